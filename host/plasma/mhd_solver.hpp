// Forced, incompressible magnetohydrodynamics, with b in units of the Alfven speed:
//   du/dt = -div(u u - b b) - grad p - d(k) u + f,   db/dt = curl(u x b) - d(k) b,   d(k) = damping (k /
//   limit)^4,
// with Taylor and Green's force, f = force (sin 2x cos 2y cos 2z, -cos 2x sin 2y cos 2z, 0).
// It is pseudo-spectral. A step is Williamson's third-order Runge-Kutta rule (1980), with the damping exact.
#pragma once

#include <cstdint>

#include "host/plasma/mhd_grid.hpp"

namespace varclock {

struct MhdEquations {
  double damping = 0, force = 0;
};

// Means over the cube.
struct MhdEnergies {
  double kinetic = 0, magnetic = 0;   // u^2 / 2 and b^2 / 2
  double cross_helicity = 0;          // u . b
  std::vector<double> spectrum = {};  // both energies, in each shell
};

class MhdSolver {
 public:
  // At rest, with no field.
  MhdSolver(const Threads& threads, int grid, const MhdEquations& equations);

  const ModeLayout& layout() const { return grid_.layout(); }
  int size() const { return grid_.size(); }
  Index line_transforms() const { return 3 * grid_.line_transforms(); }  // in a step

  // Adds this mode of u (0) or b (1), without its part along k, and the conjugate mode.
  void add_mode(int field, Wavevector k, std::array<std::complex<float>, 3> amplitude);
  void copy_modes(const MhdSolver& coarser);
  // As floats, for a checkpoint.
  std::span<float> state() {
    return {reinterpret_cast<float*>(modes_.data()), modes_.size() * sizeof(ModePair) / sizeof(float)};
  }

  // Takes `courant` radians of the fastest wave, or `longest` if that is shorter. Returns the time step.
  double step(double courant, double longest);

  MhdEnergies energies() const;
  std::vector<float> magnetic_field();  // [x][y][z][component]

 private:
  // Returns a bound on the largest |u| + |b|.
  double multiply();
  void advance(int stage, double time_step);

  MhdGrid grid_;
  MhdEquations equations_;
  std::vector<ModePair> modes_, changes_;
};

}  // namespace varclock
