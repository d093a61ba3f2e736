#include "host/model/paths/step_split.hpp"

#include <algorithm>
#include <bit>

namespace varclock {
namespace {

constexpr Index kFewestHeldTracks = 30;

// Equal for equal stretches of three steps, to about four digits.
std::vector<std::uint64_t> step_keys(const TrackRuns& tracks) {
  std::vector<std::uint64_t> keys(tracks.step_count());
  for (const TrackRun& run : tracks.runs) {
    for (Index i = run.first; i < run.first + run.count; ++i) {
      for (Index at = std::max(run.first, i - 2) * tracks.dims; at < (i + 1) * tracks.dims; ++at)
        keys[i] = (keys[i] + ((std::bit_cast<std::uint64_t>(tracks.steps[at]) + (1ULL << 38U)) >> 39U)) *
                  0x9E3779B97F4A7C15;
    }
  }
  return keys;
}

}  // namespace

StepSplit split_steps(const TrackRuns& tracks, std::uint64_t seed) {
  const std::vector<std::uint64_t> keys = step_keys(tracks);
  std::vector<std::uint64_t> distinct = keys;
  std::ranges::sort(distinct);
  const Index kinds = std::unique(distinct.begin(), distinct.end()) - distinct.begin();
  const bool overlap = 3 * kinds < 2 * std::ssize(keys);
  const std::vector<Index> last_runs = tracks.last_runs();
  const Index first_track = path_words(seed, kHeldOutChoice, 0).x % kHeldOutShare;
  std::vector<bool> held(keys.size());
  for (Index track = first_track; track < std::ssize(last_runs); track += kHeldOutShare) {
    const TrackRun& last = tracks.runs[last_runs[track]];
    std::fill(held.begin() + tracks.runs[track > 0 ? last_runs[track - 1] + 1 : 0].first,
              held.begin() + last.first + last.count, true);
  }
  const Index count = std::ranges::count(held, true);
  const bool has_tracks = std::ssize(last_runs) >= kFewestHeldTracks &&
                          3 * kHeldOutShare * count > std::ssize(held) && 3 * count < std::ssize(held);
  // Steps on a lattice repeat without any overlap, and have too few values to be held out by them.
  const bool has_values = kinds > 1000;
  const Index counted = has_values && overlap ? kinds : tracks.step_count();
  if (has_tracks && (!overlap || !has_values)) return {held, counted};
  for (std::size_t i = 0; i < keys.size(); ++i)
    held[i] = has_values ? path_words(seed, kHeldOutChoice, keys[i]).x % kHeldOutShare == 0
                         : static_cast<Index>(i) % kHeldOutShare == first_track;
  return {held, counted};
}

}  // namespace varclock
