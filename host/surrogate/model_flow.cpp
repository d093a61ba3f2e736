#include "host/surrogate/model_flow.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/surrogate/knot_table.hpp"
#include "kernels/math/knots.hpp"

namespace varclock {
namespace {

// The network output that would give the closed-form score.
std::vector<float> exact_table(const Threads& threads, const Model& model, const Path& path, double k0) {
  if (path.knots == 0 || !model.head().preconditioned || !model.problem.propagator().is_gaussian() ||
      !model.settings.clusters.empty()) {
    throw InputError(
        "the exact score needs one coordinate without clusters, knots, the fast recipe and the Gaussian "
        "kernel");
  }
  std::vector<float> table(path.levels.size() * path.knots);
  threads.for_each(std::ssize(path.levels), [&](Index l) {
    const Mixture marginal = model.problem.exact_marginal(0, path.levels[l].variance, k0);
    math::Axis axis = math::axis_of(model.head(), path.levels[l], 0);
    const math::KnotGrid grid = math::knot_grid(axis, path.knots, 0);
    axis.reach *= 2;  // the outermost knots lie beyond the trained range
    for (int knot = 0; knot < path.knots; ++knot) {
      const double x = axis.r * math::knot_z(grid, knot);
      const math::Dual<double> gaussian =
          math::pull(axis, math::Dual<double>(x), math::Dual<double>(0.0, 1.0));
      table[l * path.knots + knot] =
          static_cast<float>((marginal.density(x).score - gaussian.primal) / gaussian.tangent);
    }
  });
  return table;
}

}  // namespace

int heun_steps(const Model& model) {
  constexpr double kStepsPerLog = 6;  // in the logarithm of the variance
  const double range = std::log1p(1 / std::max(model.smoothness(), model.settings.noise_floor));
  return std::max(model.smoothness() > 0 ? 32 : 64, static_cast<int>(kStepsPerLog * range));
}

PathPlan path_plan_of(const Model& model, const FlowOptions& options, double start,
                      std::span<const double> readouts) {
  const Solver& solver = find_solver(options.solver);
  if (solver.stochastic && !model.problem.propagator().is_gaussian()) {
    throw InputError("the reverse SDE exists only for the Gaussian kernel; use --solver heun");
  }
  const SolverScales scales{*model.problem.clock().law,
                            std::max(model.smoothness(), model.settings.noise_floor)};
  const int steps = options.steps.value_or(solver.name != "heun" ? 500 : heun_steps(model));
  if (steps < 1 || steps > kMaxSolverSteps) throw InputError("a solver takes 1 to {} steps", kMaxSolverSteps);
  return plan_path(solver, scales, options.grid.empty() ? solver.grid(scales, steps) : options.grid, start,
                   readouts);
}

std::unique_ptr<Flow> flow_of(const Model& model, Backend& backend) {
  return backend.flow({model.settings.net, model.head(), model.state.ema, model.problem.entrance().samples(),
                       model.problem.entrance().shares()});
}

ModelFlow::ModelFlow(const Model& model, Backend& backend, const FlowOptions& options, double start,
                     std::span<const double> readouts, math::Probes probes)
    : context_(backend.context()),
      model_(model),
      k0_(model.problem.entrance().resolve_k0(options.k0)),
      dense_(options.dense || model.settings.net.dims > 1),
      plan_(path_plan_of(model, options, start, readouts)),
      flow_(flow_of(model, backend)) {
  Path path;
  for (const double variance : plan_.variances) path.levels.push_back(model.level(variance, k0_));
  path.stages = plan_.stages;
  path.probes = probes;
  path.seed = options.seed;
  if (!dense_) {
    path.knots = options.exact_score ? 512 : choose_knots(context_, *flow_, model, path.levels);
  }
  if (options.exact_score) {
    path.table = exact_table(context_.threads, model, path, k0_);
  } else if (path.knots > 0) {
    path.table = tabulate(*flow_, model.head(), path.levels, path.knots);
  }
  flow_->set_path(std::move(path));
}

void ModelFlow::in_chunks(Index count, const std::function<void(Index, Index)>& fill, const Visit& visit) {
  const Index chunk = flow_->chunk_size();
  const Index stages = std::ssize(plan_.stages);
  const Index total = ceil_div(count, chunk) * stages;
  for (Index first = 0; first < count; first += chunk) {
    fill(first, std::min(chunk, count - first));
    int done = 0;
    for (const PathPlan::Stop& stop : plan_.stops) {
      while (done < stop.stages) {
        // Pieces keep the progress bar and Ctrl-C alive. Each must end where a step does.
        int end = std::min(stop.stages, done + (dense_ ? 8 : 4096));
        while (plan_.stages[end - 1].to_x != plan_.stages[end - 1].to_anchor) ++end;
        flow_->advance(done, end);
        done = end;
        context_.progress("solving", first / chunk * stages + done, total);
        context_.throw_if_stopping();
      }
      visit(stop.readout, first, *flow_);
    }
    context_.throw_if_stopping();
  }
}

void ModelFlow::carry_draws(Index count, const Visit& visit) {
  const Level start = model_.level(plan_.variances[0], k0_);
  in_chunks(
      count, [&](Index first, Index size) { flow_->draw(start, first, size); }, visit);
}

void ModelFlow::carry(std::span<const double> rows, const Visit& visit) {
  const Frame& frame = model_.problem.entrance().frame();
  const auto load = [&](Index first, Index size) {
    flow_->load(frame.to_model(rows.subspan(first * frame.dims(), size * frame.dims())), first);
  };
  in_chunks(std::ssize(rows) / frame.dims(), load, visit);
}

ModelFlow flow_from_end(const Model& model, Backend& backend, std::span<const double> times,
                        const FlowOptions& options) {
  std::vector<double> readouts;
  for (const double time : times) readouts.push_back(model.problem.clock().variance(time));
  return {model, backend, options, 1, readouts};
}

}  // namespace varclock
