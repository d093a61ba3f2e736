// What we use of Boost.Math, behind one header because Boost is slow to compile.
#pragma once

#include <functional>
#include <vector>

namespace varclock {

double normal_quantile(double probability);
double normal_cdf(double z);
// Between a and b, from whichever tail keeps the digits. It is 0 if b is below a.
double normal_mass(double a, double b);
double student_t_quantile(double probability, double freedom);
double chi_squared_quantile(double probability, double freedom);

// exp(-x) I_order(x), which does not overflow.
double scaled_bessel_i(int order, double x);

struct Quadrature {
  std::vector<double> nodes, weights;
};

// Eight Gauss-Legendre points on each of `panels` equal parts of [low, high].
Quadrature gauss_legendre(double low, double high, int panels);

// Walks uphill from `from` in growing steps, to where `slope` changes sign, or to a bound.
double walk_to_root(const std::function<double(double)>& slope, double from, double low, double high);

// A root between two points at which the function has opposite signs.
double find_root(const std::function<double(double)>& function, double a, double b, double at_a, double at_b,
                 double tolerance);

}  // namespace varclock
