// Synthetic entrances whose density, with normal noise added, is a closed form.
#pragma once

#include "host/base/samples.hpp"

namespace varclock {

// No mixture of normals matches it: three equal parts, each a product of Laplace variables that is turned at
// random.
class LaplaceMixture {
 public:
  LaplaceMixture(int dims, std::uint64_t seed);
  // One variable about 0.
  static LaplaceMixture single(double scale, std::uint64_t seed);

  // With `variance` added to each coordinate. Another `set` gives other rows.
  Samples draw(Index count, double variance, Index set) const;
  std::vector<double> log_density(const Samples& rows, double variance) const;

 private:
  struct Part {
    std::vector<double> centre, scales, axes;
  };

  int dims_;
  std::uint64_t seed_;
  std::vector<Part> parts_;
};

// A thin tube about the curve (cos ka / k, sin ka / k), for k = 1, 2, ... and a over three quarters of a
// turn. No few straight parts follow it.
class CurvedTube {
 public:
  CurvedTube(int dims, std::uint64_t seed);

  Samples draw(Index count, double variance, Index set) const;
  std::vector<double> log_density(const Samples& rows, double variance) const;

 private:
  static constexpr double kOwnVariance = 0.05 * 0.05;
  Samples centres_;  // much closer than the tube is wide
  std::uint64_t seed_;
};

// The simplest direct method: the mean over the entrance's rows of a normal about each.
std::vector<double> direct_log_density(const Samples& entrance, const Samples& rows, double variance);

}  // namespace varclock
