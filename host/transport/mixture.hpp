// Gaussian mixtures in one coordinate. Every entrance and every propagator is one, exactly or as a quadrature
// rule, so the exact marginal at any time is a product of two lists.
#pragma once

#include <span>
#include <vector>

#include "kernels/threads.hpp"

namespace varclock {

struct Component {
  double weight, mean, variance;  // a variance of 0 is an atom
};

class Mixture {
 public:
  explicit Mixture(std::vector<Component> components);

  // With unit scale, as a scale mixture over its chi-squared variable.
  static Mixture student_t(double nu, double scale);
  // Sorted values that lie within `resolution` are merged, which keeps their mean and variance.
  static Mixture of_samples(std::span<const double> sorted, double resolution,
                            std::span<const double> weights = {});

  // Of the sum of independent draws from both.
  Mixture convolve(const Mixture& other) const;

  struct Density {
    double log_density, score;
  };
  // Finite however far out x lies. Needs a mixture without atoms.
  Density density(double x) const;
  // For many points it interpolates a table, refined until it is within 1e-6 nats, so the cost of a point
  // does not grow with the components.
  std::vector<double> log_density(std::span<const double> x, const Threads& threads = {}) const;
  // The mass below x, and above it. Each is accurate where it is small.
  double cdf(double x) const { return tail(x, -1); }
  double survival(double x) const { return tail(x, 1); }

  double second_moment() const;
  // Beyond this distance from 0 lies no part of the fourth moment that matters.
  double extent() const;
  const std::vector<Component>& components() const { return components_; }

 private:
  double tail(double x, double side) const;

  std::vector<Component> components_;
  std::vector<double> log_peaks_;
};

}  // namespace varclock
