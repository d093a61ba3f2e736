// What in a set of steps would mislead a model with one law and no drift. The steps' groups are their tracks.
#pragma once

#include "host/base/samples.hpp"

namespace varclock {

// Some steps cross nearly the whole `extent` of the positions, and hardly any cross half of it.
bool looks_wrapped(std::span<const double> steps, double extent);

// These are true only far beyond chance, and at a size that matters.
bool has_unequal_axes(const Samples& steps);
bool drifts(const Samples& steps, int column);

}  // namespace varclock
