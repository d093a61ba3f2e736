// What the commands need beyond their usual options when their model comes from `learn`.
#pragma once

#include <map>

#include "host/cli/command.hpp"
#include "host/model/conditional/learned_flow.hpp"
#include "host/model/scheduled/model_flow.hpp"
#include "host/plot/figure.hpp"

namespace varclock::cli {

using GivenConditions = std::map<std::string, double>;  // by the model's names

class LearnedOptions {
 public:
  // Adds --at.
  explicit LearnedOptions(Command& command);

  // Empty for a model from `train`. Either way it refuses the options of the other kind.
  std::optional<LearnedModel> open(const std::string& path, const std::string& output) const;

  // Those of --at, and the model's clock at `time`.
  GivenConditions given(const LearnedModel& model, std::optional<double> time = {}) const;

  // Every condition, for each of the times, or once if there are none. Warns of those outside the training
  // range.
  std::vector<std::vector<double>> places(const LearnedModel& model, std::span<const double> times) const;

  // For a model from `train`, which has no other way to be told.
  void require(const std::string& option) const;

 private:
  const Command& command_;
  std::vector<std::string> at_;
};

// NAME=VALUE, or just a value for the model's clock.
std::pair<int, double> parse_condition(const LearnedModel& model, const std::string& text,
                                       const std::string& option);

// As CSV, and as a plot.
std::pair<std::string, Figure> learned_moments(const LearnedModel& model, Backend& backend,
                                               std::span<const std::vector<double>> places,
                                               const FlowOptions& options, Index count, bool by_quadrature);

inline LearnedFlow::Options learned_flow_options(const FlowOptions& options) {
  return {options.steps, options.dense};
}

}  // namespace varclock::cli
