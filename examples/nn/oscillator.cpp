// The network alone: fits a damped oscillation y(t; g), then gives its slope with respect to the damping g.
#include <cmath>
#include <cstdio>
#include <random>

#include "kernels/cpu/backend.hpp"
#include "nn/mlp.hpp"

namespace {

float oscillation(float t, float damping) { return std::exp(-damping * t) * std::cos(4 * t); }

varclock::MlpRows batch_of(varclock::Index step) {
  std::mt19937 engine(step);
  std::uniform_real_distribution<float> uniform(0, 2);
  varclock::MlpRows rows;
  for (int i = 0; i < 240; ++i) {
    rows.inputs.push_back(uniform(engine));
    rows.conditions.push_back(uniform(engine));
    rows.targets.push_back(oscillation(rows.inputs.back(), rows.conditions.back()));
  }
  return rows;
}

}  // namespace

int main() {
  const auto backend = varclock::cpu::make_backend();
  varclock::Mlp network({.inputs = 1, .outputs = 1, .conditions = 1});
  network.fit(*backend, batch_of, {.steps = 1500});

  const varclock::MlpRows at{.inputs = {0.2F, 0.8F, 1.5F}, .conditions = {1, 1, 1}};
  const auto [y, slope] = network.differentiate(*backend, at, {.inputs = {0, 0, 0}, .conditions = {1, 1, 1}});
  std::printf("t,y,y_exact,slope,slope_exact\n");
  for (std::size_t i = 0; i < y.size(); ++i) {
    const float t = at.inputs[i];
    std::printf("%.1f,%.4f,%.4f,%.4f,%.4f\n", t, y[i], oscillation(t, 1), slope[i], -t * oscillation(t, 1));
  }
  return 0;
}
