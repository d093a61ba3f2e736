// The telegraph process: a particle flies at speed c and turns back at the rate a. Each coordinate has its
// own.
#pragma once

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/numerics.hpp"
#include "host/transport/laws/telegraph.hpp"
#include "host/transport/propagator.hpp"

namespace varclock {

class KacPropagator final : public Propagator {
 public:
  explicit KacPropagator(const Clock& clock) : law_(tau_c_of(clock.law->spec())) {}

  double kurtosis(double variance, const Moments& /*entrance*/) const override {
    const double u = law_.inverse(variance) / law_.tau_c();
    // The closed form cancels to fourth order at small u.
    const double fourth = u > 2 ? u * u - 4 * u + 6 - (6 + 2 * u) * std::exp(-u)
                                : std::pow(u, 4) / 3 - (6 + 2 * u) * exp_remainder(u, 4);
    return 3 * fourth / std::pow(exp_remainder(u, 2), 2) - 3;
  }

  // Of the particles that have turned, for |x| < c tau.
  double interior_density(double tau, double x) const {
    const double flips = law_.flip_rate() * tau;
    const double front = law_.speed() * tau;
    const double rho = std::sqrt((1 - x / front) * (1 + x / front));
    const double bessels = scaled_bessel_i(0, flips * rho) + scaled_bessel_i(1, flips * rho) / rho;
    return flips / (2 * front) * std::exp(flips * (rho - 1)) * bessels;
  }

  Mixture displacement(double variance, const Moments& entrance) const override {
    const double tau = law_.inverse(variance);
    const double unturned = std::exp(-law_.flip_rate() * tau) / 2;
    std::vector<Component> parts{{unturned, -law_.speed() * tau, 0}, {unturned, law_.speed() * tau, 0}};
    const double reach = extent(variance, entrance);
    const auto panels = static_cast<int>(std::clamp(1.5 * reach / std::sqrt(entrance.variance), 2.0, 128.0));
    const Quadrature rule = gauss_legendre(-reach, reach, panels);
    for (std::size_t i = 0; i < rule.nodes.size(); ++i)
      parts.push_back({rule.weights[i] * interior_density(tau, rule.nodes[i]), rule.nodes[i], 0});
    return Mixture(std::move(parts));
  }

  double extent(double variance, const Moments& /*entrance*/) const override {
    return std::min(law_.speed() * law_.inverse(variance), 7 * std::sqrt(variance));
  }

  void describe(double variance, const Moments& /*entrance*/, Level& level) const override {
    const double tau = law_.inverse(variance);
    level.mean_flips = static_cast<float>(law_.flip_rate() * tau);
    level.front = static_cast<float>(law_.speed() * tau);
    level.score_limit = static_cast<float>(2 * law_.speed() / law_.rate(tau));
  }

  bool is_isotropic() const override { return false; }
  bool has_atoms() const override { return true; }
  bool depends_on_clock() const override { return true; }

 private:
  static double tau_c_of(const LawSpec& law) {
    if (law.name != "telegraph") throw InputError("⟦kernel=kac⟧ needs ⟦law=telegraph:TC⟧, not {}", law.name);
    const double tau_c = law.parameter.value_or(0);
    if (tau_c < 1e-3) {
      throw InputError(
          "⟦kernel=kac⟧ simulates every turn, so it needs TC of at least 0.001 of ⟦t-obs⟧; below that it is "
          "close "
          "to ⟦kernel=gaussian⟧");
    }
    return tau_c;
  }

  TelegraphLaw law_;
};

}  // namespace varclock
