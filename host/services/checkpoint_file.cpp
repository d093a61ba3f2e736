#include "host/services/checkpoint_file.hpp"

#include "host/model/surrogate.hpp"

namespace varclock {
namespace {

bool is_unfinished_model(const fs::path& path) {
  try {
    return !open_model(path)->unfinished().empty();
  } catch (const InputError&) {
    return false;
  }
}

}  // namespace

CheckpointFile::CheckpointFile(const fs::path& out) : out_(out), aside_(out.string() + ".checkpoint") {
  if (out.empty()) return;
  check_writable(out);
  keeps_old_ = !is_stream(out) && fs::exists(out) && fs::file_size(out) > 0 && !is_unfinished_model(out);
}

void CheckpointFile::save(const Context& context, bool is_finished, bool is_last,
                          const std::function<void(const fs::path&)>& write) const {
  if (out_.empty() || (is_stream(out_) && !is_last)) return;
  if (keeps_old_ && !is_finished) {
    write(aside_);
    if (is_last || context.is_stopping())
      context.warn(fmt::format("{} stays as it was until this model is finished; the checkpoint is {}",
                               out_.string(), aside_.string()));
    return;
  }
  write(out_);
  if (is_unfinished_model(aside_)) fs::remove(aside_);
}

}  // namespace varclock
