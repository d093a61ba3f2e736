#include "host/surrogate/sampling.hpp"

#include <algorithm>
#include <cmath>

#include "host/error.hpp"
#include "host/transport/numerics.hpp"
#include "kernels/cpu/parallel.hpp"

namespace varclock {
namespace {

Journey journey_from_end(const Model& model, Backend& backend, std::span<const double> times,
                         const FlowOptions& options) {
  std::vector<double> readouts;
  for (const double time : times) readouts.push_back(model.problem.clock().variance(time));
  return {model, backend, options, 1, readouts};
}

// Cells uniform in asinh, each with its exact mass, so that no narrow peak can fall between nodes.
Quadrature terminal_quadrature(const Model& model, double k0) {
  constexpr int kCells = 6000;
  const Mixture terminal = model.problem.exact_marginal(0, 1, k0);
  const double r = std::sqrt(model.problem.entrance().axis_variance(0) + 1);
  const double half_range = std::asinh(terminal.extent() / r);
  const auto position = [&](double edge) { return r * std::sinh(half_range * (2 * edge / kCells - 1)); };
  Quadrature rule{std::vector<double>(kCells), std::vector<double>(kCells)};
  cpu::parallel_pieces(kCells, 100, [&](Index begin, Index end) {
    const auto tail = [&](Index edge) {
      const double x = position(static_cast<double>(edge));
      return begin < kCells / 2 ? terminal.cdf(x) : -terminal.survival(x);
    };
    double below = tail(begin);
    for (Index cell = begin; cell < end; ++cell) {
      const double above = tail(cell + 1);
      rule.nodes[cell] = position(static_cast<double>(cell) + 0.5);
      rule.weights[cell] = above - below;
      below = above;
    }
  });
  return rule;
}

}  // namespace

void stream_samples(const Model& model, Backend& backend, std::span<const double> times, Index count,
                    const FlowOptions& options, const SampleSink& sink) {
  journey_from_end(model, backend, times, options).carry_draws(count, [&](int time, Index first, Flow& flow) {
    sink(time, first, model.problem.entrance().frame().to_user(flow.positions()));
  });
}

std::vector<Samples> sample(const Model& model, Backend& backend, std::span<const double> times, Index count,
                            const FlowOptions& options) {
  std::vector<Samples> samples(times.size(), {model.problem.entrance().columns(), {}});
  stream_samples(model, backend, times, count, options, [&](int time, Index, std::span<const double> rows) {
    samples[time].values.insert(samples[time].values.end(), rows.begin(), rows.end());
  });
  return samples;
}

Samples exact_draws(const Model& model, Backend& backend, double time, Index count,
                    const FlowOptions& options) {
  const Entrance& entrance = model.problem.entrance();
  const double k0 = entrance.resolve_k0(options.k0);
  // Not held at the noise floor, as the network's levels are.
  const double variance = std::max(model.problem.clock().variance(time), 1e-12 * entrance.axis_variance(0));
  Level level = model.level(variance, k0);
  level.variance = static_cast<float>(variance);
  model.problem.kernel().describe(variance, entrance.pooled_moments(k0), level);
  const auto flow = flow_of(model, backend);
  flow->set_path({{}, {}, 0, {}, {}, options.seed});
  flow->draw(level, 0, count);
  return {entrance.columns(), entrance.frame().to_user(flow->positions())};
}

MomentTable sampled_moments(const Model& model, Backend& backend, std::span<const double> times, Index count,
                            const FlowOptions& options) {
  const Frame& frame = model.problem.entrance().frame();
  std::vector<std::vector<PowerSums>> sums(times.size(), std::vector<PowerSums>(frame.dims()));
  journey_from_end(model, backend, times, options).carry_draws(count, [&](int time, Index, Flow& flow) {
    for (int j = 0; j < frame.dims(); ++j)
      sums[time][j] = sums[time][j] + flow.power_sums(frame.direction_of(j));
  });
  MomentTable table(times.size());
  for (std::size_t time = 0; time < times.size(); ++time) {
    for (int j = 0; j < frame.dims(); ++j) {
      const Moments m = moments_about(0, sums[time][j]);  // the frame has taken the mean out already
      table[time].push_back(
          {frame.origin[j] + frame.scale * m.mean, frame.scale * frame.scale * m.variance, m.kurtosis});
    }
  }
  return table;
}

MomentTable quadrature_moments(const Model& model, Backend& backend, std::span<const double> times,
                               const FlowOptions& options) {
  const Frame& frame = model.problem.entrance().frame();
  if (frame.dims() > 1 || find_solver(options.solver).stochastic)
    throw InputError("quadrature needs one coordinate and an ODE solver");
  Journey journey = journey_from_end(model, backend, times, options);
  Quadrature rule = terminal_quadrature(model, journey.k0());
  for (double& node : rule.nodes) node = frame.origin[0] + frame.scale * node;
  std::vector<std::vector<double>> carried(times.size());
  journey.carry(rule.nodes, [&](int time, Index, Flow& flow) {
    for (const float x : flow.positions()) carried[time].push_back(x);
  });
  MomentTable table;
  for (const std::vector<double>& nodes : carried) {
    const Moments m = moments_of(nodes, rule.weights);
    table.push_back(
        {{frame.origin[0] + frame.scale * m.mean, frame.scale * frame.scale * m.variance, m.kurtosis}});
  }
  return table;
}

}  // namespace varclock
