// A loss of one's own: quantile regression by the pinball loss (Koenker and Bassett, 1978). The rows are
// synthetic, with a skewed noise that grows with x. `quantiles cuda` trains on a GPU.
#include <array>
#include <cmath>
#include <cstdio>
#include <random>
#include <string_view>

#include "kernels/cpu/backend.hpp"
#include "kernels/cuda/backend.hpp"
#include "nn/mlp.hpp"

namespace {

constexpr std::array kChances{0.1F, 0.5F, 0.9F};

float quantile_at(float x, float chance) { return std::sin(2 * x) - 0.2F * (2 + x) * std::log(1 - chance); }

varclock::MlpRows drawn_rows(varclock::Index step) {
  std::mt19937 engine(step);
  std::uniform_real_distribution<float> uniform(0, 1);
  varclock::MlpRows rows;
  for (int i = 0; i < 256; ++i) {
    rows.inputs.push_back(2 * uniform(engine) - 1);
    rows.targets.push_back(quantile_at(rows.inputs.back(), uniform(engine)));
  }
  return rows;
}

// One target, and an output for each chance.
float pinball(std::span<const float> targets, std::span<const float> outputs, std::span<float> gradients) {
  float loss = 0;
  for (std::size_t j = 0; j < kChances.size(); ++j) {
    const float error = outputs[j] - targets[0];
    gradients[j] = error > 0 ? 1 - kChances[j] : -kChances[j];
    loss += gradients[j] * error;
  }
  return loss;
}

}  // namespace

int main(int argc, char** argv) {
  const bool on_gpu = argc > 1 && std::string_view(argv[1]) == "cuda";
  const auto backend = on_gpu ? varclock::cuda::make_backend(0) : varclock::cpu::make_backend();
  varclock::Mlp network({.inputs = 1, .outputs = kChances.size(), .blocks = 2});
  network.fit(*backend, drawn_rows, {.steps = 1500, .loss = pinball});

  const varclock::MlpRows at{.inputs = {-0.7F, 0, 0.7F}};
  const std::vector<float> found = network.predict(*backend, at);
  std::printf("x,chance,quantile,exact\n");
  for (std::size_t i = 0; i < found.size(); ++i) {
    const float x = at.inputs[i / kChances.size()], chance = kChances[i % kChances.size()];
    std::printf("%.1f,%.1f,%.4f,%.4f\n", x, chance, found[i], quantile_at(x, chance));
  }
  return 0;
}
