// The options that state a model's conditions, and how it is solved.
#pragma once

#include "host/formats/column_gate.hpp"
#include "host/services/engine.hpp"

namespace varclock {

enum class Solvers { kNone, kOfOde, kAll };

using GivenConditions = std::map<std::string, double>;  // by the model's names

class ModelOptions {
 public:
  // With no help for it, there is no --time. With no solvers, there are only conditions.
  ModelOptions(Options& options, const Options::Option& time, Solvers solvers);

  // Refuses several times.
  GivenConditions given(const Surrogate& model) const;
  // Every condition, for each of the times, or once if there are none.
  std::vector<Place> places(const Surrogate& model) const;
  // The coordinates that --at names, by their number. With `takes_coordinates`, the others leave them out.
  std::map<int, double> coordinates(const Surrogate& model) const;
  SolverOptions solver_for(const Engine& engine) const;

  std::vector<double> times;
  std::optional<double> k0;
  SolverOptions solver;
  bool takes_coordinates = false;

 private:
  GivenConditions given_at(const Surrogate& model, std::span<const double> time) const;

  const Options& options_;
  std::vector<std::string> at_;
};

// Through which a table, or an option's value, comes to this model.
ColumnGate gate_of(const Surrogate& model);
// Those that never varied in training, and are no conditions of the model.
std::vector<std::string> ignored_conditions(const Surrogate& model);
void warn_of_other_value(const Context& context, const Meaning& ignored);

// NAME=VALUE, or just a value for the model's time or only condition.
std::pair<int, double> parse_condition(const Surrogate& model, const std::string& text,
                                       const std::string& option);
void add_condition(const Surrogate& model, std::pair<int, double> condition, GivenConditions& given);
// By the model's names, and in its order.
std::vector<std::string> coordinates_named(const Surrogate& model, std::span<const std::string> names,
                                           const std::string& option);
// As [place][condition].
std::vector<double> flattened(std::span<const Place> places);

}  // namespace varclock
