#include "host/model/conditional/own_rows_check.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/base/uncertainty.hpp"
#include "host/model/conditional/calibration.hpp"
#include "host/model/conditional/learned_draws.hpp"

namespace varclock {
namespace {

// An error below these does no harm: in standard deviations, and in the logarithm of the variance.
constexpr double kMeanTolerance = 0.1;
constexpr double kLogVarianceTolerance = 0.1;
constexpr double kFalseAlarms = 0.01;  // over all parts and columns
constexpr Index kCheckedValues = 48'000;

struct MeasuredMoments {
  MeasuredMoments(const Samples& rows, int column) {
    std::vector<double> values = rows.column(column);
    moments = moments_of(values, rows.weights);
    std::tie(of_mean, of_log_variance) = errors_of_moments(std::move(values), rows.groups, rows.weights);
    of_log_variance = of_log_variance * (1 / moments.variance);
  }

  Moments moments;
  Uncertainty of_mean, of_log_variance;
};

std::string place_of(const LearnedModel& model, const ConditionedRows& part) {
  if (part.count() == 0) return "";
  if (!part.cells(1).empty()) return fmt::format("at {}, ", part.place(0));
  const int c = model.leading_condition();
  const auto [low, high] = std::ranges::minmax(part.condition(c));
  return fmt::format("for {} from {} to {}, ", excerpt(part.names[c]), model.scales()[c].text(low),
                     model.scales()[c].text(high));
}

}  // namespace

void check_own_rows(const LearnedModel& model, Backend& backend, const ConditionedRows& rows) {
  const std::vector<std::vector<Index>> parts = parts_of(model, rows, 16, 4);
  const Index checks = std::ssize(parts) * model.dims();
  const double chance = kFalseAlarms / static_cast<double>(2 * checks);
  double worst = 1;  // in tolerances
  std::string fault;
  for (const std::vector<Index>& part : parts) {
    const ConditionedRows own = rows.take(thinned(part, 200'000));
    ConditionedRows drawn = own.resampled(std::max<Index>(kCheckedValues / checks, 500));
    drawn.samples = sample(model, backend, drawn.conditions, drawn.rows(), model.seed);
    const std::array standard{standardised(model, own), standardised(model, drawn)};
    for (int j = 0; j < model.dims(); ++j) {
      const MeasuredMoments of_rows(standard[0], j);
      const MeasuredMoments of_model(standard[1], j);
      const auto consider = [&](double error, const Uncertainty& noise, double tolerance,
                                const std::string& what) {
        if (!(std::abs(error) > std::max(noise.bound(chance), worst * tolerance))) return;
        worst = std::abs(error) / tolerance;
        fault = fmt::format("{}the model's '{}' {}", place_of(model, own), excerpt(model.columns[j]), what);
      };
      const double unit = 1 / std::sqrt(of_rows.moments.variance);
      const double shift = (of_model.moments.mean - of_rows.moments.mean) * unit;
      const double ratio = of_model.moments.variance / of_rows.moments.variance;
      consider(shift, (of_rows.of_mean + of_model.of_mean) * unit, kMeanTolerance,
               fmt::format("has a mean {:.2g} standard deviations from that of its own rows", shift));
      consider(std::log(ratio), of_rows.of_log_variance + of_model.of_log_variance, kLogVarianceTolerance,
               fmt::format("has {:.3g} times the variance of its own rows", ratio));
    }
  }
  if (!fault.empty())
    backend.context().warn(fault +
                           (model.law ? "; check the law and its units" : "; more rows or ⟦steps⟧ may help"));
}

}  // namespace varclock
