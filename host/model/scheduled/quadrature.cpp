#include "host/model/scheduled/quadrature.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"

namespace varclock {
namespace {

class Cells {
 public:
  // Uniform in asinh, then divided until none holds much more than its share.
  Cells(const Threads& threads, const Mixture& mixture, int count) : threads_(threads), mixture_(mixture) {
    const double r = std::sqrt(mixture.second_moment());
    const double half_range = std::asinh(mixture.extent() / r);
    for (const double u : linear_spaced(-half_range, half_range, count + 1))
      edges_.push_back({r * std::sinh(u)});
    weigh();
    constexpr int kMostRounds = 8;  // an atom cannot be divided
    for (int round = 0; round < kMostRounds && divide([&](Index cell) { return mass(cell) > 12.0 / count; });)
      ++round;
  }

  Quadrature rule() const {
    Quadrature rule;
    for (Index cell = 0; cell + 1 < std::ssize(edges_); ++cell) {
      rule.nodes.push_back((edges_[cell].x + edges_[cell + 1].x) / 2);
      rule.weights.push_back(mass(cell));
    }
    return rule;
  }

  // False if no cell was chosen.
  bool divide(const std::function<bool(Index)>& chosen) {
    constexpr int kParts = 8;
    std::vector<Edge> finer{edges_[0]};
    for (Index cell = 0; cell + 1 < std::ssize(edges_); ++cell) {
      for (int part = chosen(cell) ? 1 : kParts; part < kParts; ++part)
        finer.push_back({std::lerp(edges_[cell].x, edges_[cell + 1].x, part / double{kParts})});
      finer.push_back(edges_[cell + 1]);
    }
    if (finer.size() == edges_.size()) return false;
    edges_ = std::move(finer);
    weigh();
    return true;
  }

 private:
  struct Edge {
    double x;
    std::optional<double> tail = {};  // the mass on its far side from 0, which is precise where it is small
  };

  void weigh() {
    threads_.for_each(std::ssize(edges_), [&](Index i) {
      Edge& edge = edges_[i];
      if (!edge.tail) edge.tail = edge.x < 0 ? mixture_.cdf(edge.x) : mixture_.survival(edge.x);
    });
  }

  double mass(Index cell) const {
    const double low = edges_[cell].tail.value_or(0);
    const double high = edges_[cell + 1].tail.value_or(0);
    return edges_[cell + 1].x < 0 ? high - low : edges_[cell].x < 0 ? 1 - low - high : low - high;
  }

  Threads threads_;
  const Mixture& mixture_;
  std::vector<Edge> edges_;
};

// For each cell, the most that moving its mass to a neighbour's place would change a relative moment.
std::vector<double> tearing_of(const CarriedGrid& grid) {
  std::vector<double> tearing(grid.weights.size());
  for (const std::vector<double>& x : grid.nodes) {
    const Moments m = moments_of(x, grid.weights);
    const auto z = [&](std::size_t i) { return (x[i] - m.mean) / std::sqrt(m.variance); };
    for (std::size_t i = 1; i + 1 < x.size(); ++i) {
      const double far = std::max(std::abs(z(i - 1)), std::abs(z(i + 1)));
      const double slope = std::max(1 + 2 * far, 4 * far * far * far / (3 + m.kurtosis));
      tearing[i] = std::max(tearing[i], grid.weights[i] * slope * std::abs(z(i + 1) - z(i - 1)));
    }
  }
  return tearing;
}

}  // namespace

Quadrature cell_quadrature(const Threads& threads, const Mixture& mixture, int cells) {
  return Cells(threads, mixture, cells).rule();
}

CarriedGrid carry_grid(const Model& model, Backend& backend, std::span<const double> times,
                       const FlowOptions& options) {
  constexpr int kCells = 6000;
  constexpr double kMostTearing = 1e-4;
  constexpr int kMostRounds = 4;
  const Frame& frame = model.problem.entrance().frame();
  if (frame.dims() > 1 || find_solver(options.solver).stochastic)
    throw InputError("quadrature needs one coordinate and an ODE solver");
  ModelFlow model_flow = flow_from_end(model, backend, times, options);
  const Mixture terminal = model.problem.exact_marginal(0, 1, model_flow.k0());
  Cells cells(backend.context().threads, terminal, kCells);
  for (int round = 1;; ++round) {
    Quadrature rule = cells.rule();
    for (double& node : rule.nodes) node = frame.origin[0] + frame.scale * node;
    CarriedGrid grid{std::move(rule.weights), std::vector<std::vector<double>>(times.size())};
    model_flow.carry(rule.nodes, [&](int time, Index, Flow& flow) {
      for (const float x : flow.positions()) grid.nodes[time].push_back(x);
    });
    const std::vector<double> tearing = tearing_of(grid);
    if (round == kMostRounds || !cells.divide([&](Index cell) { return tearing[cell] > kMostTearing; }))
      return grid;
  }
}

}  // namespace varclock
