// The interval between frames, from times that are rounded and have gaps.
#include <algorithm>
#include <cmath>

#include "host/tracks/spots.hpp"

namespace varclock {
namespace {

// In steps. Thirty frames a second, written to two decimals, are off by 0.2.
constexpr double kMostUnevenness = 0.25;
constexpr double kNotedUnevenness = 0.05;

// From the shortest gaps first, so that each pass counts the steps in longer ones rightly.
double common_step(std::span<const double> sorted_gaps) {
  double step = sorted_gaps[0];
  for (const double longest : {1.49, 4.5, 64.5}) {
    double time = 0;
    double steps = 0;
    for (const double gap : sorted_gaps) {
      if (gap > longest * step) break;
      time += gap;
      steps += std::round(gap / step);
    }
    step = time / steps;
  }
  return step;
}

}  // namespace

double count_frames(const Context& context, std::span<Spot> spots, const std::string& column) {
  std::vector<double> gaps;
  for (std::size_t i = 1; i < spots.size(); ++i) {
    if (spots[i].track == spots[i - 1].track) gaps.push_back(spots[i].frame - spots[i - 1].frame);
  }
  if (gaps.empty()) return 1;
  const auto is_whole = [](const Spot& spot) {
    return spot.frame == std::round(spot.frame) && std::abs(spot.frame) <= 1e15;
  };
  if (std::ranges::min(gaps) == 1 && std::ranges::all_of(spots, is_whole)) return 1;

  std::ranges::sort(gaps);
  const double step = common_step(gaps);
  const double start = std::ranges::min(spots, {}, &Spot::frame).frame;
  double unevenness = 0;
  for (const double gap : gaps) {
    const double steps = gap / step;
    const double miss = std::abs(steps - std::round(steps));
    if (!(steps < 1e9 && steps > 0.5 && miss <= kMostUnevenness + 1e-4 * steps))
      throw InputError(
          "{} does not rise by a whole number of equal steps: there are gaps of {:g} and {:g}; choose the "
          "frames with ⟦frame-column⟧",
          column, gaps[0], gap);
    if (steps < 64) unevenness = std::max(unevenness, miss);
  }
  Spot before{NAN, 0, {}};
  double frame = 0;
  for (Spot& spot : spots) {
    frame = spot.track == before.track ? frame + std::round((spot.frame - before.frame) / step)
                                       : std::round((spot.frame - start) / step);
    if (!(frame < 1e15))
      throw InputError("{} spans more than 1e15 steps; choose the frames with ⟦frame-column⟧", column);
    before = spot;
    spot.frame = frame;
  }
  context.note(fmt::format(
      "{0} rises in steps of {1:.6g}; lags count these steps unless you pass ⟦frame-interval={1:.6g}⟧",
      column, step));
  if (unevenness > kNotedUnevenness)
    context.warn(fmt::format("{}: its steps are uneven by up to {:.0f}%, and are taken as equal", column,
                             100 * unevenness));
  return step;
}

}  // namespace varclock
