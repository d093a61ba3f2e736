#include "host/inference/fit_checks.hpp"

#include <algorithm>

#include "host/base/text.hpp"
#include "host/inference/goodness.hpp"

namespace varclock {
namespace {

// Empty if the model at the estimate describes the rows.
std::string misfit_of(const Surrogate& model, Distribution& distribution, const Context& context,
                      std::vector<JudgedSet> sets, const std::string& fitted, std::uint64_t seed) {
  constexpr double kSignificance = 0.01;
  // A fit takes up what is wrong with the mean and the variance. A wrong shape may then show only in all rows
  // together.
  const auto is_plain = [](const JudgedSet& set) {
    return set.has_one_place && set.observed.response.is_perfect();
  };
  if (sets.size() > 1 && !model.has_closed_form && std::ranges::all_of(sets, is_plain)) {
    JudgedSet pooled{sets[0].observed, false, "all conditions together (standardised)"};
    for (const JudgedSet& set : std::span(sets).subspan(1)) pooled.observed.rows.append(set.observed.rows);
    sets.push_back(std::move(pooled));
  }
  Index count = 20'000 / std::ssize(sets);
  for (const JudgedSet& set : sets) count = std::max(count, 4 * set.observed.rows.rows());
  count = std::min(count, samples_for_test(sets[0].has_one_place ? std::ssize(model.columns) : kMaxDims));
  const std::vector<Goodness> tests =
      test_goodness(context, model, sets, draws_for(model, distribution, sets, count, seed), seed);
  const auto worst = std::ranges::min_element(tests, {}, &Goodness::p_value);
  if (worst->p_value() > kSignificance) return "";
  return fmt::format("no {} fits the snapshot at {} ({}), so the interval cannot be trusted: {}", fitted,
                     name_of(model, sets[worst - tests.begin()]), describe_p_value(worst->p_value()),
                     fault_of(*worst, kSignificance));
}

// The rows whose influence w H^-1 s on a parameter exceeds the error that it has without them, the strongest
// first. Among few rows each has such a say, so they are strays only if they are rare.
std::vector<Index> strays_of(const Likelihood& likelihood, const Sandwich& errors, int p) {
  constexpr Index kRowsForStray = 20;
  double of_others = errors.covariance(p, p);
  std::vector<std::pair<double, Index>> found;
  Index count = 0;
  for (const RowSlopes& part : errors.parts) {
    for (const double moved : part.weights.cwiseProduct(part.slopes * errors.inverse.col(p)).eval()) {
      if (moved * moved > errors.inverse(p, p)) {
        found.emplace_back(-std::abs(moved), likelihood.row_numbers[count]);
        of_others -= moved * moved;
      }
      ++count;
    }
  }
  if (kRowsForStray * std::ssize(found) > count) return {};
  std::erase_if(found, [&](const auto& one) { return one.first * one.first < of_others; });
  std::ranges::sort(found);
  std::vector<Index> rows(found.size());
  std::ranges::transform(found, rows.begin(), [](const auto& one) { return one.second; });
  return rows;
}

// As in "row 3 (x=20)".
std::string name_of_row(const Surrogate& model, std::span<const Observed> observed, Index row) {
  std::size_t part = 0;
  while (row >= observed[part].rows.rows()) row -= observed[part++].rows.rows();
  const ConditionedRows& rows = observed[part].rows;
  std::vector<std::string> values;
  values.reserve(model.columns.size());
  for (std::size_t j = 0; j < model.columns.size(); ++j)
    values.push_back(fmt::format("{}={:.10g}", excerpt(model.columns[j]), rows.point(row)[j]));
  if (observed.size() > 1) values.push_back("at " + rows.place(row));
  // A detector has left rows out, or made them from counts.
  return fmt::format("{} ({})",
                     observed[part].response.is_perfect() ? fmt::format("row {}", row + 1) : "a row",
                     join(values));
}

std::string stray_caveat(const Surrogate& model, std::span<const Observed> observed,
                         std::span<const Index> strays) {
  constexpr std::size_t kMostNamed = 5;
  if (strays.empty()) return "";
  std::vector<std::string> names;
  for (const Index row : strays.first(std::min(strays.size(), kMostNamed)))
    names.push_back(name_of_row(model, observed, row));
  if (strays.size() > kMostNamed) names.push_back(fmt::format("and {} more", strays.size() - kMostNamed));
  return fmt::format("{} {} the estimate by more than its error; leave out any that is a fault", join(names),
                     strays.size() > 1 ? "each move" : "alone moves");
}

}  // namespace

std::string joined_caveats(std::vector<std::string> caveats) {
  std::erase(caveats, "");
  return join(caveats, ". Also, ");
}

void check_fit(const Surrogate& model, Distribution& distribution, const Context& context,
               std::span<const Observed> observed, const Likelihood& likelihood, const Maxima& maxima,
               std::uint64_t seed, FitResult& result) {
  std::vector<std::string> names;
  std::vector<Observed> fitted(observed.begin(), observed.end());
  for (Index p = 0; const FitParameter& own : likelihood.parameters) {
    names.push_back(own.symbol);
    result.best.emplace_back(own.condition, own.in_units(maxima.best().point[p++]));
    for (Observed& one : fitted) one.rows.set(own.condition, result.best.back().second);
  }
  const bool has_errors = !fitted[0].rows.samples.errors.empty();
  if (has_errors) context.caveat("rows with their own errors are not tested for a misfit");
  for (std::size_t i = 0; i < fitted.size() && !has_errors; ++i) distribution.check_values(fitted[i].rows);
  const std::optional<std::string> own = distribution.own_misfit(fitted);
  const bool is_enough = !own && !has_errors && std::ranges::all_of(fitted, [](const Observed& one) {
    return one.rows.rows() >= 10;
  });
  const std::vector<JudgedSet> sets = is_enough ? judged_sets(model, fitted, seed) : std::vector<JudgedSet>();
  const std::string misfit =
      own && !own->empty()
          ? fmt::format("no {} fits, so the interval cannot be trusted: {}", join(names, " and "), *own)
      : sets.empty() ? ""
                     : misfit_of(model, distribution, context, sets, join(names, " and "), seed);
  const std::string dependence = dependence_caveat(model, sets);
  result.has_misfit = !misfit.empty();
  result.rows_depend = !dependence.empty();
  for (int p = 0; Estimate & estimate : result.estimates) {
    const std::vector<Index> strays = strays_of(likelihood, maxima.errors, p++);
    result.has_strays |= !strays.empty();
    estimate.caveat = context.spell(
        joined_caveats({misfit, stray_caveat(model, fitted, strays), estimate.caveat, dependence}));
  }
}

}  // namespace varclock
