// Heteroscedastic regression, by the beta-NLL loss (Seitzer et al., 2022). Each coordinate, given those
// before it, follows its margin with
//   centre_j = m_j + sum over i < j of B_ji (y_i - m_i),   spread_j = exp(s_j).
// The outputs are m, then s, then the rows of B, and then what the logits of any point masses gain, which
// is by the cross-entropy. For later coordinates, one at a point mass lies at its mean. A member is a fold,
// and never sees that fold's rows.
#pragma once

#include "kernels/math/draw.hpp"
#include "kernels/math/heads/head.hpp"
#include "kernels/math/point_masses.hpp"

namespace varclock::math {

VARCLOCK_INLINE double spread_of_output(float output) {
  return exp(::fmax(-30.0, ::fmin(1.0 * output, 30.0)));
}

VARCLOCK_INLINE double coupling_of_output(float output) {
  constexpr double kGain = 0.3;  // there are many couplings, which would otherwise be the first to fit noise
  return kGain * output;
}

// Where B_j0 lies among the outputs.
VARCLOCK_INLINE int first_coupling(int dims, int j) { return 2 * dims + j * (j - 1) / 2; }

struct AnchorCoordinateForm {
  Margin margin;
  double origin, unit;             // the network gives (y - origin) / unit
  int first_mass = 0, masses = 0;  // among those of all coordinates
  bool has_rest = true;
};

struct AnchorHead {
  static constexpr bool kIsSmall = true;

  int dims, inputs, members, batch_rows;
  Index rows;
  std::uint64_t seed;
  const float* features;             // [row][inputs]
  const MarginValue* values;         // [row][dims]
  const AnchorCoordinateForm* form;  // [dims]
  const double* shares;              // [member][row], cumulative; a member's own fold has none
  // The gradient of each coordinate's term is weighted by the root of its spread. That keeps a few rows that
  // are fitted well from ruling the rest, and leaves the optimum in place.
  bool has_emphasis = true;
  const PointMass* masses = nullptr;

  VARCLOCK_INLINE BatchSize size() const { return {1, batch_rows, 0, batch_rows}; }

  template <class Generator>
  VARCLOCK_INLINE void draw(Index step, int member, Index begin, Index end, const HeadBatch& batch) const {
    const Stream<Generator> stream(seed, Purpose::kAnchor, step, member);
    const auto words_of = [&](Index i) { return stream.at(static_cast<int>(i)); };
    const Source own{1, rows, seed, shares + member * rows};
    each_random_row(own, features, inputs, begin, end, words_of, [&](Index i, Index row) {
      batch.picked[i] = row;
      for (int k = 0; k < inputs; ++k) batch.inputs[i * inputs + k] = features[row * inputs + k];
      batch.weights[i] = 1 / static_cast<float>(batch_rows);
    });
  }

  VARCLOCK_INLINE float loss(const HeadBatch& batch, Index row, int /*level*/, Planes outputs,
                             Planes doutputs) const {
    return loss_at(batch.picked[row], batch.weights[row], outputs.of_row(row), doutputs.of_row(row));
  }

  // Of one of all the rows. The planes are those of that row alone.
  VARCLOCK_INLINE float loss_at(Index row, float weight, Planes outputs, Planes doutputs) const {
    const MarginValue* own = values + row * dims;
    std::array<double, kMaxDims> rest{};  // y - m, in the network's units
    double sum = 0;
    for (int j = 0; j < dims; ++j) {
      if (form[j].masses > 0) sum += loss_of_masses(form[j], own[j].mass, weight, outputs, doutputs);
      doutputs.at(j, 0) = doutputs.at(dims + j, 0) = 0;
      for (int i = 0; i < j; ++i) doutputs.at(first_coupling(dims, j) + i, 0) = 0;
      if (own[j].mass >= 0) continue;
      const double origin = form[j].origin, unit = form[j].unit;
      const int couplings = first_coupling(dims, j);
      double centre = outputs.at(j, 0);
      rest[j] = (own[j].y - origin) / unit - centre;
      for (int i = 0; i < j; ++i) centre += coupling_of_output(outputs.at(couplings + i, 0)) * rest[i];
      const double spread = spread_of_output(outputs.at(dims + j, 0));
      const MarginLoss term =
          PlacedMargin(form[j].margin, origin + unit * centre, unit * spread).loss(own[j]);
      const double emphasis = weight * (has_emphasis ? sqrt(spread) : 1),
                   by_centre = emphasis * term.by_centre * unit;
      sum += term.value;
      doutputs.at(j, 0) = static_cast<float>(by_centre);
      doutputs.at(dims + j, 0) = static_cast<float>(emphasis * term.by_log_spread);
      for (int i = 0; i < j; ++i) {
        if (own[i].mass >= 0) continue;
        doutputs.at(i, 0) -= static_cast<float>(by_centre * coupling_of_output(outputs.at(couplings + i, 0)));
        doutputs.at(couplings + i, 0) = static_cast<float>(by_centre * coupling_of_output(1) * rest[i]);
      }
    }
    return static_cast<float>(weight * sum);
  }

  VARCLOCK_CALL double loss_of_masses(const AnchorCoordinateForm& of, int own, float weight, Planes outputs,
                                      Planes doutputs) const {
    const int first = first_coupling(dims, dims) + of.first_mass;
    const PlacedMasses placed(masses + of.first_mass, of.masses, of.has_rest,
                              [&](int k) { return outputs.at(first + k, 0); });
    for (int k = 0; k < of.masses; ++k)
      doutputs.at(first + k, 0) = weight * static_cast<float>(exp(placed.log_share(k)) - (k == own ? 1 : 0));
    return -placed.log_share(own);
  }

  template <class Visit>
  void each_array(const Visit& visit) {
    visit(features, rows * inputs);
    visit(values, rows * dims);
    visit(masses, form[dims - 1].first_mass + form[dims - 1].masses);
    visit(form, dims);
    visit(shares, members * rows);
  }
};

}  // namespace varclock::math
