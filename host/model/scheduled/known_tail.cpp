#include "host/model/scheduled/known_tail.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/numerics.hpp"
#include "kernels/math/knots.hpp"

namespace varclock {
namespace {

// Rows with less mass beyond them may meet it. The flow keeps that mass, so both directions take the same
// rows.
constexpr double kTailMass = 2.5e-5;

bool has_known_score(const Model& model) {
  return model.settings.net.dims == 1 && model.form().preconditioned &&
         model.problem.propagator().is_gaussian() && model.settings.clusters.empty();
}

}  // namespace

FlowOptions in_known_tail(FlowOptions options) {
  if (options.solver == "heun") options.steps = std::min(kMaxSolverSteps, 4 * options.steps.value_or(0));
  options.known_tail = true;
  return options;
}

double known_tail_edge(const Model& model, double variance, double k0, double farthest) {
  if (!model.problem.entrance().is_student_t() || !has_known_score(model)) return HUGE_VAL;
  const Mixture marginal = model.problem.exact_marginal(0, variance, k0);
  const double r = std::sqrt(marginal.second_moment());
  const auto excess = [&](double x) { return std::log(marginal.survival(x) / kTailMass); };
  double low = 4 * r;  // a normal's edge is just beyond
  if (!(farthest > low)) return HUGE_VAL;
  while (excess(1.3 * low) > 0) low *= 1.3;
  const double edge = find_root(excess, low, 1.3 * low, excess(low), excess(1.3 * low), 1e-7 * r);
  return farthest > edge ? edge : HUGE_VAL;
}

std::vector<bool> rows_in_known_tail(const Model& model, const Readout& at, std::span<const double> rows,
                                     const FlowOptions& options) {
  const Entrance& entrance = model.problem.entrance();
  std::vector<bool> far(rows.size() / entrance.dims());
  if (!entrance.is_student_t() || rows.empty() || options.dense || options.exact_score) return far;
  const auto depth = [&](double row) { return std::abs(row - at.frame.origin[0]) / at.frame.scale_of(0); };
  const double edge = known_tail_edge(model, at.variance, entrance.resolve_k0(options.k0),
                                      depth(std::ranges::max(rows, {}, depth)));
  for (std::size_t i = 0; i < far.size(); ++i) far[i] = depth(rows[i]) > edge;
  return far;
}

void apply_known_score(const Threads& threads, const Model& model, double k0, bool everywhere, Route& route) {
  if (route.knots == 0 || !has_known_score(model))
    throw InputError(
        "the exact score needs one coordinate without clusters, knots, the fast recipe and the Gaussian "
        "kernel");
  route.table.resize(route.levels.size() * route.knots);
  threads.for_each(std::ssize(route.levels), [&](Index l) {
    const Mixture marginal = model.problem.exact_marginal(0, route.levels[l].variance, k0);
    math::Axis axis = math::axis_of(model.form(), route.levels[l], 0);
    const math::KnotGrid grid = math::knot_grid(axis, route.knots, 0);
    axis.reach *= 2;  // the outermost knots lie beyond the trained range
    for (int knot = 0; knot < route.knots; ++knot) {
      const double x = axis.r * math::knot_z(grid, knot);
      const Mixture::Density exact = marginal.density(x);
      const double share = everywhere ? 1 : known_share(exact.log_density + std::log(axis.r));
      const math::Dual<double> gaussian =
          math::pull(axis, math::Dual<double>(x), math::Dual<double>(0.0, 1.0));
      float& output = route.table[l * route.knots + knot];
      output = static_cast<float>(
          std::lerp(double{output}, (exact.score - gaussian.primal) / gaussian.tangent, share));
    }
  });
}

}  // namespace varclock
