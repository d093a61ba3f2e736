#include "host/model/scheduled/knot_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "kernels/math/knots.hpp"

namespace varclock {

std::vector<float> knot_inputs(const PullForm& form, std::span<const Level> levels, int knots, float shift) {
  std::vector<float> inputs;
  inputs.reserve(levels.size() * knots);
  for (const Level& level : levels) {
    const math::Axis axis = math::axis_of(form, level, 0);
    const math::KnotGrid grid = math::knot_grid(axis, knots, shift);
    for (int knot = 0; knot < knots; ++knot) inputs.push_back(math::knot_input(axis, grid, knot));
  }
  return inputs;
}

std::vector<float> tabulate(Flow& flow, const PullForm& form, std::span<const Level> levels, int knots,
                            float shift) {
  const std::size_t at_once = std::max(1, 32768 / knots);  // bounds the back end's buffers
  std::vector<float> table;
  for (std::size_t first = 0; first < levels.size(); first += at_once) {
    const auto some = levels.subspan(first, std::min(at_once, levels.size() - first));
    const std::vector<float> part = flow.forward(some, knot_inputs(form, some, knots, shift));
    table.insert(table.end(), part.begin(), part.end());
  }
  return table;
}

InterpolationError interpolation_error(Flow& flow, const Model& model, std::span<const Level> levels,
                                       int knots) {
  const PullForm form = model.form();
  const std::vector<float> table = tabulate(flow, form, levels, knots);
  const std::vector<float> midway = tabulate(flow, form, levels, knots, 0.5F);
  double largest = 0;
  double squares = 0;
  double weights = 0;
  for (std::size_t l = 0; l < levels.size(); ++l) {
    const math::Axis axis = math::axis_of(form, levels[l], 0);
    const math::KnotGrid grid = math::knot_grid(axis, knots, 0.5F);
    const double to_speed = (levels[l].variance + model.smoothness()) / axis.r;
    for (int knot = 2; knot < knots - 2; ++knot) {
      // A cluster's knots all count as central.
      const float z = axis.is_clustered() ? 0.0F : math::knot_z(grid, knot);
      const float exact = midway[l * knots + knot];
      const float interpolated =
          math::interpolate(math::cubic_stencil(static_cast<float>(knot) - 0.5F, knots), &table[l * knots]);
      const double error = axis.is_clustered()
                               ? std::abs(interpolated - exact) * axis.gain / levels[l].gain
                               : to_speed * std::abs(math::pull(axis, z * axis.r, interpolated) -
                                                     math::pull(axis, z * axis.r, exact));
      largest = std::max(largest, error / std::sqrt(1 + z * z));
      const double weight = std::pow(1 + z * z, -2);
      squares += weight * error * error;
      weights += weight;
    }
  }
  return {largest, std::sqrt(squares / weights)};
}

int choose_knots(const Context& context, Flow& flow, const Model& model, std::span<const Level> levels) {
  constexpr std::size_t kProbedLevels = 12;
  constexpr double kTolerance = 5e-5;
  constexpr int kMostKnots = 3072;
  const std::size_t count = std::min(kProbedLevels, levels.size());
  std::vector<Level> probed;
  probed.reserve(count);
  for (std::size_t i = 0; i < count; ++i)
    probed.push_back(levels[i * (levels.size() - 1) / std::max<std::size_t>(1, count - 1)]);
  for (int knots = 96;; knots *= 2) {
    const double error = interpolation_error(flow, model, probed, knots).largest;
    if (error <= kTolerance) return knots;
    if (knots < kMostKnots) continue;
    if (error > 20 * kTolerance)
      context.warn(
          fmt::format("{} knots leave an interpolation error of {:.1e}; ⟦dense!⟧ avoids it", knots, error));
    return knots;
  }
}

void KeptTables::fill(const Context& context, Flow& flow, const Model& model, Route& route) {
  const std::span<const Level> levels = route.levels;
  const std::span<const Level> shared = levels.subspan(levels.size() > 1 ? 1 : 0);
  int& knots = knots_[{shared[0].variance, levels.size()}];
  if (knots == 0) knots = choose_knots(context, flow, model, shared);
  route.knots = knots;
  std::vector<Level> missing{levels[0]};
  std::ranges::copy_if(levels.subspan(1), std::back_inserter(missing), [&](const Level& level) {
    return !tables_.contains({level.variance, knots});
  });
  route.table = tabulate(flow, model.form(), missing, knots);
  for (Index l = 1; l < std::ssize(missing); ++l)
    tables_[{missing[l].variance, knots}].assign(route.table.begin() + l * knots,
                                                 route.table.begin() + (l + 1) * knots);
  route.table.resize(knots);
  route.table.reserve(levels.size() * knots);
  for (const Level& level : levels.subspan(1)) {
    const std::vector<float>& own = tables_.at({level.variance, knots});
    route.table.insert(route.table.end(), own.begin(), own.end());
  }
}

}  // namespace varclock
