#include "host/model/scheduled/time_table.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/samples.hpp"

#include "host/model/scheduled/solvers/heun.hpp"
#include "host/transport/binned_rows.hpp"

namespace varclock {
namespace {

constexpr double kMeshEnd = 10;  // far beyond the table's reach, since rows drift along the mesh

std::vector<double> first_places() {
  constexpr double kBodyEnd = 3.5, kInBody = 0.125, kInTails = 0.5;
  std::vector<double> places{-kMeshEnd};
  while (places.back() < kMeshEnd)
    places.push_back(places.back() +
                     (places.back() >= -kBodyEnd && places.back() < kBodyEnd ? kInBody : kInTails));
  return places;
}

}  // namespace

TimeTable::TimeTable(const Model& model, Backend& backend, FlowOptions options)
    : model_(model),
      threads_(backend.context().threads),
      options_(with_row_steps(model, std::move(options))),
      line_(model, backend),
      has_density_(has_density(model.problem)),
      smoothness_(std::max(model.smoothness(), model.settings.noise_floor)),
      k0s_(model.problem.entrance().k0_set().values) {
  constexpr double kK0Spacing = 0.3;  // in its logarithm
  if (k0s_.size() > 1)
    k0s_ = log_spaced(
        k0s_.front(), k0s_.back(),
        std::max(kStencilNodes, 2 + static_cast<int>(std::log(k0s_.back() / k0s_[0]) / kK0Spacing)));
  k0s_.resize(std::max<std::size_t>(k0s_.size(), 1));
  variances_ = geometric_in_rho(
      {*model.problem.clock().law, smoothness_},
      heun_steps(model) / (k0s_.size() > 1 && model.problem.propagator().is_gaussian() ? 2 : 1));
  for (const double variance : variances_) deviations_.push_back(deviation_at(model, variance));
  slices_.resize(k0s_.size() * variances_.size());
}

TimeTable::Among TimeTable::among(const Instant& instant) const {
  const auto levels = static_cast<int>(variances_.size()), k0s = static_cast<int>(k0s_.size());
  const double per_log = (levels - 1) / std::log1p(1 / smoothness_);
  const double per_log_k0 = k0s > 1 ? (k0s - 1) / std::log(k0s_.back() / k0s_[0]) : 0;
  return {{per_log * std::log1p(instant.variance / smoothness_), levels},
          {k0s > 1 ? per_log_k0 * std::log(instant.k0 / k0s_[0]) : 0, k0s},
          deviation_at(model_, instant.variance),
          per_log * instant.axis_variances[0].tangent / (smoothness_ + instant.variance),
          k0s > 1 ? per_log_k0 / instant.k0 : 0};
}

void TimeTable::fill(const Among& place) {
  for (int k = 0; k < place.k0s.count; ++k) {
    for (int l = 0; l < place.levels.count; ++l) fill_slice(place.k0s.first + k, place.levels.first + l);
  }
}

void TimeTable::fill_all() {
  for (int k = 0; k < std::ssize(k0s_); ++k) {
    for (int l = 0; l < std::ssize(variances_); ++l) fill_slice(k, l);
  }
}

// The last level is the exact distribution at the end of the law, and each other one's rows are carried to
// the next.
std::vector<TimeTable::Node> TimeTable::solved(int k0, int level, std::span<const double> places) {
  const int last = static_cast<int>(variances_.size()) - 1;
  std::vector<double> x(places.size());
  std::vector<Node> nodes(places.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    x[i] = static_cast<float>(deviations_[level] * std::sinh(places[i]));
    nodes[i].place = std::asinh(x[i] / deviations_[level]);
  }
  if (level == last) {
    const Mixture terminal = model_.problem.exact_marginal(0, 1, k0s_[k0]);
    threads_.for_each(std::ssize(x), [&](Index i) {
      nodes[i].score = BinnedRows::normal_score(terminal.cdf(x[i]), terminal.survival(x[i]));
      nodes[i].log = has_density_ ? terminal.density(x[i]).log_density : 0;
    });
    return nodes;
  }

  FlowOptions options = options_;
  if (model_.problem.entrance().is_student_t()) options.k0 = k0s_[k0];
  const auto [ends, log_volumes] =
      line_.carry({variances_[level], Frame{}}, x, options, variances_[level + 1]);
  const Slice& next = slice(k0, level + 1);
  for (std::size_t i = 0; i < x.size(); ++i) {
    const double end = std::clamp(std::asinh(ends[i] / deviations_[level + 1]), -kMeshEnd, kMeshEnd);
    nodes[i].score = next.scores(end).primal;
    nodes[i].log = has_density_ ? next.logs(end).primal + log_volumes[i] : 0;
  }
  return nodes;
}

// Every cell is halved once, and again wherever its middle was not foreseen.
void TimeTable::fill_slice(int k0, int level) {
  constexpr double kTolerance = 1e-4, kFarthestScore = 5.5;
  constexpr int kMostHalvings = 14, kMostFarHalvings = 2;  // the edge of the trained range is a kink
  constexpr std::size_t kMostNodes = 8000;
  if (!slice(k0, level).scores.is_empty()) return;
  if (level + 1 < std::ssize(variances_)) fill_slice(k0, level + 1);
  std::vector<Node> nodes = solved(k0, level, first_places());
  std::vector<std::pair<double, double>> open;
  for (std::size_t i = 1; i < nodes.size(); ++i) open.emplace_back(nodes[i - 1].place, nodes[i].place);
  for (int halvings = 0;; ++halvings) {
    std::ranges::sort(nodes, {}, &Node::place);
    std::array<std::vector<double>, 3> columns;
    for (const Node& node : nodes) {
      columns[0].push_back(node.place);
      columns[1].push_back(columns[1].empty() ? node.score : std::max(node.score, columns[1].back()));
      columns[2].push_back(node.log);
    }
    Slice own{{columns[0], columns[1]}, {columns[0], columns[2]}};
    if (open.empty() || halvings == kMostHalvings || nodes.size() > kMostNodes) {
      slices_[k0 * variances_.size() + level] = std::move(own);
      ++filled_;
      return;
    }
    std::vector<double> middles(open.size());
    std::ranges::transform(open, middles.begin(),
                           [](const auto& cell) { return (cell.first + cell.second) / 2; });
    const std::vector<Node> added = solved(k0, level, middles);

    for (std::size_t i = 0; const auto& [low, high] : std::exchange(open, {})) {
      const Node& node = nodes.emplace_back(added[i++]);
      const bool is_far = std::abs(node.score) > kFarthestScore;
      if (is_far && (halvings >= kMostFarHalvings || std::abs(std::sinh(node.place)) > 2 * kTableReach))
        continue;
      if (std::abs(own.logs(node.place).primal - node.log) > kTolerance * (1 + std::abs(node.log) / 5) ||
          (!is_far && std::abs(own.scores(node.place).primal - node.score) > kTolerance))
        open.insert(open.end(), {{low, node.place}, {node.place, high}});
    }
  }
}

double TimeTable::score_of(const Among& place, double x) const {
  double sum = 0;
  for (int l = 0; l < place.levels.count; ++l) {
    const int level = place.levels.first + l;
    const double at = std::asinh(x / deviations_[level]);
    for (int k = 0; k < place.k0s.count; ++k)
      sum += place.levels.weights[l].primal * place.k0s.weights[k].primal *
             slice(place.k0s.first + k, level).scores(at).primal;
  }
  return sum;
}

// Along a particle's path, which is smooth in time even where it crosses a gap between two beams.
double TimeTable::value_of(const Among& place, double score) const {
  double x = 0;
  for (int l = 0; l < place.levels.count; ++l) {
    const int level = place.levels.first + l;
    double at = 0;
    for (int k = 0; k < place.k0s.count; ++k)
      at += place.k0s.weights[k].primal * slice(place.k0s.first + k, level).scores.inverse(score);
    x += place.levels.weights[l].primal * deviations_[level] * std::sinh(at);
  }
  return x;
}

Clockwork::Density TimeTable::density_of(const Among& place, double x) const {
  Clockwork::Density found{};
  for (int l = 0; l < place.levels.count; ++l) {
    const int level = place.levels.first + l;
    const double at = std::asinh(x / deviations_[level]),
                 at_by_x = 1 / std::sqrt(x * x + deviations_[level] * deviations_[level]);
    const auto [weight, weight_slope] = place.levels.weights[l];
    for (int k = 0; k < place.k0s.count; ++k) {
      const auto [log, slope] = slice(place.k0s.first + k, level).logs(at);
      const auto [share, share_slope] = place.k0s.weights[k];
      found.log += weight * share * log;
      found.by_point[0] += weight * share * slope * at_by_x;
      found.by_progress += weight_slope * share * log * place.position_by_progress;
      found.by_k0 += weight * share_slope * log * place.position_by_k0;
    }
  }
  return found;
}

}  // namespace varclock
