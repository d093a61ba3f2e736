// Which columns of a table are the track, the frame and the position, by the names that tracking tools give
// them.
#pragma once

#include <memory>

#include "host/formats/column_gate.hpp"

namespace varclock {

// The names under which a gate knows the one unit of all axes, and that of the times.
inline constexpr const char *kPositionMeaning = "the position", *kFrameMeaning = "the frame";

// By name or number. What is left empty is recognised by its name. The track and the movie may be "none".
struct TrackColumns {
  std::string track, frame;
  std::vector<std::string> position;
  std::string movie = {};
  std::vector<std::string> usual_position =
      {};                                    // taken where no position is named and the table has them all
  std::vector<std::string> conditions = {};  // of a track, or its position
  std::vector<std::string> if_missing = {};  // the error for each, if there is a special one
  std::shared_ptr<ColumnGate> gate = std::make_shared<ColumnGate>();
  bool are_degrees = false;    // the position starts with longitude and latitude, whatever their names
  double usual_time_step = 0;  // of a model's frame
};

struct TrackLayout {
  std::optional<int> movie, track;
  int frame = 0;
  std::optional<int> time;  // the frame's own column unless that numbers the pictures, or one beside it
  std::optional<int> date;  // beside a time that may be only that of the day
  std::optional<int> visible;
  std::vector<int> position;
  bool is_geographic = false;              // the position starts with longitude and latitude
  std::vector<std::pair<int, int>> twins;  // a chosen column, and another of its name, which must be equal
  std::vector<int> conditions = {};

  // The columns that are read, and those of them that are names.
  std::vector<int> kept(const Table& table) const;
  std::vector<int> labels(const Table& table) const;
};

TrackLayout choose_track_columns(const Table& table, const TrackColumns& given);

}  // namespace varclock
