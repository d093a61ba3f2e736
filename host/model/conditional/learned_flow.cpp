#include "host/model/conditional/learned_flow.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "kernels/math/knots.hpp"
#include "kernels/math/rotation.hpp"

namespace varclock {
namespace {

constexpr Index kSolvedAtOnce = 6144;
constexpr Index kRowsInTask = 512;
constexpr int kFewestKnots = 49;

}  // namespace

float feature_input(double feature) {
  constexpr double kInputScale = 1.4;
  return static_cast<float>(kInputScale * std::clamp(feature, -kFeatureMargin, kFeatureMargin));
}

LearnedFlow::LearnedFlow(const LearnedModel& model, Backend& backend, const Options& options)
    : model_(model),
      context_(backend.context()),
      dims_(model.dims()),
      conditions_(std::ssize(model.scales())),
      steps_(options.steps.value_or(model.solver_steps)),
      dense_(options.dense),
      network_(model.weights.empty() ? nullptr : backend.evaluator(model.net, model.weights)) {}

void LearnedFlow::each_frame(std::span<const double> features, Index rows,
                             const std::function<void(Index, const Normal&)>& visit) const {
  const auto at = [&](Index row) { return features.subspan(row * conditions_, conditions_); };
  context_.threads.for_pieces(rows, kRowsInTask, [&](Index begin, Index end) {
    Normal normal;
    for (Index row = begin; row < end; ++row) {
      if (row == begin || !std::ranges::equal(at(row), at(row - 1))) model_.frame_at(at(row), normal);
      visit(row, normal);
    }
  });
}

LearnedFlow::Noise LearnedFlow::to_noise(const FeatureRows& rows, bool with_density) {
  const Index count = std::ssize(rows.values) / dims_;
  Noise noise{std::vector<float>(rows.values.size()), std::vector<double>(with_density ? count : 0)};
  each_frame(rows.features, count, [&](Index row, const Normal& normal) {
    normal.whiten(rows.values.subspan(row * dims_, dims_), &noise.z[row * dims_]);
    if (with_density) noise.log_density[row] = -normal.log_determinant();
  });
  carry(noise.z, rows.features, true, noise.log_density);
  for (Index at = 0; with_density && at < std::ssize(noise.z); ++at)
    noise.log_density[at / dims_] -= (1.0 * noise.z[at] * noise.z[at] + std::log(2 * std::numbers::pi)) / 2;
  return noise;
}

std::vector<double> LearnedFlow::from_noise(std::vector<float> z, std::span<const double> features) {
  carry(z, features, false, {});
  std::vector<double> values(z.size());
  each_frame(features, std::ssize(z) / dims_,
             [&](Index row, const Normal& normal) { normal.colour(&z[row * dims_], &values[row * dims_]); });
  return values;
}

void LearnedFlow::carry(std::span<float> points, std::span<const double> features, bool to_noise,
                        std::span<double> log_volume) {
  if (!network_) return;
  const auto at = [&](Index begin, Index end) {
    return features.subspan(begin * conditions_, (end - begin) * conditions_);
  };
  const auto volumes = [&](Index begin, Index end) {
    return log_volume.empty() ? log_volume : log_volume.subspan(begin, end - begin);
  };
  Index waiting = 0;
  const auto solve_to = [&](Index end) {
    for (; waiting < end; waiting = std::min(end, waiting + kSolvedAtOnce)) {
      const Index last = std::min(end, waiting + kSolvedAtOnce);
      solve(points.subspan(waiting * dims_, (last - waiting) * dims_), at(waiting, last), to_noise,
            volumes(waiting, last));
    }
  };
  const Index rows = std::ssize(points) / dims_;
  for (Index begin = 0, end = 0; dims_ == 1 && !dense_ && begin < rows; begin = end) {
    while (end < rows && std::ranges::equal(at(end, end + 1), at(begin, begin + 1))) ++end;
    if (!carry_on_knots(points.subspan(begin, end - begin), at(begin, begin + 1), to_noise,
                        volumes(begin, end)))
      continue;
    solve_to(begin);
    waiting = end;
  }
  solve_to(rows);
}

// Every other knot must predict the rest. Cubic interpolation on all of them is then sixteen times better
// still.
bool LearnedFlow::carry_on_knots(std::span<float> points, std::span<const double> features, bool to_noise,
                                 std::span<double> log_volume) {
  constexpr double kTolerance = 2e-3;
  const auto [least, most] = std::ranges::minmax(points);
  const double low = std::asinh(least) - 0.01;
  const double high = std::asinh(most) + 0.01;
  for (int count = 2 * kFewestKnots - 1; 2 * count < std::ssize(points) && count < kSolvedAtOnce;
       count = 4 * count - 3) {
    std::vector<float> knots;
    std::vector<double> repeated;
    for (const double place : linear_spaced(low, high, count)) {
      knots.push_back(static_cast<float>(std::sinh(place)));
      repeated.insert(repeated.end(), features.begin(), features.end());
    }
    std::vector<double> volumes(log_volume.empty() ? 0 : count);
    solve(knots, repeated, to_noise, volumes);
    const std::vector<double> ends(knots.begin(), knots.end());
    const auto is_smooth = [&](const std::vector<double>& table) {
      for (Index i = 3; i + 3 < std::ssize(table); i += 2) {
        const double guess = (9 * (table[i - 1] + table[i + 1]) - table[i - 3] - table[i + 3]) / 16;
        if (!(std::abs(guess - table[i]) < kTolerance * std::max(1.0, std::abs(table[i]) / 4))) return false;
      }
      return true;
    };
    if (!is_smooth(ends) || !is_smooth(volumes)) continue;
    context_.threads.for_pieces(std::ssize(points), 8 * kRowsInTask, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        const auto stencil =
            math::cubic_stencil((math::asinh(points[i]) - low) / (high - low) * (count - 1), count);
        points[i] = static_cast<float>(math::interpolate(stencil, ends.data()));
        if (!volumes.empty()) log_volume[i] += math::interpolate(stencil, volumes.data());
      }
    });
    return true;
  }
  return false;
}

void LearnedFlow::solve(std::span<float> points, std::span<const double> features, bool to_noise,
                        std::span<double> log_volume) {
  context_.throw_if_stopping();
  const Index rows = std::ssize(points) / dims_;
  std::vector<float> inputs(rows * (dims_ + conditions_));
  for (Index at = 0; at < std::ssize(features); ++at)
    inputs[at + (at / conditions_ + 1) * dims_] = feature_input(features[at]);
  std::vector<float> start(points.size());
  std::vector<float> trial(points.size());
  std::vector<float> speeds(points.size());
  std::vector<float> divergences(log_volume.size());
  const double size = (to_noise ? 1.0 : -1.0) / steps_;
  constexpr std::array kOffsets = {0.0, 0.5, 0.5, 1.0};
  constexpr std::array kShares = {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};
  for (int step = 0; step < steps_; ++step) {
    std::ranges::copy(points, start.begin());
    for (int stage = 0; stage < 4; ++stage) {
      const auto offset = static_cast<float>(size * kOffsets[stage]);
      const auto share = static_cast<float>(size * kShares[stage]);
      for (std::size_t i = 0; i < points.size(); ++i) trial[i] = start[i] + offset * speeds[i];
      velocity((to_noise ? 0 : 1) + size * (step + kOffsets[stage]), trial, inputs, speeds, divergences);
      for (std::size_t i = 0; i < points.size(); ++i) points[i] += share * speeds[i];
      for (std::size_t i = 0; i < divergences.size(); ++i) log_volume[i] += share * divergences[i];
    }
  }
}

void LearnedFlow::velocity(double progress, std::span<const float> z, std::vector<float>& inputs,
                           std::span<float> speeds, std::span<float> divergences) {
  const math::Turn turn = math::turn_at(progress);
  const float gain = turn.gain * turn.rate;
  const std::array groups{Conditions{turn.time}};
  const Index rows = std::ssize(z) / dims_;
  const Index width = dims_ + conditions_;
  for (Index j = 0; j < dims_; ++j) {
    for (Index row = 0; row < rows; ++row) inputs[row * width + j] = math::tail_input(z[row * dims_ + j]);
  }
  std::vector<float> outputs =
      divergences.empty() ? network_->evaluate(groups, inputs) : std::vector<float>();
  std::ranges::fill(divergences, 0);
  for (Index j = 0; j < dims_ && !divergences.empty(); ++j) {
    std::vector<float> direction(inputs.size());
    for (Index row = 0; row < rows; ++row) direction[row * width + j] = 1;
    Derivative along = network_->differentiate(groups, inputs, direction, {});
    for (Index row = 0, at = j; row < rows; ++row, at += dims_)
      divergences[row] += gain * math::stretched_slope(z[at], along.output[at], along.tangent[at]);
    outputs = std::move(along.output);
  }
  for (std::size_t at = 0; at < z.size(); ++at) speeds[at] = gain * math::tail_stretch(z[at]) * outputs[at];
}

}  // namespace varclock
