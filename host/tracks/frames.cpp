#include "host/tracks/frames.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "host/base/error.hpp"
#include "host/formats/dates.hpp"

namespace varclock {
namespace {

// In frames. Thirty a second, written to two decimals, are off by 0.2.
constexpr double kMostUnevenness = 0.3, kNotedUnevenness = 0.05;

using Gaps = std::vector<std::vector<double>>;  // [track][spot after its first]

Gaps gaps_of(std::span<const Spot> spots) {
  Gaps gaps;
  each_track(spots, [&](std::span<const Spot> track) {
    std::vector<double>& own = gaps.emplace_back(track.size() - 1);
    for (std::size_t i = 0; i < own.size(); ++i) own[i] = track[i + 1].frame - track[i].frame;
  });
  return gaps;
}

double miss_of(double frames) { return frames - std::round(frames); }

// A long gap also has the error of the frame itself.
bool is_on_schedule(double frames) {
  return frames > 0.5 && std::abs(miss_of(frames)) <= kMostUnevenness + 1e-4 * frames;
}

// Jitter and rounding cancel among neighbouring gaps. Misses that add up are those of another rate.
std::vector<bool> keeps_rate(std::span<const double> gaps, double step) {
  constexpr Index kReach = 8;
  constexpr double kMostDrift = 0.07, kMostJitter = 0.35;
  std::vector<std::array<double, 2>> sums(1);  // of the misses, and of the frames
  for (const double gap : gaps) {
    const double counts = is_on_schedule(gap / step) ? 1 : 0;
    sums.push_back({sums.back()[0] + counts * miss_of(gap / step), sums.back()[1] + counts * gap / step});
  }
  std::vector<bool> kept(gaps.size());
  for (Index i = 0; i < std::ssize(gaps); ++i) {
    const auto &before = sums[std::max<Index>(0, i - kReach)],
               &after = sums[std::min(std::ssize(gaps), i + kReach + 1)];
    kept[i] = is_on_schedule(gaps[i] / step) &&
              std::abs(after[0] - before[0]) <= std::max(kMostJitter, kMostDrift * (after[1] - before[1]));
  }
  return kept;
}

Index count_within(std::span<const double> sorted, double low, double high) {
  return std::ranges::upper_bound(sorted, high) - std::ranges::lower_bound(sorted, low);
}

// The middle of the narrow range that holds most gaps. Of equal ranges the shortest wins.
double commonest_gap(std::span<const double> sorted) {
  constexpr double kRange = 1.15;
  std::span<const double> best;
  for (std::size_t first = 0, end = 0; first < sorted.size(); ++first) {
    while (end < sorted.size() && sorted[end] <= kRange * sorted[first]) ++end;
    if (end - first > best.size()) best = sorted.subspan(first, end - first);
  }
  return best[best.size() / 2];
}

// Rounded times have no gap of the true length, but their mean over a stretch of a track is true.
double typical_rate(const Gaps& gaps, double commonest) {
  constexpr Index kStretch = 16;
  std::vector<double> means;
  for (std::vector<double> own : gaps) {
    std::erase_if(own, [&](double gap) { return std::abs(gap / commonest - 1) > 0.4; });
    for (Index first = 0; first < std::ssize(own); first += kStretch) {
      const Index count = std::min(kStretch, std::ssize(own) - first);
      means.insert(
          means.end(), count,
          std::reduce(own.begin() + first, own.begin() + first + count) / static_cast<double>(count));
    }
  }
  std::ranges::nth_element(means, means.begin() + std::ssize(means) / 2);
  return means[means.size() / 2];
}

// From the shortest gaps first, so that each pass counts the frames in longer ones rightly.
double mean_step(const Gaps& gaps, double step) {
  for (const double longest : {1.4, 4.5, 64.5}) {
    double time = 0;
    double frames = 0;
    for (const std::vector<double>& own : gaps) {
      const std::vector<bool> kept = keeps_rate(own, step);
      for (std::size_t i = 0; i < own.size(); ++i) {
        const double count = own[i] / step;
        if (count > longest || !kept[i]) continue;
        time += own[i];
        frames += std::round(count);
      }
    }
    if (frames > 0) step = time / frames;
  }
  return step;
}

// Times with too few digits have two gaps, and the rarer comes as regularly as a leap year. One that is far
// from the other could as well be a lost frame.
void refuse_coarse_times(std::span<const Spot> spots, std::span<const double> sorted,
                         const FrameColumn& column) {
  constexpr std::size_t kFewestLeaps = 8;
  constexpr double kNearlyAll = 0.9;
  const auto count_of = [&](double gap) {
    return static_cast<double>(count_within(sorted, 0.99 * gap, 1.01 * gap));
  };
  const double low = sorted[sorted.size() / 25], high = sorted[sorted.size() - 1 - sorted.size() / 25];
  if (high < 1.4 * low || high > 2.01 * low || std::fmod(low, kDay) == 0 ||
      count_of(low) + count_of(high) < kNearlyAll * static_cast<double>(sorted.size()))
    return;
  const double rarer = count_of(low) < count_of(high) ? low : high;
  std::map<double, Index> leaps;  // at each time, the gaps since the last one
  each_track(spots, [&](std::span<const Spot> track) {
    for (Index i = 1, last = 0; i < std::ssize(track); ++i) {
      if (std::abs((track[i].frame - track[i - 1].frame) / rarer - 1) > 0.01) continue;
      if (last > 0) leaps[track[i].frame] = i - last;
      last = i;
    }
  });
  std::map<Index, double> alike;
  for (const auto& [time, since] : leaps) {
    for (Index from = std::max<Index>(2, since - 2); from <= since; ++from)
      alike[from] += 1 / static_cast<double>(leaps.size());
  }
  if (leaps.size() >= kFewestLeaps &&
      std::ranges::any_of(alike, [](const auto& one) { return one.second >= kNearlyAll; }))
    throw InputError(
        "{} has gaps of {:g} and {:g} in a regular pattern, as equal steps have if their times are saved "
        "with too "
        "little precision; save more digits, or number the frames and give those with ⟦frame-column⟧",
        column.label, low, high);
}

double step_of(std::span<const Spot> spots, const FrameColumn& column) {
  constexpr Index kFewGaps = 10;
  const Gaps gaps = gaps_of(spots);
  std::vector<double> sorted;
  for (const std::vector<double>& own : gaps) sorted.insert(sorted.end(), own.begin(), own.end());
  const double usual = column.usual_step;
  if (sorted.empty()) return usual > 0 ? usual : 1;
  if (2 * std::ranges::count(sorted, 1.0) > std::ssize(sorted) && !column.holds_times) return 1;
  std::ranges::sort(sorted);
  if (usual > 0 && (std::ssize(sorted) < kFewGaps
                        ? std::ranges::all_of(sorted, [&](double gap) { return is_on_schedule(gap / usual); })
                        : count_within(sorted, 0.99 * usual, 1.01 * usual) > 0))
    return usual;
  if (column.holds_times) refuse_coarse_times(spots, sorted, column);
  const double commonest = commonest_gap(sorted);
  // Spots that are seldom seen have gaps of all lengths, and a camera's frame is still 1.
  if (!column.holds_times && 3 * count_within(sorted, 1, 1) >= count_within(sorted, commonest, commonest))
    return 1;
  const double step = mean_step(gaps, typical_rate(gaps, commonest));
  const Index whole = std::ranges::count_if(sorted, [&](double gap) { return is_on_schedule(gap / step); });
  if (4 * count_within(sorted, 0.75 * step, 1.25 * step) < std::ssize(sorted) &&
      5 * whole < 4 * std::ssize(sorted))
    throw InputError(
        "{} does not rise in equal steps: its gaps run from {:g} to {:g}, and none is common; choose the "
        "frames "
        "with ⟦frame-column⟧",
        column.label, sorted.front(), sorted.back());
  return step;
}

// The spot that is nearest to the first frame after `from` that has one, or else the track's end.
std::size_t next_on_schedule(std::span<const Spot> track, std::size_t from, double step) {
  constexpr double kHorizon = 6;  // frames beyond the next spot
  const auto frames_to = [&](std::size_t to) { return (track[to].frame - track[from].frame) / step; };
  // Among many spots one is near any time by chance, so that one must be nearer.
  const auto serves = [&](std::size_t to) {
    return is_on_schedule(frames_to(to)) &&
           (to <= from + 2 || std::abs(miss_of(frames_to(to))) <= kNotedUnevenness);
  };
  std::size_t found = from + 1;
  while (found < track.size() && !serves(found))
    found = frames_to(found) > frames_to(from + 1) + kHorizon ? track.size() : found + 1;
  if (found >= track.size()) return track.size();
  const double frame = std::round(frames_to(found));
  while (found + 1 < track.size() &&
         std::abs(frames_to(found + 1) - frame) < std::abs(frames_to(found) - frame))
    ++found;
  return found;
}

// The schedule goes on past extra spots, unless one of them has started a new one.
std::vector<Spot> scheduled_spots(std::span<const Spot> track, double step) {
  std::vector<Spot> kept;
  for (std::size_t at = 0; at < track.size();) {
    kept.push_back(track[at]);
    const std::size_t found = next_on_schedule(track, at, step);
    while (at < found && track[at].frame - kept.back().frame <= kMostUnevenness * step) ++at;
    if (at < found && found < track.size() && next_on_schedule(track, at, step) >= found) at = found;
  }
  return kept;
}

// Halves and quarters stay exact, and so do their sums.
double fraction_of(double frames) {
  const double rounded = std::round(64 * frames) / 64;
  return rounded == std::round(rounded) ? rounded + 1.0 / 64 : rounded;
}

}  // namespace

Schedule count_frames(const Context& context, std::vector<Spot>& spots, const FrameColumn& column) {
  Schedule found{step_of(spots, column)};
  const double step = found.step;
  const auto is_whole = [](const Spot& spot) {
    return spot.frame == std::round(spot.frame) && std::abs(spot.frame) <= 1e15;
  };
  if (step == 1 && std::ranges::all_of(spots, is_whole)) return found;
  const auto [start, end] = std::ranges::minmax(spots, {}, &Spot::frame);
  if (!((end.frame - start.frame) / step < 1e14))
    throw InputError("{} spans more than 1e14 steps; choose the frames with ⟦frame-column⟧", column.label);
  std::vector<Spot> counted;
  double unevenness = 0;
  each_track(spots, [&, first = start.frame](std::span<const Spot> track) {
    std::vector<Spot> kept = scheduled_spots(track, step);
    const std::vector<double> gaps = gaps_of(kept)[0];
    const std::vector<bool> are_whole = keeps_rate(gaps, step);
    kept[0].frame = std::round((kept[0].frame - first) / step);
    for (std::size_t i = 0; i < gaps.size(); ++i) {
      const double frames = gaps[i] / step;
      kept[i + 1].frame = kept[i].frame + (are_whole[i] ? std::round(frames) : fraction_of(frames));
      found.pauses += are_whole[i] ? 0 : 1;
      if (are_whole[i] && frames < 1.5) unevenness = std::max(unevenness, std::abs(frames - 1));
    }
    counted.insert(counted.end(), kept.begin(), kept.end());
  });
  found.extra_spots = std::ssize(spots) - std::ssize(counted);
  spots = std::move(counted);
  context.note(fmt::format("{} rises in steps of {:.6g}; lags count these steps unless you pass {}",
                           column.label, step,
                           column.holds_times ? fmt::format("⟦frame-interval={:.6g}⟧", step)
                                              : "the time of one frame with ⟦frame-interval⟧"));
  if (unevenness > kNotedUnevenness)
    context.warn(fmt::format("{}: its steps are uneven by up to {:.0f}%, and are taken as equal",
                             column.label, 100 * unevenness));
  return found;
}

// A clock that only jitters stays within a frame of the count. A lost picture moves it by a whole one.
TimesOfFrames compare_times(std::span<const Spot> spots) {
  constexpr double kMostWander = 0.75;
  double time = 0, frames = 0;
  Index gaps = 0, rising = 0;
  for (std::size_t i = 1; i < spots.size(); ++i) {
    if (spots[i].track != spots[i - 1].track) continue;
    ++gaps;
    if (!(spots[i].time > spots[i - 1].time)) continue;
    ++rising;
    time += spots[i].time - spots[i - 1].time;
    frames += spots[i].frame - spots[i - 1].frame;
  }
  if (rising == 0 || 100 * rising < 99 * gaps) return {};
  TimesOfFrames found{time / frames};
  each_track(spots, [&](std::span<const Spot> track) {
    double least = 0, most = 0;
    for (const Spot& spot : track) {
      const double ahead = (spot.time - track[0].time) / found.per_frame - (spot.frame - track[0].frame);
      least = std::fmin(least, ahead);
      most = std::fmax(most, ahead);
    }
    found.agree &= most - least < kMostWander;
  });
  return found;
}

}  // namespace varclock
