// Snapshots of steady MHD turbulence. A run starts from random large eddies on a coarse grid, and doubles the
// grid each time that the energies are steady. Times are in the solver's units, in which a large eddy turns
// in about 2.
#pragma once

#include <optional>

#include <cmath>
#include "host/formats/files.hpp"
#include "host/plasma/field.hpp"

namespace varclock {

inline constexpr int kMinMhdGrid = 32;

struct MhdOptions {
  int grid = 128;
  std::uint64_t seed = 0;
  int snapshots = 1;
  double interval = 4;  // between them
  // At the last shell of a 64^3 grid. It grows as k^(2/3), with the eddies' own rate, so every grid is as
  // well resolved.
  double damping = 8;
  double courant = 1.7;      // the rule is stable up to sqrt(3)
  fs::path checkpoint = {};  // written now and then, and on a request to stop; removed at the end
  bool resume = false;
  std::optional<double> stop_at = {};
  std::string scaling = {};  // how the caller scales the snapshots, which a resumed run must repeat
};

struct MhdSnapshot {
  int number;  // from 0
  double time;
  MagneticField field;       // in a box of side 1, with its own strength
  double magnetic_share;     // of the energy
  double alignment;          // the cross helicity over the energy, from -1 to 1
  double last_shell;         // its energy times k^(5/3), over the largest such
  double correlation = NAN;  // with the snapshot before, if this process made that
};

// Warns if the run is not resolved or does not become steady, and fails if it blows up. Returns whether it
// reached its end.
bool run_mhd(const Context& context, const MhdOptions& options, const std::function<void(MhdSnapshot)>& take);

}  // namespace varclock
