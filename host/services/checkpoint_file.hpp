// Where a training saves its model. A finished one stays whole until the next is finished.
#pragma once

#include <functional>

#include "host/formats/files.hpp"
#include "kernels/context.hpp"

namespace varclock {

class CheckpointFile {
 public:
  // `out` may be empty. Fails now if it cannot be written.
  explicit CheckpointFile(const fs::path& out);

  // What --resume continues. It may not exist.
  fs::path latest() const { return !out_.empty() && fs::exists(aside_) ? aside_ : out_; }
  // A stream can take only one, which is the last.
  void save(const Context& context, bool is_finished, bool is_last,
            const std::function<void(const fs::path&)>& write) const;

 private:
  fs::path out_, aside_;
  bool keeps_old_ = false;
};

}  // namespace varclock
