#include "host/tracks/track_columns.hpp"

#include <algorithm>
#include <cctype>

#include "host/base/text.hpp"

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
    {"buoy", "", "datetime", "", ""},  // things that drift or roam
    {"buoy_id", "", "timestamp", "", ""},
    {"drifter", "", "date_time", "", ""},
    {"", "", "hour", "", ""},
    {"individual-local-identifier", "", "date", "", ""},  // Movebank
    {"id", "timestep", "", "", "video"},                  // LAMMPS; late, since elsewhere it is the spot
    {"traj", "", "obs", "", ""},                          // the dimensions of NetCDF's trajectories
};

using Spellings = std::span<const char* const>;

constexpr std::array<const char*, 5> kLongitudes = {"lon", "longitude", "long", "lng", "decimallongitude"};
constexpr std::array<const char*, 3> kLatitudes = {"lat", "latitude", "decimallatitude"};
// Any other word, as in lat_error or long_axis, makes it something else.
constexpr std::array<const char*, 16> kBesideDegrees = {
    "",         "deg",      "degree", "degrees", "dd", "decimal", "gps",  "wgs",
    "location", "position", "pos",    "geo",     "e",  "n",       "east", "north"};

bool is_one_of(Spellings names, const Column& column) {
  std::string name = bare_name(column.name);
  std::ranges::replace_if(
      name, [](unsigned char c) { return std::isalpha(c) == 0; }, ' ');
  std::vector<std::string> words = split(name, ' ');
  std::erase_if(words, [](const std::string& word) { return std::ranges::count(kBesideDegrees, word) > 0; });
  return words.size() == 1 && std::ranges::count(names, words[0]) > 0;
}

// A simulation's time step is a time, since its snapshots are many steps apart.
bool numbers_pictures(const Table& table, int column) {
  return std::ranges::any_of(kTools, [&](const ToolColumns& tool) {
    return tool.frame != std::string_view("timestep") &&
           std::ranges::count(table.all_named(tool.frame), column) > 0;
  });
}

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

  std::vector<int> position(const std::vector<std::string>& given) {
    if (given.size() > 3) throw InputError("⟦position-columns⟧ takes one to three columns");
    std::vector<int> found(given.size());
    std::ranges::transform(given, found.begin(), [this](const std::string& name) { return required(name); });
    if (!given.empty()) return found;
    for (const char* axis : {"x", "y", "z"}) {
      const std::optional<int> column = in_role(&ToolColumns::position, axis);
      if (!column) break;
      found.push_back(*column);
    }
    if (!found.empty()) return found;
    for (const auto names : {Spellings(kLongitudes), Spellings(kLatitudes)}) {
      const auto column =
          std::ranges::find_if(table_.columns, [&](const Column& c) { return is_one_of(names, c); });
      if (column == table_.columns.end()) recognised({}, "x position", "⟦position-columns⟧");
      found.push_back(static_cast<int>(column - table_.columns.begin()));
    }
    return found;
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

// With no track, any other column might be one. The frame may be a date.
std::vector<int> TrackLayout::labels(const Table& table) const {
  std::vector<int> columns;
  for (int c = 0; c < std::ssize(table.columns); ++c) {
    if (c == movie || c == track || c == frame || c == time || c == date || c == visible ||
        ((!track || std::ranges::count(conditions, c) > 0) && std::ranges::count(position, c) == 0))
      columns.push_back(c);
  }
  return columns;
}

std::vector<int> TrackLayout::kept(const Table& table) const {
  std::vector<int> columns = labels(table);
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
  layout.time = numbers_pictures(table, layout.frame) ? std::nullopt : frame;
  layout.visible = Recogniser(table).named("visible");
  const auto is_there = [&](const std::string& name) { return !table.all_named(name).empty(); };
  const bool is_usual = given.position.empty() && std::ranges::all_of(given.usual_position, is_there);
  layout.position = find.position(is_usual ? given.usual_position : given.position);
  for (std::size_t c = 0; c < given.conditions.size(); ++c) {
    if (c < given.if_missing.size() && !is_there(given.conditions[c]))
      throw InputError("{}, or in a column of {}", given.if_missing[c], table.name);
    layout.conditions.push_back(find.required(given.conditions[c]));
  }
  const auto is_at = [&](Spellings names, std::size_t axis) {
    return axis < layout.position.size() && is_one_of(names, table.columns[layout.position[axis]]);
  };
  if (is_at(kLatitudes, 0) && is_at(kLongitudes, 1)) std::swap(layout.position[0], layout.position[1]);
  layout.is_geographic = given.are_degrees || (is_at(kLongitudes, 0) && is_at(kLatitudes, 1));
  if (layout.is_geographic && layout.position.size() < 2)
    throw InputError("⟦degrees!⟧ needs the longitude and the latitude; name them with ⟦position-columns⟧");
  if (given.movie.empty() && layout.movie == layout.track) layout.movie.reset();
  std::vector<std::optional<int>> chosen{layout.movie, layout.track, layout.frame};
  chosen.insert(chosen.end(), layout.position.begin(), layout.position.end());
  for (const std::optional<int>& column : chosen) {
    if (column && std::ranges::count(chosen, column) > 1)
      throw InputError("{}: column {} is chosen twice", table.name, table.label(*column));
  }
  chosen.insert(chosen.end(), layout.conditions.begin(), layout.conditions.end());
  const auto if_free = [&](std::optional<int> column) {
    return std::ranges::count(chosen, column) == 0 ? column : std::nullopt;
  };
  if (!layout.time && given.frame.empty())
    layout.time = if_free(Recogniser(table).in_role(&ToolColumns::time));
  chosen.push_back(layout.time);
  layout.date = if_free(find.named("date"));
  layout.twins = std::move(find.twins);
  return layout;
}

}  // namespace varclock
