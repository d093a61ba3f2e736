// Fits of a learned model's conditions, as release 0.1 declared them.
#pragma once

#include "host/analysis/inference.hpp"
#include "host/model/conditional/conditional_model.hpp"
#include "host/model/conditional/learned_flow.hpp"

namespace varclock {

class LearnedFit {
 public:
  // All rows share the conditions `free`, and their values of those are not read. The back end must outlive
  // this.
  LearnedFit(const LearnedModel& model, Backend& backend, const ConditionedRows& rows, std::vector<int> free,
             const LearnedFlow::Options& options = {}, Response response = {})
      : run_([surrogate = surrogate_of(model), &backend, observed = Observed{rows, std::move(response)},
              free = std::move(free), options](bool with_maps) {
          return fit(*surrogate, backend, {&observed, 1}, free,
                     {.steps = options.steps, .dense = options.dense}, with_maps);
        }) {}

  const std::vector<Estimate>& estimates() const { return result_.estimates; }
  // Of the errors of two of the estimates.
  double correlation(int a, int b) const { return result_.correlations[a * estimates().size() + b]; }
  Figure figure() const { return fit_figure(run_(true)); }

 private:
  std::function<FitResult(bool with_maps)> run_;
  FitResult result_ = run_(false);
};

}  // namespace varclock
