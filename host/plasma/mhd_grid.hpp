// The velocity u and the magnetic field b of a periodic cube of side 2 pi, as Fourier modes, and their way to
// the grid and back. Modes beyond a third of the grid are dropped, so that products have no aliasing (Orszag,
// 1971).
#pragma once

#include <array>
#include <vector>

#include <span>
#include "host/plasma/line_transform.hpp"
#include "kernels/threads.hpp"

namespace varclock {

// The first three lanes are x, y and z.
using ModePair = std::array<ComplexLanes, 2>;
using Wavevector = std::array<int, 3>;

inline int square_of(Wavevector k) { return k[0] * k[0] + k[1] * k[1] + k[2] * k[2]; }

// The fields are real, so only k_z >= 0 is held: [k_y][k_z][k_x].
struct ModeLayout {
  int limit;  // the last shell

  int side() const { return 2 * limit + 1; }
  Index size() const { return Index{side()} * side() * (limit + 1); }
  bool has(Wavevector k) const { return square_of(k) <= limit * (limit + 1); }
  Index index(Wavevector k) const {
    return (Index{k[1] + limit} * (limit + 1) + k[2]) * side() + k[0] + limit;
  }

  template <class Visit>
  void each_mode(const Visit& visit) const {
    for (int y = -limit; y <= limit; ++y) {
      for (int z = 0; z <= limit; ++z) {
        for (int x = -limit; x <= limit; ++x) {
          if (has({x, y, z})) visit(Wavevector{x, y, z}, index({x, y, z}));
        }
      }
    }
  }
};

class MhdGrid {
 public:
  MhdGrid(Threads threads, int size);

  int size() const { return size_; }
  const ModeLayout& layout() const { return layout_; }

  // A point has u in its real lanes, and b in its imaginary ones. `visit` gets each line along z, and may put
  // eight other numbers in each point. The planes of x run in parallel.
  using LineVisit = std::function<void(int x, int y, std::span<ComplexLanes> points)>;
  void to_points(std::span<const ModePair> modes, const LineVisit& visit);
  // The modes of those numbers, times the number of points: each line of k_x from -limit, in parallel.
  using ModeVisit = std::function<void(int ky, int kz, std::span<const ModePair> modes)>;
  void from_points(const ModeVisit& visit);

  // Of four lines each, in both calls together.
  Index line_transforms() const;

 private:
  ModePair* plane(int x) { return &mixed_[x * Index{layout_.side()} * (layout_.limit + 1)]; }
  int wrapped(int k) const { return k < 0 ? k + size_ : k; }
  void visit_plane(int x, const LineVisit& visit);

  Threads threads_;
  int size_;
  ModeLayout layout_;
  std::vector<ModePair> mixed_;  // [x][k_y][k_z]
};

}  // namespace varclock
