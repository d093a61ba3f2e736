// Fourier transforms of a cube, and sums over its shells.
#pragma once

#include <array>
#include <complex>
#include <vector>

#include "kernels/math/boris.hpp"
#include "kernels/threads.hpp"

namespace varclock {

// [x][y][z]
using Cube = std::vector<std::complex<float>>;
using VectorCube = std::array<Cube, 3>;

// In place. The forward transform divides by the number of cells, so its squares sum to the mean square.
void transform(const Threads& threads, Cube& cube, int n, bool inverse);

// visit(plane, index, k), with k in units of 2 pi / box. Planes run in parallel.
template <class Visit>
void each_mode(const Threads& threads, int n, Visit visit) {
  const auto wavenumber = [n](Index i) { return static_cast<double>(2 * i <= n ? i : i - n); };
  threads.for_each(n, [&](Index x) {
    for (Index y = 0; y < n; ++y) {
      for (Index z = 0; z < n; ++z)
        visit(x, (x * n + y) * n + z, Vector3{wavenumber(x), wavenumber(y), wavenumber(z)});
    }
  });
}

// Shell s holds the modes whose |k| rounds to s.
inline int shell_of(Vector3 k) { return static_cast<int>(std::lround(std::sqrt(dot(k, k)))); }

struct Shell {
  double energy = 0;       // the sum of |B|^2
  double over_k = 0;       // of |B|^2 / |k|
  double compressive = 0;  // of |k.B|^2 / k^2
};

std::vector<Shell> shells_of(const Threads& threads, const VectorCube& modes, int n);

}  // namespace varclock
