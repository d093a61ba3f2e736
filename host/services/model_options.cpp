#include "host/services/model_options.hpp"

#include "host/base/text.hpp"
#include "host/formats/categories.hpp"
#include "host/formats/fields.hpp"
#include "host/model/scheduled/solver.hpp"

namespace varclock {

ModelOptions::ModelOptions(Options& options, const Options::Option& time, Solvers solvers) {
  if (!time.help.empty()) options.numbers(time, times);
  options.list({"--at", "C=V[,D=W]", "Conditions, for all rows"}, at_);
  if (solvers == Solvers::kNone) return;
  options.number({"--k0", "K", "Entrance kurtosis, for a Student-t model that serves several"}, k0);
  options.choice({"--solver", join(solver_names(solvers == Solvers::kAll), "|"), "(heun)"}, solver.solver);
  options.integer({"--steps", "N", "Solver steps over the whole flow (as the model needs)"}, solver.steps, 1,
                  kMaxSolverSteps);
  options.flag("--dense", "Evaluate the network at every particle, not on knots", solver.dense);
}

std::pair<int, double> parse_condition(const Surrogate& model, const std::string& text,
                                       const std::string& option) {
  for (int c = 0; const Condition& one : model.conditions) {
    if (!one.labels.empty() &&
        lowercase(text).starts_with(lowercase(one.name) + "="))  // a label may hold an = too
      return {c, number_of_label(text.substr(one.name.size() + 1), one.labels, one.name)};
    ++c;
  }
  const std::size_t equals = text.rfind('=');
  const bool is_named = equals != std::string::npos;
  const int c = is_named ? model.require_condition(trim(std::string_view(text).substr(0, equals)))
                : model.conditions.size() == 1 ? 0
                                               : model.require_condition("time");
  const Condition& own = model.conditions[c];
  const std::string value = is_named ? text.substr(equals + 1) : text;
  if (own.may_be_missing && is_missing(trim(value))) return {c, kMissingCondition};
  return {c, own.labels.empty() ? parse_number(value, option) : number_of_label(value, own.labels, own.name)};
}

void add_condition(const Surrogate& model, std::pair<int, double> condition, GivenConditions& given) {
  const std::string& name = model.conditions[condition.first].name;
  if (!given.emplace(name, condition.second).second)
    throw InputError("the condition '{}' is given twice", excerpt(name));
}

GivenConditions ModelOptions::given_at(const Surrogate& model, std::span<const double> time) const {
  GivenConditions values;
  for (const std::string& text : at_) {
    if (text.find('=') == std::string::npos)
      throw InputError("⟦at⟧ takes names and values, such as lag=4,z=0.5, not '{}'", excerpt(text));
    add_condition(model, parse_condition(model, text, "⟦at⟧"), values);
  }
  if (k0) add_condition(model, {model.require_condition("k0"), *k0}, values);
  if (!time.empty())
    add_condition(model, parse_condition(model, fmt::format("time={}", time[0]), "⟦time⟧"), values);
  return values;
}

GivenConditions ModelOptions::given(const Surrogate& model) const {
  if (times.size() > 1)
    throw InputError("⟦time⟧ takes one value for all rows here; give each row's own in a column");
  return given_at(model, times);
}

std::vector<Place> ModelOptions::places(const Surrogate& model) const {
  std::vector<Place> result(std::max<std::size_t>(times.size(), 1));
  for (std::size_t t = 0; t < result.size(); ++t) {
    const GivenConditions values = given_at(model, std::span(times).subspan(t));
    for (const Condition& one : model.conditions) {
      if (!values.contains(one.name) && !one.usual) throw InputError("{}", one.if_missing);
      result[t].push_back(values.contains(one.name) ? values.at(one.name) : one.usual.value_or(0));
    }
  }
  return result;
}

SolverOptions ModelOptions::solver_for(const Engine& engine) const {
  SolverOptions seeded = solver;
  seeded.seed = engine.seed();
  return seeded;
}

std::vector<double> flattened(std::span<const Place> places) {
  std::vector<double> all;
  for (const Place& place : places) all.insert(all.end(), place.begin(), place.end());
  return all;
}

}  // namespace varclock
