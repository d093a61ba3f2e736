#include "host/python/runner.hpp"

namespace varclock::python {

Runner::Runner(const nb::dict& options, nb::object progress) : progress_(std::move(progress)) {
  constexpr double kPause = 0.1;  // seconds between two turns with the GIL
  const Keywords keywords(options);
  Context context{.on_note = [this](std::string_view text) { messages_.emplace_back(kNote, text); },
                  .on_warning = [this](std::string_view text) { messages_.emplace_back(kWarning, text); },
                  .on_caveat = [this](std::string_view text) { messages_.emplace_back(kCaveat, text); },
                  .spelling = Spelling::kKeywords};
  context.on_progress = [this](std::string_view task, Index done, Index total) {
    if (since_progress_.seconds() < kPause) return;
    call_python([&] { progress_(std::string(task), done, total); });
    since_progress_ = {};
  };
  context.wants_stop = [this] {
    if (since_signals_.seconds() >= kPause) {
      call_python([] {
        if (PyErr_CheckSignals() != 0) throw nb::python_error();
      });
      since_signals_ = {};
    }
    return raised_ != nullptr || is_stopped_;
  };
  if (const int threads = keywords.integer("threads", 0, 1024).value_or(0); threads > 0)
    context.threads = Threads(threads);
  backend_ = open_backend(context, {.name = keywords.get<std::string>("device", "auto"),
                                    .tf32 = keywords.choice("precision", {"fp32", "tf32"}) == "tf32",
                                    .simd = keywords.get<std::optional<std::string>>("simd"),
                                    .fused = keywords.choice("kernels", {"fused", "cublas"}) == "fused"});
}

void Runner::call_python(const std::function<void()>& call) {
  const nb::gil_scoped_acquire gil;
  try {
    if (!raised_) call();
  } catch (const nb::python_error&) {
    raised_ = std::current_exception();
  }
}

void Runner::run(const std::function<void()>& work) {
  since_progress_ = since_signals_ = {};
  try {
    const nb::gil_scoped_release without_gil;
    work();
  } catch (...) {
    if (!raised_) throw;
  }
  if (raised_) std::rethrow_exception(std::exchange(raised_, nullptr));
}

}  // namespace varclock::python
