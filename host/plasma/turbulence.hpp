// Synthetic turbulence: periodic and free of divergence, with a chosen spectrum and intermittency.
#pragma once

#include <cstdint>

#include "host/plasma/field.hpp"

namespace varclock {

inline constexpr int kMaxGeneratedGrid = 512;

struct Turbulence {
  int grid = 128;
  double box = 461e-6;
  double rms = 10;
  double correlation_ratio = 0.217;
  double spectral_index = 1.5;
  // The field is multiplied by exp(mu g). Without a mu, the one that gives rms_over_mean is found.
  std::optional<double> intermittency = {};
  double rms_over_mean = 1.17;
  std::uint64_t seed = 0;

  // The energy in shell k, for a spectrum that turns over at `bend` and is damped at a few cells.
  double spectrum(double k, double bend) const;
};

struct GeneratedField {
  MagneticField field;
  double bend, intermittency;
};

GeneratedField generate_field(const Turbulence& wanted);

// Of a cubic field whose z varies fastest.
struct FieldMeasures {
  std::vector<double> spectrum;  // the share of B^2 in each shell
  // The integral of <B(0).B(r)> / B^2 along a whole line, over the box. The longitudinal scale is 3/4 of it.
  double correlation_ratio;
  double divergence;  // the root mean square of k.B / |k|, over B_rms
};

FieldMeasures measure_field(const MagneticField& field);

}  // namespace varclock
