#include "kernels/image_table.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/math/knots.hpp"

namespace varclock {

ImageGrid::ImageGrid(const PullForm& form, const Level& start)
    : dims_(form.dims), side_(dims_ == 1 ? 2048 : 80), reach_(dims_ == 1 ? 8 : 4) {
  for (int j = 0; j < dims_; ++j)
    density_[j] = static_cast<float>(side_ - 1) / (2 * reach_ * math::axis_of(form, start, j).r);
}

std::vector<float> ImageGrid::points() const {
  std::vector<float> points;
  for (const float shift : {0.0F, 0.5F}) {
    for (int node = 0; node < (dims_ == 1 ? side_ : side_ * side_); ++node) {
      for (int j = 0; j < dims_; ++j) {
        const int along = j == 0 ? node % side_ : node / side_;
        points.push_back((static_cast<float>(along) + shift - static_cast<float>(side_ - 1) / 2) /
                         density_[j]);
      }
    }
  }
  return points;
}

// The error is judged by how far the start would have to move to cause it, so narrow beams are held to their
// own width.
bool ImageTable::is_smooth(int column, int row, const float* middle) const {
  constexpr float kTolerance = 0.004F;  // of a cell
  const std::array place{static_cast<float>(column) + 0.5F, static_cast<float>(row) + 0.5F};
  std::array<float, 2> found{};
  if (grid_.dims_ == 1) {
    table().interpolate_at<1>(place, found.data());
    return std::abs(found[0] - middle[0]) <= kTolerance * (images_[column + 1] - images_[column]);
  }
  table().interpolate_at<2>(place, found.data());
  const float* corner = &images_[Index{2} * (row * grid_.side_ + column)];
  const auto side = [&](int to) { return std::array{corner[to] - corner[0], corner[to + 1] - corner[1]}; };
  const auto area = [](std::array<float, 2> a, std::array<float, 2> b) { return a[0] * b[1] - a[1] * b[0]; };
  const std::array error{found[0] - middle[0], found[1] - middle[1]};
  const float cell = area(side(2), side(2 * grid_.side_));
  return std::hypot(area(error, side(2)), area(error, side(2 * grid_.side_))) <= kTolerance * cell;
}

ImageTable::ImageTable(const ImageGrid& grid, std::span<const float> images)
    : grid_(grid),
      images_(images.begin(), images.begin() + std::ssize(images) / 2),
      trusted_(images_.size() / grid.dims_) {
  const int side = grid.side_;
  std::vector<char> smooth(trusted_.size());
  for (int cell = 0; cell < std::ssize(smooth); ++cell) {
    const auto is_inside = [&](int along) { return along >= 1 && along < side - 2; };
    smooth[cell] = static_cast<char>(
        is_inside(cell % side) && (grid.dims_ == 1 || is_inside(cell / side)) &&
        is_smooth(cell % side, cell / side, &images[images_.size() + Index{cell} * grid.dims_]));
  }
  // A tear through the very middle of a cell shows only in its neighbours.
  const int down = grid.dims_ == 1 ? 0 : side;
  for (int cell = 0; cell < std::ssize(smooth); ++cell)
    trusted_[cell] = static_cast<char>(smooth[cell] != 0 && (smooth[cell - 1] | smooth[cell + 1]) != 0 &&
                                       (smooth[cell - down] | smooth[cell + down]) != 0);
}

void ImageTable::apply(std::span<const float> starts, Index first, float* x, std::vector<Index>& left) const {
  const math::ImageLookup lookup = table();
  const int dims = grid_.dims_;
  for (Index i = 0, count = std::ssize(starts) / dims; i < count; ++i) {
    if (!(dims == 1 ? lookup.apply<1>(&starts[i], x + i) : lookup.apply<2>(&starts[2 * i], x + 2 * i)))
      left.push_back(first + i);
  }
}

}  // namespace varclock
