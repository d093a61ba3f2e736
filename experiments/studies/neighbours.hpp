// The nearest-centre precision and recall of points in a plane, as the paper defines them.
#pragma once

#include <span>
#include <vector>

namespace varclock {

// For k = 1 to `most`: the share of `others` that lie within the k-th neighbour's distance of their nearest
// centre. With real centres it is the precision, and with generated ones the recall. Rows are (x, y).
std::vector<double> nearest_centre_coverage(std::span<const double> centres, std::span<const double> others,
                                            int most);

}  // namespace varclock
