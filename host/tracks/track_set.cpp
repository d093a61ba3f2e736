#include "host/tracks/track_set.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"

namespace varclock {
namespace {

std::optional<int> first_named(const Table& table, std::initializer_list<std::string> names) {
  for (const std::string& name : names) {
    if (const auto found = table.find(name)) return found;
  }
  return std::nullopt;
}

// Track, frame, then the positions.
std::vector<int> choose_track_columns(const Table& table, const TrackColumns& given) {
  const auto require = [&](const std::optional<int>& found, const char* what, const char* flag) {
    if (found) return *found;
    throw InputError("{}: no column is recognised as the {}; give its name, or its number from 1, with {}",
                     table.name, what, flag);
  };
  const auto axis = [&](const std::string& name) {
    return first_named(table, {"position_" + name, name, "position " + name, "pos_" + name});
  };
  std::vector<int> chosen{
      given.track.empty() ? require(first_named(table, {"track_id", "trajectory", "particle", "track",
                                                        "trackid", "track id"}),
                                    "track", "--track-column")
                          : table.require(given.track),
      given.frame.empty()
          ? require(first_named(table, {"frame", "frame_id", "slice"}), "frame", "--frame-column")
          : table.require(given.frame)};
  if (given.position.size() > 3) throw InputError("--position-columns takes one to three columns");
  for (const std::string& name : given.position) chosen.push_back(table.require(name));
  if (given.position.empty()) {
    chosen.push_back(require(axis("x"), "x position", "--position-columns"));
    if (const auto y = axis("y")) {
      chosen.push_back(*y);
      if (const auto z = axis("z")) chosen.push_back(*z);
    }
  }
  for (const int column : chosen) {
    if (std::ranges::count(chosen, column) > 1)
      throw InputError("{}: column {} is chosen twice", table.name, table.label(column));
  }
  return chosen;
}

}  // namespace

TrackSet::TrackSet(const Context& context, const fs::path& path, const TrackColumns& columns,
                   const TableOptions& options, double pixel_size) {
  std::vector<int> chosen;
  const Table table = read_table(context, path, options, [&](const Table& names) {
    return chosen = choose_track_columns(names, columns);
  });
  for (const int c : chosen) {
    // TrackMate leaves the track of an unlinked spot empty, or writes None. Other text is a fault.
    const Column& column = table.columns[c];
    const bool unlinked = c == chosen[0] && !column.meant_as_numbers && column.faults < table.rows;
    if (column.faults > column.empty_cells && !unlinked) table.numbers(c);
  }
  axes_ = static_cast<int>(chosen.size()) - 2;
  for (Index row = 0; row < table.rows; ++row) {
    const auto cell = [&](int role) { return table.columns[chosen[role]].values[row]; };
    if (std::ranges::any_of(chosen, [&](int c) { return std::isnan(table.columns[c].values[row]); }))
      continue;
    Spot spot{cell(0), cell(1), {}};
    if (spot.frame != std::round(spot.frame) || std::abs(spot.frame) > 1e15) {
      throw InputError(
          "{}: the frame {} in column {} is not a whole number; choose the frames with --frame-column",
          table.name, spot.frame, table.label(chosen[1]));
    }
    for (int a = 0; a < axes_; ++a) spot.position[a] = pixel_size * cell(2 + a);
    spots_.push_back(spot);
  }
  if (const Index unused = table.rows - std::ssize(spots_); unused > 0)
    context.warn(fmt::format("{}: {} of {} rows lack a track, a frame or a position, and are left out",
                             table.name, unused, table.rows));
  std::ranges::sort(spots_, {}, [](const Spot& spot) { return std::pair{spot.track, spot.frame}; });
  drop_repeated_frames(context, table.name);
  find_moving_axes(table.name);
}

// A track that splits has two spots in a frame, and nothing says which continues it.
void TrackSet::drop_repeated_frames(const Context& context, const std::string& name) {
  std::vector<Spot> kept;
  std::optional<Spot> first_repeat;
  for (std::size_t i = 0; i < spots_.size(); ++i) {
    const auto same = [&](std::size_t j) {
      return j < spots_.size() && spots_[j].track == spots_[i].track && spots_[j].frame == spots_[i].frame;
    };
    if (!same(i - 1) && !same(i + 1)) {
      kept.push_back(spots_[i]);
    } else if (!first_repeat) {
      first_repeat = spots_[i];
    }
  }
  if (first_repeat) {
    context.warn(
        fmt::format("{}: {} spots have a repeated frame in their track, first frame {} of track {}; those "
                    "frames count as gaps",
                    name, spots_.size() - kept.size(), first_repeat->frame, first_repeat->track));
  }
  spots_ = std::move(kept);
}

void TrackSet::find_moving_axes(const std::string& name) {
  for (int a = 0; a < axes_; ++a) {
    const auto moves = [a](const Spot& from, const Spot& to) {
      return from.track == to.track && from.position[a] != to.position[a];
    };
    if (std::ranges::adjacent_find(spots_, moves) == spots_.end()) continue;
    moving_.push_back(a);
    names_.push_back(std::string("d") + "xyz"[a]);
  }
  if (moving_.empty())
    throw InputError("{} has no track that moves; check the track and position columns", name);
}

Samples TrackSet::displacements(Index lag) const {
  Samples samples{names_, {}};
  auto later = spots_.begin();
  for (const Spot& spot : spots_) {
    const std::pair wanted{spot.track, spot.frame + static_cast<double>(lag)};
    while (later != spots_.end() && std::pair{later->track, later->frame} < wanted) ++later;
    if (later == spots_.end() || std::pair{later->track, later->frame} != wanted) continue;
    for (const int a : moving_) samples.values.push_back(later->position[a] - spot.position[a]);
    samples.groups.push_back(std::bit_cast<std::uint64_t>(spot.track));
  }
  return samples;
}

void TrackSet::unwrap(const Context& context, std::span<const double> sides) {
  if (sides.size() != 1 && std::ssize(sides) != axes_)
    throw InputError("--box takes one side, or one for each of the {} axes", axes_);
  for (int a = 0; a < axes_; ++a) {
    const double side = sides[sides.size() == 1 ? 0 : a];
    if (side < 0) throw InputError("a side of --box cannot be negative");
    Index doubtful = 0;
    for (std::size_t i = 1; side > 0 && i < spots_.size(); ++i) {
      if (spots_[i].track != spots_[i - 1].track) continue;
      const double turns = (spots_[i].position[a] - spots_[i - 1].position[a]) / side;
      spots_[i].position[a] -= side * std::round(turns);
      doubtful += std::abs(turns - std::round(turns)) > 0.4 ? 1 : 0;
    }
    if (doubtful > 0)
      context.warn(
          fmt::format("{} steps in {} are nearly half of --box, so they may be unwrapped wrongly; check its "
                      "size and unit",
                      doubtful, "xyz"[a]));
  }
}

std::vector<double> TrackSet::extents() const {
  std::vector<double> result;
  for (const int a : moving_) {
    const auto [low, high] =
        std::ranges::minmax(spots_, {}, [a](const Spot& spot) { return spot.position[a]; });
    result.push_back(high.position[a] - low.position[a]);
  }
  return result;
}

Index TrackSet::track_count() const {
  Index count = 0;
  for (std::size_t i = 0; i < spots_.size(); ++i)
    count += i == 0 || spots_[i].track != spots_[i - 1].track ? 1 : 0;
  return count;
}

}  // namespace varclock
