// The option of every training that writes its loss curve.
#pragma once

#include "host/services/engine.hpp"

namespace varclock {

class LossCurveOption {
 public:
  explicit LossCurveOption(Options& declared);

  // Calls `training`, and then writes the files. It writes them too if that diverges or is stopped.
  void record(const Context& context, const std::function<void()>& training) const;

 private:
  std::string table_, plot_;
};

}  // namespace varclock
