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

const LearnedFlow::Within LearnedFlow::kMiddles = [] {
  Within middles{};
  middles.fill(0.5);
  return middles;
}();

Scratch<double> LearnedFlow::rows_among(std::span<const double> all, Index width,
                                        std::span<const Index> chosen) const {
  Scratch<double> some(chosen.size() * width, memory_);
  for (Index i = 0; const Index row : chosen)
    std::ranges::copy(all.subspan(std::ssize(all) > width ? row * width : 0, width),
                      some.begin() + width * i++);
  return some;
}

std::span<const double> LearnedFlow::features_in(std::span<const double> features, Index begin,
                                                 Index end) const {
  return std::ssize(features) == conditions_
             ? features
             : features.subspan(begin * conditions_, (end - begin) * conditions_);
}

Scratch<Index> LearnedFlow::discrete_among(const FeatureRows& rows) const {
  const Index count = has_cells_ ? std::ssize(rows.values) / dims_ : 0;
  Scratch<Index> discrete(memory_);
  discrete.reserve(count);
  for (Index row = 0; row < count; ++row) {
    if (model_.anchor.is_discrete(rows.values.subspan(row * dims_, dims_))) discrete.push_back(row);
  }
  return discrete;
}

LearnedFlow::Within LearnedFlow::place_in_cells(int point) const {
  Within within{};
  for (int j = 0, k = 0; j < dims_; ++j) {
    if (model_.anchor.margin(j).support.has_counts() || !model_.anchor.masses[j].points.empty())
      within[j] = lattice_point(point, cell_points(), k++);
  }
  return within;
}

LearnedFlow::Noise LearnedFlow::scores_of(const FeatureRows& rows, const double* within, bool with_density) {
  const Index count = std::ssize(rows.values) / dims_;
  Noise found{Scratch<float>(rows.values.size(), memory_),
              Scratch<double>(with_density ? count : 0, memory_)};
  found.far_rows = anchor_.run({.rows = count,
                                .values = rows.values.data(),
                                .within = within,
                                .farthest = counts_far_rows_ ? model_.far_limit() : HUGE_VAL,
                                .scores = found.z.data(),
                                .log_densities = with_density ? found.log_density.data() : nullptr},
                               rows.features);
  return found;
}

double LearnedFlow::log_factor(double log_volume, const float* scores, const float* noise) const {
  for (Index j = 0; j < dims_; ++j)
    log_volume += (1.0 * scores[j] * scores[j] - 1.0 * noise[j] * noise[j]) / 2;
  return log_volume;
}

Scratch<double> LearnedFlow::log_shape(std::span<float> scores, std::span<const double> features) {
  Scratch<double> logs(std::ssize(scores) / dims_, memory_);
  Scratch<float> volumes(logs.size(), memory_);
  const Scratch<float> start(scores.begin(), scores.end(), memory_);
  carry(scores, features, true, volumes);
  for (Index row = 0; row < std::ssize(logs); ++row)
    logs[row] = log_factor(volumes[row], &start[row * dims_], &scores[row * dims_]);
  return logs;
}

// It is a sum over a lattice, whose points are spread as the anchor's mass is. In one
// coordinate a cell needs only its middle if it is narrow, and otherwise has its exact mass from the noise at
// its ends.
Scratch<double> LearnedFlow::log_shape_of_cells(const FeatureRows& rows, std::span<const double> of_anchor) {
  Scratch<double> logs(of_anchor.size(), -HUGE_VAL, memory_);
  for (int point = 0; point < cell_points(); ++point) {
    Scratch<float> scores = scores_of(rows, place_in_cells(point).data()).z;
    const Scratch<double> own = log_shape(scores, rows.features);
    for (std::size_t row = 0; row < own.size(); ++row)
      logs[row] = math::log_add(logs[row], own[row] - std::log(cell_points()));
  }
  if (dims_ == 1) take_wide_cells(rows, of_anchor, logs, {});
  return logs;
}

void LearnedFlow::take_wide_cells(const FeatureRows& rows, std::span<const double> of_anchor,
                                  std::span<double> logs, std::span<char> is_wide) {
  constexpr double kNarrow = 0.01;
  const Scratch<float> low = noise_within(rows, 0), high = noise_within(rows, 1);
  for (std::size_t row = 0; row < logs.size(); ++row) {
    if (!(high[row] - low[row] > kNarrow && std::isfinite(of_anchor[row]))) continue;
    logs[row] = math::log_normal_mass(low[row], high[row]) - of_anchor[row];
    if (!is_wide.empty()) is_wide[row] = 1;
  }
}

Scratch<float> LearnedFlow::noise_within(const FeatureRows& rows, double within) {
  Within all;
  all.fill(within);
  Scratch<float> z = scores_of(rows, all.data()).z;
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
  Scratch<double> logs = log_shape(noise.z, rows.features);
  if (const Scratch<Index> discrete = discrete_among(rows); !discrete.empty()) {
    const Scratch<double> of_cells = log_shape_of_cells(
        {rows_among(rows.values, dims_, discrete), rows_among(rows.features, conditions_, discrete)},
        rows_among(noise.log_density, 1, discrete));
    for (std::size_t i = 0; i < discrete.size(); ++i) logs[discrete[i]] = of_cells[i];
  }
  context_.threads.for_pieces(std::ssize(logs), 4096, [&](Index begin, Index end) {
    for (Index row = begin; row < end; ++row) noise.log_density[row] += gain_of(logs[row]);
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
      return math::log_add(log_of_shape_ + math::log_normal_tail(side * z[row]),
                           log_of_anchor_ + math::log_normal_tail(side * scores[row]));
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

void LearnedFlow::from_noise(std::span<const float> z, std::span<const double> features,
                             std::span<const char> is_unshaped, std::span<double> values) {
  Scratch<float> scores(z.begin(), z.end(), memory_);
  carry(scores, features, false, {});
  for (Index row = 0; row < std::ssize(is_unshaped); ++row) {
    if (is_unshaped[row] != 0) std::copy_n(&z[row * dims_], dims_, &scores[row * dims_]);
  }
  anchor_.run({.rows = std::ssize(scores) / dims_, .given_scores = scores.data(), .drawn = values.data()},
              features);
}

std::vector<double> LearnedFlow::from_noise(std::span<const float> z, std::span<const double> features,
                                            std::span<const char> is_unshaped) {
  std::vector<double> values(z.size());
  from_noise(z, features, is_unshaped, values);
  return values;
}

void LearnedFlow::carry(std::span<float> points, std::span<const double> features, bool to_noise,
                        std::span<float> log_volume) {
  if (model_.weights.empty()) return;
  const auto solve = [&](std::span<float> some, std::span<const double> at, std::span<float> volumes) {
    const Scratch<float> inputs = inputs_of(context_, model_.scales(), at, math::feature_input);
    map_ ? map_->carry(to_noise, inputs, some, volumes)
         : flow_->carry(to_noise ? rule_.to_noise : rule_.from_noise, inputs, some, volumes);
  };
  on_meshes(points, features, log_volume, std::cref(solve));
}

void LearnedFlow::on_meshes(std::span<float> points, std::span<const double> features,
                            std::span<float> figures, const Solve& solve) {
  const Index rows = std::ssize(points) / dims_, width = rows > 0 ? std::ssize(figures) / rows : 0;
  const Index chunk = map_ ? map_->chunk_size() : flow_->chunk_size();
  // A last chunk of very few rows would be rounded differently, and the chunks depend on the threads.
  const auto in_chunks = [&](std::span<float> some, std::span<const double> at, std::span<float> own) {
    for (Index first = 0, end = 0, count = std::ssize(some) / dims_; first < count; first = end) {
      context_.throw_if_stopping();
      end = count - first < chunk + chunk / 8 ? count : first + chunk;
      solve(some.subspan(first * dims_, (end - first) * dims_), features_in(at, first, end),
            own.subspan(first * width, (end - first) * width));
    }
  };
  const auto at = [&](Index begin, Index end) { return features_in(features, begin, end); };
  const auto solve_rows = [&](Index begin, Index end) {
    in_chunks(points.subspan(begin * dims_, (end - begin) * dims_), at(begin, end),
              figures.subspan(begin * width, (end - begin) * width));
  };
  Index waiting = 0;
  for (Index begin = 0, end = 0; dims_ == 1 && !dense_ && begin < rows; begin = end) {
    while (end < rows && std::ranges::equal(at(end, end + 1), at(begin, begin + 1))) ++end;
    if (end - begin < kFewestOnMesh) continue;
    solve_rows(std::exchange(waiting, end), begin);
    const auto of_nodes = [&](std::span<float> nodes, std::span<float> own) {
      in_chunks(nodes, at(begin, begin + 1), own);
    };
    carry_on_mesh(context_.threads, of_nodes, 1, points.subspan(begin, end - begin),
                  figures.subspan(begin * width, (end - begin) * width));
  }
  solve_rows(waiting, rows);
}

}  // namespace varclock
