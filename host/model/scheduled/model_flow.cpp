#include "host/model/scheduled/model_flow.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/model/scheduled/joint_mixture.hpp"
#include "host/model/scheduled/knot_table.hpp"
#include "host/model/scheduled/known_tail.hpp"
#include "host/transport/laws/power.hpp"

namespace varclock {
namespace {

// No axis moves further in a step than it would on the solver's own grid.
std::vector<double> shared_grid(const Problem& problem, const Solver& solver, double smoothness, int steps) {
  constexpr int kFiner = 8;
  std::vector<std::pair<double, int>> marks;  // a time, and the axis that has moved on by then
  for (int j = 0; j < problem.entrance().dims(); ++j) {
    const VarianceLaw& law = *problem.medium().clock_of(j).law;
    for (const double variance : solver.grid({law, smoothness}, kFiner * steps)) {
      if (variance > 0) marks.emplace_back(law.inverse(variance), j);
    }
  }
  std::ranges::sort(marks);
  std::vector<double> grid{0, 1};
  std::array<int, kMaxDims> moved{};
  for (const auto& [tau, axis] : marks) {
    if (++moved[axis] < kFiner) continue;
    grid.push_back(problem.clock().law->variance(tau));
    moved = {};
  }
  return grid;
}

// Each axis takes the solver's steps between its own variances, so no law's rate is needed.
std::vector<Stage> axis_stages_of(const Model& model, const Solver& solver, const RoutePlan& plan) {
  const int dims = model.settings.net.dims;
  std::vector<Stage> stages(plan.stages.size() * dims);
  std::vector<double> from = model.problem.axis_variances(plan.variances[0]);
  for (std::size_t step = 1; step < plan.variances.size(); ++step) {
    const std::vector<double> to = model.problem.axis_variances(plan.variances[step]);
    for (int j = 0; j < dims; ++j) {
      const std::vector<Stage> own =
          solver.step({*model.problem.medium().clock_of(j).law, model.settings.noise_floor}, from[j], to[j]);
      for (std::size_t k = 0; k < own.size(); ++k) stages[((step - 1) * own.size() + k) * dims + j] = own[k];
    }
    from = to;
  }
  return stages;
}

void add_tables(const Context& context, Flow& flow, const Model& model, const FlowOptions& options,
                Route& route) {
  route.knots = options.exact_score  ? 512
                : options.known_tail ? 1024
                                     : choose_knots(context, flow, model, route.levels);
  constexpr float kKnownReach = 200;
  for (Level& level : route.levels)
    level.reach = options.known_tail ? std::max(level.reach, kKnownReach) : level.reach;
  if (!options.exact_score) route.table = tabulate(flow, model.form(), route.levels, route.knots);
}

}  // namespace

int heun_steps(const Model& model) {
  constexpr double kStepsPerLog = 6;  // in the logarithm of the variance
  const double range = std::log1p(1 / std::max(model.smoothness(), model.settings.noise_floor));
  return std::max(model.smoothness() > 0 ? 32 : 64, static_cast<int>(kStepsPerLog * range));
}

RoutePlan route_plan_of(const Model& model, const FlowOptions& options, double start,
                        std::span<const double> readouts) {
  const Solver& solver = find_solver(options.solver);
  if (solver.stochastic && !model.problem.propagator().is_gaussian()) {
    throw InputError("the reverse SDE exists only for the Gaussian kernel; use ⟦solver=heun⟧");
  }
  const PowerLaw linear(1, {});  // the clock of a flow that has nothing to do with time
  const SolverScales scales{model.problem.propagator().rescales() ? linear : *model.problem.clock().law,
                            std::max(model.smoothness(), model.settings.noise_floor)};
  const int steps = options.steps.value_or(solver.name != "heun" ? 500 : heun_steps(model));
  if (steps < 1 || steps > kMaxSolverSteps) throw InputError("a solver takes 1 to {} steps", kMaxSolverSteps);
  std::vector<double> grid = options.grid;
  if (grid.empty())
    grid = model.problem.has_axis_noise() ? shared_grid(model.problem, solver, scales.smoothness, steps)
                                          : solver.grid(scales, steps);
  return plan_route(solver, scales, std::move(grid), start, readouts);
}

Route route_of(const Model& model, const FlowOptions& options, const RoutePlan& plan) {
  const double k0 = model.problem.entrance().resolve_k0(options.k0);
  Route route;
  for (const double variance : plan.variances) route.levels.push_back(model.level(variance, k0));
  route.stages = plan.stages;
  route.seed = options.seed;
  route.mixtures = joint_mixtures(model, route.levels);
  if (model.problem.has_axis_noise())
    route.axis_stages = axis_stages_of(model, find_solver(options.solver), plan);
  return route;
}

FlowPlan flow_plan_of(const Model& model) {
  return {model.settings.net, model.form(), model.state.ema, model.problem.entrance().samples(),
          model.problem.entrance().shares()};
}

std::unique_ptr<Flow> flow_of(const Model& model, Backend& backend) {
  return backend.flow(flow_plan_of(model));
}

ModelFlow::ModelFlow(const Model& model, Backend& backend, const FlowOptions& options, double start,
                     std::span<const double> readouts, math::Probes probes)
    : ModelFlow(model, backend.context(), flow_of(model, backend), options,
                route_plan_of(model, options, start, readouts), probes) {}

ModelFlow::ModelFlow(const Model& model, Context context, std::shared_ptr<Flow> network,
                     const FlowOptions& options, RoutePlan plan, math::Probes probes, KeptTables* kept)
    : context_(std::move(context)),
      model_(model),
      k0_(model.problem.entrance().resolve_k0(options.k0)),
      dense_(options.dense || model.settings.net.dims > 1),
      plan_(std::move(plan)),
      flow_(std::move(network)) {
  constexpr std::size_t kMostTables = 1024;
  Route route = route_of(model, options, plan_);
  route.probes = probes;
  route.may_interpolate = !options.dense && probes.count == 0 && !find_solver(options.solver).stochastic &&
                          model.settings.net.dims <= 2 && plan_.stops.size() <= kMostTables;
  if (!dense_)
    kept != nullptr ? kept->fill(context_, *flow_, model, route)
                    : add_tables(context_, *flow_, model, options, route);
  if (options.exact_score || options.known_tail)
    apply_known_score(context_.threads, model, k0_, options.exact_score, route);
  flow_->set_route(std::move(route));
}

void ModelFlow::in_chunks(Index count, const std::function<void(Index, Index)>& fill, const Visit& visit) {
  const Index chunk = flow_->chunk_size();
  const Index stages = std::ssize(plan_.stages);
  const Index total = ceil_div(count, chunk) * stages;
  for (Index first = 0; first < count; first += chunk) {
    fill(first, std::min(chunk, count - first));
    int done = 0;
    for (const RoutePlan::Stop& stop : plan_.stops) {
      while (done < stop.stages) {
        // Pieces keep the progress bar and Ctrl-C alive. Each must end where a step does.
        int end = std::min(stop.stages, done + flow_->stages_at_once());
        while (plan_.stages[end - 1].to_x != plan_.stages[end - 1].to_base) ++end;
        flow_->advance(done, end);
        flow_->wait();
        done = end;
        context_.progress("solving", first / chunk * stages + done, total);
        context_.throw_if_stopping();
      }
      visit(stop.readout, first, *flow_);
    }
    context_.throw_if_stopping();
  }
}

void ModelFlow::carry_draws(Index count, const Visit& visit, Index first_number) {
  const Level start = model_.level(plan_.variances[0], k0_);
  in_chunks(
      count, [&](Index first, Index size) { flow_->draw(start, first_number + first, size); }, visit);
}

void ModelFlow::carry(std::span<const double> rows, const Visit& visit) {
  carry(model_.problem.entrance().frame(), rows, visit);
}

void ModelFlow::carry(const Frame& frame, std::span<const double> rows, const Visit& visit) {
  const auto load = [&](Index first, Index size) {
    flow_->load(frame.to_model(rows.subspan(first * frame.dims(), size * frame.dims())), first);
  };
  in_chunks(std::ssize(rows) / frame.dims(), load, visit);
}

void ModelFlow::carry_to_end(std::span<float> points, std::span<float> log_volumes) {
  const Index dims = model_.settings.net.dims;
  in_chunks(
      std::ssize(points) / dims,
      [&](Index first, Index size) { flow_->load(points.subspan(first * dims, size * dims), first); },
      [&](int, Index first, Flow& flow) {
        std::ranges::copy(flow.positions(), &points[first * dims]);
        if (!log_volumes.empty()) std::ranges::copy(flow.log_volume(), &log_volumes[first]);
      });
}

ModelFlow flow_from_end(const Model& model, Backend& backend, std::span<const double> times,
                        const FlowOptions& options) {
  std::vector<double> readouts;
  for (const double time : times) readouts.push_back(model.problem.readout(time).variance);
  return {model, backend, options, 1, readouts};
}

}  // namespace varclock
