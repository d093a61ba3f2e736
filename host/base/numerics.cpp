#include "host/base/numerics.hpp"

#include <algorithm>
#include <boost/math/distributions/students_t.hpp>
#include <boost/math/quadrature/gauss.hpp>
#include <boost/math/special_functions/bessel.hpp>
#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/erf.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>
#include <numbers>
#include <stdexcept>

namespace varclock {

namespace {

// As in <cmath>, a bad argument gives NaN or an infinity. Callers check their results, and know the cause.
namespace policies = boost::math::policies;
using Silent = policies::policy<
    policies::domain_error<policies::ignore_error>, policies::pole_error<policies::ignore_error>,
    policies::overflow_error<policies::ignore_error>, policies::evaluation_error<policies::ignore_error>,
    policies::rounding_error<policies::ignore_error>>;

}  // namespace

double normal_quantile(double probability) {
  return -std::numbers::sqrt2 * boost::math::erfc_inv(2 * probability, Silent());
}

double normal_cdf(double z) { return 0.5 * std::erfc(-z / std::numbers::sqrt2); }

double normal_mass(double a, double b) {
  return std::max(0.0, a > 0 ? normal_cdf(-a) - normal_cdf(-b) : normal_cdf(b) - normal_cdf(a));
}

double student_t_cdf(double value, double freedom) {
  return std::isfinite(value) && freedom > 0
             ? boost::math::cdf(boost::math::students_t_distribution<double, Silent>(std::min(freedom, 1e6)),
                                value)
             : NAN;
}

double student_t_quantile(double probability, double freedom) {
  return boost::math::quantile(boost::math::students_t_distribution<double, Silent>(freedom), probability);
}

double chi_squared_quantile(double probability, double freedom) {
  return 2 * boost::math::gamma_p_inv(freedom / 2, probability, Silent());
}

double scaled_bessel_i(int order, double x) {
  if (x < 500) return std::exp(-x) * boost::math::cyl_bessel_i(order, x, Silent());
  double sum = 1;  // Hankel's expansion
  double term = 1;
  for (int k = 1; k < 8; ++k) {
    term *= ((2 * k - 1) * (2 * k - 1) - 4 * order * order) / (8 * k * x);
    sum += term;
  }
  return sum / std::sqrt(2 * std::numbers::pi * x);
}

Quadrature gauss_legendre(double low, double high, int panels) {
  using Rule = boost::math::quadrature::gauss<double, 8>;
  const double half = (high - low) / (2 * panels);
  Quadrature rule;
  for (int panel = 0; panel < panels; ++panel) {
    for (std::size_t i = 0; i < Rule::abscissa().size(); ++i) {
      for (const double side : {-1.0, 1.0}) {
        rule.nodes.push_back(low + half * (2 * panel + 1 + side * Rule::abscissa()[i]));
        rule.weights.push_back(half * Rule::weights()[i]);
      }
    }
  }
  return rule;
}

double find_root(const std::function<double(double)>& function, double a, double b, double at_a, double at_b,
                 double tolerance) {
  if (!(at_a * at_b <= 0))
    throw std::runtime_error("a search met a value that is not finite; check the rows for wild values");
  if (a == b) return a;
  if (a > b) {
    std::swap(a, b);
    std::swap(at_a, at_b);
  }
  boost::uintmax_t iterations = 60;
  const auto close_enough = [=](double low, double high) { return high - low < tolerance; };
  const auto [low, high] =
      boost::math::tools::toms748_solve(function, a, b, at_a, at_b, close_enough, iterations, Silent());
  return (low + high) / 2;
}

double binomial_cdf(double successes, double trials, double chance) {
  return successes >= trials ? 1 : boost::math::ibetac(successes + 1, trials - successes, chance);
}

double lattice_point(std::int64_t n, std::int64_t count, std::int64_t coordinate) {
  constexpr std::array kPrimes = {1, 2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47};
  const double step = coordinate == 0 ? 1 / static_cast<double>(count) : std::sqrt(kPrimes.at(coordinate));
  return std::fmod((static_cast<double>(n) + 0.5) * step, 1);
}

double walk_to_root(const std::function<double(double)>& slope, double from, double low, double high) {
  constexpr double kTolerance = 2e-4;
  double at_from = slope(from);
  const double bound = at_from > 0 ? high : low;
  for (double step = 0.05; from != bound && at_from != 0; step *= 3) {
    const double to = std::clamp(from + std::copysign(step, at_from), low, high);
    const double at_to = slope(to);
    if (!(at_to * at_from > 0)) return find_root(slope, from, to, at_from, at_to, kTolerance);
    from = to;
    at_from = at_to;
  }
  return from;
}

}  // namespace varclock
