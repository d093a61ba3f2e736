// What we use of Boost.Math, behind one header because Boost is slow to compile.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

namespace varclock {

double normal_quantile(double probability);
double normal_cdf(double z);
// Between a and b, from whichever tail keeps the digits. It is 0 if b is below a.
double normal_mass(double a, double b);
double student_t_cdf(double value, double freedom);
double student_t_quantile(double probability, double freedom);
double chi_squared_quantile(double probability, double freedom);
// The chance of at most so many successes.
double binomial_cdf(double successes, double trials, double chance);

// exp(-x) I_order(x), which does not overflow.
double scaled_bessel_i(int order, double x);

struct Quadrature {
  std::vector<double> nodes, weights;
};

// Eight Gauss-Legendre points on each of `panels` equal parts of [low, high].
Quadrature gauss_legendre(double low, double high, int panels);

// One coordinate, of up to 16, of the n-th of `count` points that fill the unit cube evenly (Richtmyer,
// 1951).
double lattice_point(std::int64_t n, std::int64_t count, std::int64_t coordinate);

// Walks uphill from `from` in growing steps, to where `slope` changes sign, or to a bound.
double walk_to_root(const std::function<double(double)>& slope, double from, double low, double high);

// A root between two points at which the function has opposite signs.
double find_root(const std::function<double(double)>& function, double a, double b, double at_a, double at_b,
                 double tolerance);

}  // namespace varclock
