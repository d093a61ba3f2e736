// The anchor of a learned model: a distribution in closed form whose mean and covariance vary with the
// conditions. It is a normal on each coordinate's own scale, with heavier tails, and cut off at any walls.
#pragma once

#include "host/model/conditional/basis.hpp"
#include "host/model/conditional/support.hpp"

namespace varclock {

// Each function is its coefficients on the basis.
struct AnchorCoordinate {
  // The mean is the trend plus an offset in standard deviations, so it is as smooth where they are small as
  // where they are large.
  std::vector<double> trend, offset, log_variance;
  // Standardised, it is a sum of these functions times the earlier coordinates' u, and of its own u.
  std::vector<std::vector<double>> on_earlier = {};
  std::vector<double> log_own_variance = {};  // empty for the first coordinate
};

// From the conditions to the mean and covariance.
struct AnchorNetworks {
  static constexpr int kWidth = 64;

  int blocks = 0;
  std::vector<std::vector<float>> members = {};  // with no use of FiLM; see without_film()
  std::vector<double> origins = {}, units = {};  // the networks give (y - origin) / unit

  int dims() const { return static_cast<int>(units.size()); }
};

// Of one coordinate. See kernels/math/point_masses.hpp.
struct Masses {
  std::vector<PointMass> points = {};
  bool has_rest = true;
  std::vector<std::string> labels = {};  // of a category of text, whose values number these from 0

  int number_of(double x) const { return mass_at(points.data(), static_cast<int>(points.size()), x); }
  bool holds(double x) const { return number_of(x) >= 0; }
};

// Those that lie at none of them.
std::vector<double> rest_of(const Masses& masses, std::vector<double> values);

struct Anchor {
  Basis basis;
  std::vector<AnchorCoordinate> coordinates;  // empty if the networks serve
  AnchorNetworks networks = {};               // beside polynomials, they give only the logits of point masses
  // These two have one for each coordinate, or none for a plain normal.
  std::vector<Margin> margins = {};
  std::vector<Correction> corrections = {};
  // For each periodic coordinate, an anchor of its cosine and sine. Their means give its origin.
  std::vector<Anchor> directions = {};
  std::vector<Masses> masses = std::vector<Masses>(dims());  // one for each coordinate

  int dims() const {
    return static_cast<int>(std::max({coordinates.size(), networks.units.size(), margins.size()}));
  }
  const Margin& margin(int j) const;
  const Masses& masses_of(int j) const { return masses[j]; }
  int mass_count() const;
  // Whether a row has a probability in one of its coordinates, in place of a density.
  bool is_discrete(std::span<const double> row) const;
  bool has_counts() const;
  bool is_on_whole_line() const;
  // So that the normal's mean and covariance are those of x itself.
  bool keeps_moments() const;

  NetworkShape network_shape() const;
  // As the back ends take them.
  std::vector<math::AnchorCoordinateForm> forms() const;
  std::vector<PointMass> all_masses() const;
};

// With these knees, a mean of 0 and a variance of 1.
Tails standard_tails(double lower, double upper);

// From the placements of its cosine and sine.
double origin_of(const Support& circle, const math::Placement* direction);

// For work that is not worth a GPU's waits.
std::unique_ptr<Backend> cpu_beside(const Backend& backend);
std::unique_ptr<Backend> one_cpu_thread();

}  // namespace varclock
