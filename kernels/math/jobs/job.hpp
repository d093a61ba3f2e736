// A job is work that is the same for each of many rows, and needs no network. It is a type with
//
//   Index rows;
//   int sums() const;
//   template <class Piece> void operator()(const Piece& piece) const;
//   template <class Visit> void each_array(const Visit& visit);
//
// each_array() calls visit(pointer, count) for all that it points to, so that a GPU can take a copy, and
// bring back whatever is not const. kernels/math/jobs/all.hpp lists the jobs.
//
// A piece is up to Piece::kRows rows from `first` on: a SIMD loop's on the CPU, and a thread's one row on the
// GPU. piece(f) calls f(i) for each, and perhaps for some padding after `count`. piece.sum(number, f) adds
// f(i), padding too, to one of the job's sums; a piece may name each sum once.
#pragma once

#include "kernels/math/portable.hpp"

namespace varclock::math {

template <int kSize>
struct PieceOfRows {
  static constexpr int kRows = kSize;
  using Plane = float[kSize];

  Index first, rows;  // the second is the job's

  VARCLOCK_INLINE int count() const {
    return static_cast<int>(first >= rows ? 0 : rows - first < kSize ? rows - first : kSize);
  }
  // Padding repeats the last row.
  VARCLOCK_INLINE Index row(Index i) const { return first + i < rows ? first + i : rows - 1; }
};

}  // namespace varclock::math
