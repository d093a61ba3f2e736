#include "host/model/scheduled/density.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/base/error.hpp"
#include "host/model/scheduled/joint_mixture.hpp"
#include "host/model/scheduled/known_tail.hpp"
#include "host/model/scheduled/line_density.hpp"
#include "kernels/math/pull.hpp"

namespace varclock {

TerminalDensity::TerminalDensity(const Problem& problem, double k0)
    : entrance_(problem.entrance()),
      propagator_(problem.propagator().displacement(1, entrance_.pooled_moments(k0))) {}

void TerminalDensity::evaluate(Backend& backend, std::span<const float> x, std::span<double> logs,
                               std::span<double> scores) const {
  constexpr Index kBetweenChecks = Index{1} << 14;
  const int dims = entrance_.dims();
  const std::array kept{backend.jobs().keep_all(entrance_.samples()),
                        backend.jobs().keep_all(entrance_.weights())};
  std::ranges::fill(logs, -HUGE_VAL);
  for (Index first = 0; first < std::ssize(logs); first += kBetweenChecks) {
    Scratch<double> own(std::min(kBetweenChecks, std::ssize(logs) - first), backend.context().memory),
        own_scores(scores.empty() ? 0 : own.size() * dims, backend.context().memory);
    for (const Component& part : propagator_.components()) {
      backend.context().throw_if_stopping();
      backend.jobs().run(
          math::Convolution{.rows = std::ssize(own),
                            .samples = entrance_.rows(),
                            .dims = dims,
                            .rate = static_cast<float>(0.5 / part.variance),
                            .x = &x[first * dims],
                            .entrance = entrance_.samples().data(),
                            .weights = entrance_.weights().empty() ? nullptr : entrance_.weights().data(),
                            .logs = own.data(),
                            .scores = scores.empty() ? nullptr : own_scores.data()});
      const double height = std::log(part.weight / static_cast<double>(entrance_.rows())) -
                            0.5 * dims * std::log(2 * std::numbers::pi * part.variance);
      for (Index i = 0; i < std::ssize(own); ++i) {
        logs[first + i] = math::log_add(logs[first + i], height + own[i]);
        for (Index at = i * dims; at < (i + 1) * dims && !scores.empty(); ++at) {
          double& score = scores[first * dims + at];
          score += std::exp(height + own[i] - logs[first + i]) * (own_scores[at] - score);
        }
      }
    }
  }
}

RowFlow::RowFlow(const Model& model, Backend& backend, Readout start, double end, const FlowOptions& options,
                 math::Probes probes)
    : model_(model),
      backend_(backend),
      start_(std::move(start)),
      end_(end),
      options_(with_row_steps(model, options)),
      probes_(probes) {
  flow_for(false);
}

ModelFlow& RowFlow::flow_for(bool in_tail) {
  std::unique_ptr<ModelFlow>& flow = flows_[in_tail ? 1 : 0];
  if (flow) return *flow;
  flow = std::make_unique<ModelFlow>(model_, backend_, in_tail ? in_known_tail(options_) : options_,
                                     start_.variance, std::span(&end_, 1), probes_);
  return *flow;
}

RowFlow::Carried RowFlow::carry(std::span<const double> rows) {
  const Index dims = start_.frame.dims();
  const std::vector<bool> far = rows_in_known_tail(model_, start_, rows, options_);
  Carried carried{std::vector<float>(rows.size()), std::vector<float>(far.size())};
  for (const bool in_tail : {false, true}) {
    std::vector<Index> chosen;
    std::vector<double> values;
    for (Index row = 0; row < std::ssize(far); ++row) {
      if (far[row] != in_tail) continue;
      chosen.push_back(row);
      values.insert(values.end(), &rows[row * dims], &rows[row * dims] + dims);
    }
    if (chosen.empty()) continue;
    std::vector<float> points = start_.frame.to_model(values);
    std::vector<float> log_volumes(probes_.count > 0 ? chosen.size() : 0);
    flow_for(in_tail).carry_to_end(points, log_volumes);
    for (Index i = 0; i < std::ssize(chosen); ++i) {
      std::copy_n(&points[i * dims], dims, &carried.ends[chosen[i] * dims]);
      if (!log_volumes.empty()) carried.log_volumes[chosen[i]] = log_volumes[i];
    }
  }
  return carried;
}

std::vector<double> RowFlow::log_likelihood(std::span<const double> rows) {
  require_density(model_.problem);
  const Carried carried = carry(rows);
  const std::vector<double> ends(carried.ends.begin(), carried.ends.end());
  const double k0 = flow_for(false).k0();
  if (start_.frame.dims() == 1 && !terminal_) terminal_.emplace(model_.problem.exact_marginal(0, 1, k0));
  std::vector<double> result(carried.log_volumes.size());
  if (terminal_) {
    result = terminal_->log_density(ends, backend_.context().threads);
  } else {
    TerminalDensity(model_.problem, k0).evaluate(backend_, carried.ends, result);
  }
  const double log_unit = start_.frame.log_volume();
  for (std::size_t i = 0; i < result.size(); ++i) result[i] = result[i] + carried.log_volumes[i] - log_unit;
  return result;
}

math::Probes default_probes(const Model& model, Index rows) {
  constexpr double kAffordable = 1e13;  // multiply-adds: a few minutes on two cores
  const NetworkShape& net = model.settings.net;
  const double cost =
      static_cast<double>(rows) * 4 * heun_steps(model) * (net.dims + 1) * net.linear_weight(net.blocks);
  return cost < kAffordable || net.dims <= 2 * kDefaultProbes ? math::Probes{net.dims, false}
                                                              : default_probes(net.dims);
}

double probe_noise(const Model& model, Backend& backend, double time, std::span<const double> rows,
                   const FlowOptions& options, math::Probes probes) {
  constexpr Index kRows = 96;
  const int dims = model.settings.net.dims;
  const Index count = std::ssize(rows) / dims;
  std::vector<double> few;
  for (Index row = 0; row < count; row += ceil_div(count, kRows))
    few.insert(few.end(), &rows[row * dims], &rows[row * dims] + dims);
  const std::vector<double> exact =
      log_likelihood(model, backend, time, few, options, math::Probes{dims, false});
  std::vector<double> squares = log_likelihood(model, backend, time, few, options, probes);
  std::ranges::transform(squares, exact, squares.begin(),
                         [](double a, double b) { return (a - b) * (a - b); });
  return std::sqrt(moments_of(squares).mean);
}

std::string describe_probe_noise(double noise, math::Probes probes) {
  return fmt::format(
      "each value has a noise of about {:.2g} nats, from {} Hutchinson probes; ⟦divergence=exact⟧ has none",
      noise, probes.count);
}

math::Probes default_probes(int dims) { return {std::min(dims, kDefaultProbes), dims > kDefaultProbes}; }

FlowOptions with_row_steps(const Model& model, FlowOptions options) {
  if (find_solver(options.solver).stochastic)
    throw InputError("given rows follow the ODE; use ⟦solver=heun⟧ or euler");
  if (options.solver == "heun" && !options.steps) options.steps = 2 * heun_steps(model);
  return options;
}

bool has_density(const Problem& problem) {
  return problem.propagator().is_isotropic() || problem.entrance().is_student_t() ||
         (!problem.propagator().has_atoms() && problem.entrance().dims() == 1);
}

void require_density(const Problem& problem) {
  if (has_density(problem)) return;
  if (!problem.propagator().has_atoms())
    throw InputError("with a kernel of draws, the density is known only in one coordinate");
  throw InputError(
      "with the {} kernel, an entrance of samples has atoms at every time, so there is no density; train "
      "with "
      "another ⟦kernel⟧",
      problem.propagator_spec().name);
}

std::vector<double> log_likelihood(const Model& model, Backend& backend, double time,
                                   std::span<const double> rows, const FlowOptions& options,
                                   std::optional<math::Probes> probes) {
  return log_likelihood(model, backend, model.problem.readout(time), rows, options, probes);
}

std::vector<double> log_likelihood(const Model& model, Backend& backend, const Readout& at,
                                   std::span<const double> rows, const FlowOptions& options,
                                   std::optional<math::Probes> probes) {
  if (LineDensity::serves(model, options))
    return LineDensity(model, backend).log_likelihood(at, rows, options);
  return RowFlow(model, backend, at, 1, options,
                 probes.value_or(default_probes(model, std::ssize(rows) / at.frame.dims())))
      .log_likelihood(rows);
}

std::vector<double> transport(const Model& model, Backend& backend, double from, double to,
                              std::span<const double> rows, const FlowOptions& options) {
  const Readout end = model.problem.readout(to);
  return end.frame.to_user(
      RowFlow(model, backend, model.problem.readout(from), end.variance, options, {}).carry(rows).ends);
}

void note_known_tail(const Context& context, Index rows) {
  if (rows > 0)
    context.caveat(
        fmt::format("{} rows lie in the far tails, where the Student-t entrance's known score takes over "
                    "from the network's",
                    rows));
}

Index count_outside(const Model& model, const Readout& at, std::span<const double> rows, double k0) {
  return std::ranges::count(far_rows(model, at, rows, k0), 1);
}

std::vector<double> far_rows(const Model& model, const Readout& at, std::span<const double> rows, double k0) {
  const PullForm form = model.form();
  const Level level = model.level(at.variance, k0);
  const std::vector<float> x = at.frame.to_model(rows);
  std::vector<float> reaches(form.dims);
  for (int j = 0; j < form.dims; ++j) reaches[j] = level.reach * math::axis_of(form, level, j).r;
  std::vector<double> flags(x.size() / form.dims);
  for (std::size_t at_value = 0; at_value < x.size(); ++at_value) {
    if (!(std::abs(x[at_value]) <= reaches[at_value % form.dims])) flags[at_value / form.dims] = 1;
  }
  return flags;
}

}  // namespace varclock
