// The anchor of a learned model: a normal distribution whose mean and covariance vary with the conditions.
#pragma once

#include <optional>
#include "host/base/conditioned_rows.hpp"
#include "host/model/conditional/basis.hpp"
#include "kernels/context.hpp"

namespace varclock {

// y = mean + L u, with L lower triangular.
struct Normal {
  int dims = 1;
  std::array<double, kMaxDims> mean{};
  std::array<std::array<double, kMaxDims>, kMaxDims> factor{};

  double variance(int j) const;
  void scale(int j, double by);
  double log_determinant() const;
  void whiten(std::span<const double> y, float* u) const;
  void colour(const float* u, double* y) const;
};

// Each function is its coefficients on the basis.
struct AnchorCoordinate {
  // The mean is the trend plus an offset in standard deviations, so it is as smooth where they are small as
  // where they are large.
  std::vector<double> trend, offset, log_variance;
  // Standardised, it is a sum of these functions times the earlier coordinates' u, and of its own u.
  std::vector<std::vector<double>> on_earlier = {};
  std::vector<double> log_own_variance = {};  // empty for the first coordinate
};

struct Anchor {
  Basis basis;
  std::vector<AnchorCoordinate> coordinates;

  void evaluate(std::span<const double> features, Normal& normal) const;
};

// What a law says of the variance: how much has been added since the earliest rows.
struct KnownGrowth {
  int condition;  // the time
  std::function<double(double time)> added;
};

// By Gaussian likelihood. Each function is as smooth as cross-validation finds best, with rows of one unit
// left out together. With a `growth`, the variance is smoothed towards that law and not towards a constant,
// and at the earliest rows it is exactly theirs.
Anchor fit_anchor(const Context& context, const Basis& basis, const ConditionedRows& rows,
                  std::span<const std::uint64_t> units, const std::optional<KnownGrowth>& growth = {});

}  // namespace varclock
