#include "host/inference/line_integrals.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/samples.hpp"

namespace varclock {
namespace {

constexpr double kNegligible = 1e-7;  // of the whole: a cell with no more is left as it is

class Line {
 public:
  void add(double x, double log) { nodes_.emplace_back(x, std::isnan(log) ? -HUGE_VAL : log); }

  // The middles of the cells that are not yet resolved.
  std::vector<double> wanted() {
    constexpr double kLargestBend = 0.25, kTolerance = 2e-4;
    settle();
    std::vector<double> middles;
    for (std::size_t i = 0; i + 1 < nodes_.size() && total_ > 0; ++i) {
      const auto [bend, doubt] = bend_of(i);
      const double share = width_of(i) *
                           std::exp(std::max(log_at(i), log_at(i + 1)) + std::clamp(bend, 0.0, 50.0) - top_) /
                           total_;
      if (share * std::min(1.0, doubt + (std::abs(bend) > kLargestBend ? 1 : 0)) > kTolerance)
        middles.push_back(nodes_[i].first + width_of(i) / 2);
    }
    return middles;
  }

  // Within a cell the logarithm is a parabola, and within a part of it a line.
  LineMass mass() {
    constexpr int kParts = 8;
    settle();
    if (!(total_ > 0)) return {};
    LineMass found{0, {nodes_[0].first}, {0}};
    for (std::size_t i = 0; i + 1 < nodes_.size(); ++i) {
      const auto [bend, doubt] = bend_of(i);
      const bool is_smooth = doubt < 1 && std::abs(bend) < 1;
      const auto height = [&, bend = bend](double f) {
        return is_smooth ? std::exp(std::lerp(log_at(i), log_at(i + 1), f) + 4 * bend * f * (1 - f) - top_)
                         : std::lerp(std::exp(log_at(i) - top_), std::exp(log_at(i + 1) - top_), f);
      };
      const int parts =
          std::max(log_at(i), log_at(i + 1)) - top_ > std::log(kNegligible * total_ / width_of(i)) ? kParts
                                                                                                   : 1;
      for (int part = 0; part < parts; ++part) {
        const auto at = [&](double node) { return height((part + 0.5 + node) / parts); };
        constexpr double kGauss = 0.28867513459481287;
        found.nodes.push_back(nodes_[i].first + width_of(i) * (part + 1) / parts);
        found.below.push_back(found.below.back() + width_of(i) / parts * (at(-kGauss) + at(kGauss)) / 2);
      }
    }
    const double whole = found.below.back();
    for (double& below : found.below) below /= whole;
    found.log_integral = top_ + std::log(whole);
    return found;
  }

 private:
  double log_at(std::size_t i) const { return nodes_[i].second; }
  double width_of(std::size_t i) const { return nodes_[i + 1].first - nodes_[i].first; }

  void settle() {
    std::ranges::sort(nodes_);
    top_ = std::ranges::max(nodes_, {}, &Node::second).second;
    total_ = 0;
    for (std::size_t i = 0; i + 1 < nodes_.size() && std::isfinite(top_); ++i)
      total_ += width_of(i) * (std::exp(log_at(i) - top_) + std::exp(log_at(i + 1) - top_)) / 2;
  }

  // How far the middle of a cell lies above its chord, by the nodes on each side, and by how much they
  // disagree.
  std::pair<double, double> bend_of(std::size_t i) const {
    const auto about = [&](std::size_t node) {
      node = std::clamp<std::size_t>(node, 1, nodes_.size() - 2);
      const double change = (log_at(node + 1) - log_at(node)) / width_of(node) -
                            (log_at(node) - log_at(node - 1)) / width_of(node - 1);
      return -change / (width_of(node) + width_of(node - 1)) * width_of(i) * width_of(i) / 4;
    };
    const double before = about(i), after = about(i + 1);
    if (!std::isfinite(before + after)) return {0, 1};
    return {(before + after) / 2,
            std::abs(before - after) / 2 + (i == 0 || i + 2 == nodes_.size() ? std::abs(before) : 0)};
  }

  using Node = std::pair<double, double>;
  std::vector<Node> nodes_;
  double top_ = 0, total_ = 0;
};

}  // namespace

double LineMass::quantile(double share) const {
  const auto i = std::upper_bound(below.begin() + 1, below.end() - 1, share) - below.begin();
  return std::lerp(nodes[i - 1], nodes[i],
                   below[i] > below[i - 1] ? (share - below[i - 1]) / (below[i] - below[i - 1]) : 0.5);
}

std::vector<LineMass> line_integrals(const Context& context, Index first, Index end, double low, double high,
                                     const RowLogs& logs_at) {
  constexpr int kFirstNodes = 49, kMostRounds = 20;
  std::vector<Line> lines(end - first);
  std::vector<Index> rows;
  std::vector<double> points;
  // Node by node, so that rows with the same conditions lie together.
  for (const double x : linear_spaced(low, high, kFirstNodes)) {
    for (Index row = first; row < end; ++row) rows.push_back(row), points.push_back(x);
  }
  for (int round = 0; round < kMostRounds && !rows.empty(); ++round) {
    context.throw_if_stopping();
    for (std::size_t i = 0; const double log : logs_at(rows, points))
      lines[rows[i] - first].add(points[i], log), ++i;
    std::vector<Index> open = std::exchange(rows, {});
    std::ranges::sort(open);
    open.erase(std::unique(open.begin(), open.end()), open.end());
    std::vector<std::vector<double>> wanted(open.size());
    context.threads.for_each(std::ssize(open), [&](Index i) { wanted[i] = lines[open[i] - first].wanted(); });
    points.clear();
    for (std::size_t i = 0; i < open.size(); ++i) {
      rows.insert(rows.end(), wanted[i].size(), open[i]);
      points.insert(points.end(), wanted[i].begin(), wanted[i].end());
    }
  }
  std::vector<LineMass> masses(lines.size());
  context.threads.for_each(std::ssize(lines), [&](Index i) { masses[i] = lines[i].mass(); });
  return masses;
}

}  // namespace varclock
