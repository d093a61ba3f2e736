#include "host/surrogate/solver.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/error.hpp"
#include "host/surrogate/solvers/euler.hpp"
#include "host/surrogate/solvers/heun.hpp"
#include "host/surrogate/solvers/sde.hpp"

namespace varclock {

const Solver& find_solver(std::string_view name) {
  for (const Solver* solver : {&kHeun, &kEuler, &kReverseSde}) {
    if (solver->name == name) return *solver;
  }
  throw InputError("unknown solver '{}'; use heun, euler or sde", name);
}

Route plan_route(const Solver& solver, const SolverScales& scales, std::vector<double> grid, double start,
                 std::span<const double> readouts) {
  const bool upward = std::any_of(readouts.begin(), readouts.end(), [&](double v) { return v > start; });
  const auto before = [&](double a, double b) { return upward ? a < b : a > b; };
  std::vector<int> order(readouts.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](int a, int b) { return before(readouts[a], readouts[b]); });
  std::sort(grid.begin(), grid.end(), before);

  Route route{{start}, {}, {}};
  const auto step_to = [&](double variance) {
    if (!before(route.variances.back(), variance)) return;
    for (Stage stage : solver.step(scales, route.variances.back(), variance)) {
      stage.level += static_cast<int>(route.variances.size()) - 1;
      route.stages.push_back(stage);
    }
    route.variances.push_back(variance);
  };
  auto next = grid.begin();
  for (const int readout : order) {
    for (; next != grid.end() && before(*next, readouts[readout]); ++next) step_to(*next);
    step_to(readouts[readout]);
    route.stops.push_back({readout, static_cast<int>(route.stages.size())});
  }
  return route;
}

}  // namespace varclock
