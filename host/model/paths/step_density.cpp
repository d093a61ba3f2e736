#include "host/model/paths/step_density.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/base/numerics.hpp"

namespace varclock {

StepDensity::StepDensity(const StepNetwork& network, int dims, const Innovation& observed,
                         std::span<const float> outputs)
    : limits_{observed.finest, network.widest, outputs.empty() ? 1 : network.anchor_share},
      dims_(dims),
      scale_(observed.scale),
      outputs_(outputs),
      count_(outputs.empty() ? 1 : 1 + math::kStepParts) {
  if (!outputs.empty()) limits_.anchor_share = limits_.share_at(observed.is_wild);
  parts_[0] = {limits_.anchor_share, 0, observed.value, observed.value, {1, 1, 1}};
  float total = 0;
  for (int k = 1; k < count_; ++k) {
    const std::span<const float> own = outputs.subspan(Index{k - 1} * math::part_outputs(dims));
    Part& part = parts_[k];
    total += part.prior = math::exp(own[0]);
    for (int j = 0; j < dims; ++j) {
      float rest = part.rest[j] = observed.value[j] - scale_ * own[1 + j];
      for (int i = 0; i < j; ++i) rest -= own[math::coupling_output(dims, j, i)] * part.rest[i];
      part.spread[j] = limits_.finest + limits_.free_spread(scale_, own[1 + dims + j]);
      part.u[j] = rest / part.spread[j];
    }
  }
  std::array<float, math::kStepParts + 1> logs{};
  for (int k = 0; k < count_; ++k) {
    Part& part = parts_[k];
    if (k > 0) part.prior *= (1 - limits_.anchor_share) / total;
    float height = std::max(part.prior, 1e-25F);
    for (int j = 0; j < dims; ++j) {
      height /= part.spread[j];
      logs[k] -= part.u[j] * part.u[j] / 2;
    }
    logs[k] += math::log(height);
  }
  const float highest = *std::max_element(logs.begin(), logs.begin() + count_);
  float sum = 0;
  for (int k = 0; k < count_; ++k) sum += parts_[k].posterior = math::exp(logs[k] - highest);
  for (Part& part : parts_) part.posterior /= sum;
  log_density_ = highest + math::log(sum) - dims * std::log(2 * std::numbers::pi) / 2;
}

void StepDensity::gradient(std::span<float> along) const {
  for (int k = 1; k < count_; ++k) {
    const Part& part = parts_[k];
    const Index first = Index{k - 1} * math::part_outputs(dims_);
    const std::span<float> own = along.subspan(first);
    own[0] = (1 - parts_[0].posterior) * part.prior / (1 - limits_.anchor_share) - part.posterior;
    // math::exp never quite reaches 0, and a far row's u is huge.
    const float weight = part.posterior > 1e-20F ? part.posterior : 0;
    for (int j = 0; j < dims_; ++j) {
      const float pull = weight * part.u[j] / part.spread[j];
      const float free = part.spread[j] - limits_.finest;
      const float widening = weight * (1 - part.u[j] * part.u[j]) * free / part.spread[j];
      own[1 + j] = -scale_ * pull;
      // A spread at its limit may still shrink.
      own[1 + dims_ + j] = free < 0.999F * limits_.widest ? widening : std::max(widening, 0.0F);
      for (int i = 0; i < j; ++i) {
        own[1 + i] += scale_ * outputs_[first + math::coupling_output(dims_, j, i)] * pull;
        own[math::coupling_output(dims_, j, i)] = -pull * part.rest[i];
      }
    }
  }
}

double StepDensity::chance_below(int j) const {
  double below = 0;
  double total = 0;
  for (const Part& part : std::span(parts_).first(count_)) {
    double weight = part.prior;
    for (int i = 0; i < j; ++i) weight *= std::exp(-0.5 * part.u[i] * part.u[i]) / part.spread[i];
    below += weight * normal_cdf(part.u[j]);
    total += weight;
  }
  return total > 0 ? below / total : normal_cdf(parts_[0].u[j]);
}

}  // namespace varclock
