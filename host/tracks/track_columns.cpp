#include "host/tracks/track_columns.hpp"

#include <algorithm>
#include <numeric>

namespace varclock {
namespace {

// In any letter case, and without a unit. A position is its prefix and then x, y or z.
struct ToolColumns {
  const char *track, *frame, *time, *position, *movie;
};

// Each role goes to the first name in this table that a file has. A time serves where there is no frame.
constexpr ToolColumns kTools[] = {
    {"track_id", "frame", "position_t", "position_", ""},  // TrackMate
    {"trajectory", "frame", "", "", "source_file"},        // MOSAIC, saspt
    {"particle", "frame", "", "", ""},                     // trackpy, and the XML of TrackMate and ISBI
    {"track", "frame_id", "t", "pos_", "movie"},           // tables of one's own
    {"trackid", "", "time", "position ", ""},              // Imaris
    {"track id", "slice", "", "", "file"},                 // TrackMate's second header; ImageJ's results
    {"track.id", "frame", "", "", ""},                     // swift
    {"traj_idx", "frame", "", "", "fov"},                  // the AnDi challenge
    {"track n°", "slice n°", "", "", ""},                  // Manual Tracking
    {"tid", "", "t", "", ""},                              // MTrackJ, whose PID counts points and not frames
    {"particle_id", "", "", "", "movie_id"},               // tables of one's own
    {"trajectory_id", "", "", "", "filename"},
    {"id", "timestep", "", "", "video"},  // LAMMPS; last, since elsewhere it is the spot
};

class Recogniser {
 public:
  explicit Recogniser(const Table& table) : table_(table) {}

  std::optional<int> named(const std::string& name) {
    const std::vector<int> found = table_.all_named(name);
    for (std::size_t i = 1; i < found.size(); ++i) twins.emplace_back(found[0], found[i]);
    return found.empty() ? std::nullopt : std::optional(found[0]);
  }

  int required(const std::string& name) {
    const std::optional<int> found = named(name);
    return found ? *found : table_.require(name);
  }

  std::optional<int> in_role(const char* ToolColumns::*role, const std::string& suffix = {}) {
    for (const ToolColumns& tool : kTools) {
      if (const auto found = named(tool.*role + suffix)) return found;
    }
    return std::nullopt;
  }

  std::optional<int> label(const char* ToolColumns::*role, const std::string& given) {
    if (given == "none" && table_.all_named(given).empty()) return std::nullopt;
    return given.empty() ? in_role(role) : required(given);
  }

  int recognised(std::optional<int> found, const char* what, const char* flag) const {
    if (found) return *found;
    throw InputError("{}: no column is recognised as the {}; give its name, or its number from 1, with {}",
                     table_.name, what, flag);
  }

  std::vector<std::pair<int, int>> twins;

 private:
  const Table& table_;
};

}  // namespace

// With no track, any other column might be one.
std::vector<int> TrackLayout::labels(const Table& table) const {
  std::vector<int> columns;
  for (int c = 0; c < std::ssize(table.columns); ++c) {
    if (c == movie || c == track || (!track && c != frame && std::ranges::count(position, c) == 0))
      columns.push_back(c);
  }
  return columns;
}

std::vector<int> TrackLayout::kept(const Table& table) const {
  std::vector<int> columns = labels(table);
  columns.push_back(frame);
  columns.insert(columns.end(), position.begin(), position.end());
  for (const auto& pair : twins) columns.push_back(pair.second);
  return columns;
}

TrackLayout choose_track_columns(const Table& table, const TrackColumns& given) {
  Recogniser find(table);
  TrackLayout layout;
  layout.track = find.label(&ToolColumns::track, given.track);
  layout.movie = find.label(&ToolColumns::movie, given.movie);
  std::optional<int> frame =
      given.frame.empty() ? find.in_role(&ToolColumns::frame) : find.required(given.frame);
  if (!frame) frame = find.in_role(&ToolColumns::time);
  if (!frame && !layout.track && given.track.empty())
    find.recognised({}, "track", "⟦track-column⟧, and the frame's with ⟦frame-column⟧");
  layout.frame = find.recognised(frame, "frame", "⟦frame-column⟧");
  if (given.position.size() > 3) throw InputError("⟦position-columns⟧ takes one to three columns");
  for (const std::string& name : given.position) layout.position.push_back(find.required(name));
  for (const char* axis : {"x", "y", "z"}) {
    const std::optional<int> found =
        given.position.empty() ? find.in_role(&ToolColumns::position, axis) : std::nullopt;
    if (!found && !layout.position.empty()) break;
    layout.position.push_back(find.recognised(found, "x position", "⟦position-columns⟧"));
  }
  if (given.movie.empty() && layout.movie == layout.track) layout.movie.reset();
  std::vector<std::optional<int>> chosen{layout.movie, layout.track, layout.frame};
  chosen.insert(chosen.end(), layout.position.begin(), layout.position.end());
  for (const std::optional<int>& column : chosen) {
    if (column && std::ranges::count(chosen, column) > 1)
      throw InputError("{}: column {} is chosen twice", table.name, table.label(*column));
  }
  layout.twins = std::move(find.twins);
  return layout;
}

}  // namespace varclock
