#include "host/model/conditional/residuals.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/uncertainty.hpp"

namespace varclock {

void each_row(const Cpu& cpu, const CrossFit& fit, const Anchor* used, const ConditionedRows& rows,
              const AnchorVisit& visit) {
  if (used != nullptr)
    return each_normal(cpu, *used, rows, [&](Index row, const Normal& normal) { visit(row, *used, normal); });
  for (int fold = 0; fold < kAnchorFolds; ++fold) {
    const std::vector<Index> chosen = rows_of_fold(rows, fold, true);
    each_normal(cpu, fit.without[fold], rows.take(chosen),
                [&](Index i, const Normal& normal) { visit(chosen[i], fit.without[fold], normal); });
  }
}

TailedAnchor::TailedAnchor(const Cpu& cpu, const CrossFit& fit, const Anchor* used,
                           const ConditionedRows& rows)
    : margins(rows.samples.dims()), log_densities(rows.rows()) {
  std::vector<Residuals> residuals(margins.size());
  for (Residuals& one : residuals) one.y = one.centres = one.spreads = log_densities;
  each_row(cpu, fit, used, rows, [&](Index row, const Anchor& anchor, const Normal& normal) {
    anchor.each_coordinate(normal, rows.point(row), [&](int j, double y, double centre, double spread) {
      residuals[j].y[row] = y;
      residuals[j].centres[row] = centre;
      residuals[j].spreads[row] = spread;
    });
  });
  cpu.threads.for_each(std::ssize(margins), [&](Index j) {
    margins[j] = fit_margin(fit.whole.margins[j].support, residuals[j], rows.samples.weights);
  });
  for (std::size_t j = 0; j < margins.size(); ++j) {
    const Support& support = margins[j].margin.support;
    for (Index row = 0; row < rows.rows(); ++row)
      log_densities[row] +=
          margins[j].log_density(residuals[j], row) + support.log_jacobian(rows.point(row)[j]);
  }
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
