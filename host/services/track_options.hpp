// The options that say how to read tracks, and the one place where tracks are bound to a model.
#pragma once

#include "host/services/model_options.hpp"
#include "host/tracks/track_set.hpp"

namespace varclock {

class TrackOptions {
 public:
  // With `table`, the command has the options of tables already, and takes rows as well as tracks.
  explicit TrackOptions(Options& options, const TableOptions* table = nullptr);
  TrackOptions(const TrackOptions&) = delete;
  TrackOptions& operator=(const TrackOptions&) = delete;

  const TableOptions& table() const { return table_; }
  // `wanted` has the conditions to read, and the position's usual names.
  TrackSet read(const Context& context, std::span<const std::string> names, TrackColumns wanted = {}) const;
  // For a model of paths. What is `given` holds for all tracks, and the conditions `unknown` are 0.
  TrackRuns read_for(const Context& context, const Surrogate& model, std::span<const std::string> names,
                     const GivenConditions& given, std::span<const std::string> unknown = {}) const;
  // Refuses the options of tracks for a model of rows, and the reverse.
  void check_use(bool has_tracks) const;

  double pixel_size = 1, interval = 1;

 private:
  const Options& options_;
  std::vector<double> box_;
  TrackColumns columns_;
  TableOptions own_table_;
  const TableOptions& table_;
};

}  // namespace varclock
