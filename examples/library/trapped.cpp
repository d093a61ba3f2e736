// A variance law of one's own: particles in a trap, whose spread levels off.
#include <cmath>
#include <cstdio>

#include "host/varclock.hpp"

// On the normalised clock, the variance rises from 0 at tau = 0 to 1 at tau = 1.
class TrappedLaw final : public varclock::VarianceLaw {
 public:
  double variance(double tau) const override { return std::expm1(-3 * tau) / std::expm1(-3.0); }
  double rate(double tau) const override { return -3 * std::exp(-3 * tau) / std::expm1(-3.0); }
};

int main() {
  using namespace varclock;
  const Clock clock{.law = std::make_shared<TrappedLaw>(), .end = 10, .added_variance = 2};
  const auto backend = open_backend();
  const Model model = trained_model(Problem::student_t({{1.5}}, clock, 0.5), {.steps = 1000}, *backend);
  save_model(model, "trapped.safetensors");  // the command line opens it too

  const std::vector<double> times{0.1, 1, 10};
  const MomentTable moments = quadrature_moments(model, *backend, times);
  for (std::size_t t = 0; t < times.size(); ++t) {
    const Moments exact = model.problem.exact_moments(0, times[t], 1.5);
    std::printf("time %4.1f: variance %.4f (closed form %.4f), kurtosis %.3f (%.3f)\n", times[t],
                moments[t][0].variance, exact.variance, moments[t][0].kurtosis, exact.kurtosis);
  }
  return 0;
}
