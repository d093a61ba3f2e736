// The density of the mixture that step_mixture.hpp draws from.
#pragma once

#include <algorithm>

#include "kernels/math/step_mixture.hpp"

namespace varclock::math {

// What the network's mixture needs of an observed step.
struct Innovation {
  AxisValues value{};
  float scale = 1, finest = 0;
  float log_volume = 0;  // of the step in the user's units, for a unit volume of the innovation
  float is_wild = 0;
};

class StepDensity {
 public:
  // The outputs are one row's. Where they are null, it is the anchor's density.
  VARCLOCK_INLINE StepDensity(float widest, float anchor_share, int dims, const Innovation& observed,
                              Planes outputs)
      : limits_{observed.finest, widest, anchor_share},
        dims_(dims),
        scale_(observed.scale),
        outputs_(outputs),
        count_(outputs.data == nullptr ? 1 : 1 + kStepParts) {
    limits_.anchor_share = count_ == 1 ? 1 : limits_.share_at(observed.is_wild);
    parts_[0] = {limits_.anchor_share, 0, observed.value, observed.value, {1, 1, 1}};
    float total = 0;
    for (int k = 1; k < count_; ++k) {
      const Planes own = of_part(outputs, k);
      Part& part = parts_[k];
      total += part.prior = exp(own.at(0, 0));
      for (int j = 0; j < dims; ++j) {
        float rest = part.rest[j] = observed.value[j] - scale_ * own.at(1 + j, 0);
        for (int i = 0; i < j; ++i) rest -= own.at(coupling_output(dims, j, i), 0) * part.rest[i];
        part.spread[j] = limits_.finest + limits_.free_spread(scale_, own.at(1 + dims + j, 0));
        part.u[j] = rest / part.spread[j];
      }
    }
    std::array<float, kStepParts + 1> logs{};
    float highest = -3e38F, sum = 0;
    for (int k = 0; k < count_; ++k) {
      Part& part = parts_[k];
      if (k > 0) part.prior *= (1 - limits_.anchor_share) / total;
      float height = std::max(part.prior, 1e-25F);
      for (int j = 0; j < dims; ++j) {
        height /= part.spread[j];
        logs[k] -= part.u[j] * part.u[j] / 2;
      }
      highest = std::max(highest, logs[k] += log(height));
    }
    for (int k = 0; k < count_; ++k) sum += parts_[k].posterior = exp(logs[k] - highest);
    for (Part& part : parts_) part.posterior /= sum;
    log_density_ = highest + log(sum) - dims * 0.91893853320467274;
  }

  // Of the innovation.
  VARCLOCK_INLINE double log_density() const { return log_density_; }

  // Of minus that, along the outputs, and times `factor`.
  VARCLOCK_INLINE void gradient(Planes along, float factor = 1) const {
    for (int k = 1; k < count_; ++k) {
      const Part& part = parts_[k];
      const Planes own = of_part(along, k);
      own.at(0, 0) =
          factor * ((1 - parts_[0].posterior) * part.prior / (1 - limits_.anchor_share) - part.posterior);
      // math::exp never quite reaches 0, and a far row's u is huge.
      const float weight = part.posterior > 1e-20F ? factor * part.posterior : 0;
      for (int j = 0; j < dims_; ++j) {
        const float pull = weight * part.u[j] / part.spread[j];
        const float free = part.spread[j] - limits_.finest;
        const float widening = weight * (1 - part.u[j] * part.u[j]) * free / part.spread[j];
        own.at(1 + j, 0) = -scale_ * pull;
        // A spread at its limit may still shrink.
        own.at(1 + dims_ + j, 0) = free < 0.999F * limits_.widest ? widening : std::max(widening, 0.0F);
        for (int i = 0; i < j; ++i) {
          const int coupling = coupling_output(dims_, j, i);
          own.at(1 + i, 0) += scale_ * of_part(outputs_, k).at(coupling, 0) * pull;
          own.at(coupling, 0) = -pull * part.rest[i];
        }
      }
    }
  }

  // The chance of a lower value of one coordinate, given those before it.
  double chance_below(int j) const {
    const auto chance = [j](const Part& part) { return std::erfc(-part.u[j] / std::sqrt(2.0)) / 2; };
    double below = 0;
    double total = 0;
    for (int k = 0; k < count_; ++k) {
      const Part& part = parts_[k];
      double weight = part.prior;
      for (int i = 0; i < j; ++i) weight *= std::exp(-0.5 * part.u[i] * part.u[i]) / part.spread[i];
      below += weight * chance(part);
      total += weight;
    }
    return total > 0 ? below / total : chance(parts_[0]);
  }

 private:
  struct Part {
    float prior = 0, posterior = 0;
    AxisValues rest{}, u{}, spread{};
  };

  VARCLOCK_INLINE Planes of_part(Planes all, int k) const { return all.from((k - 1) * part_outputs(dims_)); }

  StepLimits limits_;
  int dims_;
  float scale_;
  Planes outputs_;
  std::array<Part, kStepParts + 1> parts_;  // the anchor is the first
  int count_;
  double log_density_;
};

}  // namespace varclock::math
