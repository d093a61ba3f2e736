#include "host/model/conditional/own_rows_check.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/base/uncertainty.hpp"
#include "host/model/conditional/learned_draws.hpp"

namespace varclock {
namespace {

// Rows with equal conditions, if there are few such sets; otherwise equal shares along the model's leading
// condition.
std::vector<std::vector<Index>> parts_of(const LearnedModel& model, const ConditionedRows& rows) {
  constexpr Index kMostCells = 16, kMostShares = 4, kRowsOfShare = 50;
  std::vector<std::vector<Index>> parts = rows.cells(kMostCells);
  if (!parts.empty()) return parts;
  return rows.shares_along(model.leading_condition(),
                           std::clamp<Index>(rows.rows() / kRowsOfShare, 1, kMostShares));
}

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

// At a wall the outermost rows are spread as densely as the next ones. A normal's are spread four times as
// widely, or more.
template <class Sorted>
bool ends_abruptly(const Sorted& values, Index count) {
  const Index some = std::max<Index>(count / 50, 9);
  return std::abs(values[some] - values[0]) <= 2.5 * std::abs(values[2 * some] - values[some]);
}

}  // namespace

void check_own_rows(const LearnedModel& model, Backend& backend, const ConditionedRows& rows) {
  const std::vector<std::vector<Index>> parts = parts_of(model, rows);
  const Index checks = std::ssize(parts) * model.dims();
  const double chance = kFalseAlarms / static_cast<double>(2 * checks);
  double worst = 1;  // in tolerances
  std::string fault;
  for (const std::vector<Index>& part : parts) {
    const ConditionedRows own = rows.take(thinned(part, 200'000));
    ConditionedRows drawn = own.resampled(std::max<Index>(kCheckedValues / checks, 500));
    drawn.samples = sample(model, backend, drawn.conditions, drawn.rows(), model.seed);
    const std::array standard{standardised(model, backend, own), standardised(model, backend, drawn)};
    for (int j = 0; j < model.dims(); ++j) {
      if (!model.anchor.masses[j].has_rest) continue;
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

// A right model draws beyond the farthest of n rows once in n + 1 times.
void check_edges(const LearnedModel& model, Backend& backend, const ConditionedRows& rows) {
  constexpr Index kDraws = 10'000;
  constexpr double kTimesChance = 8, kLeastShare = 0.002;
  const double limit = std::max(kTimesChance / rows.samples.effective_rows(), kLeastShare);
  const Samples drawn = sample(model, backend, rows.resampled(kDraws).conditions, kDraws, model.seed);
  for (int j = 0; j < model.dims(); ++j) {
    const Support& support = model.anchor.margin(j).support;
    if (support.kind != Support::Kind::kLine || model.law || !model.anchor.masses[j].has_rest) continue;
    std::vector<double> own = rows.samples.column(j);
    std::ranges::sort(own);
    const double low = own.front();
    const double high = own.back();
    const std::vector<double> values = drawn.column(j);
    const auto share = [&](double end, double sign) {
      const auto beyond = std::ranges::count_if(values, [&](double x) { return sign * (x - end) > 0; });
      return std::isfinite(sign < 0 ? support.low : support.high) ? 0 : static_cast<double>(beyond) / kDraws;
    };
    const bool stops_below = share(low, -1) > limit && ends_abruptly(own.begin(), rows.rows());
    const bool stops_above = share(high, 1) > limit && ends_abruptly(own.rbegin(), rows.rows());
    if (!stops_below && !stops_above) continue;
    const auto end = [&, digits = digits_for(low, high, 3)](bool stops, double value) {
      return stops ? fmt::format("{:.{}g}", value, digits) : "";
    };
    backend.context().warn(fmt::format(
        "column '{}' looks bounded: its rows stop at {}{}{}, and {:.2g}% of the model's draws lie beyond; "
        "declare its true limits with ⟦bounds⟧{}",
        excerpt(model.columns[j]), end(stops_below, low), stops_below && stops_above ? " and " : "",
        end(stops_above, high), 100 * (share(low, -1) + share(high, 1)),
        stops_below && stops_above ? ", or with ⟦periodic⟧ if it is an angle or a phase" : ""));
  }
}

}  // namespace varclock
