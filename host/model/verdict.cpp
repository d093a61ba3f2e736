#include "host/model/verdict.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"

namespace varclock {

std::string Comparison::label() const { return place.empty() ? fmt::format("{:g}", time) : place; }

void Comparison::measure(const Samples& observed, Backend& backend) {
  observed_rows = observed.rows();
  const Candidate& data = candidates[kData];
  for (Candidate& candidate : candidates) {
    backend.sort(candidate.sorted);
    candidate.moments = &candidate == &data && !observed.weights.empty()
                            ? moments_of(observed.column(column), observed.relative_weights())
                            : moments_of(candidate.sorted);
    if (!(data.moments.variance > 0))
      throw InputError("the snapshot at {}{} has no spread", place.empty() ? "time " : "", label());
    candidate.wasserstein =
        wasserstein_distance(data.sorted, candidate.sorted) / std::sqrt(data.moments.variance);
    candidate.ks = ks_distance(data.sorted, candidate.sorted);
    std::vector<double> moved = candidate.sorted;
    for (double& value : moved) value += data.moments.mean - candidate.moments.mean;
    candidate.centred_wasserstein =
        wasserstein_distance(data.sorted, moved) / std::sqrt(data.moments.variance);
  }
}

double ValidationResult::p_value() const {
  double least = std::min(snapshots_p_value(), classifier.p_value);
  for (const DerivedTest& test : derived) least = std::min(least, test.p_value);
  return least;
}

std::vector<std::string> ValidationResult::joint_faults() const {
  std::vector<std::string> faults;
  for (const DerivedTest& test : derived) {
    if (test.p_value <= kSignificance)
      faults.push_back(
          fmt::format("the distribution function of {} is off by {:.2g}", excerpt(test.name), test.ks));
  }
  if (classifier.p_value <= kSignificance)
    faults.push_back(fmt::format("a classifier scores an unseen row above a draw in {:.0f}% of pairs",
                                 100 * classifier.area));
  return faults;
}

double ValidationResult::snapshots_p_value() const {
  double least = 1;
  for (const Goodness& snapshot : goodness) least = std::min(least, snapshot.p_value());
  return least;
}

const ColumnGoodness& ValidationResult::worst_column() const {
  const ColumnGoodness* worst = goodness[0].columns.data();
  for (const Goodness& test : goodness) {
    for (const ColumnGoodness& one : test.columns)
      worst = one.ks - one.ks_noise > worst->ks - worst->ks_noise ? &one : worst;
  }
  return *worst;
}

const Goodness& ValidationResult::goodness_of(const Comparison& comparison) const {
  return goodness[(&comparison - comparisons.data()) / columns.size()];
}

std::vector<const Comparison*> ValidationResult::decisive() const {
  std::vector<const Comparison*> chosen;
  for (const Comparison& c : comparisons) {
    if (snapshots_p_value() > kSignificance || goodness_of(c).p_value() <= kSignificance)
      chosen.push_back(&c);
  }
  return chosen;
}

std::string fault_of(const Goodness& test, double significance) {
  const ColumnGoodness column = std::ranges::min(test.columns, {}, &ColumnGoodness::p_value);
  if (column.p_value > significance) return "its columns depend on each other in another way";
  if (column.mean.is_significant) return fmt::format("its mean is off by {:.3g}", column.mean.difference);
  if (column.variance.is_significant)
    return fmt::format("its variance is off by {:.3g}", column.variance.difference);
  return "its shape is another";
}

}  // namespace varclock
