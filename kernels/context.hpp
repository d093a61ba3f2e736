// All that the library knows of the program around it. It has no global state and prints nothing.
#pragma once

#include <functional>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "kernels/messages.hpp"
#include "kernels/scratch.hpp"
#include "kernels/threads.hpp"

namespace varclock {

class Interrupted : public Error {
 public:
  explicit Interrupted(const std::string& message = "interrupted") : Error(message) {}
};

// The losses of single batches, from each training that runs while it records.
struct LossCurve {
  struct Run {
    std::string task;
    std::vector<double> steps = {}, losses = {};
  };

  bool is_recording = true;  // which makes the host wait for a GPU at each point
  std::vector<Run> runs = {};
};

// A callback that is left empty is not called. All are called on the thread that called the library.
struct Context {
  Threads threads = {};
  std::function<void(std::string_view)> on_note = {}, on_warning = {};
  // A task's first call is where it starts, and its last has done == total.
  std::function<void(std::string_view task, Index done, Index total)> on_progress = {};
  std::function<bool()> wants_stop = {};
  // What a result does or does not owe to the network, or how much noise it has. If empty, these are notes.
  std::function<void(std::string_view)> on_caveat = {};
  Spelling spelling = Spelling::kFlags;
  std::shared_ptr<LossCurve> losses = {};
  // For the temporaries of draws and densities. Only a context of one thread may have another.
  std::pmr::memory_resource* memory = std::pmr::new_delete_resource();

  std::string spell(std::string_view message) const { return spelled(message, spelling); }
  void note(std::string_view message) const {
    if (on_note) on_note(spell(message));
  }
  void caveat(std::string_view message) const { on_caveat ? on_caveat(spell(message)) : note(message); }
  void warn(std::string_view message) const {
    if (on_warning) on_warning(spell(message));
  }
  void progress(std::string_view task, Index done, Index total) const {
    if (on_progress) on_progress(task, done, total);
  }
  bool is_stopping() const { return wants_stop && wants_stop(); }
  void throw_if_stopping() const {
    if (is_stopping()) throw Interrupted();
  }
};

}  // namespace varclock
