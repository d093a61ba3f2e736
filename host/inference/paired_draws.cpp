#include "host/inference/paired_draws.hpp"

#include <algorithm>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "kernels/math/random.hpp"

namespace varclock {
namespace {

std::vector<double> values_of(const Formula& formula, const ConditionedRows& rows) {
  Samples all = rows.samples;
  for (int c = 0; c < rows.count(); ++c) all.add_column(rows.names[c], rows.condition(c));
  return formula.at(all);
}

// The chance that a Brownian bridge goes further from 0.
double kolmogorov_tail(double distance) {
  double sum = 0;
  for (int k = 1; k <= 20; ++k) sum += (k % 2 == 1 ? 2 : -2) * std::exp(-2 * k * k * distance * distance);
  return distance < 0.3 ? 1 : sum;
}

}  // namespace

PairedDraws::PairedDraws(const Surrogate& model, Distribution& distribution,
                         std::span<const Observed> observed, Index most_rows, Index each_count,
                         std::uint64_t seed)
    : each(each_count), rows{{model.columns, {}}, model.condition_names()} {
  for (const Observed& one : observed)
    rows.append(one.rows.at_most(ceil_div(most_rows, std::ssize(observed))));
  rows.labels = observed[0].rows.labels;
  model.prepare(rows.samples, seed);
  std::vector<Index> repeated(rows.rows() * each);
  for (Index i = 0; i < std::ssize(repeated); ++i) repeated[i] = i / each;
  drawn = rows.take(repeated);
  drawn.samples.values = distribution.draw_each(drawn, 0);
}

std::vector<std::vector<double>> ranks_of(const PairedDraws& pairs, std::uint64_t seed) {
  const int dims = pairs.rows.samples.dims();
  std::vector<std::vector<double>> ranks(dims, std::vector<double>(pairs.rows.rows()));
  for (Index at = 0; at < pairs.rows.rows() * dims; ++at) {
    const Index row = at / dims, j = at % dims;
    double below = 0, equal = 1;
    for (Index draw = row * pairs.each; draw < (row + 1) * pairs.each; ++draw) {
      below += pairs.drawn.point(draw)[j] < pairs.rows.point(row)[j] ? 1 : 0;
      equal += pairs.drawn.point(draw)[j] == pairs.rows.point(row)[j] ? 1 : 0;
    }
    const double share =
        math::uniform(math::Stream<>(seed, math::Purpose::kHost, math::kPixelNoise, at).at(2).x);
    ranks[j][row] = (below + share * equal) / static_cast<double>(pairs.each + 1);
  }
  return ranks;
}

JointView view_of(const PairedDraws& pairs, std::uint64_t seed) {
  JointView view{.rows = pairs.rows.samples, .drawn = pairs.rows.samples, .ranks = ranks_of(pairs, seed)};
  const int dims = view.rows.dims();
  if (pairs.rows.cells(1).empty()) view.means.assign(dims, std::vector<double>(view.rows.rows()));
  for (Index draw = 0; draw < pairs.drawn.rows(); ++draw) {
    const Index row = draw / pairs.each;
    std::ranges::copy(pairs.drawn.point(draw), &view.drawn.values[row * dims]);
    for (std::size_t j = 0; j < view.means.size(); ++j)
      view.means[j][row] += pairs.drawn.point(draw)[j] / static_cast<double>(pairs.each);
  }
  constexpr double kTimesNoise = 3;  // in variance; means that vary less show only the noise of their draws
  for (int j = 0; j < std::ssize(view.means); ++j) {
    if (static_cast<double>(pairs.each) * moments_of(view.means[j]).variance <
        kTimesNoise * moments_of(pairs.drawn.samples.column(j)).variance)
      view.means[j].clear();
  }
  return view;
}

DerivedTest test_derived(const PairedDraws& pairs, const Formula& formula, double like_rows) {
  std::vector<double> observed = values_of(formula, pairs.rows), drawn = values_of(formula, pairs.drawn);
  if (const auto fault = std::ranges::find_if_not(observed, [](double x) { return std::isfinite(x); });
      fault != observed.end())
    throw InputError("in ⟦derived⟧, '{}' is {} in a row of the data", excerpt(formula.name()), *fault);
  // A draw that has no such quantity lies beyond all rows.
  std::ranges::replace_if(
      drawn, [](double x) { return std::isnan(x); }, HUGE_VAL);
  const Samples& rows = pairs.rows.samples;
  DerivedTest found{formula.name(), equal_shares(observed, rows.weights, rows.rows()),
                    equal_shares(drawn, pairs.drawn.samples.weights, std::ssize(drawn))};
  found.ks = ks_distance(found.observed, found.drawn);
  // Groups and weights make the rows count as fewer, which the share below the median shows.
  const double median = quantile(found.drawn, 0.5);
  for (Index row = 0; row < rows.rows(); ++row) {
    const auto own = std::span(drawn).subspan(row * pairs.each, pairs.each);
    observed[row] = (observed[row] <= median ? 1 : 0) -
                    static_cast<double>(std::ranges::count_if(own, [&](double x) { return x <= median; })) /
                        static_cast<double>(pairs.each);
  }
  const double noise = std::max(4 * error_of_mean(observed, rows.groups, rows.relative_weights()).variance,
                                (1 + 1 / static_cast<double>(pairs.each)) / rows.effective_rows());
  found.p_value = kolmogorov_tail(found.ks / std::sqrt(noise + 1 / like_rows));
  return found;
}

}  // namespace varclock
