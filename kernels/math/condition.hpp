// What networks and polynomials see of a condition.
#pragma once

#include <cmath>

#include "kernels/math/portable.hpp"

namespace varclock::math {

// Far below any other feature, and a float too.
inline constexpr double kMissingFeature = -0x1p40;

struct ConditionForm {
  int labels = 0;            // of a category, which has a 0 or 1 for each
  bool is_periodic = false;  // it then has the cosine and the sine of pi times its feature
  bool may_be_missing =
      false;  // it then has a further 0 or 1, and its other inputs are 0 where it is missing

  constexpr int inputs() const {
    return labels > 0 ? labels : (is_periodic ? 2 : 1) + (may_be_missing ? 1 : 0);
  }
  static constexpr bool is_missing(double feature) { return feature < kMissingFeature / 2; }

  // Calls put(value, its derivative along the feature) for each input.
  template <class Put>
  VARCLOCK_INLINE void each_input(double feature, const Put& put) const {
    constexpr double kPi = 3.14159265358979324;
    for (int label = 0; label < labels; ++label) put(::fabs(feature - label) < 0.5 ? 1.0 : 0.0, 0.0);
    if (labels > 0) return;
    const bool has_none = may_be_missing && is_missing(feature);
    if (is_periodic) {
      const double cosine = has_none ? 0 : ::cos(kPi * feature), sine = has_none ? 0 : ::sin(kPi * feature);
      put(cosine, -kPi * sine);
      put(sine, kPi * cosine);
    } else {
      put(has_none ? 0 : feature, has_none ? 0.0 : 1.0);
    }
    if (may_be_missing) put(has_none ? 1.0 : 0.0, 0.0);
  }
};

}  // namespace varclock::math
