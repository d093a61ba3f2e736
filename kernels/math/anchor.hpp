// The anchor of a learned model at one place: a normal on each coordinate's own scale, with heavier tails,
// and cut off at any walls.
#pragma once

#include "kernels/math/heads/anchor.hpp"

namespace varclock {

// A row's fold is its group's number modulo this.
inline constexpr int kAnchorFolds = 5;

// The mean and standard deviation that a coordinate's u had, before they were made 0 and 1.
struct Correction {
  double shift = 0, stretch = 1;
};

}  // namespace varclock

namespace varclock::math {

// What an anchor says of one coordinate of a row, on its scale.
struct Placement {
  double y;
  double centre, spread;  // given the coordinates before it
  double mean, variance;
  bool is_at_mass = false;  // y is then the mean
  double log_share = 0;     // of its point mass, or of the rest

  VARCLOCK_INLINE double standardised() const { return (y - mean) / sqrt(variance); }
};

// y = mean + L u, with L lower triangular.
struct Normal {
  int dims;
  double mean[kMaxDims], factor[kMaxDims][kMaxDims];

  VARCLOCK_INLINE double variance(int j) const {
    double sum = 0;
    for (int i = 0; i <= j; ++i) sum += factor[j][i] * factor[j][i];
    return sum;
  }
  VARCLOCK_INLINE void scale(int j, double by) {
    for (int i = 0; i <= j; ++i) factor[j][i] *= by;
  }
  VARCLOCK_INLINE void correct(int i, const Correction& correction) {
    for (int j = i; j < dims; ++j) {
      mean[j] += factor[j][i] * correction.shift;
      factor[j][i] *= correction.stretch;
    }
  }

  // For each coordinate: its trend, offset, log variance and log own variance, and then one function for each
  // earlier coordinate. AnchorCoordinate says what they are.
  static constexpr int polynomials(int dims) { return 4 * dims + dims * (dims - 1) / 2; }

  static VARCLOCK_INLINE double deviation(double log_variance) {
    return exp(std::clamp(log_variance, -400.0, 400.0) / 2);
  }

  VARCLOCK_INLINE void set_by_polynomials(const double* values) {
    for (int j = 0; j < dims; values += 4 + j++) {
      const double spread = deviation(values[2]);
      mean[j] = values[0] + spread * values[1];
      for (int i = 0; i < j; ++i) factor[j][i] = values[4 + i];
      factor[j][j] = j > 0 ? deviation(values[3]) : 1;
      scale(j, spread);
    }
  }

  template <class Output>
  static VARCLOCK_INLINE float average(int members, const Output& output, int i) {
    float sum = 0;
    for (int member = 0; member < members; ++member) sum += output(member, i);
    return sum / static_cast<float>(members);
  }

  // The members' outputs are averaged. kernels/math/heads/anchor.hpp says what they mean.
  template <class Output>
  VARCLOCK_INLINE void set_by_networks(int members, const Output& output, const AnchorCoordinateForm* forms) {
    const auto average = [&](int i) { return Normal::average(members, output, i); };
    for (int j = 0; j < dims; ++j) {
      double couplings[kMaxDims], squares = 0;
      mean[j] = average(j);
      for (int i = 0; i < j; ++i) couplings[i] = coupling_of_output(average(first_coupling(dims, j) + i));
      // Where the members' centres differ, the anchor is that much less sure.
      for (int member = 0; member < members; ++member) {
        double apart = output(member, j) - mean[j];
        for (int i = 0; i < j; ++i) apart -= couplings[i] * (output(member, i) - mean[i]);
        squares += apart * apart;
      }
      for (int k = 0; k < j; ++k) {
        factor[j][k] = 0;
        for (int i = k; i < j; ++i) factor[j][k] += couplings[i] * factor[i][k];
      }
      const double spread = spread_of_output(average(dims + j));
      factor[j][j] = sqrt(spread * spread + squares / members);
    }
    for (int j = 0; j < dims; ++j) {
      mean[j] = forms[j].origin + forms[j].unit * mean[j];
      scale(j, forms[j].unit);
    }
  }
};

// Where a training row is taken to lie within a count's cell, from 0 to 1.
VARCLOCK_INLINE double place_in_cell(std::uint64_t seed, Index row, int j) {
  return uniform(Stream<>(seed, Purpose::kHost, kPixelNoise, row).at(j).z);
}

}  // namespace varclock::math
