// What goes to standard error: notes, warnings and progress. Also Ctrl-C.
#pragma once

#include <chrono>
#include <stdexcept>
#include <string>
#include <string_view>

#include "kernels/math/portable.hpp"

namespace varclock {

// Silences notes and progress. Warnings always show.
void set_quiet(bool quiet);
void note(std::string_view message);
void warn(std::string_view message);

// After this the first SIGINT or SIGTERM only sets a flag, so that work can be saved. A second one kills.
void catch_interrupts();
bool interrupted();

class Interrupted : public std::runtime_error {
 public:
  explicit Interrupted(const std::string& message = "interrupted") : std::runtime_error(message) {}
};

void throw_if_interrupted();

std::string format_duration(double seconds);

class Stopwatch {
 public:
  double seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

// A bar with the time left, drawn only on a terminal.
class Progress {
 public:
  Progress(std::string label, Index total, Index done = 0);
  ~Progress();
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;

  void update(Index done);

 private:
  std::string label_;
  Index total_, first_;
  Stopwatch watch_;
  double last_drawn_ = 0;
};

}  // namespace varclock
