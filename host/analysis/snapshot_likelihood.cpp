#include "host/analysis/snapshot_likelihood.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/surrogate/density.hpp"
#include "host/surrogate/knot_table.hpp"
#include "host/surrogate/quadrature.hpp"
#include "kernels/math/knots.hpp"

namespace varclock {
namespace {

// The inner tangent is along the parameter, and the outer one along x, for the divergence.
using Sensitive = math::Dual<double>;
using Nested = math::Dual<Sensitive>;

struct SensitiveFlow {
  PathPlan plan;
  std::vector<math::Axis> axes;
  std::vector<math::KnotGrid> grids;
  std::vector<Nested> tables;

  Nested pull(int level, Sensitive x) const {
    return math::table_pull(axes[level], grids[level], &tables[Index{level} * grids[level].count],
                            Nested(x, 1.0));
  }

  // The end point and the log volume.
  std::pair<Sensitive, Sensitive> carry(double start, bool along_variance) const {
    Sensitive x = start;
    Sensitive log_volume = 0.0;
    if (along_variance) {
      // A later start leaves out a sliver of the flow dx = -s dv / 2.
      const Nested s = pull(0, x);
      x.tangent = s.primal.primal / 2;
      log_volume.tangent = s.tangent.primal / 2;
    }
    Sensitive anchor = x;
    for (const Stage& stage : plan.stages) {
      const Nested s = pull(stage.level, x);
      log_volume = log_volume + s.tangent * stage.to_anchor;
      math::apply_stage(stage, s.primal, 0, x, anchor);
    }
    return {x, log_volume};
  }
};

SensitiveFlow sensitive_flow(const Model& model, Flow& network, PathPlan plan, int knots, double k0,
                             bool along_k0) {
  SensitiveFlow flow{std::move(plan), {}, {}, {}};
  std::vector<Level> levels;
  for (const double variance : flow.plan.variances) {
    levels.push_back(model.level(variance, k0));
    flow.axes.push_back(math::axis_of(model.head(), levels.back(), 0));
    flow.grids.push_back(math::knot_grid(flow.axes.back(), knots, 0));
  }
  const std::vector<float> inputs = knot_inputs(model.head(), levels, knots);
  const std::vector<float> zeros(inputs.size());
  const Derivative table = along_k0 ? network.forward_derivative(levels, inputs, zeros, true)
                                    : Derivative{network.forward(levels, inputs), zeros};
  const double chain = model.shape_feature_slope();
  for (std::size_t i = 0; i < inputs.size(); ++i)
    flow.tables.emplace_back(Sensitive(table.output[i], table.tangent[i] * chain), 0.0);
  return flow;
}

}  // namespace

std::vector<double> effective_weights(const Samples& samples) {
  std::vector<double> weights = samples.relative_weights();
  const double factor = samples.effective_rows() / static_cast<double>(samples.rows());
  for (double& weight : weights) weight *= factor;
  return weights;
}

SnapshotLikelihood::SnapshotLikelihood(const Model& model, Backend& backend, const Samples& samples,
                                       const FlowOptions& options)
    : model_(model), backend_(backend), samples_(samples), options_(with_row_steps(model, options)) {
  require_density(model.problem);
  if (samples.dims() > 1) return;
  flow_ = flow_of(model, backend);
  const std::vector<double>& k0s = model.problem.entrance().k0_set().values;
  std::vector<Level> levels;
  for (const double variance : log_spaced(model.settings.noise_floor, 1, 12))
    levels.push_back(model.level(variance, k0s.empty() ? 0 : k0s.back()));
  knots_ = choose_knots(context_, *flow_, model, levels);
  gather_onto_nodes();
}

void SnapshotLikelihood::gather_onto_nodes() {
  const Entrance& entrance = model_.problem.entrance();
  const std::vector<float> x = entrance.frame().to_model(samples_.values);
  // Clusters are finer than any nodes. Elsewhere only a row beyond the nodes is a node of its own, so that a
  // wild one cannot coarsen them.
  spaced_nodes_ = !model_.settings.clusters.empty() ? 0 : model_.smoothness() > 0 ? 256 : 2048;
  scale_ = std::sqrt(entrance.axis_variance(0));
  limit_ = spaced_nodes_ > 0 ? entrance.axis_extent(0) + 6 : 0;
  const auto [least, most] = std::minmax_element(x.begin(), x.end());
  low_ = std::asinh(std::clamp<double>(*least, -limit_, limit_) / scale_) - 0.05;
  high_ = std::asinh(std::clamp<double>(*most, -limit_, limit_) / scale_) + 0.05;
  for (const double u : linear_spaced(low_, high_, spaced_nodes_)) nodes_.push_back(scale_ * std::sinh(u));
  std::ranges::copy_if(x, std::back_inserter(nodes_),
                       [&](double value) { return std::abs(value) >= limit_; });
  weights_.resize(nodes_.size());
  each_share(
      [&](Index row, Index node, double weight) { weights_[node] += weight * weight_at(row_weights_, row); });
}

void SnapshotLikelihood::each_share(const std::function<void(Index, Index, double)>& visit) const {
  const std::vector<float> x = model_.problem.entrance().frame().to_model(samples_.values);
  Index own_node = spaced_nodes_;
  for (Index row = 0; row < std::ssize(x); ++row) {
    if (std::abs(x[row]) >= limit_) {
      visit(row, own_node++, 1);
      continue;
    }
    const auto at = math::cubic_stencil(
        (std::asinh(x[row] / scale_) - low_) / (high_ - low_) * (spaced_nodes_ - 1), spaced_nodes_);
    int node = at.first;
    for (const double weight : {at.w0, at.w1, at.w2, at.w3}) visit(row, node++, weight);
  }
}

// Points of no weight are passed over.
std::vector<Evaluation> SnapshotLikelihood::at_points(std::span<const double> points,
                                                      std::span<const double> weights, double variance,
                                                      double k0, Slope slope) const {
  const bool along_k0 = slope == Slope::kLogK0;
  const SensitiveFlow flow = sensitive_flow(
      model_, *flow_, path_plan_of(model_, options_, variance, std::vector{1.0}), knots_, k0, along_k0);
  const auto terminal_at = [&](double factor) { return model_.problem.exact_marginal(0, 1, k0 * factor); };
  constexpr double kStep = 1e-4;  // the terminal density is a closed form in double precision
  const Mixture terminal = terminal_at(1);
  const Mixture above = along_k0 ? terminal_at(std::exp(kStep)) : terminal;
  const Mixture below = along_k0 ? terminal_at(std::exp(-kStep)) : terminal;

  std::vector<Evaluation> terms(points.size());
  context_.threads.for_each(std::ssize(points), [&](Index n) {
    if (weights[n] == 0) return;
    const auto [x, log_volume] = flow.carry(points[n], slope == Slope::kVariance);
    const Mixture::Density end = terminal.density(x.primal);
    terms[n] = {end.log_density + log_volume.primal, end.score * x.tangent + log_volume.tangent};
    if (along_k0)
      terms[n].slope +=
          (above.density(x.primal).log_density - below.density(x.primal).log_density) / (2 * kStep);
  });
  return terms;
}

SnapshotLikelihood::RowSlopes SnapshotLikelihood::row_slopes(double variance, double k0, Slope slope) const {
  RowSlopes slopes{std::vector<double>(samples_.rows()), 0};
  const std::vector<Evaluation> terms = at_points(nodes_, weights_, variance, k0, slope);
  each_share([&](Index row, Index node, double weight) { slopes.rows[row] += weight * terms[node].slope; });
  const Quadrature exact =
      cell_quadrature(context_.threads, model_.problem.exact_marginal(0, variance, k0), 2000);
  const std::vector<Evaluation> expected = at_points(exact.nodes, exact.weights, variance, k0, slope);
  for (std::size_t n = 0; n < expected.size(); ++n) slopes.bias += exact.weights[n] * expected[n].slope;
  return slopes;
}

Evaluation SnapshotLikelihood::on_nodes(double variance, double k0, Slope slope) const {
  const std::vector<Evaluation> terms = at_points(nodes_, weights_, variance, k0, slope);
  Evaluation total{-samples_.effective_rows() * std::log(model_.problem.entrance().frame().scale), 0};
  for (std::size_t n = 0; n < terms.size(); ++n) {
    total.value += weights_[n] * terms[n].value;
    total.slope += weights_[n] * terms[n].slope;
  }
  return total;
}

// Several coordinates come from samples, so only the variance can vary. Its slope is a central difference.
Evaluation SnapshotLikelihood::on_rows(double variance, Slope slope) const {
  const Clock& clock = model_.problem.clock();
  const auto total = [&](double at) {
    const std::vector<double> values =
        log_likelihood(model_, backend_, clock.time_of_variance(at), samples_.values, options_);
    double sum = 0;
    for (std::size_t i = 0; i < values.size(); ++i) sum += weight_at(row_weights_, i) * values[i];
    return sum;
  };
  if (slope == Slope::kNone) return {total(variance), 0};
  const double low = 0.99 * variance;
  const double high = std::min(1.0, 1.01 * variance + 1e-12);
  const double at_low = total(low);
  const double at_high = total(high);
  return {std::lerp(at_low, at_high, (variance - low) / (high - low)), (at_high - at_low) / (high - low)};
}

Evaluation SnapshotLikelihood::evaluate(double variance, double k0, Slope slope) const {
  context_.throw_if_stopping();
  return flow_ ? on_nodes(variance, k0, slope) : on_rows(variance, slope);
}

}  // namespace varclock
