#include "host/inference/space_integrals.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/base/conditioned_rows.hpp"
#include "host/base/error.hpp"
#include "host/base/numerics.hpp"
#include "host/model/principal_axes.hpp"
#include "kernels/math/random.hpp"

namespace varclock {
namespace {

constexpr int kProposalFreedom = 4;
constexpr double kShareThatCounts = 0.25;
constexpr int kMostAdaptations = 30;

Eigen::VectorXd relative_weights(const Eigen::VectorXd& logs, double power) {
  const double top = logs.maxCoeff();
  return logs.unaryExpr([&](double log) { return log > -HUGE_VAL ? std::exp(power * (log - top)) : 0.0; });
}

double effective_of(const Eigen::VectorXd& weights) {
  return weights.sum() > 0 ? weights.sum() * weights.sum() / weights.squaredNorm() : 0;
}

// True once the weights needed no tempering.
bool adapt(SpaceMass& mass, const Eigen::MatrixXd& points, const Eigen::VectorXd& logs) {
  const double enough = kShareThatCounts * static_cast<double>(logs.size());
  double power = 1;
  while (power > 1e-12 && effective_of(relative_weights(logs, power)) < enough) power *= 0.7;
  Eigen::VectorXd weights = relative_weights(logs, power);
  if (effective_of(weights) < 2 * static_cast<double>(points.rows())) return false;
  weights /= weights.sum();
  mass.centre = points * weights;
  const Eigen::MatrixXd apart = points.colwise() - mass.centre;
  mass.root = cholesky_factor(apart * weights.asDiagonal() * apart.transpose());
  return power == 1;
}

}  // namespace

double SpaceMass::log_integral() const {
  return log_weights.maxCoeff() + std::log(relative_weights(log_weights, 1).mean());
}

double SpaceMass::effective_points() const { return effective_of(relative_weights(log_weights, 1)); }

double SpaceMass::quantile(Index dimension, double share) const {
  const Eigen::VectorXd own = relative_weights(log_weights, 1);
  std::vector<double> values(points.row(dimension).begin(), points.row(dimension).end()),
      weights(own.begin(), own.end());
  sort_weighted(values, weights);
  std::size_t i = 0;
  for (double left = share * own.sum(); i + 1 < values.size() && left > weights[i];) left -= weights[i++];
  return values[i];
}

// Even points lie on a lattice with a random shift.
void SpaceIntegrals::weigh(std::span<Batch> batches, Index round, bool is_even) const {
  const double log_peak = std::lgamma((kProposalFreedom + dims_) / 2.0) -
                          std::lgamma(kProposalFreedom / 2.0) -
                          dims_ / 2.0 * std::log(kProposalFreedom * std::numbers::pi);
  context_.throw_if_stopping();
  context_.threads.for_each(std::ssize(batches), [&](Index b) {
    Batch& batch = batches[b];
    math::Stream<> stream(seed_, math::Purpose::kIntegral, round, batch.row);
    const auto uniform = [&] { return (stream.next().x + 0.5) * 0x1p-32; };
    Eigen::VectorXd shifts(dims_ + 2);
    for (double& shift : shifts) shift = uniform();
    batch.points.resize(dims_, batch.count);
    batch.log_weights.resize(batch.count);
    for (Index n = 0; n < batch.count; ++n) {
      const auto share = [&](int j) {
        const double sum = is_even && j < kMaxDims ? shifts[j] + lattice_point(n, batch.count, j) : uniform();
        return std::max(sum - std::floor(sum), 1e-12);
      };
      const double stretch = std::sqrt(-kProposalFreedom / (2 * std::log(share(dims_) * share(dims_ + 1))));
      for (int j = 0; j < dims_; ++j) batch.points(j, n) = stretch * normal_quantile(share(j));
      batch.log_weights[n] =
          (kProposalFreedom + dims_) / 2.0 * std::log1p(batch.points.col(n).squaredNorm() / kProposalFreedom);
    }
    batch.log_weights.array() += batch.proposal->root.diagonal().array().log().sum() - log_peak;
    batch.points = (batch.proposal->root * batch.points).colwise() + batch.proposal->centre;
  });
  std::vector<Index> rows;
  std::vector<double> points;
  for (const Batch& batch : batches) {
    rows.insert(rows.end(), batch.count, batch.row);
    points.insert(points.end(), batch.points.data(), batch.points.data() + batch.points.size());
  }
  const std::vector<double> logs = logs_at_(rows, points);
  for (auto log = logs.begin(); Batch & batch : batches) {
    for (double& weight : batch.log_weights) weight = std::isnan(*log) ? -HUGE_VAL : weight + *log, ++log;
  }
}

std::vector<SpaceMass> SpaceIntegrals::of_rows(Index first, Index end, double effective_points) const {
  const Index of_round = Index{48} * (dims_ + 2),
              most = std::max<Index>(30'000, std::lround(30 * effective_points));
  std::vector<SpaceMass> masses(end - first,
                                {Eigen::VectorXd::Zero(dims_), Eigen::MatrixXd::Identity(dims_, dims_)});
  std::vector<Batch> open;
  const auto open_all = [&](Index count) {
    for (Index row = first; row < end; ++row) open.push_back({row, count, &masses[row - first]});
  };
  open_all(of_round);
  for (int round = 0; round < kMostAdaptations && !open.empty(); ++round) {
    weigh(open, round, true);
    context_.threads.for_each(std::ssize(open), [&](Index b) {
      if (adapt(masses[open[b].row - first], open[b].points, open[b].log_weights)) open[b].count = 0;
    });
    std::erase_if(open, [](const Batch& batch) { return batch.count == 0; });
  }
  open.clear();
  open_all(std::lround(1.5 * effective_points));
  for (int round = kMostAdaptations; !open.empty(); ++round) {
    weigh(open, round, true);
    for (Batch& batch : open) {
      SpaceMass& mass = masses[batch.row - first];
      const Index size = mass.log_weights.size() + batch.count;
      mass.points.conservativeResize(dims_, size), mass.log_weights.conservativeResize(size);
      mass.points.rightCols(batch.count) = batch.points;
      mass.log_weights.tail(batch.count) = batch.log_weights;
      batch.count = mass.effective_points() < effective_points && size < most ? size : 0;
    }
    std::erase_if(open, [](const Batch& batch) { return batch.count == 0; });
  }
  return masses;
}

// The bound is the largest weight so far, and the draws that were kept are thinned when it rises.
Eigen::MatrixXd SpaceIntegrals::draws(Index row, const SpaceMass& mass, Index count) const {
  constexpr Index kFirstRound = 100, kMostInRound = 1 << 17, kMostTriesOfDraw = 3000;
  double bound = mass.log_weights.maxCoeff();
  std::vector<std::pair<double, Eigen::VectorXd>> kept;  // with the bound up to which each stays
  for (Index round = kFirstRound, tried = 0; std::ssize(kept) < count; ++round) {
    if (tried > kMostTriesOfDraw * std::max<Index>(count, 100))
      throw InputError("the distribution that is left in row {} is too thin and curved to be drawn from",
                       row + 1);
    Batch batch{row, std::min(kMostInRound, std::max(4 * count, tried)), &mass};
    weigh({&batch, 1}, 2 * round, false);
    tried += batch.count;
    bound = std::max(bound, batch.log_weights.maxCoeff());
    math::Stream<> stream(seed_, math::Purpose::kIntegral, 2 * round + 1, row);
    for (Index n = 0; n < batch.count; ++n) {
      const double limit = batch.log_weights[n] - std::log(double{math::uniform(stream.next().x)});
      if (limit > bound) kept.emplace_back(limit, batch.points.col(n));
    }
    std::erase_if(kept, [&](const auto& one) { return one.first <= bound; });
  }
  Eigen::MatrixXd drawn(dims_, count);
  for (Index n = 0; n < count; ++n) drawn.col(n) = kept[n].second;
  return drawn;
}

}  // namespace varclock
