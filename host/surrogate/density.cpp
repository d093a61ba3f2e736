#include "host/surrogate/density.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/base/error.hpp"
#include "kernels/math/pull.hpp"

namespace varclock {
namespace {

// The mean over the entrance samples of an isotropic mixture of normals. `nearest` keeps it from underflow.
double log_convolution(std::span<const float> entrance, std::span<const double> weights,
                       const Mixture& propagator, std::span<const double> x) {
  const Index dims = std::ssize(x);
  std::vector<double> squares(entrance.size() / dims);
  for (std::size_t at = 0; at < entrance.size(); at += dims) {
    for (Index j = 0; j < dims; ++j)
      squares[at / dims] += (x[j] - entrance[at + j]) * (x[j] - entrance[at + j]);
  }
  const double nearest = *std::min_element(squares.begin(), squares.end());
  std::vector<double> terms;
  for (const Component& c : propagator.components()) {
    double sum = 0;
    for (std::size_t i = 0; i < squares.size(); ++i) {
      const double exponent = (nearest - squares[i]) / (2 * c.variance);
      if (exponent > -30) sum += weight_at(weights, i) * std::exp(exponent);
    }
    terms.push_back(std::log(c.weight * sum / static_cast<double>(squares.size())) -
                    nearest / (2 * c.variance) -
                    0.5 * static_cast<double>(dims) * std::log(2 * std::numbers::pi * c.variance));
  }
  const double largest = *std::max_element(terms.begin(), terms.end());
  double sum = 0;
  for (const double term : terms) sum += std::exp(term - largest);
  return largest + std::log(sum);
}

// In the model's units.
std::vector<double> terminal_log_density(const Threads& threads, const Problem& problem, double k0,
                                         std::span<const double> x) {
  const Entrance& entrance = problem.entrance();
  const int dims = entrance.dims();
  if (dims == 1) return problem.exact_marginal(0, 1, k0).log_density(x, threads);
  const Mixture propagator = problem.propagator().displacement(1, entrance.pooled_moments(k0));
  std::vector<double> values(x.size() / dims);
  threads.for_each(std::ssize(values), [&](Index i) {
    values[i] =
        log_convolution(entrance.samples(), entrance.weights(), propagator, x.subspan(i * dims, dims));
  });
  return values;
}

}  // namespace

math::Probes default_probes(int dims) { return {std::min(dims, kDefaultProbes), dims > kDefaultProbes}; }

FlowOptions with_row_steps(const Model& model, FlowOptions options) {
  if (find_solver(options.solver).stochastic)
    throw InputError("given rows follow the ODE; use --solver heun or euler");
  if (options.solver == "heun" && !options.steps) options.steps = 2 * heun_steps(model);
  return options;
}

void require_density(const Problem& problem) {
  if (problem.propagator().is_isotropic() || problem.entrance().is_student_t()) return;
  throw InputError(
      "with the {} kernel, an entrance of samples has atoms at every time, so there is no density; train "
      "with "
      "another --kernel",
      problem.propagator_spec().name);
}

std::vector<double> log_likelihood(const Model& model, Backend& backend, double time,
                                   std::span<const double> rows, const FlowOptions& options,
                                   std::optional<math::Probes> probes) {
  require_density(model.problem);
  const Frame& frame = model.problem.entrance().frame();
  ModelFlow model_flow(model, backend, with_row_steps(model, options), model.problem.clock().variance(time),
                       std::vector{1.0}, probes.value_or(default_probes(frame.dims())));
  std::vector<double> result;
  model_flow.carry(rows, [&](int, Index, Flow& flow) {
    const std::vector<float> ends = flow.positions();
    const std::vector<float> log_volume = flow.log_volume();
    const std::vector<double> terminal =
        terminal_log_density(backend.context().threads, model.problem, model_flow.k0(),
                             std::vector<double>(ends.begin(), ends.end()));
    for (std::size_t i = 0; i < terminal.size(); ++i)
      result.push_back(terminal[i] + log_volume[i] - frame.dims() * std::log(frame.scale));
  });
  return result;
}

std::vector<double> transport(const Model& model, Backend& backend, double from, double to,
                              std::span<const double> rows, const FlowOptions& options) {
  const Clock& clock = model.problem.clock();
  std::vector<double> result;
  ModelFlow(model, backend, with_row_steps(model, options), clock.variance(from),
            std::vector{clock.variance(to)})
      .carry(rows, [&](int, Index, Flow& flow) {
        const std::vector<double> chunk = model.problem.entrance().frame().to_user(flow.positions());
        result.insert(result.end(), chunk.begin(), chunk.end());
      });
  return result;
}

Index count_outside(const Model& model, double time, std::span<const double> rows, double k0) {
  const Head head = model.head();
  const Level level = model.level(model.problem.clock().variance(time), k0);
  const std::vector<float> x = model.problem.entrance().frame().to_model(rows);
  Index count = 0;
  for (std::size_t row = 0; row < x.size(); row += head.dims) {
    bool outside = false;
    for (int j = 0; j < head.dims; ++j)
      outside |= std::abs(x[row + j]) > level.reach * math::axis_of(head, level, j).r;
    count += outside ? 1 : 0;
  }
  return count;
}

void warn_of_outside(const Context& context, const Model& model, double time, std::span<const double> rows,
                     double k0) {
  const Index count = count_outside(model, time, rows, k0);
  if (count == 0) return;
  context.warn(fmt::format(
      "{} of {} rows lie far outside the range that the model was trained on, so their results are "
      "extrapolated; check the file's units",
      count, std::ssize(rows) / model.settings.net.dims));
}

}  // namespace varclock
