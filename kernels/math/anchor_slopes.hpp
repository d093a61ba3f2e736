// The way back through an anchor: from the gradient along a row's log density and its normal scores, to that
// along its values and along what its place has given it, and from there to the outputs of the networks or
// the polynomials. The way there is in kernels/math/anchor.hpp and kernels/math/jobs/anchor_rows.hpp.
#pragma once

#include "kernels/math/jobs/anchor_rows.hpp"

namespace varclock::math {

// The gradient along all that a place gives a row, in one array.
struct PlaceSlopes {
  double* all;
  int dims;

  static constexpr int size(int dims, int masses) { return 3 * dims + dims * (dims + 1) / 2 + masses; }

  double& mean(int j) const { return all[j]; }
  double& variance(int j) const { return all[dims + j]; }
  double& origin(int j) const { return all[2 * dims + j]; }
  double& factor(int j, int i) const { return all[3 * dims + j * (j + 1) / 2 + i]; }
  double& logit(int k) const { return all[size(dims, k)]; }
};

// Of a job that has run, with placements. `within` is not random.
class AnchorSlopes {
 public:
  explicit AnchorSlopes(const AnchorRows& job) : job_(job) {}

  // `of_scores` may be null. The slopes start at 0.
  void of_row(Index row, const Normal& normal, double of_density, const float* of_scores, double* by_values,
              const PlaceSlopes& slopes) const {
    const Placement* placed = job_.placements + row * job_.dims;
    double u[kMaxDims], by_u[kMaxDims] = {};
    for (int j = 0; j + 1 < job_.dims; ++j) u[j] = job_.passed_on(j, placed[j]);
    for (int j = job_.dims - 1; j >= 0; --j) {
      const Placement& own = placed[j];
      const Margin& margin = job_.forms[j].margin;
      const PlacedMargin at(margin, own.centre, own.spread);
      MarginSlopes by = of_value(row, j, of_density, of_scores != nullptr ? of_scores[j] : 0, slopes);
      if (by_u[j] != 0 && job_.passes_score(j, own)) {
        by = by + at.score_slopes(own.y, 0.5) * by_u[j];
      } else if (by_u[j] != 0) {
        by = by + MarginSlopes{own.is_at_mass ? 0 : 1 / own.spread, -1 / own.spread, -u[j]} * by_u[j];
        if (own.is_at_mass) slopes.mean(j) += by_u[j] / own.spread;
      }
      const double x = job_.values[row * job_.dims + j];
      by_values[j] =
          own.is_at_mass || margin.support.has_counts() || !margin.support.contains(x)
              ? NAN
              : by.y * exp(margin.support.log_slope(x)) + of_density * margin.support.log_slope_rate(x);
      if (margin.support.is_circle()) slopes.origin(j) -= by.y;
      slopes.mean(j) += by.centre;
      slopes.factor(j, j) += by.log_spread / own.spread;
      for (int i = 0; i < j; ++i) {
        slopes.factor(j, i) += by.centre * u[i];
        by_u[i] += by.centre * normal.factor[j][i];
      }
    }
  }

  // It uses the slopes up. The results start at 0, and each is needed only where the job has that input.
  // `by_outputs` is [member][output], with `stride` between the members.
  void of_place(Index place, const PlaceSlopes& slopes, double* by_variances, double* by_polynomials,
                float* by_outputs, Index stride) const {
    const int dims = job_.dims;
    Normal plain;
    job_.set_plain_normal(place, plain);
    const auto stretch = [&](int i) {
      return job_.corrections != nullptr ? job_.corrections[i] : Correction{};
    };
    for (int j = 0; j < dims; ++j) {
      double variance = 0, overlap = 0;
      for (int i = 0; i <= j; ++i) {
        const double corrected = plain.factor[j][i] * stretch(i).stretch;
        variance += corrected * corrected;
        overlap += corrected * slopes.factor(j, i);
      }
      double scale = 1, by_variance = slopes.variance(j);
      if (job_.variances != nullptr) {
        const double wanted = job_.variances[place * dims + j];
        scale = sqrt(wanted / variance);
        by_variances[j] = by_variance + scale * overlap / (2 * wanted);
        by_variance = -scale * overlap / (2 * variance);
      }
      for (int i = 0; i <= j; ++i) {
        const auto [shift, by] = stretch(i);
        slopes.factor(j, i) = (scale * slopes.factor(j, i) + 2 * by_variance * plain.factor[j][i] * by) * by +
                              slopes.mean(j) * shift;
      }
    }
    for (int k = 0; k < job_.masses_in_all; ++k) {
      for (int m = 0; m < job_.members; ++m)
        by_outputs[m * stride + first_coupling(dims, dims) + k] =
            static_cast<float>(slopes.logit(k) / job_.members);
    }
    job_.polynomials != nullptr ? to_polynomials(place, plain, slopes, by_polynomials)
                                : to_networks(place, plain, slopes, by_outputs, stride);
  }

 private:
  MarginSlopes of_value(Index row, int j, double of_density, double of_score,
                        const PlaceSlopes& slopes) const {
    const AnchorCoordinateForm& form = job_.forms[j];
    const Support& support = form.margin.support;
    const Index place = job_.place_of[row];
    const Placement& own = job_.placements[row * job_.dims + j];
    const PlacedMargin placed(form.margin, own.centre, own.spread);
    const double x = job_.values[row * job_.dims + j];
    const double y = own.is_at_mass ? support.to_scale(x, job_.origin_at(place, j)) : own.y;
    const double within = job_.within != nullptr ? job_.within[j] : 0.5,
                 in_cell = support.has_counts() ? within : 0;
    if (form.masses > 0) {
      const auto shares = job_.shares_at(place, j);
      const int mass = mass_at(job_.masses + form.first_mass, form.masses, support.wrapped(x));
      for (int k = 0; k < form.masses; ++k)
        slopes.logit(form.first_mass + k) += of_density * ((k == mass ? 1 : 0) - exp(shares.log_share(k)));
      if (of_score != 0)
        of_score *= shares.score_slopes(
            support.wrapped(x), mass, placed.score_of(y, in_cell), within,
            [&](int k, double slope) { slopes.logit(form.first_mass + k) += of_score * slope; });
    }
    const MarginSlopes by =
        own.is_at_mass || of_density == 0 ? MarginSlopes{} : placed.density_slopes(y) * of_density;
    return of_score != 0 ? by + placed.score_slopes(y, in_cell) * of_score : by;
  }

  void to_polynomials(Index place, const Normal& plain, const PlaceSlopes& slopes, double* by) const {
    const double* values = job_.polynomials + place * Normal::polynomials(job_.dims);
    for (int j = 0; j < job_.dims; values += 4 + j, by += 4 + j++) {
      const double spread = Normal::deviation(values[2]);
      by[0] = slopes.mean(j);
      by[1] = slopes.mean(j) * spread;
      by[2] = by[1] * values[1] / 2;
      for (int i = 0; i <= j; ++i) by[2] += slopes.factor(j, i) * plain.factor[j][i] / 2;
      by[3] = j > 0 ? slopes.factor(j, j) * plain.factor[j][j] / 2 : 0;
      for (int i = 0; i < j; ++i) by[4 + i] = slopes.factor(j, i) * spread;
    }
  }

  void to_networks(Index place, const Normal& plain, const PlaceSlopes& slopes, float* by,
                   Index stride) const {
    const int dims = job_.dims, members = job_.members;
    const auto output = [&](int m, int i) { return job_.outputs[m][place * job_.output_count() + i]; };
    const auto average = [&](int i) { return Normal::average(members, output, i); };
    const auto add = [&](int m, int i, double slope) { by[m * stride + i] += static_cast<float>(slope); };
    const auto add_to_all = [&](int i, double slope) {
      for (int m = 0; m < members; ++m) add(m, i, slope / members);
    };
    // From here on in the networks' own units.
    const auto factor = [&](int j, int i) { return plain.factor[j][i] / job_.forms[j].unit; };
    double means[kMaxDims];
    for (int j = 0; j < dims; ++j) {
      means[j] = average(j);
      for (int i = 0; i <= j; ++i) slopes.factor(j, i) *= job_.forms[j].unit;
    }
    for (int j = dims - 1; j >= 0; --j) {
      double couplings[kMaxDims], by_couplings[kMaxDims] = {};
      for (int i = 0; i < j; ++i) {
        couplings[i] = coupling_of_output(average(first_coupling(dims, j) + i));
        for (int k = 0; k <= i; ++k) {
          by_couplings[i] += slopes.factor(j, k) * factor(i, k);
          slopes.factor(i, k) += slopes.factor(j, k) * couplings[i];
        }
      }
      const double by_square = slopes.factor(j, j) / factor(j, j),
                   spread = spread_of_output(average(dims + j));
      for (int m = 0; m < members; ++m) {
        double apart = output(m, j) - means[j];
        for (int i = 0; i < j; ++i) apart -= couplings[i] * (output(m, i) - means[i]);
        const double by_apart = by_square * apart / members;
        add(m, j, by_apart);
        for (int i = 0; i < j; ++i) {
          add(m, i, -by_apart * couplings[i]);
          by_couplings[i] -= by_apart * (output(m, i) - means[i]);
        }
      }
      add_to_all(j, slopes.mean(j) * job_.forms[j].unit);
      add_to_all(dims + j, by_square * spread * spread);
      for (int i = 0; i < j; ++i)
        add_to_all(first_coupling(dims, j) + i, by_couplings[i] * coupling_of_output(1));
    }
  }

  const AnchorRows& job_;
};

}  // namespace varclock::math
