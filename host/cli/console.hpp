// What goes to standard error: notes, warnings and progress. Also Ctrl-C.
#pragma once

#include <string>
#include <string_view>

#include "host/base/text.hpp"
#include "kernels/context.hpp"
#include "nn/stopwatch.hpp"

namespace varclock {

// Silences notes and progress. Warnings always show.
void set_quiet(bool quiet);
void note(std::string_view message);
void warn(std::string_view message);

// After this the first SIGINT or SIGTERM only sets a flag, so that work can be saved. A second one kills.
void catch_interrupts();
bool interrupted();

void throw_if_interrupted();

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

// Sends the library's messages and progress here, and stops it on Ctrl-C.
Context console_context();

}  // namespace varclock
