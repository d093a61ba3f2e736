// How much noise the positions of tracks have, beyond that of the tracks that a model learned from.
#pragma once

#include "host/model/paths/path_model.hpp"
#include "kernels/backend.hpp"

namespace varclock {

// That of rounding, where the tracks are in whole pixels and the model's were finer.
Position rounding_variances(const PathModel& model, const TrackRuns& tracks);

// The variance that all the sets share, each with its own conditions `free`. It is 0 unless it is beyond
// chance.
double measured_noise(const PathModel& model, Backend& backend, std::span<const TrackRuns> sets,
                      const std::vector<int>& free);

}  // namespace varclock
