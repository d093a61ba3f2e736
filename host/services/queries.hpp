// What any model gives: draws, moments, log densities and transport.
#pragma once

#include "host/services/data_options.hpp"
#include "host/services/paths.hpp"

namespace varclock {

struct SampleRequest {
  explicit SampleRequest(Options& declared);

  const Options& options;
  Index count = 0;
  ModelOptions model;
  DataOptions data;
  std::vector<std::string> given;  // coordinates that the table fixes
};

// Draws come in slices of `count` rows: one for each time, or for each row of the conditions.
struct SampleShape {
  Index count, slices;
  bool is_by_row;
};

// `open` gives the sink that takes the draws. The result is the places, unless each row has its own.
Answer<std::vector<Place>> sample(Engine& engine, const SharedModel& model, const SampleRequest& request,
                                  const std::function<SampleSink(const SampleShape&)>& open);
// `count` draws for each row's conditions, as the slice of that row.
void draw_for_rows(Distribution& distribution, const ConditionedRows& rows, Index count,
                   const SampleSink& sink);

struct MomentsRequest {
  explicit MomentsRequest(Options& declared);

  const Options& options;
  ModelOptions model;
  DataOptions data;
  std::optional<Index> count;
};

struct PlacedMoments {
  std::vector<Place> places;
  MomentTable moments;
  bool is_by_row = false;
};

Answer<PlacedMoments> moments(Engine& engine, const SharedModel& model, const MomentsRequest& request);

// For a verb that gives something for each row of a table.
struct RowsRequest {
  explicit RowsRequest(Options& options, bool takes_time = true);

  // Checked against the model, which is then the engine's distribution.
  ConditionedRows read(Engine& engine, const SharedModel& bound, const GivenConditions& given) const;

  ModelOptions model;
  DataOptions data;
};

struct LogpRequest : RowsRequest {
  explicit LogpRequest(Options& declared);

  const Options& options;
  TrackOptions tracks;
  bool flags_outside = false;
  std::vector<std::string> gradient, only;
};

// In nats, for a density in the rows' units, and perhaps with the column "outside".
Answer<Samples> logp(Engine& engine, const SharedModel& model, const LogpRequest& request);
// For a model of paths.
Answer<TrackDensities> logp_of_tracks(Engine& engine, const SharedModel& model, const LogpRequest& request);

struct TransportRequest : RowsRequest {
  explicit TransportRequest(Options& options);

  std::string start, end;
};

// The rows keep their order and their weights.
Answer<Samples> transport(Engine& engine, const SharedModel& model, const TransportRequest& request);

}  // namespace varclock
