#include "host/model/conditional/learned_flow.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/base/numerics.hpp"
#include "host/model/conditional/solver_rule.hpp"
#include "host/model/line_mesh.hpp"

namespace varclock {
namespace {

constexpr Index kFewestOnMesh = 100;  // twice its nodes

// Of an array that is [row][width], or that has one row for all.
std::vector<double> rows_among(std::span<const double> all, Index width, std::span<const Index> chosen) {
  std::vector<double> some;
  for (const Index row : chosen)
    std::ranges::copy(all.subspan(std::ssize(all) > width ? row * width : 0, width),
                      std::back_inserter(some));
  return some;
}

}  // namespace

SolverRule rule_of(const LearnedModel& model, std::optional<int> steps) {
  if (!steps && !model.rule.to_noise.empty()) return model.rule;
  return {runge_kutta(steps.value_or(model.solver_steps), true),
          runge_kutta(steps.value_or(model.solver_steps), false)};
}

LearnedFlow::LearnedFlow(const LearnedModel& model, Backend& backend, const Options& options)
    : model_(model),
      context_(backend.context()),
      anchor_(model.anchor_on(backend, true)),
      dims_(model.dims()),
      conditions_(std::ssize(model.scales())),
      rule_(rule_of(model, options.steps)),
      dense_(options.dense),
      counts_far_rows_(options.counts_far_rows) {
  if (model.weights.empty()) return;
  if (model.is_map()) {
    map_ = backend.shape_map(model.net, model.dims(), model.weights);
  } else {
    flow_ = backend.shape_flow(model.net, model.weights);
  }
}

LearnedFlow::Noise LearnedFlow::scores_of(const FeatureRows& rows, const double* within, bool with_density) {
  const Index count = std::ssize(rows.values) / dims_;
  Noise found{std::vector<float>(rows.values.size()), std::vector<double>(with_density ? count : 0)};
  found.far_rows = anchor_.run({.rows = count,
                                .values = rows.values.data(),
                                .within = within,
                                .farthest = counts_far_rows_ ? model_.far_limit() : HUGE_VAL,
                                .scores = found.z.data(),
                                .log_densities = with_density ? found.log_density.data() : nullptr},
                               rows.features);
  return found;
}

std::vector<double> LearnedFlow::log_shape(std::span<float> scores, std::span<const double> features) {
  std::vector<float> volumes(std::ssize(scores) / dims_);
  const std::vector<float> start(scores.begin(), scores.end());
  carry(scores, features, true, volumes);
  std::vector<double> logs(volumes.begin(), volumes.end());
  for (Index row = 0, at = 0; row < std::ssize(logs); ++row) {
    for (; at < (row + 1) * dims_; ++at)
      logs[row] += (1.0 * start[at] * start[at] - 1.0 * scores[at] * scores[at]) / 2;
  }
  return logs;
}

// It is a sum over a lattice, whose points are spread as the anchor's mass is. In one
// coordinate a cell needs only its middle if it is narrow, and otherwise has its exact mass from the noise at
// its ends.
std::vector<double> LearnedFlow::log_shape_of_cells(const FeatureRows& rows,
                                                    std::span<const double> of_anchor) {
  const int points = dims_ == 1 ? 1 : 32;
  std::vector<double> logs(of_anchor.size(), -HUGE_VAL);
  for (int point = 0; point < points; ++point) {
    std::array<double, kMaxDims> within{};
    for (int j = 0, k = 0; j < dims_; ++j) {
      if (model_.anchor.margin(j).support.has_counts() || !model_.anchor.masses[j].points.empty())
        within[j] = lattice_point(point, points, k++);
    }
    std::vector<float> scores = scores_of(rows, within.data()).z;
    const std::vector<double> own = log_shape(scores, rows.features);
    for (std::size_t row = 0; row < own.size(); ++row)
      logs[row] = math::log_add(logs[row], own[row] - std::log(points));
  }
  if (dims_ > 1) return logs;
  constexpr double kNarrow = 0.01;
  const std::vector<float> low = noise_within(rows, 0), high = noise_within(rows, 1);
  for (std::size_t row = 0; row < logs.size(); ++row) {
    if (high[row] - low[row] > kNarrow && std::isfinite(of_anchor[row]))
      logs[row] = math::log_normal_mass(low[row], high[row]) - of_anchor[row];
  }
  return logs;
}

std::vector<float> LearnedFlow::noise_within(const FeatureRows& rows, double within) {
  std::array<double, kMaxDims> all;
  all.fill(within);
  std::vector<float> z = scores_of(rows, all.data()).z;
  carry(z, rows.features, true, {});
  return z;
}

LearnedFlow::Noise LearnedFlow::to_noise(const FeatureRows& rows, bool with_density) {
  Noise noise = scores_of(rows, nullptr, with_density);
  if (model_.weights.empty()) return noise;
  if (!with_density) {
    carry(noise.z, rows.features, true, {});
    return noise;
  }
  std::vector<double> logs = log_shape(noise.z, rows.features);
  std::vector<Index> discrete =
      first_rows(model_.anchor.has_counts() || model_.anchor.mass_count() > 0 ? std::ssize(logs) : 0);
  std::erase_if(discrete, [&](Index row) {
    return !model_.anchor.is_discrete(rows.values.subspan(row * dims_, dims_));
  });
  if (!discrete.empty()) {
    const std::vector<double> of_cells = log_shape_of_cells(
        {rows_among(rows.values, dims_, discrete), rows_among(rows.features, conditions_, discrete)},
        rows_among(noise.log_density, 1, discrete));
    for (std::size_t i = 0; i < discrete.size(); ++i) logs[discrete[i]] = of_cells[i];
  }
  // ln((1 - e) r + e), for the shape's factor r and the anchor's share e.
  const double of_anchor = std::log(model_.anchor_share), of_shape = std::log1p(-model_.anchor_share);
  context_.threads.for_pieces(std::ssize(logs), 4096, [&](Index begin, Index end) {
    for (Index row = begin; row < end; ++row)
      noise.log_density[row] += math::log_add(logs[row] + of_shape, of_anchor);
  });
  return noise;
}

std::vector<double> LearnedFlow::with_anchor_share(std::span<const float> scores,
                                                   std::span<const double> features) {
  std::vector<float> z(scores.begin(), scores.end());
  carry(z, features, true, {});
  std::vector<double> mixed(z.begin(), z.end());
  for (std::size_t row = 0; row < z.size() && !model_.weights.empty(); ++row) {
    const auto log_tail = [&](double side) {
      return math::log_add(std::log1p(-model_.anchor_share) + math::log_normal_tail(side * z[row]),
                           std::log(model_.anchor_share) + math::log_normal_tail(side * scores[row]));
    };
    mixed[row] = math::score_between(log_tail(-1), log_tail(1));
  }
  return mixed;
}

std::vector<double> LearnedFlow::score_of_chance(const FeatureRows& rows) {
  const double top = 1;
  return with_anchor_share(scores_of(rows, &top).z, rows.features);
}

// The anchor's score lies between those that the shape alone and the anchor alone would give. The secant
// method closes in on it, with a bisection wherever that is slow.
std::vector<double> LearnedFlow::quantiles(std::span<const double> of_chances,
                                           std::span<const double> features) {
  constexpr double kTolerance = 1e-5, kSlack = 0.05;  // the solver's two directions differ slightly
  struct Search {
    double low, high, last = NAN, last_miss = HUGE_VAL;
  };
  std::vector<float> scores(of_chances.begin(), of_chances.end());
  carry(scores, features, false, {});
  std::vector<Search> searches;
  searches.reserve(scores.size());
  for (std::size_t row = 0; row < scores.size(); ++row)
    searches.push_back({std::min<double>(scores[row], of_chances[row]) - kSlack,
                        std::max<double>(scores[row], of_chances[row]) + kSlack});
  std::vector<Index> open = first_rows(std::ssize(scores));
  for (int round = 0; round < 50 && !open.empty(); ++round) {
    std::vector<float> tried(open.size());
    std::ranges::transform(open, tried.begin(), [&](Index row) { return scores[row]; });
    const std::vector<double> reached = with_anchor_share(tried, rows_among(features, conditions_, open));
    for (std::size_t i = 0; const Index row : std::exchange(open, {})) {
      auto& [low, high, last, last_miss] = searches[row];
      const double at = scores[row], miss = reached[i++] - of_chances[row];
      (miss < 0 ? low : high) = at;
      if (!(std::abs(miss) > kTolerance && high - low > 1e-6 * (1 + std::abs(at)))) continue;
      const double next = at - miss * (round == 0 ? 1 : (at - last) / (miss - last_miss));
      const bool is_quick =
          next > low && next < high && (round < 2 || std::abs(miss) < std::abs(last_miss) / 2);
      scores[row] = static_cast<float>(is_quick ? next : (low + high) / 2);
      last = at, last_miss = miss;
      open.push_back(row);
    }
  }
  std::vector<double> values(scores.size());
  anchor_.run({.rows = std::ssize(scores), .given_scores = scores.data(), .drawn = values.data()}, features);
  return values;
}

std::vector<double> LearnedFlow::from_noise(std::vector<float> z, std::span<const double> features,
                                            std::span<const char> is_unshaped) {
  std::vector<float> scores = z;
  carry(scores, features, false, {});
  for (Index row = 0; row < std::ssize(is_unshaped); ++row) {
    if (is_unshaped[row] != 0) std::copy_n(&z[row * dims_], dims_, &scores[row * dims_]);
  }
  std::vector<double> values(scores.size());
  anchor_.run({.rows = std::ssize(scores) / dims_, .given_scores = scores.data(), .drawn = values.data()},
              features);
  return values;
}

void LearnedFlow::carry(std::span<float> points, std::span<const double> features, bool to_noise,
                        std::span<float> log_volume) {
  if (model_.weights.empty()) return;
  const auto at = [&](Index begin, Index end) {
    return std::ssize(features) == conditions_
               ? features
               : features.subspan(begin * conditions_, (end - begin) * conditions_);
  };
  const auto volumes = [&](Index begin, Index end) {
    return log_volume.empty() ? log_volume : log_volume.subspan(begin, end - begin);
  };
  const auto solve_rows = [&](Index begin, Index end) {
    solve(points.subspan(begin * dims_, (end - begin) * dims_), at(begin, end), to_noise,
          volumes(begin, end));
  };
  const Index rows = std::ssize(points) / dims_;
  Index waiting = 0;
  for (Index begin = 0, end = 0; dims_ == 1 && !dense_ && begin < rows; begin = end) {
    while (end < rows && std::ranges::equal(at(end, end + 1), at(begin, begin + 1))) ++end;
    if (end - begin < kFewestOnMesh) continue;
    solve_rows(std::exchange(waiting, end), begin);
    const auto of_nodes = [&](std::span<float> nodes, std::span<float> logs) {
      solve(nodes, at(begin, begin + 1), to_noise, logs);
    };
    carry_on_mesh(context_.threads, of_nodes, 1, points.subspan(begin, end - begin), volumes(begin, end));
  }
  solve_rows(waiting, rows);
}

void LearnedFlow::solve(std::span<float> points, std::span<const double> features, bool to_noise,
                        std::span<float> log_volume) {
  const Index rows = std::ssize(points) / dims_;
  const Index chunk = map_ ? map_->chunk_size() : flow_->chunk_size();
  for (Index first = 0; first < rows; first += chunk) {
    context_.throw_if_stopping();
    const Index count = std::min(rows - first, chunk);
    const bool is_shared = std::ssize(features) == conditions_;
    const std::vector<float> inputs =
        inputs_of(context_.threads, model_.scales(),
                  is_shared ? features : features.subspan(first * conditions_, count * conditions_),
                  math::feature_input);
    const std::span<float> some = points.subspan(first * dims_, count * dims_);
    const std::span<float> volumes = log_volume.empty() ? log_volume : log_volume.subspan(first, count);
    map_ ? map_->carry(to_noise, inputs, some, volumes)
         : flow_->carry(to_noise ? rule_.to_noise : rule_.from_noise, inputs, some, volumes);
  }
}

}  // namespace varclock
