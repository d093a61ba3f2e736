#include "host/model/conditional/residuals.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/uncertainty.hpp"
#include "host/model/conditional/anchor_runner.hpp"

namespace varclock {

void each_unseen(
    const CrossFit& fit, const Anchor* used, const ConditionedRows& rows,
    const std::function<void(const Anchor&, const ConditionedRows&, std::span<const Index>)>& visit) {
  if (used != nullptr) return visit(*used, rows, first_rows(rows.rows()));
  for (int fold = 0; fold < kAnchorFolds; ++fold) {
    const std::vector<Index> chosen = rows_of_fold(rows, fold, true);
    visit(fit.without[fold], rows.take(chosen), chosen);
  }
}

std::vector<std::vector<math::Placement>> placements_of(Backend& backend, const CrossFit& fit,
                                                        const Anchor* used, const ConditionedRows& rows) {
  std::vector all(rows.samples.dims(), std::vector<math::Placement>(rows.rows()));
  each_unseen(fit, used, rows,
              [&](const Anchor& anchor, const ConditionedRows& some, std::span<const Index> numbers) {
                const Scratch<math::Placement> found = AnchorRunner(anchor, backend).placements(some);
                for (auto own = found.begin(); const Index row : numbers) {
                  for (std::vector<math::Placement>& column : all) column[row] = *own++;
                }
              });
  return all;
}

std::vector<double> narrowing_of_mean(Backend& backend, const CrossFit& fit, const ConditionedRows& rows) {
  const auto whole = placements_of(backend, fit, &fit.whole, rows);
  const int dims = rows.samples.dims();
  std::vector<double> apart(dims), missed(dims), total(dims);
  for (int fold = 0; fold < kAnchorFolds; ++fold) {
    const auto member = placements_of(backend, fit, &fit.without[fold], rows);
    for (int j = 0; j < dims; ++j) {
      for (Index row = 0; row < rows.rows(); ++row) {
        const math::Placement &own = member[j][row], &mean = whole[j][row];
        const double weight = own.is_at_mass ? 0 : weight_at(rows.samples.weights, row);
        apart[j] += weight * std::pow((own.centre - mean.centre) / mean.spread, 2) / kAnchorFolds;
        if (static_cast<int>(rows.samples.groups[row] % kAnchorFolds) != fold) continue;
        missed[j] += weight * std::pow((own.y - own.centre) / own.spread, 2);
        total[j] += weight;
      }
    }
  }
  std::vector<double> factors(dims, 1);
  for (int j = 0; j < dims; ++j) {
    if (fit.whole.margin(j).support.is_cut() || !(missed[j] > 0)) continue;  // a wall hides the misses
    const double of_one = 1 - apart[j] / total[j];  // the mean's variance has the disagreement added
    factors[j] = std::sqrt(std::max(of_one - apart[j] / missed[j], of_one / kAnchorFolds));
  }
  return factors;
}

TailedAnchor::TailedAnchor(Backend& backend, const CrossFit& fit, const Anchor* used,
                           const ConditionedRows& rows)
    : margins(rows.samples.dims()), log_densities(rows.rows()) {
  const auto residuals = placements_of(backend, fit, used, rows);
  const Threads& threads = backend.context().threads;
  threads.for_each(std::ssize(margins), [&](Index j) {
    margins[j] = fit_margin(fit.whole.margins[j].support, residuals[j], rows.samples.weights, !fit.has_law);
  });
  threads.for_pieces(rows.rows(), 4096, [&](Index begin, Index end) {
    for (std::size_t j = 0; j < margins.size(); ++j) {
      for (Index row = begin; row < end; ++row)
        log_densities[row] +=
            margins[j].log_density(residuals[j][row]) +
            (residuals[j][row].is_at_mass ? 0 : margins[j].margin.support.log_jacobian(rows.point(row)[j]));
    }
  });
}

std::pair<double, double> TailedAnchor::gain_over(const TailedAnchor& other, const Samples& rows) const {
  std::vector<double> gains(log_densities.size());
  // A row that one of them misses wildly would otherwise add as much to the error as to the gain.
  const double most = 5.0 * rows.dims();
  std::ranges::transform(log_densities, other.log_densities, gains.begin(),
                         [&](double own, double theirs) { return std::clamp(own - theirs, -most, most); });
  const std::vector<double> weights = rows.relative_weights();
  return {moments_of(gains, weights).mean, std::sqrt(error_of_mean(gains, rows.groups, weights).variance)};
}

}  // namespace varclock
