#include "experiments/studies/sde_grid.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/model/scheduled/knot_table.hpp"
#include "kernels/math/knots.hpp"

namespace varclock {

MomentTable sde_grid_moments(const Model& model, Backend& backend, std::span<const double> times,
                             const FlowOptions& options) {
  constexpr int kNodes = 1001;
  const Entrance& entrance = model.problem.entrance();
  const double k0 = entrance.resolve_k0(options.k0);
  std::vector<double> readouts;
  for (const double time : times) readouts.push_back(model.problem.clock().variance(time));
  const RoutePlan plan = route_plan_of(model, options, 1, readouts);
  std::vector<Level> levels;
  levels.reserve(plan.variances.size());
  for (const double variance : plan.variances) levels.push_back(model.level(variance, k0));
  const auto flow = flow_of(model, backend);
  const int knots = choose_knots(backend.context(), *flow, model, levels);
  const std::vector<float> table = tabulate(*flow, model.form(), levels, knots);

  const double scale = std::sqrt(entrance.axis_variance(0));
  const double half_range = std::asinh(4 * entrance.axis_extent(0) / scale);
  const Mixture terminal = model.problem.exact_marginal(0, 1, k0);
  std::vector<double> x;
  std::vector<double> mass;
  for (const double u : linear_spaced(-half_range, half_range, kNodes)) {
    x.push_back(scale * std::sinh(u));
    mass.push_back(std::cosh(u) * std::exp(terminal.density(x.back()).log_density));
  }

  // Three points give a step's noise its moments up to the fifth, and cubic weights keep them on the grid.
  const auto step = [&](const Stage& stage) {
    const math::Axis axis = math::axis_of(model.form(), levels[stage.level], 0);
    std::vector<double> moved(kNodes);
    for (int n = 0; n < kNodes; ++n) {
      const double s =
          math::table_pull(axis, math::knot_grid(axis, knots, 0), &table[Index{stage.level} * knots], x[n]);
      for (const int side : {-1, 0, 1}) {
        const double u =
            std::asinh((x[n] + stage.to_x * s + side * std::numbers::sqrt3 * stage.noise) / scale);
        const auto at =
            math::cubic_stencil(std::clamp(0.5 + u / (2 * half_range), 0.0, 1.0) * (kNodes - 1), kNodes);
        int node = at.first;
        for (const double weight : {at.w0, at.w1, at.w2, at.w3})
          moved[node++] += mass[n] * weight * (side == 0 ? 2.0 / 3 : 1.0 / 6);
      }
    }
    mass = std::move(moved);
  };
  MomentTable moments(times.size());
  int done = 0;
  for (const RoutePlan::Stop& stop : plan.stops) {
    for (; done < stop.stages; ++done) step(plan.stages[done]);
    moments[stop.readout] = {entrance.frame().to_user(0, moments_of(x, mass))};
  }
  return moments;
}

}  // namespace varclock
