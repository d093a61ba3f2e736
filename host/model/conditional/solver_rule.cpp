#include "host/model/conditional/solver_rule.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/samples.hpp"
#include "host/model/principal_axes.hpp"

namespace varclock {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr int kRoughSteps = 24, kReferenceSteps = 64;

void add_runge_kutta_step(double from, double to, std::vector<ShapeStage>& stages) {
  // Each move is from one stage's trial point to the next one's.
  struct Part {
    double offset, share;
    std::array<double, 4> moves;
  };
  constexpr std::array<Part, 4> kParts{{{0, 1.0 / 6, {0.5}},
                                        {0.5, 1.0 / 3, {0.5, -0.5}},
                                        {0.5, 1.0 / 3, {1, -0.5}},
                                        {1, 1.0 / 6, {1.0 / 6, -2.0 / 3, 1.0 / 3, 1.0 / 6}}}};
  for (const Part& part : kParts) {
    ShapeStage& stage = stages.emplace_back(ShapeStage::at(std::lerp(from, to, part.offset)));
    stage.share = static_cast<float>((to - from) * part.share);
    for (std::size_t age = 0; age < part.moves.size(); ++age)
      stage.moves[age] = static_cast<float>((to - from) * part.moves[age]);
  }
}

// With the least absolute error on the first half of the rows, so that a few hard ones do not decide it.
VectorXd robust_fit(const MatrixXd& all_terms, const VectorXd& all_wanted) {
  constexpr double kRidge =
      1e-8;  // neighbouring stages are much alike, and large opposite factors amplify rounding
  const MatrixXd terms = all_terms.topRows(all_terms.rows() / 2);
  const VectorXd wanted = all_wanted.head(terms.rows());
  VectorXd weights = VectorXd::Ones(terms.rows());
  VectorXd factors;
  for (int round = 0; round < 4; ++round) {
    const MatrixXd weighted = weights.asDiagonal() * terms;
    const MatrixXd products = weighted.transpose() * terms;
    const double ridge = kRidge * products.trace() + 1e-300;
    factors = with_eigenvalues(products, [&](double value) { return 1 / (value + ridge); }) *
              (weighted.transpose() * wanted);
    const VectorXd errors = (terms * factors - wanted).cwiseAbs();
    weights = (errors.array() + errors.mean() / 2 + 1e-12).inverse();
  }
  return factors;
}

double error_of_second_half(const VectorXd& errors) {
  return errors.tail(errors.size() / 2).cwiseAbs().mean();
}

class RuleFit {
 public:
  RuleFit(ShapeFlow& flow, int dims, std::span<const float> scores, std::span<const float> conditions)
      : flow_(flow),
        dims_(dims),
        conditions_(conditions),
        points_{Eigen::VectorXf::Map(scores.data(), std::ssize(scores)).cast<double>()} {
    solve_on(linear_spaced(0, 1, kRoughSteps + 1));
    // The second grid is dense where the first cannot tell how dense it should be.
    solve_on(even_in_error(kRoughSteps));
    solve_on(even_in_error(kReferenceSteps));
  }

  // With its error, in nats a coordinate or in standard deviations.
  std::pair<std::vector<ShapeStage>, double> fit(int count, bool to_noise) {
    // The speed is 0 at both ends, so a stage there would be wasted.
    std::vector<Index> nodes(count);
    for (int i = 0; i < count; ++i) nodes[i] = std::lround(kReferenceSteps * (i + 0.45) / count);
    if (!to_noise) std::ranges::reverse(nodes);
    nodes.push_back(to_noise ? kReferenceSteps : 0);
    VectorXd z = to_noise ? points_.front() : points_.back();
    MatrixXd speeds(z.size(), count);
    MatrixXd divergences(z.size() / dims_, count);
    std::vector<ShapeStage> stages;
    for (int i = 0; i < count; ++i) {
      ShapeStage& stage = stages.emplace_back(ShapeStage::at(grid_[nodes[i]]));
      const auto [moved, volume] =
          carried(std::array{ShapeStage{stage.time, stage.gain, 1, {1}}}, z, to_noise);
      speeds.col(i) = moved - z;
      divergences.col(i) = volume;
      const int kept = std::min(i + 1, kKeptSpeeds);
      const MatrixXd latest = speeds.middleCols(i + 1 - kept, kept);
      const VectorXd moves = robust_fit(latest, points_[nodes[i + 1]] - z);
      for (int age = 0; age < kept; ++age) stage.moves[age] = static_cast<float>(moves[kept - 1 - age]);
      z += latest * moves;
    }
    if (!to_noise)
      return {stages, error_of_second_half(carried(stages, points_.back(), false).first - points_.front())};
    const VectorXd shares = robust_fit(divergences, volumes_.back());
    for (int i = 0; i < count; ++i) stages[i].share = static_cast<float>(shares[i]);
    const auto [noise, volume] = carried(stages, points_.front(), true);
    return {stages,
            error_of_second_half(log_density(noise, volume) - log_density(points_.back(), volumes_.back())) /
                dims_};
  }

 private:
  VectorXd log_density(const VectorXd& noise, const VectorXd& volume) const {
    return volume - MatrixXd::Map(noise.data(), dims_, volume.size()).colwise().squaredNorm().transpose() / 2;
  }

  std::pair<VectorXd, VectorXd> carried(std::span<const ShapeStage> stages, const VectorXd& from,
                                        bool with_volume) {
    Eigen::VectorXf z = from.cast<float>();
    Eigen::VectorXf volume = Eigen::VectorXf::Zero(z.size() / dims_);
    flow_.carry(stages, conditions_, std::span(z.data(), z.size()),
                std::span(volume.data(), with_volume ? volume.size() : 0));
    return {z.cast<double>(), volume.cast<double>()};
  }

  void solve_on(std::vector<double> grid) {
    grid_ = std::move(grid);
    points_.resize(1);
    volumes_ = {VectorXd::Zero(points_[0].size() / dims_)};
    for (std::size_t step = 1; step < grid_.size(); ++step) {
      std::vector<ShapeStage> stages;
      add_runge_kutta_step(grid_[step - 1], grid_[step], stages);
      auto [z, volume] = carried(stages, points_.back(), true);
      points_.push_back(std::move(z));
      volumes_.emplace_back(volumes_.back() + volume);
    }
  }

  // A grid on which each step would have the same fourth difference of the volume.
  std::vector<double> even_in_error(int steps) const {
    std::vector<double> cumulative{0};
    for (Index step = 0; step + 1 < std::ssize(grid_); ++step) {
      const VectorXd* at = &volumes_[std::clamp<Index>(step - 2, 0, std::ssize(grid_) - 5)];
      const double bend = (at[0] - 4 * at[1] + 6 * at[2] - 4 * at[3] + at[4]).cwiseAbs().mean();
      cumulative.push_back(cumulative.back() + (std::isfinite(bend) ? std::pow(bend + 1e-9, 0.25) : 1));
    }
    std::vector<double> grid = linear_spaced(0, cumulative.back(), steps + 1);
    for (double& place : grid) {
      const Index above =
          std::lower_bound(cumulative.begin() + 1, cumulative.end() - 1, place) - cumulative.begin();
      place = std::lerp(grid_[above - 1], grid_[above],
                        (place - cumulative[above - 1]) / (cumulative[above] - cumulative[above - 1]));
    }
    return grid;
  }

  ShapeFlow& flow_;
  int dims_;
  std::span<const float> conditions_;
  // The converged solve.
  std::vector<double> grid_;
  std::vector<VectorXd> points_, volumes_;
};

}  // namespace

std::vector<ShapeStage> runge_kutta(int steps, bool to_noise) {
  std::vector<double> grid = linear_spaced(0, 1, steps + 1);
  if (!to_noise) std::ranges::reverse(grid);
  std::vector<ShapeStage> stages;
  for (int step = 0; step < steps; ++step) add_runge_kutta_step(grid[step], grid[step + 1], stages);
  return stages;
}

SolverRule fit_solver_rule(ShapeFlow& flow, int dims, std::span<const float> scores,
                           std::span<const float> conditions, double tolerance) {
  RuleFit fit(flow, dims, scores, conditions);
  const auto fewest = [&](bool to_noise) -> std::vector<ShapeStage> {
    for (const int count : {3, 4, 5, 6, 8, 10, 13, 16, 21, 26, 32, 43, kReferenceSteps}) {
      auto [stages, error] = fit.fit(count, to_noise);

      if (error < tolerance) return stages;
    }
    return {};
  };
  SolverRule rule{fewest(true), fewest(false)};
  return rule.to_noise.empty() || rule.from_noise.empty() ? SolverRule{} : rule;
}

}  // namespace varclock
