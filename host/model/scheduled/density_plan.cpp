#include "host/model/scheduled/density_plan.hpp"

#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/known_tail.hpp"
#include "host/model/scheduled/solvers/fourth_order.hpp"

namespace varclock {

bool takes_fourth_order(const Model& model, const FlowOptions& options) {
  return model.problem.entrance().k0_set().values.size() > 1 && model.form().preconditioned &&
         model.problem.propagator().is_gaussian() && options.solver == "heun" && !options.steps &&
         options.grid.empty() && !options.dense;
}

RoutePlan density_plan(const Model& model, FlowOptions options, double variance, bool in_tail, double end) {
  if (!takes_fourth_order(model, options)) {
    options = with_row_steps(model, options);
    return route_plan_of(model, in_tail ? in_known_tail(options) : options, variance, std::array{end});
  }
  // Six for a sampler's 32, and three times as many in the tail, where rows move fast.
  options.steps = static_cast<int>(ceil_div(Index{in_tail ? 18 : 6} * heun_steps(model), 32));
  return fourth_order_plan(route_plan_of(model, options, variance, std::array{end}).variances,
                           std::max(model.smoothness(), model.settings.noise_floor));
}

}  // namespace varclock
