#include "host/model/scheduled/line_density.hpp"

#include <cmath>

#include "host/model/line_mesh.hpp"

#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/sensitive_flow.hpp"
#include "kernels/cpu/backend.hpp"

namespace varclock {

float deviation_at(const Model& model, double variance) {
  return static_cast<float>(std::sqrt(model.problem.entrance().axis_variance(0) + variance));
}

namespace {

// The closed form is the host's, so the network is called at each stage, for the points that it has a share
// in.
class TailFlow {
 public:
  TailFlow(const Model& model, Backend& backend, RoutePlan plan, double k0)
      : cpu_(cpu::make_backend(backend.context(), backend.simd())),
        network_(flow_of(model, *cpu_)),
        known_{std::move(plan), {}, {}, {}} {
    for (const double variance : known_.plan.variances)
      known_.axes.push_back(math::axis_of(model.form(), levels_.emplace_back(model.level(variance, k0)), 0));
    add_known_tail(known_, model, k0, false);
  }

  void carry(std::span<float> points, std::span<float> log_volumes) {
    std::vector<double> x(points.begin(), points.end()), base = x, volumes(x.size());
    for (const Stage& stage : known_.plan.stages) {
      cpu_->context().throw_if_stopping();
      const std::vector<Sensitive> pulls = pulls_at(stage.level, x);
      for (std::size_t i = 0; i < x.size(); ++i) {
        volumes[i] += pulls[i].tangent * stage.to_base;
        math::apply_stage(stage, pulls[i].primal, 0, x[i], base[i]);
      }
    }
    for (std::size_t i = 0; i < x.size(); ++i)
      std::tie(points[i], log_volumes[i]) =
          std::pair{static_cast<float>(x[i]), static_cast<float>(volumes[i])};
  }

 private:
  // With their slopes along x.
  std::vector<Sensitive> pulls_at(int level, std::span<const double> x) {
    std::vector<SensitiveFlow::Known> known;
    std::vector<float> inputs, direction;
    for (const double at : x) {
      if (known.emplace_back(known_.known_at(level, at)).share.primal.primal == 1) continue;
      const Sensitive input = math::network_input(known_.axes[level], Sensitive(at, 1.0));
      inputs.push_back(static_cast<float>(input.primal));
      direction.push_back(static_cast<float>(input.tangent));
    }
    const Derivative network =
        inputs.empty() ? Derivative{}
                       : network_->forward_derivative({&levels_[level], 1}, inputs, direction, false);
    std::vector<Sensitive> pulls;
    for (std::size_t i = 0, next = 0; i < x.size(); ++i) {
      Sensitive learned = 0.0;
      if (known[i].share.primal.primal != 1) {
        learned = math::pull(known_.axes[level], Sensitive(x[i], 1.0),
                             Sensitive(network.output[next], network.tangent[next]));
        ++next;
      }
      const Nested pull = known[i].over(Nested(learned.primal, learned.tangent));
      pulls.emplace_back(pull.primal.primal, pull.tangent.primal);
    }
    return pulls;
  }

  std::unique_ptr<Backend> cpu_;
  std::unique_ptr<Flow> network_;
  SensitiveFlow known_;  // without tables
  std::vector<Level> levels_;
};

}  // namespace

LineDensity::LineDensity(const Model& model, Backend& backend)
    : model_(model),
      backend_(backend),
      network_(flow_of(model, backend)),
      has_one_k0_(model.problem.entrance().k0_set().values.size() < 2) {}

bool LineDensity::serves(const Model& model, const FlowOptions& options) {
  return model.settings.net.dims == 1 && !options.dense && !options.exact_score && !options.known_tail;
}

// One that changes with K0 is a Student-t's, which is smooth enough for a coarse mesh.
std::vector<double> LineDensity::terminal_log_density(std::vector<float> ends, double k0) {
  const Threads& threads = backend_.context().threads;
  if (has_one_k0_) {
    if (!terminal_) terminal_.emplace(model_.problem.exact_marginal(0, 1, k0));
    return terminal_->log_density(std::vector<double>(ends.begin(), ends.end()), threads);
  }
  const Mixture terminal = model_.problem.exact_marginal(0, 1, k0);
  const auto at_nodes = [&](std::span<float> nodes, std::span<float> values) {
    std::ranges::copy(terminal.log_density(std::vector<double>(nodes.begin(), nodes.end()), threads),
                      values.begin());
  };
  std::vector<float> values(ends.size());
  carry_on_mesh(threads, at_nodes, deviation_at(model_, 1), ends, values);
  return {values.begin(), values.end()};
}

RowFlow::Carried LineDensity::carry_alike(std::vector<float> points, double variance,
                                          const FlowOptions& options, bool in_tail,
                                          std::optional<double> end) {
  if (points.empty()) return {};
  const double k0 = model_.problem.entrance().resolve_k0(options.k0);
  std::vector<float> log_volumes(points.size());
  // Rows in the tail lie far apart, and a row on knots costs little more than its interpolation.
  const Index fewest_on_mesh = in_tail ? 200 : has_one_k0_ ? 10'000 : 0;
  const auto carry = [&](const LineSolve& solve) {
    if (end || std::ssize(points) < fewest_on_mesh) return solve(points, log_volumes);
    carry_on_mesh(backend_.context().threads, solve, deviation_at(model_, variance), points, log_volumes);
  };
  RoutePlan plan = density_plan(model_, options, variance, in_tail, end.value_or(1));
  if (in_tail) {
    TailFlow flow(model_, backend_, std::move(plan), k0);
    carry(std::bind_front(&TailFlow::carry, &flow));
  } else {
    ModelFlow flow(model_, backend_.context(), network_, {.k0 = options.k0, .dense = end || !has_one_k0_},
                   std::move(plan), {1, false}, &tables_);
    carry(std::bind_front(&ModelFlow::carry_to_end, &flow));
  }
  return {std::move(points), std::move(log_volumes)};
}

RowFlow::Carried LineDensity::carry(const Readout& at, std::span<const double> rows,
                                    const FlowOptions& options, std::optional<double> end) {
  const std::vector<bool> far = rows_in_known_tail(model_, at, rows, options);
  if (std::ranges::count(far, true) == 0)
    return carry_alike(at.frame.to_model(rows), at.variance, options, false, end);
  std::array<std::vector<float>, 2> points;
  for (std::size_t row = 0; const float x : at.frame.to_model(rows)) points[far[row++] ? 1 : 0].push_back(x);
  const std::array parts{carry_alike(std::move(points[0]), at.variance, options, false, end),
                         carry_alike(std::move(points[1]), at.variance, options, true, end)};
  RowFlow::Carried all;
  for (std::array<std::size_t, 2> taken{}; const bool is_far : far) {
    const int part = is_far ? 1 : 0;
    all.ends.push_back(parts[part].ends[taken[part]]);
    all.log_volumes.push_back(parts[part].log_volumes[taken[part]++]);
  }
  return all;
}

std::vector<double> LineDensity::log_likelihood(const Readout& at, std::span<const double> rows,
                                                const FlowOptions& options) {
  require_density(model_.problem);
  auto [ends, log_volumes] = carry(at, rows, options);
  std::vector<double> logs =
      terminal_log_density(std::move(ends), model_.problem.entrance().resolve_k0(options.k0));
  std::ranges::transform(
      logs, log_volumes, logs.begin(),
      [log_unit = at.frame.log_volume()](double log, float volume) { return log + volume - log_unit; });
  return logs;
}

}  // namespace varclock
