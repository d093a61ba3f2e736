// Making and checking the table of kernels/math/image_lookup.hpp, for either back end.
#pragma once

#include <span>
#include <vector>

#include "kernels/math/image_lookup.hpp"

namespace varclock {

// A table costs as much as thousands of particles. The first ones never use it, so that a few are cheap and
// are the same as the first of many.
inline constexpr Index kAlwaysSolved = 4096;

// Even nodes, in each axis's standard deviations at the start.
class ImageGrid {
 public:
  ImageGrid(const PullForm& form, const Level& start);

  // The nodes, and then the middles of the cells, at which the table is checked.
  std::vector<float> points() const;

 private:
  friend class ImageTable;

  int dims_, side_;
  float reach_;                     // in standard deviations
  std::array<float, 2> density_{};  // nodes in a unit of x
};

class ImageTable {
 public:
  // `images` are those of the grid's points.
  ImageTable(const ImageGrid& grid, std::span<const float> images);

  math::ImageLookup table() const { return {grid_.side_, grid_.density_, images_.data(), trusted_.data()}; }
  const std::vector<float>& images() const { return images_; }
  const std::vector<char>& trusted() const { return trusted_; }

  // Adds to `left` the numbers, counted from `first`, of the particles that it cannot place.
  void apply(std::span<const float> starts, Index first, float* x, std::vector<Index>& left) const;

 private:
  bool is_smooth(int column, int row, const float* middle) const;

  ImageGrid grid_;
  std::vector<float> images_;
  std::vector<char> trusted_;
};

}  // namespace varclock
