#include "host/services/judging.hpp"

#include <algorithm>

#include "host/base/text.hpp"
#include "host/inference/validation.hpp"
#include "host/model/paths/path_model.hpp"
#include "host/services/paths.hpp"

namespace varclock {
namespace {

std::vector<double> conditions_of(std::span<const Observed> observed) {
  std::vector<double> conditions;
  for (const Observed& one : observed) std::ranges::copy(one.rows.conditions, std::back_inserter(conditions));
  return conditions;
}

// So many densities of each row, and so many draws.
Workload workload_of(std::span<const Observed> observed, double each, double draws = 0) {
  Workload all{draws, 0, true};
  for (const Observed& one : observed) {
    const Workload own = workload_of(one.rows, each, true);
    all.rows += own.rows;
    all.places += each * own.places;
  }
  return all;
}

// The steps of tracks are rows, with each run a group.
template <class Request>
std::vector<Observed> observed_for(const Context& context, const Surrogate& model, const Request& request,
                                   std::span<const std::string> unknown = {}) {
  const GivenConditions given = request.model.given(model);
  request.tracks.check_use(model.paths() != nullptr);
  if (model.paths() == nullptr) return request.data.read(context, model, given, unknown);
  const TrackRuns tracks = request.tracks.read_for(context, model, request.data.files(), given, unknown);
  if (tracks.step_count() == 0) throw InputError("the tracks have no step between consecutive frames");
  return {{tracks.rows()}};
}

std::vector<int> fitted_conditions(const Surrogate& model, std::span<const std::string> asked) {
  std::vector<int> free;
  for (const std::string& name : asked) {
    const Condition& own = model.conditions[free.emplace_back(model.require_condition(name))];
    if (std::ranges::count(free, free.back()) > 1)
      throw InputError("⟦fit⟧ has '{}' twice", excerpt(own.name));
    if (!own.labels.empty())
      throw InputError(
          "'{}' is a category, which cannot be fitted; compare the rows' log densities under its labels",
          excerpt(own.name));
  }
  return free;
}

PosteriorOptions posterior_options(const Surrogate& model, const InferRequest& request,
                                   const std::vector<int>& free) {
  PosteriorOptions asked;
  asked.draws = request.draws.value_or(asked.draws);
  for (const std::string& text : request.priors) {
    const std::size_t equals = text.rfind('=');
    if (equals == std::string::npos)
      throw InputError("⟦prior⟧ takes a name and a distribution, such as a=normal:1:0.2, not '{}'",
                       excerpt(text));
    const int c = model.require_condition(text.substr(0, equals));
    if (std::ranges::count(free, c) == 0)
      throw InputError("'{}' has a ⟦prior⟧, but is not in ⟦fit⟧", excerpt(model.conditions[c].name));
    if (!asked.priors.emplace(c, parse_prior(text.substr(equals + 1))).second)
      throw InputError("⟦prior⟧ has '{}' twice", excerpt(model.conditions[c].name));
  }
  return asked;
}

}  // namespace

InferRequest::InferRequest(Options& options)
    : model(options, {}, Solvers::kOfOde),
      data(options, DataOptions::Form::kDetected),
      tracks(options, &data.table()) {
  options.group("Options");
  options.list({"--fit", "NAME[,NAME]", "k0, tau-c, or conditions of a learned model", true}, fitted);
  options.repeated({"--prior", "NAME=KIND:A:B",
                    "uniform:LOW:HIGH, normal:MEAN:SD, or lognormal:MEAN:SD of the logarithm; may be "
                    "repeated (uniform over the trained range)"},
                   priors);
  options.integer({"-n", "N", "Draws of the posterior (4000)"}, draws, 1, 1'000'000);
}

Answer<FitResult> infer(Engine& engine, const SharedModel& model, const InferRequest& request) {
  if (request.fitted.empty()) throw InputError("⟦fit⟧ needs the name of at least one parameter");
  const GivenConditions given = request.model.given(*model);
  const std::vector<int> free = fitted_conditions(*model, request.fitted);
  const bool with_posterior = request.with_posterior || !request.priors.empty();
  if (request.draws && !with_posterior) throw InputError("⟦n⟧ applies only with ⟦posterior⟧; leave it out");
  const PosteriorOptions asked = posterior_options(*model, request, free);
  std::vector<std::string> names;
  for (const int c : free) {
    const std::string& name = names.emplace_back(model->conditions[c].name);
    if (given.contains(name) && !(name == "k0" && request.model.k0))  // that one is a start
      throw InputError("'{}' cannot be both given and fitted", excerpt(name));
  }
  const SolverOptions solver = request.model.solver_for(engine);
  std::vector<Observed> observed = observed_for(engine.context(), *model, request, names);
  constexpr double kPassesOfParameter = 100;  // about
  Distribution& distribution = engine.distribution(
      model, solver, workload_of(observed, kPassesOfParameter * static_cast<double>(free.size())));
  for (const int c : free) {
    const Condition& own = model->conditions[c];
    const double middle =
        own.low > 0 ? std::clamp(std::sqrt(own.low * own.high), own.low, own.high) : own.low;
    for (Observed& one : observed)
      one.rows.set(c, given.contains(own.name) ? given.at(own.name) : own.usual.value_or(middle));
  }
  distribution.check_conditions(conditions_of(observed));
  FitResult result = with_posterior
                         ? fit_posterior(*model, engine.backend(), observed, free, asked, solver)
                         : fit(*model, engine.backend(), observed, free, solver, request.with_maps);
  for (const auto& [c, value] : result.best) {
    for (Observed& one : observed)
      one.rows.set(c, std::clamp(value, model->conditions[c].low, model->conditions[c].high));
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
    : model(options, {}, Solvers::kAll),
      data(options, DataOptions::Form::kDetected),
      tracks(options, &data.table()) {
  options.group("Options");
  options.integer({"-n", "N", "The model's samples (400000; 50000 in several coordinates), or its paths"},
                  count, 1000, 100'000'000);
  options.flag("--calibration", "Fit runs at known parameters, and give how often the intervals cover",
               of_coverage);
  options.list(
      {"--fit", "NAME[,NAME]", "With --calibration (the conditions that are fixed within each group)"},
      fitted);
}

Answer<ValidationResult> validate(Engine& engine, const SharedModel& model, const ValidateRequest& request) {
  if (!request.fitted.empty()) throw InputError("⟦fit⟧ applies only with ⟦calibration!⟧; leave it out");
  const SolverOptions solver = request.model.solver_for(engine);
  const std::vector<Observed> observed = observed_for(engine.context(), *model, request);
  Distribution& distribution = engine.distribution(
      model, solver, workload_of(observed, 1, static_cast<double>(request.count.value_or(50'000))));
  check_places(engine.context(), distribution, conditions_of(observed));
  ValidationResult result = validate(*model, engine.backend(), observed, solver, request.count);
  if (!result.caveat.empty()) engine.context().warn(result.caveat);
  return engine.answer(std::move(result));
}

Answer<PathValidation> validate_paths(Engine& engine, const SharedModel& model,
                                      const ValidateRequest& request) {
  constexpr Index kUsualSteps = 2'000'000, kMostSteps = 200'000'000;
  if (!request.fitted.empty()) throw InputError("⟦fit⟧ applies only with ⟦calibration!⟧; leave it out");
  request.tracks.check_use(true);
  const PathModel& own = *model->paths();
  const Index count = request.count.value_or(std::min<Index>(kUsualSteps / own.memory(), 100'000));
  if (count > kMostSteps / own.memory())
    throw InputError("⟦n⟧ is at most {} for this model, since the paths are kept", kMostSteps / own.memory());
  const TrackRuns tracks = checked_tracks(engine, model, request.model, request.tracks, request.data.files());
  engine.distribution({static_cast<double>(count * own.memory())});
  return engine.answer(validate(own, engine.backend(), tracks, count, engine.seed()));
}

Answer<Coverage> calibrate(Engine& engine, const SharedModel& model, const ValidateRequest& request) {
  if (request.count) throw InputError("⟦n⟧ applies only without ⟦calibration!⟧; leave it out");
  const std::vector<int> free = fitted_conditions(*model, request.fitted);
  const SolverOptions solver = request.model.solver_for(engine);
  const std::vector<Observed> observed = observed_for(engine.context(), *model, request);
  check_places(engine.context(), engine.distribution(model, solver), conditions_of(observed));
  return engine.answer(coverage_of(*model, engine.backend(), observed, free, solver));
}

}  // namespace varclock
