#include "host/model/paths/confinement.hpp"

#include <algorithm>

#include "host/base/error.hpp"

namespace varclock {

double Confinement::unbounded(double x) const {
  if (!(x >= low - margin / 2 && x <= high + margin / 2))
    throw InputError("the position {:g} lies {} the bound {:g}; correct it, or learn with wider ⟦bounds⟧", x,
                     x < low ? "below" : "above", x < low ? low : high);
  const auto wall = [&](double distance) {
    return softness * std::log(-std::expm1(-(distance + margin) / softness));
  };
  return has_bounds() ? x + wall(x - low) - wall(high - x) : x;
}

double Confinement::slope(double x) const {
  const auto wall = [&](double distance) { return 1 / std::expm1((distance + margin) / softness); };
  return has_bounds() ? 1 + wall(x - low) + wall(high - x) : 1;
}

double Confinement::bounded(double z) const {
  const auto wall = [&](double beyond) {
    return std::max(beyond, 0.0) + softness * std::log1p(std::exp(-std::abs(beyond) / softness));
  };
  return has_bounds() ? std::clamp(z + wall(low - margin - z) - wall(z - high - margin), low, high) : z;
}

// What the next step tells of the centre, beside all so far. The first spot counts as 1.
double ConfinedAxis::weight_of_step() const {
  const double weight = (1 - own_->kept) / (1 + own_->kept);
  return own_->has_own_centres ? weight / (1 + weight * steps_) : 0;
}

double ConfinedAxis::gain() const { return std::sqrt(1 + weight_of_step()); }

void ConfinedAxis::take(double y) {
  const double weight = weight_of_step(), surprise = gain() * y;
  z_ += surprise - (1 - own_->kept) * (z_ - centre_);
  if (weight > 0) centre_ += weight / (1 + weight) * surprise / (1 - own_->kept);
  ++steps_;
}

double ConfinedAxis::move_to(double z, double frames) {
  const double y =
      (z - z_ + (1 - std::pow(own_->kept, frames)) * (z_ - centre_)) / (frames == 1 ? gain() : 1);
  if (frames == 1) take(y);
  z_ = z;
  return y;
}

FreedSteps freed_steps(std::span<const Confinement> axes, TrackRuns tracks) {
  FreedSteps freed{std::move(tracks), {}, {}};
  if (axes.empty()) return freed;
  TrackRuns& own = freed.tracks;
  freed.log_slopes.resize(own.step_count());
  for (std::size_t r = 0; r < own.runs.size(); ++r) {
    const TrackRun& run = own.runs[r];
    std::vector<ConfinedAxis> states;
    for (int j = 0; j < own.dims; ++j) {
      double x = run.start[j];
      const bool goes_on = r > 0 && own.runs[r - 1].track == run.track;
      ConfinedAxis& state = states.emplace_back(goes_on ? freed.ends.back()[j] : ConfinedAxis(axes[j], 0));
      goes_on ? void(state.move_to(axes[j].unbounded(x), 0))
              : void(state = ConfinedAxis(axes[j], axes[j].unbounded(x)));
      for (Index i = run.first; i < run.first + run.count; ++i) {
        double& step = own.steps[i * own.dims + j];
        x += step;
        freed.log_slopes[i] += std::log(axes[j].slope(x) / (own.span(i) == 1 ? state.gain() : 1));
        step = state.move_to(axes[j].unbounded(x), own.span(i));
      }
    }
    freed.ends.push_back(std::move(states));
  }
  return freed;
}

}  // namespace varclock
