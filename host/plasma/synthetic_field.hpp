// Synthetic turbulence: periodic and free of divergence, with a chosen spectrum and intermittency.
#pragma once

#include <cstdint>
#include <functional>
#include <span>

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
  // In place of the one smooth factor, a multiplicative cascade: ln |factor| gains this standard deviation in
  // each octave from a third of the box down to the damping scale.
  std::optional<double> cascade = {};

  // The energy in shell k, for a spectrum that turns over at `bend` and is damped at a few cells.
  double spectrum(double k, double bend) const;
};

struct GeneratedField {
  MagneticField field;
  double bend, intermittency;
};

GeneratedField generate_field(const Context& context, const Turbulence& wanted);

// The cascades of one seed, for any strength. They share their random numbers, so they change smoothly with
// it.
std::function<GeneratedField(double strength)> cascades_of(const Context& context, const Turbulence& wanted);
// The strengths at which to measure a kurtosis for cascade_for().
inline constexpr std::array<double, 5> kCascadeStrengths = {0.0, 0.4, 0.8, 1.2, 1.6};
// The least strength at which the measured kurtoses, interpolated, reach `target`.
double cascade_for(double target, std::span<const double> kurtoses);
// The excess kurtosis of the kick over one correlation length, within a beam of that radius, averaged over
// places.
double entrance_kurtosis(const Context& context, const MagneticField& field, double correlation_length);

// Of a cubic field whose z varies fastest.
struct FieldMeasures {
  std::vector<double> spectrum;  // the share of B^2 in each shell
  // The integral of <B(0).B(r)> / B^2 along a whole line, over the box. The longitudinal scale is 3/4 of it.
  double correlation_ratio;
  double divergence;  // the root mean square of k.B / |k|, over B_rms

  // Of ln spectrum against ln k, from shell 4, beyond the force of an MHD run, to a sixth of the grid.
  double slope() const;
};

FieldMeasures measure_field(const Context& context, const MagneticField& field);

}  // namespace varclock
