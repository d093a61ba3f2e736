#include "host/model/conditional/detector_nodes.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/numerics.hpp"
#include "host/model/principal_axes.hpp"

namespace varclock {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

struct Rule {
  MatrixXd nodes;  // as columns
  VectorXd weights;
};

// Gauss's rule in each of `dims` directions, from the recurrence of its polynomials (Golub and Welsch, 1969).
Rule product_rule(int order, Index dims, double (*recurrence)(double)) {
  MatrixXd jacobi = MatrixXd::Zero(order, order);
  for (int k = 1; k < order; ++k) jacobi(k, k - 1) = jacobi(k - 1, k) = recurrence(k);
  const auto [places, vectors] = principal_axes(jacobi);
  const Index count = std::lround(std::pow(order, dims));
  Rule rule{MatrixXd(dims, count), VectorXd::Ones(count)};
  for (Index n = 0; n < count; ++n) {
    for (Index j = 0, rest = n; j < dims; ++j, rest /= order) {
      rule.nodes(j, n) = places[rest % order];
      rule.weights[n] *= std::pow(vectors(0, rest % order), 2);
    }
  }
  return rule;
}

// For a standard normal.
Rule blur_rule(Index dims, bool is_fine) {
  constexpr std::array kOrders = {1, 8, 4, 3};
  if (dims < std::ssize(kOrders))
    return product_rule(kOrders[dims] + (is_fine ? 2 : 0), dims, [](double k) { return std::sqrt(k); });
  // A lattice with its mirror image, whitened, is exact to the third degree.
  const Index half = is_fine ? 128 : 32;
  MatrixXd nodes = MatrixXd::NullaryExpr(dims, 2 * half, [&](Index j, Index n) {
    return (n < half ? 1 : -1) * normal_quantile(lattice_point(n % half, half, j));
  });
  const MatrixXd root = with_eigenvalues(nodes * nodes.transpose() / (2 * half),
                                         [](double value) { return 1 / std::sqrt(value); });
  return {root * nodes, VectorXd::Constant(2 * half, 0.5 / static_cast<double>(half))};
}

// For an even spread from -1/2 to 1/2.
Rule bin_rule(const Response& response, bool is_fine) {
  const int order = !response.has_bins() ? 1 : is_fine ? 3 : 2;
  Rule rule = product_rule(order, std::ssize(response.channels),
                           [](double k) { return k / std::sqrt(16 * k * k - 4); });
  for (Index j = 0; order > 1 && j < rule.nodes.rows(); ++j)
    rule.nodes.row(j) *= response.channels[j].bin_width();
  return rule;
}

double log_sum(std::span<const double> logs, std::span<const double> log_weights) {
  constexpr double kLeastLog = -1e4;  // for a row that the model cannot reach
  double top = kLeastLog;
  for (std::size_t n = 0; n < logs.size(); ++n) top = std::max(top, logs[n] + log_weights[n]);
  double sum = std::exp(kLeastLog - top);
  for (std::size_t n = 0; n < logs.size(); ++n) sum += std::exp(logs[n] + log_weights[n] - top);
  return top + std::log(sum);
}

}  // namespace

DetectorNodes::DetectorNodes(const Samples& rows, const Response& response, bool is_fine) {
  constexpr int kMostBinnedDims = 4;
  // The rows' spread before the blur is at least so much of what was seen. It is then widened, to be safe.
  constexpr double kLeastTrueShare = 0.1, kWidening = 1.5;
  const Index dims = rows.dims();
  if (response.has_bins() && dims > kMostBinnedDims)
    throw InputError("a learned model is fitted to a histogram in at most {} coordinates", kMostBinnedDims);
  const Eigen::Map<const MatrixXd> seen(rows.values.data(), dims, rows.rows());
  const VectorXd mean = seen.rowwise().mean();
  const MatrixXd covariance = (seen.colwise() - mean) * (seen.colwise() - mean).transpose() / rows.rows();
  const VectorXd units = covariance.diagonal().cwiseSqrt();
  const MatrixXd correlation =
      units.cwiseInverse().asDiagonal() * covariance * units.cwiseInverse().asDiagonal();
  if (!(units.minCoeff() > 0 && principal_axes(correlation).values[0] > 1e-10))
    throw InputError("behind a detector, the rows at each set of conditions must spread in every direction");

  // In those units, a row's nodes follow the normal that it would have come from if the model were one.
  const MatrixXd blurs =
      MatrixXd::NullaryExpr(dims, rows.errors.empty() ? 1 : rows.rows(), [&](Index j, Index row) {
        return std::hypot(response.channels[j].resolution,
                          rows.errors.empty() ? 0 : rows.errors[row * dims + j]) /
               units[j];
      });
  const VectorXd squares = blurs.cwiseAbs2().rowwise().mean();
  std::vector<Index> blurred = first_rows(dims);
  std::erase_if(blurred, [&](Index j) { return squares[j] == 0; });
  const MatrixXd before =
      larger_of(kLeastTrueShare * correlation, correlation - MatrixXd(squares.asDiagonal()));
  const MatrixXd precision = with_eigenvalues(before, [&](double value) { return 1 / (kWidening * value); });
  MatrixXd pull = MatrixXd::Zero(0, dims);
  MatrixXd root(0, 0);
  double log_volume = 0;
  VectorXd blur;
  const auto take_blur = [&](Index row) {
    blur = blurs(blurred, row);
    const auto sizes = blur.asDiagonal();
    // The precision of (y - x) / blur.
    const MatrixXd own =
        sizes * precision(blurred, blurred) * sizes + MatrixXd::Identity(sizes.rows(), sizes.rows());
    root = with_eigenvalues(own, [](double value) { return 1 / std::sqrt(value); });
    pull = -root * root * sizes * precision(blurred, Eigen::all);
    log_volume = -principal_axes(own).values.array().log().sum() / 2;
  };
  const Rule in_blur = blur_rule(std::ssize(blurred), is_fine);
  const Rule in_bin = bin_rule(response, is_fine);
  nodes_of_row_ = in_blur.weights.size() * in_bin.weights.size();
  for (Index row = 0; row < rows.rows(); ++row) {
    if (row < blurs.cols() && !blurred.empty()) take_blur(row);
    const bool is_repeat = row >= blurs.cols() && seen.col(row) == seen.col(row - 1);
    first_nodes_.push_back(is_repeat ? first_nodes_.back() : std::ssize(log_weights_));
    for (Index n = 0; n < nodes_of_row_ && !is_repeat; ++n) {
      const auto [b, k] = std::div(n, in_blur.weights.size());
      VectorXd node = seen.col(row) + in_bin.nodes.col(b);
      const VectorXd step = pull * (node - mean).cwiseQuotient(units) + root * in_blur.nodes.col(k);
      node(blurred) += step.cwiseProduct(blur).cwiseProduct(units(blurred));
      add(node, std::log(in_bin.weights[b] * in_blur.weights[k]) + log_volume +
                    (in_blur.nodes.col(k).squaredNorm() - step.squaredNorm()) / 2);
    }
  }
  first_of_window_ = std::ssize(log_weights_);
  if (std::ranges::any_of(response.channels, [](const Channel& one) {
        return std::isfinite(one.low) || std::isfinite(one.high);
      }))
    add_window(response, mean, covariance,
               std::clamp<Index>(2 * rows.rows(), 1024, 32'768) * (is_fine ? 3 : 1));
}

void DetectorNodes::add(const VectorXd& node, double log_weight) {
  nodes_.insert(nodes_.end(), node.begin(), node.end());
  log_weights_.push_back(log_weight);
}

// One coordinate after another, each from a logistic that is cut off at the window (after Genz, 1992).
void DetectorNodes::add_window(const Response& response, const VectorXd& mean, const MatrixXd& covariance,
                               Index count) {
  constexpr double kScale = 0.8;    // of the logistic, which makes it half as wide again as the rows
  constexpr double kBlurReach = 4;  // in standard deviations
  const MatrixXd factor = kScale * cholesky_factor(covariance);
  const auto logistic = [](double e) { return 1 / (1 + std::exp(-e)); };
  for (Index n = 0; n < count; ++n) {
    VectorXd node = mean;
    double weight = 1 / static_cast<double>(count);
    for (Index j = 0; j < node.size(); ++j) {
      const auto& [blur, low, high, bins] = response.channels[j];
      const double first = logistic((low - kBlurReach * blur - node[j]) / factor(j, j));
      const double mass = logistic((high + kBlurReach * blur - node[j]) / factor(j, j)) - first;
      const double share = std::clamp(first + mass * lattice_point(n, count, j), 1e-12, 1 - 1e-12);
      node += std::log(share / (1 - share)) * factor.col(j);
      weight *= mass * factor(j, j) / (share * (1 - share)) *
                (blur > 0 ? normal_mass((low - node[j]) / blur, (high - node[j]) / blur) : 1);
    }
    add(node, std::log(weight));
  }
}

std::vector<double> DetectorNodes::log_densities(std::span<const double> at_nodes) const {
  const auto sum = [&](Index first, Index count) {
    return log_sum(at_nodes.subspan(first, count), std::span(log_weights_).subspan(first, count));
  };
  const Index in_window = std::ssize(log_weights_) - first_of_window_;
  const double seen = in_window > 0 ? sum(first_of_window_, in_window) : 0;
  std::vector<double> logs(first_nodes_.size());
  for (std::size_t row = 0; row < logs.size(); ++row)
    logs[row] = row > 0 && first_nodes_[row] == first_nodes_[row - 1]
                    ? logs[row - 1]
                    : sum(first_nodes_[row], nodes_of_row_) - seen;
  return logs;
}

}  // namespace varclock
