#include "host/model/scheduled/snapshot_likelihood.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "host/base/error.hpp"
#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/quadrature.hpp"
#include "host/model/scheduled/sensitive_flow.hpp"

namespace varclock {

Undrifted::Undrifted(const Model& given, std::vector<Snapshot> observed)
    : model(std::shared_ptr<void>(), &given), snapshots(std::move(observed)) {
  const Medium& medium = given.problem.medium();
  if (medium.drifts.empty()) return;
  model = std::make_shared<const Model>(Model{given.problem.without_drift(), given.settings, given.state});
  for (auto& [time, samples, response] : snapshots) {
    for (int j = 0; j < samples.dims(); ++j) {
      const double shift = medium.shift_of(j, time);
      for (Index row = 0; row < samples.rows(); ++row) samples.values[row * samples.dims() + j] -= shift;
      if (response.is_perfect()) continue;
      Channel& channel = response.channels[j];
      channel.low -= shift;
      channel.high -= shift;
      for (Index at = j; at < std::ssize(samples.values); at += samples.dims())
        samples.values[at] = channel.report(samples.values[at]);
    }
  }
}

SnapshotLikelihood::SnapshotLikelihood(const Model& model, Backend& backend, const Samples& samples,
                                       const FlowOptions& options, const Response& response)
    : model_(model), context_(backend.context()), samples_(samples), options_(options) {
  require_density(model.problem);
  flow_ = flow_of(model, backend);
  const std::vector<double>& k0s = model.problem.entrance().k0_set().values;
  std::vector<Level> levels;
  for (const double variance : log_spaced(model.settings.noise_floor, 1, 12))
    levels.push_back(model.level(variance, k0s.empty() ? 0 : k0s.back()));
  knots_ = choose_knots(context_, *flow_, model, levels);
  if (response.is_perfect() && !model.problem.propagator().rescales()) {
    gather_onto_nodes();
    return;
  }
  const Moments start = model.problem.exact_moments(0, model.problem.clock().start, 1);
  const double width = std::sqrt(start.variance) * (model.problem.entrance().is_student_t() ? 1 : 0.25);
  const BinnedRows& bins = bins_.emplace(
      samples.values, response.is_perfect() ? Channel{} : response.channels[0], start.mean, width);
  for (Index row = 0; row < samples.rows(); ++row) {
    const auto bin = static_cast<std::size_t>(bins.bin_of(samples.values[row]));
    weights_.resize(std::max(weights_.size(), bin + 1));
    weights_[bin] += weight_at(row_weights_, row);
  }
}

Readout readout_at_variance(const Problem& problem, double variance) {
  if (!problem.propagator().rescales()) return {variance, problem.entrance().frame()};
  Readout at = problem.readout(problem.clock().time_of_variance(variance));
  at.frame.origin = problem.entrance().frame().origin;
  return at;
}

// The flow keeps quantiles, so the distribution function at a node is the terminal one where the node ends.
std::vector<BinnedRows::Sloped> SnapshotLikelihood::model_shares(double variance, double k0,
                                                                 Slope slope) const {
  constexpr double kStep = 1e-4;
  const Problem& problem = model_.problem;
  const Readout at = readout_at_variance(model_.problem, variance);
  const bool along_k0 = slope == Slope::kLogK0;
  const bool rescales = problem.propagator().rescales();
  const Mixture terminal = problem.exact_marginal(0, 1, k0);
  const Mixture heavier = along_k0 ? problem.exact_marginal(0, 1, k0 * std::exp(kStep)) : terminal;
  // d ln(scale) / d variance
  const double growth = rescales && slope == Slope::kVariance
                            ? problem.clock().added_variance /
                                  (2 * at.frame.to_user(0, problem.entrance().column_moments(0, k0)).variance)
                            : 0;
  const BinnedRows& bins = bins_.value();
  std::vector<Sensitive> scores(bins.nodes().size(), 0.0);
  std::vector<double> starts = bins.nodes();
  for (double& start : starts) start = (start - at.frame.origin[0]) / at.frame.scale_of(0);
  const auto ends = carry_sensitively(
      context_, model_, *flow_, options_, knots_, starts, [](Index) { return true; }, at.variance, k0,
      along_k0, slope == Slope::kVariance && !rescales);
  context_.threads.for_each(std::ssize(scores), [&](Index n) {
    const double start = starts[n];
    const auto [x, log_volume] = ends[n];
    const auto score_of = [end = x.primal](const Mixture& mixture) {
      return BinnedRows::normal_score(mixture.cdf(end), mixture.survival(end));
    };
    const double z = score_of(terminal);
    const double steepness =
        std::sqrt(2 * std::numbers::pi) * std::exp(terminal.density(x.primal).log_density + z * z / 2);
    scores[n] = {z, steepness * (x.tangent - growth * start * std::exp(log_volume.primal)) +
                        (along_k0 ? (score_of(heavier) - z) / kStep : 0)};
  });
  return bins.shares(scores);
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
  const auto ends = carry_sensitively(
      context_, model_, *flow_, options_, knots_, points, [&](Index n) { return weights[n] != 0; }, variance,
      k0, along_k0, slope == Slope::kVariance);
  const auto terminal_at = [&](double factor) { return model_.problem.exact_marginal(0, 1, k0 * factor); };
  constexpr double kStep = 1e-4;  // the terminal density is a closed form in double precision
  const Mixture terminal = terminal_at(1);
  const Mixture above = along_k0 ? terminal_at(std::exp(kStep)) : terminal;
  const Mixture below = along_k0 ? terminal_at(std::exp(-kStep)) : terminal;

  std::vector<Evaluation> terms(points.size());
  context_.threads.for_each(std::ssize(points), [&](Index n) {
    if (weights[n] == 0) return;
    const auto [x, log_volume] = ends[n];
    const Mixture::Density end = terminal.density(x.primal);
    terms[n] = {end.log_density + log_volume.primal, end.score * x.tangent + log_volume.tangent};
    if (along_k0)
      terms[n].slope +=
          (above.density(x.primal).log_density - below.density(x.primal).log_density) / (2 * kStep);
  });
  return terms;
}

std::vector<Evaluation> SnapshotLikelihood::terms(double variance, double k0, Slope slope) const {
  context_.throw_if_stopping();
  if (!bins_) return at_points(nodes_, weights_, variance, k0, slope);
  const std::vector<Sensitive> shares = model_shares(variance, k0, slope);
  std::vector<Evaluation> found(weights_.size());
  for (int bin = 0; bin < std::ssize(found); ++bin) {
    const Sensitive term = log(shares[bin + 1] / bins_->width_of(bin));
    found[bin] = {term.primal, term.tangent};
  }
  return found;
}

std::vector<double> SnapshotLikelihood::row_slopes(std::span<const Evaluation> terms) const {
  std::vector<double> slopes(samples_.rows());
  for (Index row = 0; bins_ && row < samples_.rows(); ++row)
    slopes[row] = terms[bins_->bin_of(samples_.values[row])].slope;
  if (!bins_)
    each_share([&](Index row, Index node, double weight) { slopes[row] += weight * terms[node].slope; });
  return slopes;
}

double SnapshotLikelihood::bias(double variance, double k0, Slope slope) const {
  const Readout at = readout_at_variance(model_.problem, variance);
  const Mixture exact = model_.problem.exact_marginal(0, at.variance, k0);
  double sum = 0;
  if (!bins_) {
    const Quadrature cells = cell_quadrature(context_.threads, exact, 2000);
    const std::vector<Evaluation> expected = at_points(cells.nodes, cells.weights, variance, k0, slope);
    for (std::size_t n = 0; n < expected.size(); ++n) sum += cells.weights[n] * expected[n].slope;
    return sum;
  }
  std::vector<Sensitive> scores;
  for (const double node : bins_->nodes()) {
    const double x = (node - at.frame.origin[0]) / at.frame.scale_of(0);
    scores.emplace_back(BinnedRows::normal_score(exact.cdf(x), exact.survival(x)));
  }
  const std::vector<Sensitive> expected = bins_->shares(scores);
  const std::vector<Sensitive> shares = model_shares(variance, k0, slope);
  for (std::size_t b = 0; b < shares.size(); ++b) sum += expected[b].primal * log(shares[b]).tangent;
  return sum;
}

Evaluation SnapshotLikelihood::evaluate(double variance, double k0, Slope slope) const {
  const std::vector<Evaluation> found = terms(variance, k0, slope);
  Evaluation total{bins_ ? 0 : -samples_.effective_rows() * std::log(model_.problem.entrance().frame().scale),
                   0};
  for (std::size_t n = 0; n < found.size(); ++n)
    total = {total.value + weights_[n] * found[n].value, total.slope + weights_[n] * found[n].slope};
  return total;
}

}  // namespace varclock
