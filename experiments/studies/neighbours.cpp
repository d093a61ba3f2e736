#include "experiments/studies/neighbours.hpp"

#include <algorithm>
#include <cmath>
#include <nanoflann.hpp>

#include "host/base/error.hpp"

namespace varclock {
namespace {

// nanoflann fixes these names.
struct PlanePoints {
  std::span<const double> values;

  std::size_t kdtree_get_point_count() const { return values.size() / 2; }
  double kdtree_get_pt(std::size_t i, std::size_t axis) const { return values[2 * i + axis]; }
  template <class Box>
  bool kdtree_get_bbox(Box& /*box*/) const {
    return false;
  }
};

using PlaneTree = nanoflann::KDTreeSingleIndexAdaptor<nanoflann::L2_Simple_Adaptor<double, PlanePoints>,
                                                      PlanePoints, 2, std::uint32_t>;

}  // namespace

std::vector<double> nearest_centre_coverage(std::span<const double> centres, std::span<const double> others,
                                            int most) {
  const auto finite = [](double value) { return std::isfinite(value); };
  if (std::ssize(centres) / 2 <= most || !std::ranges::all_of(centres, finite) ||
      !std::ranges::all_of(others, finite))
    throw InputError("precision and recall need finite points, and more than {} of them", most);
  const PlanePoints points{centres};
  const PlaneTree tree(2, points);
  std::vector<std::uint32_t> found(most + 1);
  std::vector<double> squares(most + 1);
  std::vector<double> coverage(most);
  for (std::size_t at = 0; at < others.size(); at += 2) {
    std::uint32_t nearest = 0;
    double square = 0;
    tree.knnSearch(&others[at], 1, &nearest, &square);
    // The centre or a duplicate of it comes first, so entry k is at the k-th neighbour's distance either way.
    tree.knnSearch(&centres[2 * std::size_t{nearest}], most + 1, found.data(), squares.data());
    for (int k = 1; k <= most; ++k) coverage[k - 1] += square <= squares[k] ? 1 : 0;
  }
  for (double& count : coverage) count /= static_cast<double>(others.size()) / 2;
  return coverage;
}

}  // namespace varclock
