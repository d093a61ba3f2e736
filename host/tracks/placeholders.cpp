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
  struct Ends {
    double jumps = 0, squares = 0, zeros = 0;
  } early, late;
  double moves = 0, move_squares = 0, rests = 0, visits = 0;  // between the ends; a visit is to the origin
  each_track(spots, [&](std::span<const Spot> track) {
    const Index first = std::ranges::find_if(track, is_placed) - track.begin();
    const Index end = track.rend() - std::find_if(track.rbegin(), track.rend(), is_placed);
    if (first >= end) return;
    const auto add = [&](Ends& own, Index zeros, Index edge) {
      if (zeros > 1)
        own = {own.jumps + 1, own.squares + square(track[edge].position, {}),
               own.zeros + static_cast<double>(zeros)};
    };
    add(early, first, first);
    add(late, std::ssize(track) - end, end - 1);
    for (Index i = first + 1; i < end; ++i) {
      const double own = square(track[i].position, track[i - 1].position);
      ++(own > 0 ? moves : rests);
      move_squares += own;
      visits += is_placed(track[i]) ? 0 : 1;
    }
  });
  // A track that is measured from its start may well rest there, if it rests elsewhere too.
  for (const auto& [own, like] : {std::pair{early, rests}, {late, visits}}) {
    if (own.squares * moves > 3 * move_squares * own.jumps && 10 * like < own.zeros)
      throw InputError(
          "{}: {} tracks jump to exactly 0 at an end and stay there, so they look padded with zeros; pad "
          "them with "
          "NaN, or leave those rows out",
          name, own.jumps);
  }
}

}  // namespace varclock
