// The anchor of a learned model: a distribution in closed form whose mean and covariance vary with the
// conditions. It is a normal on each coordinate's own scale, with heavier tails, and cut off at any walls.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>

#include "host/base/conditioned_rows.hpp"
#include "host/model/conditional/anchor_networks.hpp"
#include "host/model/conditional/basis.hpp"
#include "host/model/conditional/margin.hpp"

namespace varclock {

// y = mean + L u, with L lower triangular.
struct Normal {
  int dims = 1;
  std::array<double, kMaxDims> mean{};
  std::array<std::array<double, kMaxDims>, kMaxDims> factor{};
  std::array<double, kMaxDims> origin{};  // from which a periodic coordinate's y is measured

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

// The mean and standard deviation that a coordinate's u had, before they were made 0 and 1.
struct Correction {
  double shift = 0, stretch = 1;
};

struct Anchor {
  Basis basis;
  std::vector<AnchorCoordinate> coordinates;  // empty if the networks serve
  AnchorNetworks networks = {};
  // These two have one for each coordinate, or none for a plain normal.
  std::vector<Margin> margins = {};
  std::vector<Correction> corrections = {};
  // For each periodic coordinate, an anchor of its cosine and sine. Their means give its origin.
  std::vector<Anchor> directions = {};

  int dims() const { return coordinates.empty() ? networks.dims() : static_cast<int>(coordinates.size()); }
  const Margin& margin(int j) const;
  std::vector<Support> supports() const;
  bool has_counts() const;
  // So that the normal's mean and covariance are those of x itself.
  bool is_on_whole_line() const;

  void evaluate(std::span<const double> features, Normal& normal) const;

  // On its own scale, less its mean, over its standard deviation.
  double standardised(const Normal& normal, int j, double x) const {
    return (margin(j).support.to_scale(x, normal.origin[j]) - normal.mean[j]) / std::sqrt(normal.variance(j));
  }

  // The u on which later coordinates depend. Polynomials are fitted to rows as they would lie with no walls,
  // so for them a coordinate that is cut off passes on its normal score.
  double residual_of(int j, double y, double centre, double spread) const;
  // Calls visit(j, y, centre, spread) for each coordinate of a row, given those before it.
  template <class Visit>
  void each_coordinate(const Normal& normal, std::span<const double> x, const Visit& visit) const {
    std::array<double, kMaxDims> u;
    for (int j = 0; j < normal.dims; ++j) {
      const double y = margin(j).support.to_scale(x[j], normal.origin[j]);
      const double centre =
          std::inner_product(u.begin(), u.begin() + j, normal.factor[j].begin(), normal.mean[j]);
      visit(j, y, centre, normal.factor[j][j]);
      if (j + 1 < normal.dims) u[j] = residual_of(j, y, centre, normal.factor[j][j]);
    }
  }
  // From a row to its normal scores, which are independent if the anchor is right. Returns the anchor's log
  // density in the user's units. `within` is as in PlacedMargin, for each coordinate.
  double to_scores(const Normal& normal, std::span<const double> x, const double* within,
                   float* scores) const;
  void from_scores(const Normal& normal, const float* scores, double* x) const;
};

// From the normal of its cosine and sine.
double origin_of(const Support& circle, const Normal& direction);

// Where a training row is taken to lie within each of its counts' cells, from 0 to 1.
std::array<double, kMaxDims> places_in_cells(std::uint64_t seed, Index row, int dims);

// An anchor at many rows of features, [row][condition]. Its networks run once for all, when this is made.
class AnchorRows {
 public:
  // The anchor and the features must outlive this.
  AnchorRows(const Anchor& anchor, const Cpu& cpu, std::span<const double> features);

  void evaluate(Index row, Normal& normal) const;

 private:
  const Anchor& anchor_;
  std::span<const double> features_;
  std::optional<NetworkRows> networks_;
  std::vector<AnchorRows> directions_;
};

using NormalVisit = std::function<void(Index row, const Normal& normal)>;
// Makes ready for some rows of features, and returns what fills in the normal of each.
using NormalSource = std::function<std::function<void(Index row, Normal&)>(std::span<const double> features)>;

// On all threads, and in bounded memory. A run of rows with equal features is evaluated once.
void each_normal(const Threads& threads, const NormalSource& source, std::span<const double> features,
                 Index rows, const NormalVisit& visit);
void each_normal(const Cpu& cpu, const Anchor& anchor, const ConditionedRows& rows, const NormalVisit& visit);

}  // namespace varclock
