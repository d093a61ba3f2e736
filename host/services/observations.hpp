// Observed rows or tracks, as a fit or a validation takes them.
#pragma once

#include "host/services/data_options.hpp"
#include "host/services/track_options.hpp"

namespace varclock {

struct ObservedRequest {
  ObservedRequest(Options& options, Solvers solvers)
      : model(options, {}, solvers),
        data(options, DataOptions::Form::kDetected),
        tracks(options, &data.table()) {}

  ModelOptions model;
  DataOptions data;
  TrackOptions tracks;
  std::vector<std::string> fitted;
};

struct Observations {
  SharedModel model;                        // of paths: with the noise of these tracks
  std::vector<std::vector<Observed>> sets;  // one, or one for each name
  std::vector<TrackName> names = {};
  bool is_by_row = false;  // each row of the one set is to be fitted, and has any name
};

// The steps of tracks are rows, with each run a group. The conditions `free` are not read, and for them the
// tracks' noise is measured unless it is stated. With `each`, every track or group is a set.
Observations read_observations(Engine& engine, const SharedModel& model, const ObservedRequest& request,
                               const std::vector<int>& free = {}, bool each = false);

std::vector<int> fitted_conditions(const Surrogate& model, std::span<const std::string> asked);
std::vector<double> conditions_of(std::span<const Observed> observed);
// So many densities of each row, and so many draws.
Workload workload_of(std::span<const Observed> observed, double each, double draws = 0);

}  // namespace varclock
