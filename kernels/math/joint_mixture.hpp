// In several coordinates the network corrects the score of a fitted mixture. Each part has its own orthogonal
// axes, and along each a few centred normals of different widths, so it stays a closed form under noise.
#pragma once

#include "kernels/math/elementary.hpp"
#include "kernels/math/planes.hpp"

namespace varclock::math {

inline constexpr int kMixtureWidths = 4;

template <class Visit>
VARCLOCK_INLINE void each_width(const Visit& visit) {
  static_assert(kMixtureWidths == 4);
  visit(0), visit(1), visit(2), visit(3);
}

struct AxisWidths {
  float heights[kMixtureWidths], precisions[kMixtureWidths];
};

// The logarithm of its weight, its mean, its axes as rows, and for each axis the heights and then the
// precisions of its normals, the widest first.
struct MixturePart {
  const float* terms;
  int dims;

  VARCLOCK_INLINE float log_weight() const { return terms[0]; }
  VARCLOCK_INLINE const float* axis(int a) const { return terms + 1 + (1 + a) * dims; }
  VARCLOCK_INLINE AxisWidths widths(int a) const {
    const float* w = axis(dims) + a * 2 * kMixtureWidths;
    return {{w[0], w[1], w[2], w[3]}, {w[4], w[5], w[6], w[7]}};
  }

  // How far along an axis each row is from the mean.
  template <class EachRow>
  VARCLOCK_INLINE void project(int a, const Planes& x, float* along, const EachRow& each_row) const {
    each_row([=](Index row) { along[row] = 0; });
    for (int j = 0; j < dims; ++j)
      each_row([=, own = &x.at(j, 0), q = axis(a)[j], m = terms[1 + j]](Index row) {
        along[row] += q * (own[row] - m);
      });
  }
};

// One level's numbers: how far out a coordinate is followed, and then the parts.
struct JointMixture {
  const float* terms;
  int parts, dims;

  static VARCLOCK_INLINE constexpr int part_size(int dims) {
    return 1 + dims * (1 + dims + 2 * kMixtureWidths);
  }
  VARCLOCK_INLINE MixturePart part(int k) const { return {terms + 1 + k * part_size(dims), dims}; }
  // Of a table of levels.
  VARCLOCK_INLINE JointMixture at_level(Index level) const {
    return {terms + level * (1 + parts * part_size(dims)), parts, dims};
  }
};

// Rows of numbers that lie in planes, one for each coordinate, so that neighbouring rows are neighbours.
struct MixturePlanes {
  float* first;
  Index stride;
  int dims;

  static VARCLOCK_INLINE constexpr int count(int dims) { return 5 * dims + 5; }

  VARCLOCK_INLINE float* x(int j) const { return first + j * stride; }
  VARCLOCK_INLINE float* score(int j) const { return x(dims + j); }
  VARCLOCK_INLINE float* slope(int j) const { return x(2 * dims + j); }  // of that score along its own axis
  // The same two of one part, and then along one of its axes.
  VARCLOCK_INLINE float* own_score(int j) const { return x(3 * dims + j); }
  VARCLOCK_INLINE float* own_slope(int j) const { return x(4 * dims + j); }
  VARCLOCK_INLINE float* axis_score() const { return x(5 * dims); }
  VARCLOCK_INLINE float* axis_slope() const { return x(5 * dims + 1); }
  VARCLOCK_INLINE float* share() const { return x(5 * dims + 2); }
  VARCLOCK_INLINE float* largest() const { return x(5 * dims + 3); }
  VARCLOCK_INLINE float* total() const { return x(5 * dims + 4); }
};

struct AxisDensity {
  float log_density, score, slope;
  float shares[kMixtureWidths];  // of each normal in the density

  // The derivative of the slope, from the second and third cumulants of the precision.
  VARCLOCK_INLINE float bend(const AxisWidths& widths, float y) const {
    float mean = 0, sum = 0;
    each_width([&](int m) { mean += shares[m] * widths.precisions[m]; });
    each_width([&](int m) {
      const float apart = widths.precisions[m] - mean;
      sum += shares[m] * apart * apart * (3 - y * y * apart);
    });
    return sum * y;
  }
};

// Each normal is taken relative to the widest, so that nothing underflows.
VARCLOCK_INLINE AxisDensity axis_density(const AxisWidths& widths, float y) {
  float heights[kMixtureWidths], sum = 0;
  float excess = 0;  // of the precision
  float excess_square = 0;
  each_width([&](int m) {
    const float more = widths.precisions[m] - widths.precisions[0];
    sum += heights[m] = m == 0 ? widths.heights[0] : widths.heights[m] * exp(-0.5F * more * y * y);
    excess += m == 0 ? 0 : heights[m] * more;
    excess_square += m == 0 ? 0 : heights[m] * more * more;
  });
  const float inverse = 1 / sum;
  const float mean = excess * inverse;
  const float precision = widths.precisions[0] + mean;
  return {log(sum) - 0.5F * widths.precisions[0] * y * y,
          -precision * y,
          (excess_square * inverse - mean * mean) * y * y - precision,
          {heights[0] * inverse, heights[1] * inverse, heights[2] * inverse, heights[3] * inverse}};
}

// Leaves one part's score and slope, and the logarithm of its density in share().
template <class EachRow>
VARCLOCK_INLINE void part_score(const MixturePart& part, const MixturePlanes& planes,
                                const EachRow& each_row) {
  const int dims = planes.dims;
  float *exponent = planes.share(), *along = planes.axis_score(), *bend = planes.axis_slope();
  each_row([=, log_weight = part.log_weight()](Index row) { exponent[row] = log_weight; });
  for (int a = 0; a < dims; ++a) {
    part.project(a, {planes.first, planes.stride}, along, each_row);
    each_row([=, widths = part.widths(a)](Index row) {
      const AxisDensity own = axis_density(widths, along[row]);
      exponent[row] += own.log_density;
      along[row] = own.score;
      bend[row] = own.slope;
    });
    for (int j = 0; j < dims; ++j) {
      each_row([=, score = planes.own_score(j), slope = planes.own_slope(j), q = part.axis(a)[j]](Index row) {
        score[row] = (a > 0 ? score[row] : 0) + q * along[row];
        slope[row] = (a > 0 ? slope[row] : 0) + q * q * bend[row];
      });
    }
  }
}

// From the planes of x, which it bounds, to those of the score and its slope. each_row(f) calls f(row) for
// the caller's rows: a SIMD loop on the CPU, and a thread's one row on the device. It may take only some
// parts.
template <class EachRow>
VARCLOCK_INLINE void joint_score(const JointMixture& mixture, const MixturePlanes& planes,
                                 const EachRow& each_row, int first_part = 0, int part_step = 1) {
  float *share = planes.share(), *largest = planes.largest(), *total = planes.total();
  each_row([=](Index row) {
    largest[row] = -3e38F;
    total[row] = 0;
  });
  for (int j = 0; j < mixture.dims; ++j) {
    each_row([x = planes.x(j), score = planes.score(j), slope = planes.slope(j),
              far = mixture.terms[0]](Index row) {
      x[row] = clamp(x[row], -far, far);
      score[row] = slope[row] = 0;
    });
  }
  for (int k = first_part; k < mixture.parts; k += part_step) {
    part_score(mixture.part(k), planes, each_row);
    each_row([=](Index row) {
      const bool leads = share[row] > largest[row];
      const float ratio = exp(-::fabsf(share[row] - largest[row]));
      largest[row] = leads ? share[row] : largest[row];
      total[row] = leads ? total[row] * ratio + 1 : total[row] + ratio;
      share[row] = (leads ? 1.0F : ratio) / total[row];
    });
    // The slope is the mean of the parts' slopes plus the variance of their scores. A running variance does
    // not cancel far out, as sums of squares would.
    for (int j = 0; j < mixture.dims; ++j) {
      each_row([=, own = planes.own_score(j), own_slope = planes.own_slope(j), score = planes.score(j),
                slope = planes.slope(j)](Index row) {
        const float step = own[row] - score[row];
        score[row] += share[row] * step;
        slope[row] = (1 - share[row]) * (slope[row] + share[row] * step * step) + share[row] * own_slope[row];
      });
    }
  }
}

// Planes as in MixturePlanes.
struct MixtureGradient {
  const float* of_scores;
  const float* of_slopes;  // one for each coordinate
  float* found;
};

// After joint_score(): the gradient along x of a.s + sum of b_j ds_j/dx_j. With d a part's score less the
// whole's, and H its Hessian, that is the mean over the parts of
//   d (d.a + sum of b_j (H_jj + d_j^2)) + H (a + 2 b d) + the gradient of the sum of b_j H_jj.
template <class EachRow>
VARCLOCK_INLINE void joint_gradient(const JointMixture& mixture, const MixturePlanes& planes,
                                    const MixtureGradient& gradient, const EachRow& each_row) {
  const int dims = planes.dims;
  float *share = planes.share(), *along = planes.axis_score(), *factor = planes.axis_slope();
  const auto found = [&](int j) { return gradient.found + j * planes.stride; };
  for (int j = 0; j < dims; ++j) each_row([to = found(j)](Index row) { to[row] = 0; });
  for (int k = 0; k < mixture.parts; ++k) {
    const MixturePart part = mixture.part(k);
    part_score(part, planes, each_row);
    each_row([=, largest = planes.largest(), total = planes.total()](Index row) {
      share[row] = exp(share[row] - largest[row]) / total[row];
      factor[row] = 0;
    });
    // The part's score becomes d, and its slope a + 2 b d.
    for (int j = 0; j < dims; ++j) {
      each_row([=, d = planes.own_score(j), slope = planes.own_slope(j), score = planes.score(j),
                a = gradient.of_scores + j * planes.stride, b = gradient.of_slopes[j]](Index row) {
        d[row] -= score[row];
        factor[row] += d[row] * a[row] + b * (slope[row] + d[row] * d[row]);
        slope[row] = a[row] + 2 * b * d[row];
      });
    }
    for (int j = 0; j < dims; ++j)
      each_row([=, to = found(j), d = planes.own_score(j)](Index row) {
        to[row] += share[row] * factor[row] * d[row];
      });
    for (int a = 0; a < dims; ++a) {
      float weight = 0;
      part.project(a, {planes.first, planes.stride}, along, each_row);
      each_row([=](Index row) { factor[row] = 0; });
      for (int j = 0; j < dims; ++j) {
        weight += gradient.of_slopes[j] * part.axis(a)[j] * part.axis(a)[j];
        each_row([=, v = planes.own_slope(j), q = part.axis(a)[j]](Index row) { factor[row] += q * v[row]; });
      }
      each_row([=, widths = part.widths(a)](Index row) {
        const AxisDensity own = axis_density(widths, along[row]);
        factor[row] = share[row] * (own.slope * factor[row] + weight * own.bend(widths, along[row]));
      });
      for (int j = 0; j < dims; ++j)
        each_row([=, to = found(j), q = part.axis(a)[j]](Index row) { to[row] += q * factor[row]; });
    }
  }
}

}  // namespace varclock::math
