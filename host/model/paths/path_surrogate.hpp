// A path model behind the one interface of a model. Its rows are steps, and what asks for one time's
// distribution is refused.
#pragma once

#include "host/model/paths/confinement.hpp"
#include "host/model/surrogate.hpp"

namespace varclock {

inline constexpr const char* kOnlyPaths =
    "this model is of whole paths, and has no time of its own: draw with `paths`, or give tracks to the "
    "likelihood, a fit or a validation. For the distribution at one lag, use `learn`";

SharedModel surrogate_of(PathModel model);

// Empty for an axis that is free.
std::string confinement_sentence(const std::string& axis, const Confinement& own);

// Warns if the model's steps are of another size than any stretch of the training tracks.
void warn_of_step_sizes(const Context& context, const PathModel& model, const TrackRuns& tracks);

// The first few, in the plane of the first two axes, or against the frame. Each starts at 0.
Panel paths_panel(const std::string& title, const TrackRuns& tracks, Index length);

}  // namespace varclock
