#include "host/services/judging.hpp"

#include <algorithm>

#include "host/base/text.hpp"
#include "host/inference/validation.hpp"

namespace varclock {
namespace {

std::vector<double> conditions_of(std::span<const Observed> observed) {
  std::vector<double> conditions;
  for (const Observed& one : observed) std::ranges::copy(one.rows.conditions, std::back_inserter(conditions));
  return conditions;
}

}  // namespace

InferRequest::InferRequest(Options& options)
    : model(options, {}, "heun|euler"), data(options, DataOptions::Form::kDetected) {
  options.group("Options");
  options.list({"--fit", "NAME[,NAME]", "k0, tau-c, or conditions of a learned model", true}, fitted);
}

Answer<FitResult> infer(Engine& engine, const SharedModel& model, const InferRequest& request) {
  if (request.fitted.empty()) throw InputError("⟦fit⟧ needs the name of at least one parameter");
  const GivenConditions given = request.model.given(*model);
  std::vector<int> free;
  std::vector<std::string> names;
  for (const std::string& asked : request.fitted) {
    const std::string& name =
        names.emplace_back(model->conditions[free.emplace_back(model->require_condition(asked))].name);
    if (std::ranges::count(names, name) > 1) throw InputError("⟦fit⟧ has '{}' twice", excerpt(name));
    if (!model->conditions[free.back()].labels.empty())
      throw InputError(
          "'{}' is a category, which cannot be fitted; compare the rows' log densities under its labels",
          excerpt(name));
    if (given.contains(name) && !(name == "k0" && request.model.k0))  // that one is a start
      throw InputError("'{}' cannot be both given and fitted", excerpt(name));
  }
  const SolverOptions solver = request.model.solver_for(engine);
  Distribution& distribution = engine.distribution(model, solver);
  std::vector<Observed> observed = request.data.read(engine.context(), *model, given, names);
  for (const int c : free) {
    const Condition& own = model->conditions[c];
    const double middle =
        own.low > 0 ? std::clamp(std::sqrt(own.low * own.high), own.low, own.high) : own.low;
    for (Observed& one : observed)
      one.rows.set(c, given.contains(own.name) ? given.at(own.name) : own.usual.value_or(middle));
  }
  distribution.check_conditions(conditions_of(observed));
  FitResult result = fit(*model, engine.backend(), observed, free, solver, request.with_maps);
  for (std::size_t p = 0; p < free.size(); ++p) {
    const Condition& own = model->conditions[free[p]];
    for (Observed& one : observed)
      one.rows.set(free[p], std::clamp(result.estimates[p].interval.estimate, own.low, own.high));
  }
  const std::string doubt = distribution.doubt_of(conditions_of(observed));
  for (Estimate& estimate : result.estimates) {
    if (!doubt.empty())
      estimate.caveat = doubt + (estimate.caveat.empty() ? "" : ". Also, ") + estimate.caveat;
    if (!estimate.caveat.empty())
      engine.context().warn(fmt::format("{}: {}", excerpt(estimate.name), estimate.caveat));
  }
  return engine.answer(std::move(result));
}

ValidateRequest::ValidateRequest(Options& options)
    : model(options, {}, "heun|euler|sde"), data(options, DataOptions::Form::kDetected) {
  options.group("Options");
  options.integer({"-n", "N", "The model's samples (400000; 50000 in several coordinates)"}, count, 1000,
                  100'000'000);
}

Answer<ValidationResult> validate(Engine& engine, const SharedModel& model, const ValidateRequest& request) {
  const SolverOptions solver = request.model.solver_for(engine);
  Distribution& distribution = engine.distribution(model, solver);
  const std::vector<Observed> observed =
      request.data.read(engine.context(), *model, request.model.given(*model));
  check_places(engine.context(), distribution, conditions_of(observed));
  ValidationResult result = validate(*model, engine.backend(), observed, solver, request.count);
  if (!result.caveat.empty()) engine.context().warn(result.caveat);
  return engine.answer(std::move(result));
}

}  // namespace varclock
