#include "experiments/studies/plasma_snapshots.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "experiments/studies/plasma_figure.hpp"
#include "experiments/studies/spread.hpp"
#include "host/inference/validation.hpp"
#include "host/model/conditional/learned_draws.hpp"
#include "host/model/conditional/learning.hpp"
#include "host/model/paths/path_draws.hpp"
#include "host/model/paths/path_learning.hpp"
#include "host/model/scheduled/training.hpp"
#include "host/plasma/synthetic_field.hpp"

namespace varclock {
namespace {

// The l_c with which the random-walk estimate gives the true D_v along one axis: 2 box <B_perp^2> / <B^2>,
// where B_perp is the mean along a line through the box.
double length_seen_along(int axis, const MeasuredField& snapshot) {
  const MagneticField& field = snapshot.field;
  const auto& [along, first, second] =
      std::array{field.grid[axis], field.grid[(axis + 1) % 3], field.grid[(axis + 2) % 3]};
  double squares = 0;
  for (Index line = 0; line < Index{first.size} * second.size; ++line) {
    for (const int component : {(axis + 1) % 3, (axis + 2) % 3}) {
      double sum = 0;
      for (Index i = 0; i < along.size; ++i)
        sum += field.values[line / second.size * first.stride + line % second.size * second.stride +
                            i * along.stride + component];
      squares += std::pow(field.tesla * sum / along.size, 2);
    }
  }
  return 2 * field.side(axis) * squares / (1.0 * first.size * second.size) /
         std::pow(snapshot.strength.rms, 2);
}

using Velocities = std::map<int, std::vector<double>>;  // vx, by readout

Velocities from_whole_face(const PlasmaRuns& runs, std::span<const MeasuredField> snapshots,
                           Backend& backend) {
  PlasmaRuns wide{runs.beam, runs.detector, runs.correlation_length};
  wide.beam.pinhole_radius = 20 * runs.box;
  ++wide.beam.seed;
  for (const MeasuredField& snapshot : snapshots) wide.add(snapshot, backend);
  return std::move(wide.vx);
}

LearnedModel learned_from(const PlasmaRuns& seen, Backend& backend, bool quick) {
  constexpr Index kRowsOfRun = 5000;
  ConditionedRows rows{{{"vx"}, {}}, {"length"}};
  for (const auto& [readout, values] : seen.vx) {
    for (Index i = 0; i < std::ssize(values); ++i) {
      if (i % seen.beam.count >= kRowsOfRun) continue;
      rows.samples.values.push_back(values[i]);
      rows.samples.groups.push_back(i / seen.beam.count);
      rows.conditions.push_back(seen.beam.length_at(readout));
    }
  }
  return learn(rows, {.seed = seen.beam.seed, .most_steps = quick ? 125 : LearnOptions{}.most_steps},
               backend);
}

// Each starts with no transverse velocity, as the protons do.
Velocities along_paths(const PathModel& model, const PlasmaRuns& seen, Index count, Backend& backend) {
  Velocities drawn;
  PathDrawer(model, backend)
      .steps({2}, {}, {count, seen.vx.rbegin()->first / kReadoutsPerFrame, seen.beam.seed},
             [&](std::span<const double> steps) {
               for (const auto& [readout, values] : seen.vx) {
                 double& vx = drawn[readout].emplace_back();
                 for (int frame = 0; frame < readout / kReadoutsPerFrame; ++frame) vx += steps[2 * frame];
               }
             });
  return drawn;
}

}  // namespace

SnapshotMeasures measure_snapshots(const Context& context, std::span<const MeasuredField> snapshots) {
  constexpr std::array kNames = {"correlation length (m)", "B_rms over the mean of |B|",
                                 "slope of the spectrum", "correlation length seen along z (m)",
                                 "correlation length seen along x and y (m)"};
  std::vector<std::vector<double>> each;
  for (const MeasuredField& snapshot : snapshots) {
    const FieldMeasures measures = measure_field(context, snapshot.field);
    each.push_back({measures.correlation_ratio * snapshot.field.side(0),
                    snapshot.strength.rms / snapshot.strength.mean, measures.slope(),
                    length_seen_along(2, snapshot),
                    (length_seen_along(0, snapshot) + length_seen_along(1, snapshot)) / 2});
  }
  const std::vector<Moments> spread = spread_across(each);
  std::string csv = "quantity,value,error\n";
  for (std::size_t q = 0; q < kNames.size(); ++q)
    csv += fmt::format("{},{:.4g},{:.2g}\n", kNames[q], spread[q].mean,
                       std::sqrt(spread[q].variance / static_cast<double>(each.size())));
  return {csv, spread[0].mean};
}

std::string unseen_snapshots_csv(const PlasmaRuns& runs, std::span<const MeasuredField> snapshots,
                                 Backend& backend, bool quick) {
  const PlasmaRuns seen = runs.first(std::ssize(snapshots) * 4 / 5);
  Velocities truth = from_whole_face(runs, snapshots.subspan(seen.records.size()), backend);
  const Index count = quick ? 5000 : 200'000;
  std::string csv = "model";
  for (auto& [readout, values] : truth) {
    backend.sort(values);
    csv += fmt::format(",distance_at_{}_lc", readout / kReadoutsPerCell);
  }
  csv += ",mean_error,variance_error,kurtosis_error\n";
  const auto add = [&](const char* name, const std::function<std::vector<double>(int readout)>& draw) {
    csv += name;
    std::array<double, 3> errors{};
    for (const auto& [readout, observed] : truth) {
      std::vector<double> drawn = draw(readout);
      backend.sort(drawn);
      const Moments right = moments_of(observed);
      const Moments own = moments_of(drawn);
      const double deviation = std::sqrt(right.variance);
      // The field's largest mode turns the whole beam, and that would hide every difference of shape.
      for (double& value : drawn) value += right.mean - own.mean;
      csv += fmt::format(",{:.3f}", wasserstein_distance(observed, drawn) / deviation);
      for (int i = 0; const double error : {(own.mean - right.mean) / deviation,
                                            own.variance / right.variance - 1, own.kurtosis - right.kurtosis})
        errors[i++] += std::abs(error) / static_cast<double>(truth.size());
    }
    csv += fmt::format(",{:.3f},{:.3f},{:.3f}\n", errors[0], errors[1], errors[2]);
  };
  const std::uint64_t seed = runs.beam.seed;
  const Model paper =
      trained_model(paper_problem(seen), {.seed = seed, .steps = quick ? 300 : 4000}, backend);
  add("the paper's surrogate", [&](int readout) {
    return sample(paper, backend, std::vector{runs.beam.length_at(readout)}, count, {.seed = seed})[0].values;
  });
  const LearnedModel learned = learned_from(seen, backend, quick);
  const LearnedModel anchor = without_learning(learned);
  for (const LearnedModel* model : {&learned, &anchor})
    add(model == &learned ? "learn" : "learn untrained", [&](int readout) {
      return sample(*model, backend, Place{runs.beam.length_at(readout)}, count).values;
    });
  const PathModel walk =
      learn_paths(seen.paths, quick ? PathLearnOptions{2, seed, 1} : PathLearnOptions{.seed = seed}, backend);
  const PathModel process = without_network(walk);
  for (const PathModel* model : {&walk, &process}) {
    const Velocities drawn = along_paths(*model, seen, count, backend);
    add(model == &walk ? "learn-paths" : "learn-paths untrained",
        [&](int readout) { return drawn.at(readout); });
  }
  add("plain Gaussian",
      [&](int readout) { return normal_quantiles(0, moments_of(seen.vx.at(readout)).variance, count); });
  add("the seen protons", [&](int readout) { return seen.vx.at(readout); });
  return csv;
}

}  // namespace varclock
