// Observed tracks on their way through a path model. Each run starts with no past.
#pragma once

#include "host/model/paths/step_density.hpp"
#include "kernels/backend.hpp"

namespace varclock {

struct ObservedSteps {
  Index first = 0;            // among all steps
  std::vector<float> inputs;  // [step][input]
  std::vector<Innovation> innovations;
};

// In order, and in batches of bounded size.
void each_batch_of_steps(const Context& context, const PathModel& model, const TrackRuns& tracks,
                         bool with_inputs, const std::function<void(const ObservedSteps&)>& visit);

// The model must outlive this.
class PathDensity {
 public:
  PathDensity(const PathModel& model, Backend& backend);

  // Calls `visit` from all threads.
  void each_step(const TrackRuns& tracks,
                 const std::function<void(Index step, const Innovation&, const StepDensity&)>& visit);
  // Of each of the model's steps, given those before it in its run.
  std::vector<double> log_densities(const TrackRuns& tracks);
  // The same in the user's units.
  std::vector<double> log_densities(const FreedSteps& freed);

 private:
  const PathModel& model_;
  const Context& context_;
  std::unique_ptr<Evaluator> network_;
};

// |e|^2 of each step.
std::vector<double> innovation_squares(const Context& context, const PathModel& model,
                                       const TrackRuns& tracks);

// The mean of ln |e|^2 over each run that has steps. It shows their size beside the anchor's.
std::vector<double> mean_log_squares(const Context& context, const PathModel& model, const TrackRuns& tracks);

// Of each step: one over the mean of |e|^2 about it.
std::vector<double> calm_weights(const Context& context, const PathModel& model, const TrackRuns& tracks);

}  // namespace varclock
