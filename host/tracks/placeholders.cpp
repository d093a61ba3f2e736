#include "host/tracks/placeholders.hpp"

#include <algorithm>

#include "host/base/error.hpp"

namespace varclock {

void drop_empty_fixes(const Context& context, std::vector<Spot>& spots, const std::string& name) {
  constexpr double kNear = 1;  // degree
  const auto distance = [](const Spot& spot) {
    return std::hypot(std::remainder(spot.position[0], 360), spot.position[1]);
  };
  std::vector<Spot> kept;
  each_track(spots, [&](std::span<const Spot> track) {
    for (std::size_t first = 0, end = 0; first < track.size(); first = end + 1) {
      for (end = first; end < track.size() && distance(track[end]) == 0;) ++end;
      const auto is_near = [&](std::size_t at) { return at < track.size() && distance(track[at]) < kNear; };
      for (std::size_t at = is_near(first - 1) || is_near(end) ? first : end; at <= end && at < track.size();
           ++at)
        kept.push_back(track[at]);
    }
  });
  if (kept.size() < spots.size())
    context.warn(fmt::format(
        "{}: {} fixes are at latitude 0 and longitude 0, far from their tracks, and count as gaps", name,
        spots.size() - kept.size()));
  spots = std::move(kept);
}

void refuse_padding(std::span<const Spot> spots, const std::string& name) {
  const auto is_placed = [](const Spot& spot) { return spot.position != Position{}; };
  const auto square = [](const Position& a, const Position& b) {
    return std::pow(a[0] - b[0], 2) + std::pow(a[1] - b[1], 2) + std::pow(a[2] - b[2], 2);
  };
  double jumps = 0, jump_squares = 0, steps = 0, step_squares = 0, padded = 0, zeros_within = 0;
  each_track(spots, [&](std::span<const Spot> track) {
    const Index first = std::ranges::find_if(track, is_placed) - track.begin();
    const Index end = track.rend() - std::find_if(track.rbegin(), track.rend(), is_placed);
    if (first >= end) return;
    for (const auto& [zeros, edge] : {std::pair{first, first}, {std::ssize(track) - end, end - 1}}) {
      if (zeros < 2) continue;
      ++jumps;
      jump_squares += square(track[edge].position, {});
      padded += static_cast<double>(zeros);
    }
    for (Index i = first + 1; i < end; ++i, ++steps) {
      step_squares += square(track[i].position, track[i - 1].position);
      zeros_within += is_placed(track[i]) ? 0 : 1;
    }
  });
  if (jump_squares * steps > 3 * step_squares * jumps && 10 * zeros_within < padded)
    throw InputError(
        "{}: {} tracks jump to exactly 0 at an end and stay there, so they look padded with zeros; pad them "
        "with NaN, "
        "or leave those rows out",
        name, jumps);
}

}  // namespace varclock
