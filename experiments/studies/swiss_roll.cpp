#include "experiments/studies/swiss_roll.hpp"

#include <fmt/format.h>

#include <cmath>
#include <numbers>

#include "experiments/studies/neighbours.hpp"
#include "experiments/studies/spread.hpp"
#include "host/model/scheduled/training.hpp"
#include "host/transport/law_file.hpp"

namespace varclock {
namespace {

constexpr double kLeastSigma = 0.01;
constexpr double kMostSigma = 3;

// Normalised. Karras's path is uniform in sigma^(1/7); the others are variance laws between the same bounds.
double path_variance(const std::string& path, double tau) {
  const double least = std::pow(kLeastSigma / kMostSigma, 2);
  if (path == "karras") return std::pow(std::lerp(std::pow(least, 1.0 / 14), 1.0, tau), 14);
  return std::lerp(least, 1.0, formula_clock(path == "telegraph" ? "telegraph:0.2" : path).variance(tau));
}

}  // namespace

Samples swiss_roll(Index count, std::uint64_t seed) {
  Samples roll{{"x", "y"}, {}};
  for (Index i = 0; i < count; ++i) {
    math::Stream<> stream(seed, math::Purpose::kHost, 0, i);
    const double t = 1.5 * std::numbers::pi * (1 + 2 * math::uniform(stream.next().x));
    const math::Words noise = stream.next();
    roll.values.push_back((t * std::cos(t) + 0.5 * math::normal(noise.x, noise.y)) / 7);
    roll.values.push_back((t * std::sin(t) + 0.5 * math::normal(noise.z, noise.w)) / 7);
  }
  return roll;
}

Model train_swiss_roll(Backend& backend, Index steps, std::uint64_t seed) {
  const Clock clock = formula_clock("linear", 1, kMostSigma * kMostSigma);
  Model model = make_model(
      Problem::from_samples(swiss_roll(200'000, seed), clock),
      {.seed = seed, .steps = steps, .noise_floor = kLeastSigma * kLeastSigma, .mixture_parts = 0});
  model.settings.level_centre = -1 - std::log(kMostSigma);  // the paper's ln sigma ~ N(-1, 1)
  model.settings.level_spread = 1;
  train(model, backend);
  return model;
}

std::vector<Samples> sample_along(const Model& model, Backend& backend, const std::string& path, int steps,
                                  std::span<const double> taus, Index count, std::uint64_t seed) {
  FlowOptions options{.seed = seed, .grid = linear_spaced(0, 1, steps + 1)};
  for (double& tau : options.grid) tau = path_variance(path, tau);
  std::vector<double> times;  // on the model's linear clock, time is the normalised variance
  for (const double tau : taus) times.push_back(path_variance(path, tau));
  return sample(model, backend, times, count, options);
}

void RollScores::add(const Samples& real, const Samples& generated) {
  precision.push_back(nearest_centre_coverage(real.values, generated.values, kMostNeighbours));
  recall.push_back(nearest_centre_coverage(generated.values, real.values, kMostNeighbours));
}

std::string RollScores::csv_rows(const std::string& prefix) const {
  const std::vector<Moments> p = spread_across(precision);
  const std::vector<Moments> r = spread_across(recall);
  std::string rows;
  for (int k = 0; k < kMostNeighbours; ++k) {
    rows += fmt::format("{},{},{:.4f},{:.4f},{:.4f},{:.4f}\n", prefix, k + 1, p[k].mean,
                        std::sqrt(p[k].variance), r[k].mean, std::sqrt(r[k].variance));
  }
  return rows;
}

}  // namespace varclock
