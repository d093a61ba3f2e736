#include "host/cli/console.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstdio>
#include <memory>
#include <optional>

namespace varclock {
namespace {

bool is_quiet = false;
bool bar_is_drawn = false;
std::atomic<bool> stop_requested = false;

void clear_bar() {
  if (bar_is_drawn) std::fputs("\r\033[K", stderr);
  bar_is_drawn = false;
}

// A closed pipe must not end the work.
void tell(const std::string& text) { std::fputs(text.c_str(), stderr); }

}  // namespace

void set_quiet(bool quiet) { is_quiet = quiet; }

void note(std::string_view message) {
  if (is_quiet) return;
  clear_bar();
  tell(fmt::format("{}\n", message));
}

void warn(std::string_view message) {
  clear_bar();
  tell(fmt::format("warning: {}\n", message));
}

void catch_interrupts() {
  struct sigaction action {};
  action.sa_handler = [](int number) {
    // `timeout` and batch systems may send SIGTERM twice, so only a second Ctrl-C is taken as "now".
    if (stop_requested.exchange(true) && number == SIGINT) {
      std::signal(SIGINT, SIG_DFL);
      std::raise(SIGINT);
    }
  };
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
  if (std::signal(SIGHUP, SIG_IGN) != SIG_IGN) sigaction(SIGHUP, &action, nullptr);  // as nohup has left it
  // A write then fails with an error, and no file is left half written.
  for (const int number : {SIGPIPE, SIGXFSZ}) std::signal(number, [](int) {});
}

bool interrupted() { return stop_requested; }

void throw_if_interrupted() {
  if (interrupted()) throw Interrupted();
}

Progress::Progress(std::string label, Index total, Index done)
    : label_(std::move(label)), total_(total), first_(done) {}

Progress::~Progress() { clear_bar(); }

void Progress::update(Index done) {
  constexpr Index kWidth = 30;
  const double elapsed = watch_.seconds();
  if (is_quiet || elapsed < last_drawn_ + 0.2 || done <= first_ || isatty(STDERR_FILENO) == 0) return;
  last_drawn_ = elapsed;
  const double left = elapsed * static_cast<double>(total_ - done) / static_cast<double>(done - first_);
  tell(fmt::format("\r{} [{:<{}}] {:3}%  {} left\033[K", label_, std::string(kWidth * done / total_, '#'),
                   kWidth, 100 * done / total_, format_duration(left)));
  bar_is_drawn = true;
}

Context console_context() {
  const auto bar = std::make_shared<std::pair<std::string, std::optional<Progress>>>();
  const auto draw = [bar](std::string_view task, Index done, Index total) {
    auto& [label, progress] = *bar;
    if (done >= total) return progress.reset();
    if (!progress || label != task) progress.emplace(label = task, total, done);
    progress->update(done);
  };
  return {.on_note = note, .on_warning = warn, .on_progress = draw, .wants_stop = interrupted};
}

}  // namespace varclock
