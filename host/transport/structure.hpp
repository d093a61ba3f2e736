// How fine the structure of samples on one axis is, and the clusters that carry it.
#pragma once

#include <span>
#include <vector>

#include "host/transport/mixture.hpp"

namespace varclock {

struct FinestStructure {
  double width;     // the standard deviation of a normal that is as dense as the densest place
  double position;  // of that place
};

// The width is at most the samples' standard deviation.
FinestStructure finest_structure(std::span<const double> sorted);

// A mixture of at most `most` normals. Empty unless the samples' spread is many times `width`.
std::vector<Component> find_clusters(std::span<const double> sorted, double width, int most);

}  // namespace varclock
