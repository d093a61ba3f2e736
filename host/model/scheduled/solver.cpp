#include "host/model/scheduled/solver.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/model/scheduled/solvers/euler.hpp"
#include "host/model/scheduled/solvers/heun.hpp"
#include "host/model/scheduled/solvers/sde.hpp"

namespace varclock {

namespace {

constexpr const Solver* kSolvers[] = {&kHeun, &kEuler, &kReverseSde};

}  // namespace

std::vector<std::string> solver_names(bool with_stochastic) {
  std::vector<std::string> names;
  for (const Solver* solver : kSolvers) {
    if (with_stochastic || !solver->stochastic) names.emplace_back(solver->name);
  }
  return names;
}

const Solver& find_solver(std::string_view name) {
  for (const Solver* solver : kSolvers) {
    if (solver->name == name) return *solver;
  }
  throw InputError("unknown solver '{}'; use one of {}", name, join(solver_names(true)));
}

RoutePlan plan_route(const Solver& solver, const SolverScales& scales, std::vector<double> grid, double start,
                     std::span<const double> readouts) {
  const bool upward = std::any_of(readouts.begin(), readouts.end(), [&](double v) { return v > start; });
  const auto before = [&](double a, double b) { return upward ? a < b : a > b; };
  std::vector<int> order(readouts.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](int a, int b) { return before(readouts[a], readouts[b]); });
  std::sort(grid.begin(), grid.end(), before);

  RoutePlan plan{{start}, {}, {}};
  const auto step_to = [&](double variance) {
    if (!before(plan.variances.back(), variance)) return;
    for (Stage stage : solver.step(scales, plan.variances.back(), variance)) {
      stage.level += static_cast<int>(plan.variances.size()) - 1;
      plan.stages.push_back(stage);
    }
    plan.variances.push_back(variance);
  };
  auto next = grid.begin();
  for (const int readout : order) {
    for (; next != grid.end() && before(*next, readouts[readout]); ++next) step_to(*next);
    step_to(readouts[readout]);
    plan.stops.push_back({readout, static_cast<int>(plan.stages.size())});
  }
  return plan;
}

}  // namespace varclock
