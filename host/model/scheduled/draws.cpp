#include "host/model/scheduled/draws.hpp"

#include <algorithm>
#include <cmath>

#include "host/model/scheduled/quadrature.hpp"

namespace varclock {
void stream_samples(const Model& model, Backend& backend, std::span<const double> times, Index count,
                    const FlowOptions& options, const SampleSink& sink) {
  flow_from_end(model, backend, times, options).carry_draws(count, [&](int time, Index first, Flow& flow) {
    sink(time, first, model.problem.readout(times[time]).frame.to_user(flow.positions()));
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

void stream_exact_draws(const Model& model, Backend& backend, std::span<const double> times, Index count,
                        const FlowOptions& options, const SampleSink& sink) {
  constexpr Index kChunk = 1 << 18;
  const double k0 = model.problem.entrance().resolve_k0(options.k0);
  const auto flow = flow_of(model, backend);
  flow->set_route({{}, {}, 0, {}, {}, options.seed});
  for (int t = 0; t < std::ssize(times); ++t) {
    const Readout at = model.problem.readout(times[t]);
    const Level level = model.problem.exact_level(at.variance, k0);
    for (Index first = 0; first < count; first += kChunk) {
      backend.context().throw_if_stopping();
      flow->draw(level, first, std::min(kChunk, count - first));
      sink(t, first, at.frame.to_user(flow->positions()));
    }
  }
}

Samples exact_draws(const Model& model, Backend& backend, double time, Index count,
                    const FlowOptions& options) {
  Samples drawn{model.problem.entrance().columns(), {}};
  stream_exact_draws(model, backend, {&time, 1}, count, options,
                     [&](int, Index, std::span<const double> rows) {
                       drawn.values.insert(drawn.values.end(), rows.begin(), rows.end());
                     });
  return drawn;
}

MomentTable direct_moments(const Model& model, Backend& backend, std::span<const double> times, Index count,
                           const FlowOptions& options) {
  MomentTable table(times.size());
  for (std::size_t t = 0; t < times.size(); ++t) {
    const Samples drawn = exact_draws(model, backend, times[t], count, options);
    for (int j = 0; j < drawn.dims(); ++j) table[t].push_back(moments_of(drawn.column(j)));
  }
  return table;
}

MomentTable sampled_moments(const Model& model, Backend& backend, std::span<const double> times, Index count,
                            const FlowOptions& options) {
  const Frame& frame = model.problem.entrance().frame();
  std::vector<std::vector<PowerSums>> sums(times.size(), std::vector<PowerSums>(frame.dims()));
  flow_from_end(model, backend, times, options).carry_draws(count, [&](int time, Index, Flow& flow) {
    for (int j = 0; j < frame.dims(); ++j)
      sums[time][j] = sums[time][j] + flow.power_sums(frame.direction_of(j));
  });
  MomentTable table(times.size());
  for (std::size_t time = 0; time < times.size(); ++time) {
    for (int j = 0; j < frame.dims(); ++j) {
      const Moments m = moments_about(0, sums[time][j]);  // the frame has taken the mean out already
      table[time].push_back(model.problem.readout(times[time]).frame.to_user(j, m));
    }
  }
  return table;
}

MomentTable quadrature_moments(const Model& model, Backend& backend, std::span<const double> times,
                               const FlowOptions& options) {
  const CarriedGrid grid = carry_grid(model, backend, times, options);
  MomentTable table;
  for (std::size_t t = 0; t < times.size(); ++t)
    table.push_back(
        {model.problem.readout(times[t]).frame.to_user(0, moments_of(grid.nodes[t], grid.weights))});
  return table;
}

}  // namespace varclock
