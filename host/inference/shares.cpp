#include "host/inference/shares.hpp"

#include <cmath>

#include "host/base/error.hpp"
#include "host/base/numerics.hpp"
#include "host/base/uncertainty.hpp"
#include "host/model/principal_axes.hpp"

namespace varclock {
namespace {

class ShareLikelihood {
 public:
  ShareLikelihood(const Eigen::MatrixXd& logs, const Samples& rows)
      : likelihoods_((logs.colwise() - logs.rowwise().maxCoeff()).array().exp()),
        weights_(Eigen::VectorXd::NullaryExpr(
            logs.rows(), [own = rows.effective_weights()](Index row) { return weight_at(own, row); })) {}

  double value(const Eigen::VectorXd& shares) const {
    return weights_.dot((likelihoods_ * shares).array().log().matrix());
  }

  // By Newton's method, behind a barrier that is lowered step by step. One share may be held where it starts.
  Eigen::VectorXd best(Eigen::VectorXd shares, Index held = -1) const {
    for (const double barrier : {1.0, 1e-2, 1e-4}) {
      const auto height = [&](const Eigen::VectorXd& at) {
        return value(at) + barrier * at.array().log().sum();
      };
      for (int step = 0; step < 50; ++step) {
        const Eigen::MatrixXd slopes = slopes_at(shares);
        const Eigen::VectorXd slope = slopes.transpose() * weights_ + barrier * shares.cwiseInverse();
        const Eigen::VectorXd move =
            covariance(slopes, barrier * shares.cwiseAbs2().cwiseInverse(), held) * slope;
        if (!(slope.dot(move) > 1e-2 * barrier)) break;
        double length = 1;
        for (const double start = height(shares);
             length > 1e-12 &&
             !((shares + length * move).minCoeff() > 0 && height(shares + length * move) >= start);)
          length /= 2;
        if (length <= 1e-12) break;
        shares += length * move;
      }
    }
    return shares;
  }

  // Each row's pull on each share, [row][label], and the shares' variances if the rows are independent.
  std::pair<Eigen::MatrixXd, Eigen::VectorXd> influences(const Eigen::VectorXd& shares) const {
    const Eigen::MatrixXd slopes = slopes_at(shares);
    // No share is less certain than its whole range.
    const Eigen::MatrixXd inverse = covariance(slopes, Eigen::VectorXd::Ones(shares.size()), -1);
    return {slopes * inverse, inverse.diagonal()};
  }

  const Eigen::VectorXd& weights() const { return weights_; }

 private:
  Eigen::MatrixXd slopes_at(const Eigen::VectorXd& shares) const {
    return (likelihoods_ * shares).cwiseInverse().asDiagonal() * likelihoods_;
  }

  // The inverse of the curvature, among moves that keep the sum and the held share.
  Eigen::MatrixXd covariance(const Eigen::MatrixXd& slopes, const Eigen::VectorXd& added, Index held) const {
    Eigen::MatrixXd curvature = slopes.transpose() * weights_.asDiagonal() * slopes;
    curvature.diagonal() += added;
    Eigen::VectorXd units = curvature.diagonal().cwiseSqrt().cwiseInverse();
    if (held >= 0) units[held] = 0;
    curvature = units.asDiagonal() * curvature * units.asDiagonal();
    curvature.diagonal().setOnes();
    const Eigen::MatrixXd inverse =
        units.asDiagonal() *
        with_eigenvalues(curvature, [](double value) { return 1 / std::max(value, 1e-12); }) *
        units.asDiagonal();
    const Eigen::VectorXd sums = inverse.rowwise().sum();
    return inverse - sums * sums.transpose() / sums.sum();
  }

  Eigen::MatrixXd likelihoods_;
  Eigen::VectorXd weights_;
};

// Where the profile of one share has fallen so far, towards the end 0 or 1.
double end_of_interval(const ShareLikelihood& likelihood, const Eigen::VectorXd& best, Index k, double end,
                       double fall) {
  constexpr double kLeast = 1e-10;
  const double top = likelihood.value(best);
  const auto excess = [&](double share) {
    Eigen::VectorXd start = best;
    start[k] = 0;
    start *= (1 - share) / start.sum();
    start[k] = share;
    const Eigen::VectorXd found = best.size() > 2 ? likelihood.best(start, k) : start;
    return std::sqrt(std::max(0.0, top - likelihood.value(found))) - std::sqrt(fall);
  };
  const double last = std::clamp(end, kLeast, 1 - kLeast), at_last = excess(last);
  return at_last <= 0 ? end : find_root(excess, best[k], last, -std::sqrt(fall), at_last, 1e-7);
}

}  // namespace

std::vector<Interval> fit_shares(const Eigen::MatrixXd& logs, const Samples& rows,
                                 std::span<const Eigen::MatrixXd> of_members, double member_factor) {
  const Index labels = logs.cols();
  for (Index row = 0; row < logs.rows(); ++row) {
    if (!std::isfinite(logs.row(row).maxCoeff()))
      throw InputError("row {} has no density under any label", row + 1);
  }
  const ShareLikelihood likelihood(logs, rows);
  const Eigen::VectorXd even = Eigen::VectorXd::Constant(labels, 1 / static_cast<double>(labels)),
                        best = likelihood.best(even);
  const auto [influences, variances] = likelihood.influences(best);
  std::vector<std::vector<double>> by_members(labels);
  for (const Eigen::MatrixXd& own : of_members) {
    const Eigen::VectorXd found = ShareLikelihood(own, rows).best(even);
    for (Index k = 0; k < labels; ++k) by_members[k].push_back(found[k]);
  }
  std::vector<Interval> intervals;
  for (Index k = 0; k < labels; ++k) {
    Uncertainty error{variances[k]};
    if (!rows.groups.empty()) {
      GroupedSum sum;
      sum.add({influences.col(k).data(), rows.groups.size()}, rows.groups,
              {likelihood.weights().data(), rows.groups.size()});
      if (sum.error().variance > error.variance) error = sum.error();
    }
    if (const auto count = static_cast<double>(of_members.size()); count > 1)
      error = error + Uncertainty{member_factor * moments_of(by_members[k]).variance * count / (count - 1),
                                  count - 1};
    const double fall = std::pow(error.bound(0.05), 2) / variances[k] / 2;
    intervals.push_back({best[k], end_of_interval(likelihood, best, k, 0, fall),
                         end_of_interval(likelihood, best, k, 1, fall)});
  }
  return intervals;
}

}  // namespace varclock
