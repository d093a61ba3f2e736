#include "host/model/paths/reanchoring.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "host/model/least_squares.hpp"
#include "host/model/principal_axes.hpp"

namespace varclock {
namespace {

// [age][knot]. The last knot holds for all later ages.
Eigen::MatrixXd age_weights(Index ages, int knots) {
  Eigen::MatrixXd weights = Eigen::MatrixXd::Zero(ages, knots);
  for (Index age = 0; age < ages; ++age) {
    const auto [knot, share] = math::AgePlace::of(age);
    weights(age, std::min(knot, knots - 1)) += 1 - share;
    weights(age, std::min(knot + 1, knots - 1)) += share;
  }
  return weights;
}

int knots_within(Index ages) {
  return std::min(math::kAgeKnots, static_cast<int>(std::bit_width(static_cast<std::uint64_t>(ages))));
}

constexpr double kTapStiffness = 0.05;  // a tap of 0.2 weighs as a miss of 1%

// The sizes of the filter's response must add up to less than 1. Its inverse, which a density needs, is then
// stable.
constexpr double kMostFeedback = 0.9;

// The filter also bends each step's prediction, which the network has right. So it leaves a small miss of the
// steps' variance or increments alone.
double step_residual(double ratio) {
  constexpr double kLeftAlone = 0.04;
  const double miss = std::log(ratio);
  return kIncrementWeight * (miss - std::clamp(miss, -kLeftAlone, kLeftAlone));
}

double feedback_of(const Eigen::VectorXd& taps, Index memory) {
  const math::Rates own = rates_within(static_cast<int>(memory));
  const Eigen::ArrayXd rates = Eigen::Map<const Eigen::ArrayXf>(own.data(), math::kRates).cast<double>();
  Eigen::ArrayXd response = taps.array() * rates;
  double feedback = 0;
  for (Index lag = 0; lag < 10 * memory; ++lag, response *= 1 - rates) feedback += std::abs(response.sum());
  return feedback;
}

Eigen::VectorXd tap_residuals(const Eigen::VectorXd& taps, Index memory) {
  Eigen::VectorXd residuals(math::kRates + 1);
  residuals << kTapStiffness * taps, 10 * std::max(0.0, feedback_of(taps, memory) - 0.95 * kMostFeedback);
  return residuals;
}

math::Rates stable_taps(const Eigen::VectorXd& taps, Index memory) {
  math::Rates stable{};
  Eigen::Map<Eigen::VectorXf>(stable.data(), math::kRates) =
      (taps / std::max(1.0, feedback_of(taps, memory) / kMostFeedback)).cast<float>();
  return stable;
}

// The mean and the covariance of one axis's first steps.
struct YoungSteps {
  Eigen::VectorXd mean;
  Eigen::MatrixXd covariance;
};

// Each column of `steps` is an age. `taps` has those of the first age and of the memory. Returns the filtered
// steps' running sums.
Eigen::MatrixXd filtered_sums(const Eigen::MatrixXd& steps, const Eigen::VectorXd& gains,
                              const Eigen::VectorXd& taps, const math::Rates& rates) {
  Eigen::MatrixXd sums = Eigen::MatrixXd::Zero(steps.rows(), steps.cols() + 1);
  Eigen::MatrixXd averages = Eigen::MatrixXd::Zero(steps.rows(), math::kRates);
  for (Index age = 0; age < steps.cols(); ++age) {
    const double share = static_cast<double>(age) / static_cast<double>(steps.cols());
    sums.col(age + 1) =
        sums.col(age) + gains[age] * (steps.col(age) + averages * ((1 - share) * taps.head(math::kRates) +
                                                                   share * taps.tail(math::kRates)));
    for (int r = 0; r < math::kRates; ++r) averages.col(r) += rates[r] * (steps.col(age) - averages.col(r));
  }
  return sums;
}

class YoungFit {
 public:
  YoungFit(const YoungSteps& steps, Eigen::VectorXd law)
      : steps_(steps), law_(std::move(law)), weights_(age_weights(law_.size(), knots_within(law_.size()))) {}

  // Returns the largest miss.
  double fit(math::Reanchoring& found) const {
    const Index knots = weights_.cols();
    const auto residuals = [&](const Eigen::VectorXd& point) {
      const Eigen::MatrixXd positions = covariance_of_positions(point);
      const Eigen::VectorXd of_steps = step_misses(positions);
      Eigen::VectorXd all(2 * law_.size() + of_steps.size() + point.size() + 1);
      all << misses(positions), of_steps,
          kTapStiffness * (point.segment(1, knots - 1) - point.head(knots - 1)),
          tap_residuals(point.segment(knots, math::kRates), law_.size()),
          tap_residuals(point.tail(math::kRates), law_.size());
      return all;
    };
    Eigen::VectorXd best = least_squares(residuals, Eigen::VectorXd::Zero(knots + 2 * math::kRates));
    for (const int set : {0, 1}) {
      auto own = best.segment(knots + set * math::kRates, math::kRates);
      std::ranges::copy(found.taps[set] = stable_taps(own, law_.size()), own.begin());
    }
    const Eigen::VectorXd shifts =
        solution_of(weights_.transpose() * weights_, weights_.transpose() * steps_.mean);
    for (Index knot = 0; knot < math::kAgeKnots; ++knot) {
      found.log_gains[knot] = static_cast<float>(best[std::min(knot, knots - 1)]);
      found.shifts[knot] = static_cast<float>(shifts[std::min(knot, knots - 1)]);
    }
    return (misses(covariance_of_positions(best)).array().exp() - 1).abs().maxCoeff();
  }

 private:
  Eigen::MatrixXd covariance_of_positions(const Eigen::VectorXd& point) const {
    const Eigen::VectorXd gains = (weights_ * point.head(weights_.cols())).array().exp();
    const auto summed = [&](const Eigen::MatrixXd& steps) {
      return filtered_sums(steps, gains, point.tail(2 * math::kRates), rates_);
    };
    return summed(summed(steps_.covariance).transpose());
  }

  // As misses(), for the steps and their increments, over ages that double.
  Eigen::VectorXd step_misses(const Eigen::MatrixXd& positions) const {
    const Index ages = law_.size();
    const Eigen::MatrixXd rises = positions.bottomRows(ages) - positions.topRows(ages);
    const Eigen::MatrixXd steps = rises.rightCols(ages) - rises.leftCols(ages);
    std::vector<double> found;
    for (Index end = ages; end > 1; end /= 2) {
      const Index first = end > 3 ? end / 2 : 0;
      found.push_back(step_residual(steps.diagonal().segment(first, end - first).mean() / law_[0]));
      for (const Index lag : increment_lags(std::min(ages, 2 * first))) {
        const Index count = end - first;
        const double variance =
            (steps.diagonal().segment(first, count) + steps.diagonal().segment(first - lag, count) -
             2 * steps.diagonal(lag).segment(first - lag, count))
                .mean();
        found.push_back(step_residual(variance / increment_variance(law_, lag)));
      }
    }
    return Eigen::Map<const Eigen::VectorXd>(found.data(), std::ssize(found));
  }

  // The logarithm of the variance over the law at each lag: from the start, and then from all ages.
  Eigen::VectorXd misses(const Eigen::MatrixXd& positions) const {
    const Index lags = law_.size();
    Eigen::VectorXd variances(2 * lags);
    for (Index lag = 1; lag <= lags; ++lag) {
      const Index starts = lags + 1 - lag;
      variances[lag - 1] = positions(lag, lag);
      variances[lags + lag - 1] = positions.diagonal().head(starts).mean() +
                                  positions.diagonal().tail(starts).mean() -
                                  2 * positions.diagonal(lag).mean();
    }
    return variances.cwiseQuotient(law_.replicate(2, 1)).array().log();
  }

  const YoungSteps& steps_;
  Eigen::VectorXd law_;
  Eigen::MatrixXd weights_;
  math::Rates rates_ = rates_within(static_cast<int>(law_.size()));
};

using AxisSteps = Eigen::Map<const Eigen::MatrixXf, 0, Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>>;

// [age][path]
AxisSteps steps_of_axis(std::span<const float> drawn, Index dims, Index axis, Index count) {
  const Index length = std::ssize(drawn) / dims / count;
  return {&drawn[axis], length, count, {length * dims, dims}};
}

std::vector<YoungSteps> young_steps(PathDrawer& drawer, const PlacedPaths& placed, const PathOrder& order) {
  const int dims = placed.rule().dims;
  std::vector<YoungSteps> axes(
      dims, {Eigen::VectorXd::Zero(order.length), Eigen::MatrixXd::Zero(order.length, order.length)});
  drawer.standard_steps(placed, placed.start(order.starts[0]), order,
                        [&](Index count, std::span<const float> drawn) {
                          for (int j = 0; j < dims; ++j) {
                            const Eigen::MatrixXd steps = steps_of_axis(drawn, dims, j, count).cast<double>();
                            axes[j].mean += steps.rowwise().sum() / order.count;
                            axes[j].covariance.noalias() += steps * steps.transpose() / order.count;
                          }
                        });
  for (YoungSteps& axis : axes) axis.covariance -= axis.mean * axis.mean.transpose();
  return axes;
}

// One axis's steps beyond the memory. Their correlations have settled by then, while their mean and variance
// may still creep.
class OldFit {
 public:
  static constexpr int kLength = 64, kLastKnot = 16, kSettled = 2;  // in memories

  explicit OldFit(Eigen::VectorXd law)
      : law_(std::move(law)),
        weights_(age_weights(kLength * law_.size(), knots_within(kLastKnot * law_.size()))),
        sums_(Eigen::VectorXd::Zero(weights_.rows())),
        squares_(sums_) {
    for (Index lag = law_.size(); lag > 0; lag /= 2) products_.emplace_back(lag, Products::Zero());
    for (const Index lag : increment_lags(law_.size())) changes_.emplace_back(lag, Products::Zero());
  }

  void add(const AxisSteps& drawn) {
    const Eigen::Map<const Eigen::Array<float, math::kRates, 1>> rates(rates_.data());
    Eigen::Matrix<float, kTerms, Eigen::Dynamic> terms = Eigen::MatrixXf::Ones(kTerms, drawn.rows());
    for (const auto& path : drawn.colwise()) {
      sums_ += path.cast<double>();
      squares_ += path.cast<double>().cwiseAbs2();
      Eigen::Array<float, math::kRates, 1> averages = Eigen::ArrayXf::Zero(math::kRates);
      for (Index age = 0; age < path.size(); ++age) {
        terms(0, age) = path[age];
        terms.col(age).segment<math::kRates>(1) = averages;
        averages += rates * (path[age] - averages);
      }
      for (auto& [lag, products] : products_) {
        Eigen::Matrix<float, kTerms, kTerms> own = Eigen::MatrixXf::Zero(kTerms, kTerms);
        for (Index age = kSettled * law_.size(); age + lag <= path.size(); age += lag) {
          Eigen::Matrix<float, kTerms, 1> sum = terms.col(age);
          for (Index i = 1; i < lag; ++i) sum += terms.col(age + i);
          own.noalias() += sum * sum.transpose();
        }
        products += own.cast<double>();
      }
      for (auto& [lag, products] : changes_) {
        Eigen::Matrix<float, kTerms, kTerms> own = Eigen::MatrixXf::Zero(kTerms, kTerms);
        for (Index age = kSettled * law_.size(); age + lag < path.size(); age += 2) {
          Eigen::Matrix<float, kTerms, 1> change = terms.col(age + lag) - terms.col(age);
          change[kTerms - 1] = 1;
          own.noalias() += change * change.transpose();
        }
        products += own.cast<double>();
      }
      ++paths_;
    }
  }

  void fit(math::Reanchoring& found) const {
    const auto residuals = [&](const Eigen::VectorXd& point) {
      Eigen::VectorXd misses(products_.size() + changes_.size());
      Index l = 0;
      for (const auto& [lag, products] : products_)
        misses[l++] =
            2 * point[0] + std::log(variance(products, lag, point.tail(math::kRates)) / law_[lag - 1]);
      for (const auto& [lag, products] : changes_)
        misses[l++] = step_residual(std::exp(2 * point[0]) * variance(products, 1, point.tail(math::kRates)) /
                                    increment_variance(law_, lag)) /
                      2;
      Eigen::VectorXd all(misses.size() + math::kRates + 1);
      all << misses, tap_residuals(point.tail(math::kRates), law_.size()) / 2;
      return all;
    };
    const auto memory = static_cast<int>(law_.size());
    found.taps[2] = stable_taps(
        least_squares(residuals, Eigen::VectorXd::Zero(1 + math::kRates)).tail(math::kRates), memory);
    const Products& of_steps = products_.back().second;
    const Eigen::VectorXd taps =
        Eigen::Map<const Eigen::VectorXf>(found.taps[2].data(), math::kRates).cast<double>();
    const double by_filter = variance(of_steps, 1, taps) / variance(of_steps, 1, 0 * taps);
    for (Index knot = knots_within(memory); knot < math::kAgeKnots; ++knot) {
      const Eigen::VectorXd own = weights_.col(std::min(knot, weights_.cols() - 1));
      const double mean = own.dot(sums_) / own.sum() / paths_;
      found.shifts[knot] = static_cast<float>(mean);
      found.log_gains[knot] = static_cast<float>(
          -std::log(by_filter * (own.dot(squares_) / own.sum() / paths_ - mean * mean)) / 2);
    }
  }

 private:
  // A filtered displacement is a sum of these: the steps, their averages, and 1 for the mean.
  static constexpr int kTerms = math::kRates + 2;
  using Products = Eigen::Matrix<double, kTerms, kTerms>;

  static double variance(const Products& products, Index lag, const Eigen::VectorXd& taps) {
    Eigen::Matrix<double, kTerms, 1> filter;
    filter << 1, taps, 0;
    const double count = products(kTerms - 1, kTerms - 1) / static_cast<double>(lag * lag);
    return filter.dot(products * filter) / count -
           std::pow(filter.dot(products.col(kTerms - 1)) / count / static_cast<double>(lag), 2);
  }

  Eigen::VectorXd law_;
  Eigen::MatrixXd weights_;
  Eigen::VectorXd sums_, squares_;                    // at each age
  std::vector<std::pair<Index, Products>> products_;  // at falling lags
  std::vector<std::pair<Index, Products>> changes_;   // of the increments
  double paths_ = 0;
  math::Rates rates_ = rates_within(static_cast<int>(law_.size()));
};

Eigen::VectorXd numbers_of(std::span<const math::Reanchoring> axes) {
  Eigen::VectorXd numbers(std::ssize(axes) * kReanchoringSize);
  for (Index j = 0; const math::Reanchoring& axis : axes)
    std::ranges::copy(std::bit_cast<std::array<float, kReanchoringSize>>(axis),
                      &numbers[j++ * kReanchoringSize]);
  return numbers;
}

}  // namespace

Reanchored reanchored(const PathModel& model, PathDrawer& drawer, const std::vector<Place>& starts,
                      Index paths, std::uint64_t seed) {
  const PlacedPaths placed(model, starts[0]);
  const Eigen::MatrixXd law = placed.process().law();
  const std::vector<YoungSteps> young = young_steps(drawer, placed, {paths, model.memory(), seed, 0, starts});
  std::vector<OldFit> old;
  old.reserve(model.dims());
  for (int j = 0; j < model.dims(); ++j) old.emplace_back(law.col(j) / law(0, j));
  drawer.standard_steps(placed, placed.start(starts[0]),
                        {round_up(ceil_div(paths, OldFit::kLength), 24),
                         Index{OldFit::kLength} * model.memory(), seed, paths, starts},
                        [&](Index count, std::span<const float> drawn) {
                          for (int j = 0; j < model.dims(); ++j)
                            old[j].add(steps_of_axis(drawn, model.dims(), j, count));
                        });
  std::vector<math::Reanchoring> found(model.dims());
  double miss = 0;
  for (int j = 0; j < model.dims(); ++j) {
    miss = std::max(miss, YoungFit(young[j], law.col(j) / law(0, j)).fit(found[j]));
    old[j].fit(found[j]);
  }
  return {numbers_of(found), miss};
}

}  // namespace varclock
