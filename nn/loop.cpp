#include "nn/loop.hpp"

#include <algorithm>

#include "nn/stopwatch.hpp"

namespace varclock {

void run_loop(const Context& context, const Loop& loop, std::span<TrainingState> states) {
  constexpr double kBurstSeconds = 0.1;  // between two looks at the device, to within a factor of two
  constexpr Index kCurvePoints = 200;
  LossCurve::Run* curve = context.losses && context.losses->is_recording
                              ? &context.losses->runs.emplace_back(LossCurve::Run{loop.task})
                              : nullptr;
  const Index curve_steps =
      std::max<Index>(1, curve != nullptr ? loop.last_step / kCurvePoints : loop.last_step);
  std::unique_ptr<Training> training = loop.start();
  Stopwatch since_save;
  Index burst = 1;
  for (Index step = std::ranges::max_element(states, {}, &TrainingState::step)->step;
       step < loop.last_step;) {
    const Index count = std::min({burst, loop.last_step - step, loop.review_steps - step % loop.review_steps,
                                  curve_steps - step % curve_steps});
    const Stopwatch watch;
    training->run(count);
    step += count;
    const auto check = [&] {
      if (const Index reached = training->status().step; reached != step) throw Diverged(reached + 1);
    };
    const std::optional<Index> behind = training->steps_behind();
    if (!behind) check();
    if (curve != nullptr && step % curve_steps == 0) {
      check();
      curve->steps.push_back(static_cast<double>(step));
      curve->losses.push_back(training->status().loss);
    }
    if (watch.seconds() < kBurstSeconds) burst = std::min(2 * burst, loop.review_steps);

    const bool stopping = context.is_stopping();
    const bool ending = stopping || step == loop.last_step;
    const bool review = loop.review && step % loop.review_steps == 0;
    const bool save = loop.save && (ending || since_save.seconds() >= loop.save_seconds);
    const bool reads = ending || review || save;
    if (reads && behind) check();
    if (reads) std::ranges::move(training->states(), states.begin());
    const Review verdict = review ? loop.review() : Review::kGoOn;
    context.progress(loop.task,
                     verdict == Review::kEnd ? loop.last_step : step - (reads ? 0 : behind.value_or(0)),
                     loop.last_step);
    if (verdict == Review::kStartAgain) {
      training.reset();  // first, so that the device never holds two
      training = loop.start();
    }
    if (save) {
      loop.save();
      since_save = {};
    }
    if (verdict == Review::kEnd) return;
    if (stopping && step < loop.last_step) throw Interrupted();
  }
}

}  // namespace varclock
