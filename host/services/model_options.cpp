#include "host/services/model_options.hpp"

#include "host/base/text.hpp"
#include "host/formats/units.hpp"
#include "host/model/scheduled/solver.hpp"

namespace varclock {

ModelOptions::ModelOptions(Options& options, const Options::Option& time, Solvers solvers)
    : options_(options) {
  if (!time.help.empty()) options.numbers(time, times);
  options.list({"--at", "C=V[,D=W]", "Conditions, for all rows"}, at_);
  if (solvers == Solvers::kNone) return;
  options.number({"--k0", "K", "Entrance kurtosis, for a Student-t model that serves several"}, k0);
  options.choice({"--solver", join(solver_names(solvers == Solvers::kAll), "|"), "(heun)"}, solver.solver);
  options.integer({"--steps", "N", "Solver steps over the whole flow (as the model needs)"}, solver.steps, 1,
                  kMaxSolverSteps);
  options.flag("--dense", "Evaluate the network at every particle, not on knots", solver.dense);
}

ColumnGate gate_of(const Surrogate& model) {
  ColumnGate gate{model.meanings};
  for (const Condition& one : model.conditions) {
    if (!one.labels.empty()) gate.labels[one.name] = one.labels;
    if (one.may_be_missing) gate.may_be_missing.insert(one.name);
  }
  for (const auto& [name, category] : model.categories) {
    if (category.is_text) gate.labels[name] = category.labels;
  }
  for (const Meaning& one : model.meanings.columns) {
    if (one.only_value && one.type == Meaning::Type::kLabel) gate.labels[one.name] = {*one.only_value};
  }
  return gate;
}

std::vector<std::string> ignored_conditions(const Surrogate& model) {
  std::vector<std::string> names;
  for (const Meaning& one : model.meanings.columns) {
    if (one.only_value) names.push_back(one.name);
  }
  return names;
}

void warn_of_other_value(const Context& context, const Meaning& ignored) {
  context.warn(fmt::format(
      "'{}' was {} in every training row, so the model knows nothing of other values, and ignores it",
      excerpt(ignored.name), excerpt(ignored.only_value.value_or(""))));
}

namespace {

// A name and a label may each hold an = too.
std::optional<std::pair<int, double>> named_value(const Surrogate& model, std::span<const std::string> names,
                                                  const std::string& text, const std::string& option) {
  for (auto equals = text.find('='); equals != std::string::npos; equals = text.find('=', equals + 1)) {
    const std::string name(trim(text.substr(0, equals))), value = text.substr(equals + 1);
    const std::optional<int> c = find_name(names, name);
    if (!c) continue;
    ColumnGate gate = gate_of(model);
    const std::string unit = split_unit(name).unit, own = gate.unit_of(names[*c]);
    const bool is_converted = !unit.empty() && !own.empty() && lowercase(unit) != lowercase(own) &&
                              !gate.labels.contains(names[*c]);
    return std::pair{
        *c, gate.value_of(is_converted ? fmt::format("{} {}", value, unit) : value, names[*c], option)};
  }
  return std::nullopt;
}

std::optional<std::pair<int, double>> named_coordinate(const Surrogate& model, const std::string& text) {
  if (named_value(model, model.condition_names(), text, "⟦at⟧")) return std::nullopt;
  return named_value(model, model.columns, text, "⟦at⟧");
}

}  // namespace

std::pair<int, double> parse_condition(const Surrogate& model, const std::string& text,
                                       const std::string& option) {
  if (const auto found = named_value(model, model.condition_names(), text, option)) return *found;
  const std::size_t equals = text.find('=');
  const int c = equals != std::string::npos
                    ? model.require_condition(trim(std::string_view(text).substr(0, equals)))
                : model.conditions.size() == 1 ? 0
                                               : model.require_condition("time");
  return {c, gate_of(model).value_of(text, model.conditions[c].name, option)};
}

void add_condition(const Surrogate& model, std::pair<int, double> condition, GivenConditions& given) {
  const std::string& name = model.conditions[condition.first].name;
  if (!given.emplace(name, condition.second).second)
    throw InputError("the condition '{}' is given twice", excerpt(name));
}

GivenConditions ModelOptions::given_at(const Surrogate& model, std::span<const double> time) const {
  GivenConditions values;
  const std::vector<std::string> ignored = ignored_conditions(model);
  std::vector<std::string> names = model.condition_names();
  names.insert(names.end(), ignored.begin(), ignored.end());
  const auto add = [&](const std::string& text, const std::string& option) {
    const auto [c, value] = named_value(model, names, text, option).value_or(std::pair{0, 0.0});
    if (c < std::ssize(model.conditions) || ignored.empty())
      return add_condition(model, parse_condition(model, text, option), values);
    const Meaning& own = *model.meanings.find(names[c]);
    if (own.type != Meaning::Type::kLabel && value != to_number(*own.only_value))
      warn_of_other_value(options_.context(), own);
  };
  for (const std::string& text : at_) {
    if (text.find('=') == std::string::npos)
      throw InputError(
          "⟦at⟧ takes names and values, such as lag=4,z=0.5, not '{}'; quote a label that has a comma",
          excerpt(text));
    if (!takes_coordinates || !named_coordinate(model, text)) add(text, "⟦at⟧");
  }
  if (k0) add_condition(model, {model.require_condition("k0"), *k0}, values);
  if (!time.empty()) add(fmt::format("time={}", time[0]), "⟦time⟧");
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

std::map<int, double> ModelOptions::coordinates(const Surrogate& model) const {
  std::map<int, double> values;
  for (const std::string& text : at_) {
    if (const auto own = named_coordinate(model, text); own && !values.insert(*own).second)
      throw InputError("the coordinate '{}' is given twice", excerpt(model.columns[own->first]));
  }
  return values;
}

std::vector<std::string> coordinates_named(const Surrogate& model, std::span<const std::string> names,
                                           const std::string& option) {
  std::set<int> numbers;
  for (const std::string& name : names) {
    const std::optional<int> j = find_name(model.columns, name);
    if (!j)
      throw InputError("{} takes coordinates, and '{}' is none of {}", option, excerpt(name),
                       excerpt(join(model.columns)));
    numbers.insert(*j);
  }
  std::vector<std::string> found;
  found.reserve(numbers.size());
  for (const int j : numbers) found.push_back(model.columns[j]);
  return found;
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
