// A periodic magnetic field on a grid, in the order in which its file had it.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "kernels/context.hpp"
#include "kernels/math/boris.hpp"

namespace varclock {

struct FieldStrength {
  double mean, rms, largest;  // of |B|
};

struct MagneticField {
  FieldGrid grid;
  std::vector<float> values;
  double tesla = 1;  // in one unit of the values
  bool synthetic = false;
  std::optional<double> correlation_ratio = {};  // to the box, where it is known
  bool is_mhd = false;

  // z varies fastest and values sit at the centres of cubic cells, as in CRPropa. `box` is the side along x.
  static FieldGrid centred_grid(std::array<int, 3> sizes, double box);

  double side(int axis) const { return grid[axis].size / grid[axis].density; }
  // Keeps the proportions.
  void set_box(double box);
  Vector3 at(Vector3 position) const { return math::field_at(grid, values.data(), position) * tesla; }
  // NaN or infinite if any value is.
  FieldStrength strength(const Threads& threads = {}) const;
  void rescale(std::optional<double> mean, std::optional<double> rms);
  // The same, where the strength is known. Returns the new one.
  FieldStrength rescale(const FieldStrength& now, std::optional<double> mean, std::optional<double> rms);
  const char* origin() const {
    return is_mhd ? "simulated MHD field" : synthetic ? "synthetic field" : "field from a file";
  }
};

// Measuring takes a pass over the whole cube, so the result travels with it.
struct MeasuredField {
  MagneticField field;
  FieldStrength strength;
};

}  // namespace varclock
