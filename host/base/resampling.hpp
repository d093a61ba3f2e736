// Sampling errors of a distribution function, by the wild cluster bootstrap (Cameron, Gelbach and Miller,
// 2008):
//   error* = sum over blocks b of sign_b (S_b - n_b mean) / n,
// with S_b the sum over the n_b rows of a block, and random signs.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "kernels/math/portable.hpp"

namespace varclock {

inline constexpr int kTestNodes = 48;
// p-values come from this many resamplings, so none is below its inverse.
inline constexpr int kResamplings = 1000;
using NodeValues = std::array<float, kTestNodes>;
using BlockSums = std::vector<std::array<double, kTestNodes>>;  // [block][node]

// Rows gathered into a few independent blocks. No group is split.
class RowBlocks {
 public:
  static constexpr int kCount = 128;

  // `groups` are numbered below `units`, or are empty where each row is a unit. Sets with the same units and
  // the same `stream` get the same blocks and signs, so their errors move together. Weights have a mean of 1.
  RowBlocks(std::span<const std::uint64_t> groups, Index rows, Index units, int resamplings,
            std::uint64_t seed, int stream, std::vector<double> weights = {});

  int block_of(Index row) const { return blocks_[row]; }
  double weight_of(Index row) const { return weights_.empty() ? 1 : weights_[row]; }

  // `sums` holds each block's weighted sum of its rows' values. Returns their mean, and adds a simulated
  // error of that mean, times `scale`, to each entry of `errors`.
  NodeValues resample(std::span<const std::array<double, kTestNodes>> sums, std::span<NodeValues> errors,
                      float scale = 1) const;

 private:
  std::vector<std::uint8_t> blocks_;
  std::vector<double> sizes_, weights_;
  std::vector<float> factors_;  // [resampling][block]
};

}  // namespace varclock
