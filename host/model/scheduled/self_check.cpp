#include "host/model/scheduled/self_check.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "host/model/scheduled/draws.hpp"
#include "host/model/scheduled/quadrature.hpp"

namespace varclock {
namespace {

// In the logarithm of the variance.
constexpr double kVarianceOff = 0.03;
constexpr double kVarianceFarOff = 0.7;  // a factor of two
constexpr double kDistanceFarOff = 0.1;

// The flow keeps each node's quantile, so the exact distribution function must give it back.
Discrepancy from_grid(const Model& model, double time, double k0, std::span<const double> nodes,
                      std::span<const double> weights) {
  constexpr double kSpacing = 0.01;
  const Readout at = model.problem.readout(time);
  const Mixture exact = model.problem.exact_marginal(0, at.variance, k0);
  Discrepancy found{time, 0,
                    at.frame.to_user(0, moments_of(nodes, weights)).variance /
                        model.problem.exact_moments(0, time, k0).variance};
  double below = 0;
  double next = kSpacing / 2;
  for (std::size_t i = 0; i < nodes.size(); below += weights[i++]) {
    if (below < next) continue;
    next = below + kSpacing;
    found.distance = std::max(found.distance, std::abs(exact.cdf(nodes[i]) - below - weights[i] / 2));
  }
  return found;
}

Discrepancy from_particles(const Model& model, double time, const Samples& drawn, const Samples& exact) {
  const auto rows = static_cast<double>(drawn.rows());
  Discrepancy found{time};
  for (int j = 0; j < drawn.dims(); ++j) {
    std::array columns{drawn.column(j), exact.column(j)};
    const Moments law = model.problem.exact_moments(j, time, 0);
    const double error = std::log(moments_of(columns[0]).variance / law.variance);
    if (std::isnan(error)) return {time, 1, error};
    const double beyond_noise = std::abs(error) - 5 * std::sqrt((law.kurtosis + 2) / rows);
    if (beyond_noise > std::abs(std::log(found.variance_ratio)))
      found.variance_ratio = std::exp(std::copysign(beyond_noise, error));
    for (std::vector<double>& column : columns) std::ranges::sort(column);
    constexpr double kRareKs = 1.95;  // exceeded once in 1,000
    found.distance =
        std::max(found.distance, ks_distance(columns[0], columns[1]) - kRareKs * std::sqrt(2 / rows));
  }
  return found;
}

// So many that checking takes about a twentieth of the training's time.
Index particles_to_check(const TrainingSettings& settings) {
  return std::clamp<Index>(settings.steps * settings.batch.points() / 1000, 500, 20'000);
}

// An error well below the entrance's own sampling noise does no harm.
bool is_off(const Model& model, const Discrepancy& found) {
  const double rows = model.problem.entrance().effective_rows();
  const double tolerance = std::max(0.01, rows > 0 ? 0.5 / std::sqrt(rows) : 0);
  return !(found.distance <= tolerance && std::abs(std::log(found.variance_ratio)) <= kVarianceOff);
}

std::string describe(const Discrepancy& found) {
  return fmt::format(
      "at time {:.4g} its variance is {:.3g} times the law's, and its distribution function is off by {:.2g}",
      found.time, found.variance_ratio, found.distance);
}

// A short run is about as far off as no training. Only one that has done harm counts as failed.
bool is_far_off(const Model& model, Backend& backend, const Discrepancy& found, const FlowOptions& options) {
  if (!(std::abs(std::log(found.variance_ratio)) <= kVarianceFarOff)) return true;
  if (found.distance <= kDistanceFarOff) return false;
  return found.distance >
         1.5 * discrepancies(without_learning(model), backend, {&found.time, 1}, options)[0].distance;
}

}  // namespace

std::vector<Discrepancy> discrepancies(const Model& model, Backend& backend, std::span<const double> times,
                                       const FlowOptions& options) {
  std::vector<Discrepancy> found;
  if (model.settings.net.dims == 1) {
    const CarriedGrid grid = carry_grid(model, backend, times, options);
    const double k0 = model.problem.entrance().resolve_k0(options.k0);
    for (std::size_t t = 0; t < times.size(); ++t)
      found.push_back(from_grid(model, times[t], k0, grid.nodes[t], grid.weights));
    return found;
  }
  const Index count = particles_to_check(model.settings);
  const std::vector<Samples> drawn = sample(model, backend, times, count, options);
  for (std::size_t t = 0; t < times.size(); ++t)
    found.push_back(
        from_particles(model, times[t], drawn[t], exact_draws(model, backend, times[t], count, options)));
  return found;
}

std::optional<std::string> check_training(const Model& model, Backend& backend) {
  std::vector<double> times = log_spaced(0.5, std::min(0.5, 10 * model.settings.noise_floor), 8);
  for (double& time : times) time = model.problem.clock().time_of_variance(time);
  if (model.problem.propagator().rescales()) times.resize(1);  // all times are one
  const std::vector<double>& k0s = model.problem.entrance().k0_set().values;
  std::vector<FlowOptions> ends(k0s.size() > 1 ? 2 : 1);
  if (k0s.size() > 1) ends = {{.k0 = k0s.front()}, {.k0 = k0s.back()}};

  std::optional<Discrepancy> latest;
  for (const FlowOptions& options : ends) {
    for (const Discrepancy& found : discrepancies(model, backend, times, options)) {
      if (!is_off(model, found)) continue;
      if (is_far_off(model, backend, found, options))
        return backend.context().spell(
            fmt::format("the trained model is far off: {}. Try a lower ⟦learning-rate⟧ or more ⟦steps⟧",
                        describe(found)));
      if (!latest || found.time > latest->time) latest = found;
    }
  }
  if (latest)
    backend.context().warn(
        fmt::format("the model does not resolve early times: {}. More ⟦steps⟧ may help", describe(*latest)));
  return std::nullopt;
}

void note_end_of_law(const Context& context, const Model& model, std::span<const double> times) {
  if (const double last = std::ranges::max(times); model.problem.readout(last).variance == 1)
    context.caveat(
        fmt::format("time {:g} is the end of the law, where the distribution is the exact convolution: the "
                    "network has no part in it",
                    last));
}

void check_times(const Model& model, Backend& backend, std::span<const double> times,
                 const FlowOptions& options) {
  const Clock& clock = model.problem.clock();
  const double first = std::ranges::min(times);
  note_end_of_law(backend.context(), model, times);
  const double floor_time = clock.time_of_variance(model.settings.noise_floor);
  const bool smooth =
      model.problem.propagator().rescales() || model.smoothness() > 100 * model.settings.noise_floor;
  if (first < floor_time && !smooth) {
    backend.context().warn(fmt::format(
        "time {:g} lies below what the model resolves, which starts at time {:.4g}: structure "
        "finer than {:.2g} is smoothed; "
        "train with a lower ⟦noise-floor⟧ to resolve it",
        first, floor_time, std::sqrt(model.settings.noise_floor * model.problem.unit_variance())));
  }
  if (model.settings.net.dims > 1) return;  // it would cost as much as the work, and training has checked it

  FlowOptions flow = options;
  flow.dense = false;
  if (find_solver(flow.solver).stochastic) flow.solver = "euler";
  // Errors gather on the way back from the end, so the earliest time shows them.
  const double time = smooth ? first : std::max(first, floor_time);
  const Discrepancy found = discrepancies(model, backend, {&time, 1}, flow)[0];
  if (!is_off(model, found)) return;
  backend.context().warn(fmt::format("the model does not resolve this time: {}. Train for more ⟦steps⟧{}",
                                     describe(found), options.steps ? ", or give the solver more" : ""));
}

}  // namespace varclock
