#include "host/model/conditional/cross_fit.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/model/conditional/anchor_runner.hpp"
#include "host/model/conditional/residuals.hpp"
#include "host/model/conditional/uncut_rows.hpp"

namespace varclock {
namespace {

constexpr Index kMostResiduals = 200'000;
constexpr Index kRowsOfQuickFit = 10'000;
// In nats a coordinate. Networks must gain so much over polynomials, which extrapolate more tamely. An anchor
// that gains no more than the second on its own rows leaves their variance 10% too small, which costs 0.003.
constexpr double kLeastNetworkGain = 0.003, kLeastOverfit = 0.05;

template <class Change>
void each_anchor(CrossFit& fit, const Change& change) {
  change(fit.whole, kAnchorFolds);
  for (int fold = 0; fold < kAnchorFolds; ++fold) change(fit.without[fold], fold);
}

Anchor plain_blank(const Basis& basis, std::vector<Margin> margins) {
  return {basis, {}, {}, std::move(margins)};
}

CrossFit of_polynomials(CrossFit fit, const Anchor& blank, bool has_law) {
  each_anchor(fit, [&](Anchor& anchor, int) {
    std::tie(anchor.margins, anchor.masses) = std::tie(blank.margins, blank.masses);
  });
  fit.has_law = has_law;
  return fit;
}

CrossFit polynomials_of(Backend& backend, const Anchor& blank, const ConditionedRows& rows,
                        const std::optional<KnownGrowth>& growth, std::uint64_t seed) {
  const Context& context = backend.context();
  const ConditionedRows uncut = uncut_rows(backend, blank, rows, seed);
  std::vector<Index> chosen;
  CrossFit fit{fit_anchor(context, blank.basis, uncut, uncut.samples.groups, growth, chosen)};
  context.throw_if_stopping();
  context.threads.for_each(kAnchorFolds, [&](Index fold) {
    const ConditionedRows part = uncut.take(rows_of_fold(uncut, static_cast<int>(fold), false));
    fit.without[fold] =
        fit_anchor({Threads(1)}, blank.basis, part, number_groups(part.samples.groups), growth, chosen);
  });
  return of_polynomials(std::move(fit), blank, growth.has_value());
}

// With no folds.
CrossFit quick_polynomials(Backend& backend, const Anchor& blank, const ConditionedRows& rows,
                           const std::optional<KnownGrowth>& growth) {
  return of_polynomials({fit_anchor(backend.context(), blank.basis, uncut_rows(backend, blank, rows, 0),
                                    number_groups(rows.samples.groups), growth)},
                        blank, growth.has_value());
}

CrossFit networks_of(const Anchor& blank, const ConditionedRows& rows, bool has_law,
                     const NetworkFitOptions& options) {
  CrossFit fit{.whole = with_networks(blank, rows, options), .has_law = has_law};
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

// With its tails on left-out rows. Polynomials on all the rows take long. So they are first fitted to a few
// and judged on those same rows, which flatters them, and networks that clearly beat that need no more trial.
std::pair<CrossFit, TailedAnchor> better_kind(const Anchor& blank, const ConditionedRows& rows,
                                              const ConditionedRows& judged,
                                              const std::optional<KnownGrowth>& growth,
                                              const NetworkFitOptions& options) {
  Backend& backend = options.backend;
  const auto with_tails = [&](CrossFit fit) {
    TailedAnchor left_out(backend, fit, nullptr, judged);
    return std::pair{std::move(fit), std::move(left_out)};
  };
  const auto polynomials = [&] { return polynomials_of(backend, blank, rows, growth, options.seed); };
  const bool has_places = has_places_for_networks(blank.basis, rows);
  const bool needs_logits = blank.mass_count() > 0 && rows.count() > 0;
  if (!has_places && !needs_logits) return with_tails(polynomials());
  const ConditionedRows some = judged.at_most(kRowsOfQuickFit);
  const CrossFit quick = quick_polynomials(backend, blank, some, growth);
  auto networks = with_tails(networks_of(blank, rows, growth.has_value(), options));
  if (std::ranges::none_of(blank.masses, &Masses::has_rest)) return networks;
  const auto with_logits = [&](CrossFit fit) {
    each_anchor(fit, [&](Anchor& anchor, int fold) {
      if (needs_logits)
        anchor.networks =
            (fold < kAnchorFolds ? networks.first.without[fold] : networks.first.whole).networks;
    });
    return fit;
  };
  const double least = kLeastNetworkGain * rows.samples.dims();
  const CrossFit flattered = with_logits(quick);
  const auto [lead, doubt] = TailedAnchor(backend, networks.first, nullptr, some)
                                 .gain_over({backend, flattered, &flattered.whole, some}, some.samples);
  if (has_places && lead > least + 2 * doubt) return networks;
  auto plain = with_tails(with_logits(polynomials()));
  const auto [gain, error] = networks.second.gain_over(plain.second, judged.samples);
  return has_places && gain > std::max(error, least) ? std::move(networks) : std::move(plain);
}

// Replaces a periodic column by its distance from the mean direction, which has walls half a period away.
// Its point masses stay as they are, and have no part in that direction.
CrossFit unwind(const Basis& basis, ConditionedRows& rows, int column, Support& support, const Masses& masses,
                const NetworkFitOptions& options) {
  const double period = support.high - support.low;
  ConditionedRows plane = rows;
  plane.samples.columns.assign(2, rows.samples.columns[column]);
  plane.samples.values.clear();
  for (const double x : rows.samples.column(column)) {
    const double angle = 2 * std::numbers::pi * (x - support.low) / period;
    plane.samples.values.insert(plane.samples.values.end(), {std::cos(angle), std::sin(angle)});
  }
  std::vector<Index> rest = first_rows(rows.rows());
  std::erase_if(rest, [&](Index row) { return masses.holds(rows.point(row)[column]); });
  CrossFit direction = cross_fit(plain_blank(basis, std::vector<Margin>(2)), plane.take(rest), {}, options);
  const auto means =
      placements_of(options.backend, direction, direction.is_overfitted ? nullptr : &direction.whole, plane);
  for (const Index row : rest) {
    double& x = rows.samples.values[row * rows.samples.dims() + column];
    x = support.to_scale(x, origin_of(support, std::array{means[0][row], means[1][row]}.data()));
  }
  support = {.low = -period / 2, .high = period / 2};
  return direction;
}

CrossFit cross_fit_on_circles(const Anchor& blank, ConditionedRows rows, const NetworkFitOptions& options) {
  Anchor walled = blank;
  std::vector<CrossFit> directions;
  for (int j = 0; j < rows.samples.dims(); ++j) {
    if (blank.margins[j].support.is_circle())
      directions.push_back(unwind(blank.basis, rows, j, walled.margins[j].support, blank.masses[j], options));
  }
  CrossFit fit = cross_fit(walled, rows, {}, options);
  each_anchor(fit, [&](Anchor& anchor, int fold) {
    for (int j = 0; j < rows.samples.dims(); ++j) anchor.margins[j].support = blank.margins[j].support;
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

CrossFit cross_fit(const Anchor& blank, const ConditionedRows& rows, const std::optional<KnownGrowth>& growth,
                   const NetworkFitOptions& options) {
  if (std::ranges::any_of(blank.margins, &Support::is_circle, &Margin::support))
    return cross_fit_on_circles(blank, rows, options);
  const ConditionedRows judged = rows.take(attended_rows(blank.basis.scales(), rows, kMostResiduals));
  auto [fit, left_out] = better_kind(blank, rows, judged, growth, options);
  const TailedAnchor own(options.backend, fit, &fit.whole, judged);
  fit.is_overfitted = own.gain_over(left_out, judged.samples).first > kLeastOverfit * rows.samples.dims();
  const std::vector<double> narrowing = fit.is_overfitted && fit.whole.coordinates.empty()
                                            ? narrowing_of_mean(options.backend, fit, judged)
                                            : std::vector<double>();
  const std::vector<FittedMargin>& margins = (fit.is_overfitted ? left_out : own).margins;
  each_anchor(fit, [&](Anchor& anchor, int) {
    anchor.margins.clear();
    for (const FittedMargin& one : margins) {
      anchor.margins.push_back(one.margin);
      anchor.corrections.push_back(one.correction);
    }
  });
  for (std::size_t j = 0; j < narrowing.size(); ++j) fit.whole.corrections[j].stretch *= narrowing[j];
  return std::move(fit);
}

Support with_best_scale(Backend& backend, const Anchor& blank, const ConditionedRows& rows, int column,
                        bool may_bound) {
  const Support& declared = blank.margins[column].support;
  constexpr Index kMostRows = 5000, kFewestRows = 20;
  constexpr double kWideSpan =
      8;  // of the top values over the median; an exponential, which has a wall, gives 7.6
  Support logarithmic = declared;
  logarithmic.is_logarithmic = true;
  if (declared.is_whole_line()) logarithmic.low = 0;
  const std::vector<double> values = rest_of(blank.masses[column], rows.samples.column(column));
  if (declared.is_circle() || std::ssize(values) < kFewestRows ||
      (declared.has_counts() && !std::isfinite(declared.low)) ||
      !std::ranges::all_of(values, [&](double x) { return logarithmic.contains(x); }))
    return declared;
  const std::vector<double> sorted = sorted_sample(values);
  if (declared.is_whole_line() && !(may_bound && quantile(sorted, 0.995) > kWideSpan * quantile(sorted, 0.5)))
    return declared;

  std::vector<Index> rest = first_rows(rows.rows());
  std::erase_if(rest, [&](Index row) { return blank.masses[column].holds(rows.point(row)[column]); });
  ConditionedRows some = rows.take(thinned(std::move(rest), kMostRows));
  some.samples.values = some.samples.column(column);
  some.samples.columns = {rows.samples.columns[column]};
  const auto fitted_on = [&](const Support& support) {
    const CrossFit fit = quick_polynomials(backend, plain_blank(blank.basis, {{support}}), some, {});
    return TailedAnchor(backend, fit, &fit.whole, some);
  };
  const auto [gain, error] = fitted_on(logarithmic).gain_over(fitted_on(declared), some.samples);
  return gain > 2 * error ? logarithmic : declared;
}

}  // namespace varclock
