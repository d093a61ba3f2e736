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
std::vector<double> LearnedFlow::log_shape_of_counts(const FeatureRows& rows,
                                                     std::span<const double> of_anchor) {
  const int points = dims_ == 1 ? 1 : 32;
  std::vector<double> factors(of_anchor.size());
  for (int point = 0; point < points; ++point) {
    std::array<double, kMaxDims> within{};
    for (int j = 0, k = 0; j < dims_; ++j) {
      if (!model_.anchor.margin(j).support.has_counts()) continue;
      within[j] = lattice_point(point, points, k++);
    }
    std::vector<float> scores = scores_of(rows, within.data()).z;
    for (std::size_t row = 0; const double log : log_shape(scores, rows.features))
      factors[row++] += std::exp(log) / points;
  }
  if (dims_ == 1) {
    constexpr double kNarrow = 0.01;
    const std::vector<float> low = noise_within(rows, 0);
    const std::vector<float> high = noise_within(rows, 1);
    for (std::size_t row = 0; row < factors.size(); ++row) {
      if (high[row] - low[row] > kNarrow && std::isfinite(of_anchor[row]))
        factors[row] = normal_mass(low[row], high[row]) * std::exp(-of_anchor[row]);
    }
  }
  for (double& factor : factors) factor = std::log(factor);
  return factors;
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
  const bool has_counts = model_.anchor.has_counts();
  if (!with_density || has_counts) carry(noise.z, rows.features, true, {});
  if (!with_density) return noise;
  const std::vector<double> logs =
      has_counts ? log_shape_of_counts(rows, noise.log_density) : log_shape(noise.z, rows.features);
  // ln((1 - e) r + e), for the shape's factor r and the anchor's share e.
  const double of_anchor = std::log(model_.anchor_share), of_shape = std::log1p(-model_.anchor_share);
  context_.threads.for_pieces(std::ssize(logs), 4096, [&](Index begin, Index end) {
    for (Index row = begin; row < end; ++row)
      noise.log_density[row] += math::log_add(logs[row] + of_shape, of_anchor);
  });
  return noise;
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
