#include "host/services/judging.hpp"

#include <algorithm>

#include "host/inference/validation.hpp"
#include "host/model/paths/path_model.hpp"
#include "host/services/paths.hpp"

namespace varclock {

ValidateRequest::ValidateRequest(Options& options) : ObservedRequest(options, Solvers::kAll) {
  options.group("Options");
  options.integer({"-n", "N", "The model's samples (400000; 50000 in several coordinates), or its paths"},
                  count, 1000, 100'000'000);
  options.repeated(
      {"--derived", "NAME=FORMULA", "Also test a quantity such as r=sqrt(x^2+y^2); may be repeated"},
      derived);
  options.flag("--calibration",
               "Give how often the intervals cover, of fits to runs or of the model's own columns",
               of_coverage);
  options.list(
      {"--fit", "NAME[,NAME]", "With --calibration (the conditions that are fixed within each group)"},
      fitted);
}

Answer<ValidationResult> validate(Engine& engine, const SharedModel& model, const ValidateRequest& request) {
  if (!request.fitted.empty()) throw InputError("⟦fit⟧ applies only with ⟦calibration!⟧; leave it out");
  const SolverOptions solver = request.model.solver_for(engine);
  std::vector<std::string> names = model->columns;
  std::ranges::copy(model->condition_names(), std::back_inserter(names));
  std::vector<Formula> derived;
  derived.reserve(request.derived.size());
  for (const std::string& text : request.derived) derived.emplace_back(text, names);
  const std::vector<Observed> observed = std::move(read_observations(engine, model, request).sets[0]);
  engine.distribution(model, solver,
                      workload_of(observed, 1, static_cast<double>(request.count.value_or(50'000))));
  engine.check_places(conditions_of(observed));
  ValidationResult result = validate(*model, engine.backend(), observed, solver, request.count, derived);
  if (!result.caveat.empty()) engine.context().warn(result.caveat);
  return engine.answer(std::move(result));
}

Answer<PathValidation> validate_paths(Engine& engine, const SharedModel& model,
                                      const ValidateRequest& request) {
  constexpr Index kUsualSteps = 2'000'000, kMostSteps = 200'000'000;
  if (!request.fitted.empty()) throw InputError("⟦fit⟧ applies only with ⟦calibration!⟧; leave it out");
  if (!request.derived.empty())
    throw InputError("⟦derived⟧ applies only to rows, and this model takes tracks");
  request.tracks.check_use(true);
  const PathModel& own = *model->paths();
  const Index count = request.count.value_or(std::min<Index>(kUsualSteps / own.memory(), 100'000));
  if (count > kMostSteps / own.memory())
    throw InputError("⟦n⟧ is at most {} for this model, since the paths are kept", kMostSteps / own.memory());
  const ModelTracks read = checked_tracks(engine, model, request.model, request.tracks, request.data.files());
  engine.distribution({static_cast<double>(count * own.memory())});
  return engine.answer(validate(*read.model->paths(), engine.backend(), read.tracks, count, engine.seed()));
}

Answer<Coverage> calibrate(Engine& engine, const SharedModel& model, const ValidateRequest& request) {
  if (request.count) throw InputError("⟦n⟧ applies only without ⟦calibration!⟧; leave it out");
  if (!request.derived.empty())
    throw InputError("⟦derived⟧ applies only without ⟦calibration!⟧; leave it out");
  const std::vector<int> free = fitted_conditions(*model, request.fitted);
  const SolverOptions solver = request.model.solver_for(engine);
  const Observations read = read_observations(engine, model, request);
  check_places(engine.context(), engine.distribution(read.model, solver), conditions_of(read.sets[0]));
  return engine.answer(coverage_of(*read.model, engine.backend(), read.sets[0], free, solver));
}

}  // namespace varclock
