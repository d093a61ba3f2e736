#include "host/model/conditional/cross_fit.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/model/conditional/residuals.hpp"

namespace varclock {
namespace {

constexpr Index kMostResiduals = 200'000;
constexpr Index kMostRowsOfFold = 40'000, kRowsOfQuickFit = 10'000;
// In nats a coordinate. Networks must gain so much over polynomials, which extrapolate more tamely. An anchor
// that gains no more than the second on its own rows leaves their variance 10% too small, which costs 0.003.
constexpr double kLeastNetworkGain = 0.003, kLeastOverfit = 0.05;

template <class Change>
void each_anchor(CrossFit& fit, const Change& change) {
  change(fit.whole, kAnchorFolds);
  for (int fold = 0; fold < kAnchorFolds; ++fold) change(fit.without[fold], fold);
}

void set_supports(Anchor& anchor, std::span<const Support> supports) {
  anchor.margins.resize(supports.size());
  for (std::size_t j = 0; j < supports.size(); ++j) anchor.margins[j].support = supports[j];
}

CrossFit polynomials_of(Backend& backend, const Basis& basis, const ConditionedRows& rows,
                        std::span<const Support> supports, const std::optional<KnownGrowth>& growth,
                        std::uint64_t seed) {
  const Context& context = backend.context();
  const ConditionedRows uncut = uncut_rows(backend, basis, rows, supports, seed);
  std::vector<Index> chosen;
  CrossFit fit{fit_anchor(context, basis, uncut, uncut.samples.groups, growth, chosen)};
  context.throw_if_stopping();
  context.threads.for_each(kAnchorFolds, [&](Index fold) {
    // The first is the anchor while the shape is judged. The others give only residuals.
    ConditionedRows part = uncut.take(rows_of_fold(uncut, static_cast<int>(fold), false));
    if (fold > 0) part = part.take(attended_rows(basis.scales(), part, kMostRowsOfFold));
    fit.without[fold] =
        fit_anchor({Threads(1)}, basis, part, number_groups(part.samples.groups), growth, chosen);
  });
  each_anchor(fit, [&](Anchor& anchor, int) { set_supports(anchor, supports); });
  return fit;
}

CrossFit networks_of(const Context& context, const Basis& basis, const ConditionedRows& rows,
                     std::span<const Support> supports, const NetworkFitOptions& options) {
  CrossFit fit{{basis, {}, fit_networks(context, basis.scales(), rows, supports, options)}};
  set_supports(fit.whole, supports);
  for (int fold = 0; fold < kAnchorFolds; ++fold) {
    fit.without[fold] = fit.whole;
    fit.without[fold].networks.members = {fit.whole.networks.members[fold]};
  }
  return fit;
}

// Among few sets of conditions the polynomials can take any values, and no row would judge a network between
// them.
bool has_places_for_networks(const Basis& basis, const ConditionedRows& rows) {
  constexpr int kEnoughPlaces = 60;
  return rows.cells(std::min(basis.size(), kEnoughPlaces)).empty();
}

// Polynomials that are judged on the rows that they were fitted to, which flatters them.
TailedAnchor flattered_polynomials(Backend& backend, const Basis& basis, const ConditionedRows& rows,
                                   std::span<const Support> supports,
                                   const std::optional<KnownGrowth>& growth) {
  CrossFit fit{fit_anchor(backend.context(), basis, uncut_rows(backend, basis, rows, supports, 0),
                          number_groups(rows.samples.groups), growth)};
  set_supports(fit.whole, supports);
  return {backend, fit, &fit.whole, rows};
}

// With its tails on left-out rows. Polynomials on all the rows take long, so networks that clearly beat
// flattered ones need no more trial.
std::pair<CrossFit, TailedAnchor> better_kind(const Basis& basis, const ConditionedRows& rows,
                                              const ConditionedRows& judged,
                                              std::span<const Support> supports,
                                              const std::optional<KnownGrowth>& growth,
                                              const NetworkFitOptions& options) {
  Backend& backend = options.backend;
  const auto with_tails = [&](CrossFit fit) {
    TailedAnchor left_out(backend, fit, nullptr, judged);
    return std::pair{std::move(fit), std::move(left_out)};
  };
  const auto polynomials = [&] {
    return with_tails(polynomials_of(backend, basis, rows, supports, growth, options.seed));
  };
  if (!has_places_for_networks(basis, rows)) return polynomials();
  const double least = kLeastNetworkGain * rows.samples.dims();
  const ConditionedRows some = judged.at_most(kRowsOfQuickFit);
  const TailedAnchor flattered = flattered_polynomials(backend, basis, some, supports, growth);
  auto networks = with_tails(networks_of(backend.context(), basis, rows, supports, options));
  const auto [lead, doubt] =
      TailedAnchor(backend, networks.first, nullptr, some).gain_over(flattered, some.samples);
  if (lead > least + 2 * doubt) return networks;
  auto plain = polynomials();
  const auto [gain, error] = networks.second.gain_over(plain.second, judged.samples);
  return gain > std::max(error, least) ? std::move(networks) : std::move(plain);
}

// Replaces a periodic column by its distance from the mean direction, which has walls half a period away.
CrossFit unwind(const Context& context, const Basis& basis, ConditionedRows& rows, int column,
                Support& support, const NetworkFitOptions& options) {
  const double period = support.high - support.low;
  ConditionedRows plane = rows;
  plane.samples.columns.assign(2, rows.samples.columns[column]);
  plane.samples.values.clear();
  for (const double x : rows.samples.column(column)) {
    const double angle = 2 * std::numbers::pi * (x - support.low) / period;
    plane.samples.values.insert(plane.samples.values.end(), {std::cos(angle), std::sin(angle)});
  }
  CrossFit direction = cross_fit(context, basis, plane, {2, Support{}}, {}, options);
  const auto means =
      placements_of(options.backend, direction, direction.is_overfitted ? nullptr : &direction.whole, plane);
  for (Index row = 0; row < rows.rows(); ++row) {
    double& x = rows.samples.values[row * rows.samples.dims() + column];
    x = support.to_scale(x, origin_of(support, std::array{means[0][row], means[1][row]}.data()));
  }
  support = {.low = -period / 2, .high = period / 2};
  return direction;
}

CrossFit cross_fit_on_circles(const Context& context, const Basis& basis, ConditionedRows rows,
                              const std::vector<Support>& supports, const NetworkFitOptions& options) {
  std::vector<Support> walled = supports;
  std::vector<CrossFit> directions;
  for (int j = 0; j < rows.samples.dims(); ++j) {
    if (supports[j].is_circle()) directions.push_back(unwind(context, basis, rows, j, walled[j], options));
  }
  CrossFit fit = cross_fit(context, basis, rows, walled, {}, options);
  each_anchor(fit, [&](Anchor& anchor, int fold) {
    set_supports(anchor, supports);
    for (const CrossFit& one : directions)
      anchor.directions.push_back(fold < kAnchorFolds && one.is_overfitted ? one.without[fold] : one.whole);
  });
  fit.is_overfitted |= std::ranges::any_of(directions, &CrossFit::is_overfitted);
  return fit;
}

}  // namespace

std::vector<float> CrossFit::scores_of(Backend& backend, const Anchor& used, const ConditionedRows& rows,
                                       std::uint64_t seed) const {
  const int dims = rows.samples.dims();
  std::vector<float> scores(rows.samples.values.size());
  each_unseen(*this, is_overfitted ? nullptr : &used, rows,
              [&](const Anchor& anchor, const ConditionedRows& some, std::span<const Index> numbers) {
                std::vector<float> own(some.samples.values.size());
                AnchorRunner(anchor, backend)
                    .run({.rows = some.rows(),
                          .values = some.samples.values.data(),
                          .seed = seed++,
                          .scores = own.data()},
                         features_of(backend.context().threads, anchor.basis.scales(), some.conditions));
                for (Index i = 0; i < some.rows(); ++i)
                  std::copy_n(&own[i * dims], dims, &scores[numbers[i] * dims]);
              });
  return scores;
}

CrossFit cross_fit(const Context& context, const Basis& basis, const ConditionedRows& rows,
                   std::vector<Support> supports, const std::optional<KnownGrowth>& growth,
                   const NetworkFitOptions& options) {
  if (std::ranges::any_of(supports, &Support::is_circle))
    return cross_fit_on_circles(context, basis, rows, supports, options);
  const ConditionedRows judged = rows.take(attended_rows(basis.scales(), rows, kMostResiduals));
  auto [fit, left_out] = better_kind(basis, rows, judged, supports, growth, options);
  const TailedAnchor own(options.backend, fit, &fit.whole, judged);
  fit.is_overfitted = own.gain_over(left_out, judged.samples).first > kLeastOverfit * rows.samples.dims();
  const std::vector<FittedMargin>& margins = (fit.is_overfitted ? left_out : own).margins;
  each_anchor(fit, [&](Anchor& anchor, int) {
    anchor.margins.clear();
    for (const FittedMargin& one : margins) {
      anchor.margins.push_back(one.margin);
      anchor.corrections.push_back(one.correction);
    }
  });
  return std::move(fit);
}

Support with_best_scale(Backend& backend, const Basis& basis, const ConditionedRows& rows, int column,
                        const Support& declared, bool may_bound) {
  constexpr Index kMostRows = 5000;
  constexpr double kWideSpan =
      8;  // of the top values over the median; an exponential, which has a wall, gives 7.6
  Support logarithmic = declared;
  logarithmic.is_logarithmic = true;
  if (declared.is_whole_line()) logarithmic.low = 0;
  const std::vector<double> values = rows.samples.column(column);
  if (declared.is_circle() || !std::ranges::all_of(values, [&](double x) { return logarithmic.contains(x); }))
    return declared;
  const std::vector<double> sorted = sorted_sample(values);
  if (declared.is_whole_line() && !(may_bound && quantile(sorted, 0.995) > kWideSpan * quantile(sorted, 0.5)))
    return declared;

  ConditionedRows some = rows.at_most(kMostRows);
  some.samples.values = some.samples.column(column);
  some.samples.columns = {rows.samples.columns[column]};
  const auto fitted_on = [&](const Support& support) {
    return flattered_polynomials(backend, basis, some, {&support, 1}, {});
  };
  const auto [gain, error] = fitted_on(logarithmic).gain_over(fitted_on(declared), some.samples);
  return gain > 2 * error ? logarithmic : declared;
}

}  // namespace varclock
