#include "host/services/observations.hpp"

#include <algorithm>

#include "host/base/text.hpp"
#include "host/model/paths/path_surrogate.hpp"
#include "host/model/paths/position_noise.hpp"
#include "host/tracks/track_results.hpp"

namespace varclock {
namespace {

Observations of_each_group(const SharedModel& model, std::span<const Observed> observed,
                           const std::map<std::uint64_t, std::string>& group_names) {
  Observations found{model, {}};
  Observed all = observed[0];
  for (const Observed& more : observed.subspan(1)) all.rows.append(more.rows);
  if (group_names.empty() || (group_names.size() > 1 && std::ssize(group_names) == all.rows.rows())) {
    for (const std::uint64_t group : std::exchange(all.rows.samples.groups, {})) {
      if (!group_names.empty()) found.names.push_back({group_names.at(group)});
    }
    return {model, {{std::move(all)}}, std::move(found.names), true};
  }
  std::map<std::uint64_t, std::size_t> numbers;
  found.sets = split_into_sets(observed, [&](const ConditionedRows& rows, Index row) {
    const auto group =
        group_names.find(rows.samples.groups.empty() && group_names.size() == 1 ? group_names.begin()->first
                         : rows.samples.groups.empty()                          ? 1
                                                                                : rows.samples.groups[row]);
    if (group == group_names.end())
      throw InputError("⟦each!⟧ needs the group of every row; give its column with ⟦groups⟧");
    const auto [number, is_new] = numbers.try_emplace(group->first, numbers.size());
    if (is_new) found.names.push_back({group->second});
    return number->second;
  });
  return found;
}

std::vector<TrackRuns> each_track_of(const TrackRuns& tracks) {
  std::vector<TrackRuns> each;
  for (Index first = 0; const Index last : tracks.last_runs()) {
    std::vector<Index> runs = first_rows(last + 1 - first);
    for (Index& run : runs) run += first;
    each.push_back(tracks.take(runs));
    first = last + 1;
  }
  return each;
}

// Enough tracks fix the noise so well that it counts as known. Otherwise its error widens each interval.
SharedModel with_measured_noise(Engine& engine, const SharedModel& model, std::span<const TrackRuns> sets,
                                const std::vector<int>& free) {
  constexpr std::size_t kEnoughSets = 20;
  engine.distribution(model, {}, {static_cast<double>(sets[0].step_count())});
  const double variance = measured_noise(*model->paths(), engine.backend(), sets, free);
  if (variance == 0) return model;
  PathModel noisy = *model->paths();
  noisy.noise.is_fitted = sets.size() < kEnoughSets;
  for (int j = 0; j < noisy.dims() && !noisy.noise.is_fitted; ++j) noisy.noise.variances[j] += variance;
  engine.context().caveat(
      fmt::format("the positions have noise of about {:.3g} beyond that of the model's own tracks, and the "
                  "fit allows for it; "
                  "⟦position-noise⟧ states it instead",
                  std::sqrt(variance)));
  return surrogate_of(std::move(noisy));
}

}  // namespace

Observations read_observations(Engine& engine, const SharedModel& model, const ObservedRequest& request,
                               const std::vector<int>& free, bool each) {
  const GivenConditions given = request.model.given(*model);
  std::vector<std::string> unknown(free.size());
  std::ranges::transform(free, unknown.begin(), [&](int c) { return model->conditions[c].name; });
  request.tracks.check_use(model->paths() != nullptr);
  if (model->paths() == nullptr) {
    std::map<std::uint64_t, std::string> names;
    std::vector<Observed> rows =
        request.data.read(engine.context(), *model, given, unknown, {}, each ? &names : nullptr);
    return each ? of_each_group(model, rows, names) : Observations{model, {std::move(rows)}};
  }
  if (request.data.has_errors())
    throw InputError("⟦errors⟧ applies only to rows; for tracks, give ⟦position-noise⟧");
  const ModelTracks read =
      request.tracks.read_for(engine.context(), model, request.data.files(), given, unknown);
  const TrackRuns steps = model->paths()->steps_of(read.tracks).tracks;
  if (steps.step_count() == 0) throw InputError("the tracks have no step between consecutive frames");
  const std::vector<TrackRuns> sets = each ? each_track_of(steps) : std::vector{steps};
  Observations found{free.empty() || request.tracks.states_noise()
                         ? read.model
                         : with_measured_noise(engine, read.model, sets, free),
                     {},
                     names_of(read.tracks.source)};
  for (const TrackRuns& own : sets) found.sets.push_back({{own.rows()}});
  return found;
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

std::vector<double> conditions_of(std::span<const Observed> observed) {
  std::vector<double> conditions;
  for (const Observed& one : observed) std::ranges::copy(one.rows.conditions, std::back_inserter(conditions));
  return conditions;
}

Workload workload_of(std::span<const Observed> observed, double each, double draws) {
  Workload all{draws, 0, true};
  for (const Observed& one : observed) {
    const Workload own = workload_of(one.rows, each, true);
    all.rows += own.rows;
    all.places += each * own.places;
  }
  return all;
}

}  // namespace varclock
