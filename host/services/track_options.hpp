// The options that say how to read tracks, and the one place where tracks are bound to a model.
#pragma once

#include "host/services/model_options.hpp"
#include "host/tracks/track_set.hpp"

namespace varclock {

struct ModelTracks {
  SharedModel model;  // with the noise that is stated for the tracks, or else that of their pixels
  TrackRuns tracks;
};

class TrackOptions {
 public:
  // With `table`, the command has the options of tables already, and takes rows as well as tracks.
  explicit TrackOptions(Options& options, const TableOptions* table = nullptr, bool has_model = false);
  TrackOptions(const TrackOptions&) = delete;
  TrackOptions& operator=(const TrackOptions&) = delete;

  const TableOptions& table() const { return table_; }
  // `wanted` has the conditions to read, and the position's usual names.
  TrackSet read(const Context& context, std::span<const std::string> names, TrackColumns wanted = {}) const;
  // For a model of paths. What is `given` holds for all tracks, and the conditions `unknown` are 0.
  ModelTracks read_for(const Context& context, const SharedModel& shared, std::span<const std::string> names,
                       const GivenConditions& given, std::span<const std::string> unknown = {}) const;
  // Refuses the options of tracks for a model of rows, and the reverse.
  void check_use(bool has_tracks) const;

  // Refuses them all, and those of tables.
  void refuse_all(const std::string& needed) const;
  bool states_noise() const { return !noise_.empty(); }
  // Of a step, for the column of lags.
  double lag_unit(const TrackSet& tracks) const {
    return options_.given("--frame-interval") ? interval * tracks.stride() : 1;
  }

  PixelSize pixel_size;
  double interval = 1;

 private:
  SharedModel with_noise(const Context& context, const SharedModel& model, const TrackSet& set,
                         const TrackRuns& tracks) const;

  const Options& options_;
  std::vector<double> box_, noise_;
  TrackColumns columns_;
  TableOptions own_table_;
  const TableOptions& table_;
};

}  // namespace varclock
