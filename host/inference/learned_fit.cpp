#include "host/inference/learned_fit.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/inference/goodness.hpp"
#include "host/model/conditional/calibration.hpp"
#include "host/model/conditional/condition_search.hpp"
#include "host/model/conditional/learned_draws.hpp"
#include "host/model/conditional/training_rows.hpp"

namespace varclock {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// The maxima that a few of the rows show, the highest first. The anchor alone is cheap, and is tried
// everywhere.
std::vector<VectorXd> likely_points(const LearnedModel& model, Backend& backend, const ConditionedRows& all,
                                    const std::vector<int>& free, const Response& response) {
  constexpr double kApart = 0.4;
  constexpr double kHopeless = 15;                                               // nats below the best
  const ConditionedRows rows = all.at_most(response.is_perfect() ? 300 : 3000);  // every cell needs a spread
  const LearnedModel anchor = without_learning(model);
  ConditionSearch plain(anchor, backend, rows, free, {}, response);
  ConditionSearch full(model, backend, rows, free, {std::min(model.solver_steps, 6)}, response);
  const Index size = std::ssize(free);
  std::vector<std::pair<double, VectorXd>> found;
  const auto add = [&](const VectorXd& point) {
    if (std::ranges::none_of(found,
                             [&](const auto& other) { return (other.second - point).norm() < kApart / 4; }))
      found.emplace_back(full.log_likelihood(point), point);
  };
  for (Index start = 0; start < 8 * size; ++start) {
    math::Stream<> stream(0, math::Purpose::kHost, math::kFitStarts, start);
    VectorXd point(size);
    for (double& feature : point) feature = 2 * math::uniform(stream.next().x) - 1;
    point[0] = (2 * static_cast<double>(start) + 1) / (8 * static_cast<double>(size)) - 1;
    add(plain.climb(point, 12));
    add(point);
  }
  std::erase_if(found, [](const auto& one) { return !std::isfinite(one.first); });
  if (found.empty())
    throw InputError("the likelihood of these rows is not finite anywhere; check their units");
  std::ranges::stable_sort(found, std::greater<>(), [](const auto& one) { return one.first; });
  std::vector<VectorXd> points;
  for (const auto& one : found) {
    const auto is_near = [&](const VectorXd& other) { return (other - one.second).norm() < kApart; };
    if (points.size() < 3 && one.first > found[0].first - kHopeless && std::ranges::none_of(points, is_near))
      points.push_back(one.second);
  }
  return points;
}

ConditionedRows in_cells(const LearnedModel& model, ConditionedRows rows, std::span<const int> free,
                         const Response& response) {
  for (const int c : free) rows.set(c, model.scales()[c].value(0));
  if (response.is_perfect()) spread_over_pixels(rows.samples, model.pixels, 0);
  return rows.by_cell(rows.rows() / 100);
}

MatrixXd inverse_root(const MatrixXd& matrix) {
  return with_eigenvalues(matrix, [](double value) { return 1 / std::sqrt(std::max(value, 1e-12)); });
}

// The held-out runs' error, made larger where these rows say less than theirs did. It is never made smaller,
// since a wiggle of the model can look like information.
MatrixXd error_here(const ModelError& known, const MatrixXd& root) {
  const Eigen::Map<const MatrixXd> plain(known.covariance.data(), root.rows(), root.rows());
  const MatrixXd scaled =
      root * Eigen::Map<const MatrixXd>(known.whitened.data(), root.rows(), root.rows()) * root;
  return larger_of(plain, scaled);
}

std::string misfit_of(const LearnedModel& model, const ConditionedRows& rows, std::span<const float> z,
                      const ModelError& known, double dependence) {
  // Beyond the mean, this distance is exceeded once in a thousand tries.
  constexpr double kRareKs = 1.1;
  std::vector<std::vector<Index>> parts = parts_of(model, rows, 16, 3);
  parts.push_back(first_rows(rows.rows()));
  for (const std::vector<Index>& part : parts) {
    const double share = static_cast<double>(part.size()) / static_cast<double>(rows.rows());
    const double chance =
        (kRareKs + 2 * (std::sqrt(dependence) - 1)) / std::sqrt(share * rows.samples.effective_rows());
    const double distance = misfit_of_noise(z, model.dims(), part, rows.samples.weights);
    if (!(distance < chance + 1.5 * known.misfit))
      return fmt::format(
          "the best fit does not describe the rows: their distribution function is off by {:.2g}, and that "
          "of held-out rows by at most {:.2g}, so the interval cannot be trusted",
          distance, known.misfit);
  }
  return "";
}

}  // namespace

LearnedFit::LearnedFit(const LearnedModel& model, Backend& backend, const ConditionedRows& rows,
                       std::vector<int> free, const LearnedFlow::Options& options, Response response)
    : model_(model),
      backend_(backend),
      rows_(in_cells(model, rows, free, response)),
      free_(std::move(free)),
      options_(options),
      response_(std::move(response)) {
  if (model.calibration.runs.empty())
    throw InputError(
        "the model is not finished, so its own error is not known; repeat its command with ⟦resume!⟧");
  if (model.calibration.fixed_in_runs.empty())
    backend.context().caveat(
        "the model's own error is measured on held-out rows; if they came from runs of a simulation, learn "
        "with ⟦groups⟧");
  const Index size = std::ssize(free_);
  if (rows_.rows() < 5 * size)
    throw InputError("a fit of {} conditions needs at least {} rows, not {}", size, 5 * size, rows_.rows());
  ConditionSearch search(model, backend, rows_, free_, options, response_);
  std::vector<std::pair<double, VectorXd>> maxima;
  for (const VectorXd& start : likely_points(model, backend, rows_, free_, response_)) {
    const VectorXd point = search.climb(start, 20);
    maxima.emplace_back(search.log_likelihood(point), point);
  }
  const auto [height, best] = std::ranges::max(maxima, {}, [](const auto& one) { return one.first; });
  best_.assign(best.begin(), best.end());

  const VectorXd& weights = search.weights();
  const MatrixXd slopes = search.slopes(best, free_);
  const MatrixXd root = inverse_root(slopes.transpose() * weights.asDiagonal() * slopes +
                                     1e-3 * MatrixXd::Identity(size, size));
  // The sandwich. Where the rows are not the model's, their curvature may be far below their information.
  const MatrixXd inverse = root *
                           with_eigenvalues(root * search.curvature(best) * root,
                                            [](double value) { return 1 / std::clamp(value, 0.2, 2.0); }) *
                           root;
  const MatrixXd influence = slopes * inverse;
  ConditionedRows fitted = rows_;
  for (Index p = 0; p < size; ++p) fitted.set(free_[p], model.scales()[free_[p]].value(best[p]));
  const ModelError known = model_error(model, fitted, free_);
  const MatrixXd of_model = error_here(known, std::sqrt(weights.sum()) * root);
  MatrixXd of_rows =
      inverse * with_eigenvalues(root, [](double value) { return 1 / (value * value); }) * inverse;
  double dependence = 1;
  for (Index p = 0; p < size; ++p) {
    GroupedSum sum;
    sum.add(std::span(influence.col(p).data(), influence.rows()), rows_.samples.groups,
            std::span(weights.data(), weights.size()));
    // A few groups can agree by chance, but rows that depend on each other are never surer than independent
    // ones.
    const Uncertainty observed =
        sum.error().variance > of_rows(p, p) ? sum.error() : Uncertainty{of_rows(p, p)};
    dependence = std::max(dependence, observed.variance / of_rows(p, p));
    reaches_.push_back((observed + Uncertainty{of_model(p, p), known.freedom}).bound(0.05));
  }
  const MatrixXd covariance = dependence * of_rows + of_model;
  covariance_.assign(covariance.data(), covariance.data() + covariance.size());

  const std::string misfit = misfit_of(model, rows_, search.noise_at(best).z, known, dependence);
  const std::string of_neighbours =
      !response_.has_bins() && neighbours_depend(standardised(model, fitted)) ? kDependenceCaveat : "";
  for (int p = 0; p < size; ++p) {
    const ConditionScale& scale = model.scales()[free_[p]];
    std::vector<std::string> caveats{misfit, caveat_of(p), of_neighbours};
    double low = best[p] - reaches_[p];
    double high = best[p] + reaches_[p];
    for (const auto& [other_height, other] : maxima) {
      if ((other[p] >= low && other[p] <= high) ||
          height - other_height > kIntervalDrop * covariance(p, p) / inverse(p, p))
        continue;
      caveats.push_back(fmt::format("{} fits nearly as well, so the interval spans both",
                                    scale.text(scale.value(other[p]))));
      low = std::min(low, other[p] - reaches_[p]);
      high = std::max(high, other[p] + reaches_[p]);
    }
    std::erase(caveats, "");
    estimates_.push_back({scale.name,
                          {scale.value(best[p]), scale.value(std::max(low, -kFeatureMargin)),
                           scale.value(std::min(high, kFeatureMargin))},
                          backend.context().spell(join(caveats, ". Also, "))});
  }
}

double LearnedFit::correlation(int a, int b) const {
  const Index size = std::ssize(free_);
  return covariance_[a * size + b] / std::sqrt(covariance_[a * size + a] * covariance_[b * size + b]);
}

std::string LearnedFit::caveat_of(int parameter) const {
  constexpr double kConfounded = 0.95;
  const ConditionScale& scale = model_.scales()[free_[parameter]];
  const double best = best_[parameter];
  const double reach = reaches_[parameter];
  std::vector<std::string> caveats;
  for (int other = 0; other < std::ssize(free_); ++other) {
    if (other != parameter && !(std::abs(correlation(parameter, other)) < kConfounded))
      caveats.push_back(
          fmt::format("the data can hardly tell it from {}: their errors have a correlation of {:.3f}, so "
                      "only a combination of them is well fixed",
                      excerpt(model_.scales()[free_[other]].name), correlation(parameter, other)));
  }
  const std::string range = "the training range, " + scale.range();
  if (best - reach <= -1 && best + reach >= 1) {
    caveats.push_back("the data cannot fix it: the interval fills " + range);
  } else if (std::abs(best) > 1) {
    caveats.push_back(fmt::format("the estimate lies outside {}, where the model is extrapolated", range));
  } else if (std::abs(best) + reach > kFeatureMargin) {
    caveats.push_back(
        fmt::format("one end of the interval is just beyond {}, and is not a limit set by the data", range));
  }
  return join(caveats, ". Also, ");
}

Figure LearnedFit::figure() const {
  const Index size = std::ssize(free_);
  const Eigen::Map<const VectorXd> best(best_.data(), size);
  const Eigen::Map<const MatrixXd> covariance(covariance_.data(), size, size);
  ConditionSearch search(model_, backend_, rows_, free_, options_, response_);
  const double height = search.log_likelihood(best);
  const auto scale = [&](int p) -> const ConditionScale& { return model_.scales()[free_[p]]; };
  const auto span_of = [&](int p, int count) {
    return linear_spaced(scale(p).value(std::max(-kFeatureMargin, best[p] - 1.6 * reaches_[p])),
                         scale(p).value(std::min(kFeatureMargin, best[p] + 1.6 * reaches_[p])), count);
  };
  if (size == 1) {
    Series curve{"trained model", Style::kLine, Colour::kBlue, span_of(0, 21)};
    for (const double value : curve.x)
      curve.y.push_back(height - search.log_likelihood(VectorXd::Constant(1, scale(0).feature(value))));
    const Interval& interval = estimates_[0].interval;
    return {"Profile likelihood, and the 95% interval with the model's error",
            1,
            {{"",
              {scale(0).name},
              {"fall of the log likelihood (nats)"},
              {curve},
              "off",
              {{interval.low, "low"}, {interval.high, "high"}}}}};
  }
  // Further parameters follow the first two along the errors' correlation.
  const MatrixXd following =
      covariance.leftCols(2) * with_eigenvalues(covariance.topLeftCorner(2, 2),
                                                [](double value) { return 1 / std::max(value, 1e-30); });
  Series surface{"", Style::kImage};
  const std::vector<double> xs = span_of(0, 15);
  const std::vector<double> ys = span_of(1, 15);
  for (const double y : ys) {
    for (const double x : xs) {
      surface.x.push_back(x);
      surface.y.push_back(y);
      const VectorXd point =
          best + following * Eigen::Vector2d(scale(0).feature(x) - best[0], scale(1).feature(y) - best[1]);
      surface.z.push_back(-std::log10(1 + std::max(0.0, height - search.log_likelihood(point))));
    }
  }
  Panel panel{"",
              {scale(0).name, false, {{xs.front(), xs.back()}}},
              {scale(1).name, false, {{ys.front(), ys.back()}}},
              {surface},
              "top right",
              {},
              "−log₁₀(1 + fall of the log likelihood)"};
  for (const auto& [label, radius] : {std::pair{"68%", 1.51}, {"95%", 2.45}}) {
    Series& contour = panel.series.emplace_back(
        Series{label, radius > 2 ? Style::kLine : Style::kDashed, Colour::kVermilion});
    for (const double angle : linear_spaced(0, 2 * std::numbers::pi, 121)) {
      contour.x.push_back(scale(0).value(best[0] + radius / 1.96 * reaches_[0] * std::cos(angle)));
      contour.y.push_back(scale(1).value(
          best[1] + radius / 1.96 * reaches_[1] *
                        std::cos(angle - std::acos(std::clamp(correlation(0, 1), -1.0, 1.0)))));
    }
  }
  panel.series.push_back({"estimate",
                          Style::kPoints,
                          Colour::kVermilion,
                          {estimates_[0].interval.estimate},
                          {estimates_[1].interval.estimate}});
  return {"Likelihood, and regions that count the model's error", 1, {panel}, 6.4, 5};
}

}  // namespace varclock
