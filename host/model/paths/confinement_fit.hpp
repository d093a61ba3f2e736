// Whether tracks return to a mean, which shows as a law that saturates, and how their bounds are best opened.
#pragma once

#include "host/model/paths/confinement.hpp"
#include "kernels/context.hpp"

namespace varclock {

// `bounds` has those of each axis, or is empty. So is the result, if nothing confines the tracks.
std::vector<Confinement> confinement_of(const Context& context, const TrackRuns& tracks, int memory,
                                        std::span<const std::pair<double, double>> bounds, bool may_return);

}  // namespace varclock
