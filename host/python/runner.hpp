// A back end whose work runs without the GIL, and which speaks to Python: progress, messages and Ctrl-C.
#pragma once

#include <atomic>

#include "host/python/values.hpp"
#include "nn/stopwatch.hpp"

namespace varclock::python {

class Runner {
 public:
  // `progress` takes a task's name, how much is done, and the total.
  Runner(const nb::dict& options, nb::object progress);
  Runner(const Runner&) = delete;
  Runner& operator=(const Runner&) = delete;

  Backend& backend() const { return *backend_; }
  const Context& context() const { return backend_->context(); }

  // `work` may not touch Python. An exception from a signal's handler stops it, and is raised here.
  void run(const std::function<void()>& work);

  // From any thread: the present work ends soon, as on Ctrl-C, and so does any later work.
  void stop() { is_stopped_ = true; }

  // Since the last call, each with its weight.
  static constexpr int kNote = 0, kWarning = 1, kCaveat = 2;
  std::vector<std::pair<int, std::string>> take_messages() { return std::exchange(messages_, {}); }

 private:
  // Takes the GIL, and keeps what is raised.
  void call_python(const std::function<void()>& call);

  nb::object progress_;
  std::vector<std::pair<int, std::string>> messages_;
  std::exception_ptr raised_;
  std::atomic<bool> is_stopped_ = false;
  Stopwatch since_progress_, since_signals_;
  std::unique_ptr<Backend> backend_;
};

void bind_trained(nb::module_& module);
void bind_learned(nb::module_& module);

}  // namespace varclock::python
