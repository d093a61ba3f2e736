// Making a magnetic field, and tracing a beam through one.
#pragma once

#include "host/plasma/mhd_run.hpp"
#include "host/plasma/synthetic_field.hpp"
#include "host/services/engine.hpp"
#include "host/services/plasma_options.hpp"

namespace varclock {

struct FieldRequest {
  explicit FieldRequest(Options& declared);

  const Options& options;
  Turbulence wanted;
  std::string out;
  std::optional<double> correlation_length, kurtosis;
  bool is_mhd = false;
  MhdOptions mhd;
};

struct MadeField {
  Turbulence wanted;
  GeneratedField made;
  FieldMeasures measures;
  FieldStrength strength;
  std::optional<double> entrance_kurtosis = {};  // with a cascade
};

// Writes it to --out.
Answer<MadeField> field(Engine& engine, const FieldRequest& request);

struct SimulatedField {
  std::string file;
  MhdSnapshot snapshot;  // without its values
  FieldMeasures measures;
  FieldStrength strength;
};

// For a request that `is_mhd`. Writes each snapshot as it comes.
Answer<std::vector<SimulatedField>> mhd_fields(Engine& engine, const FieldRequest& request);

struct TracedBeam {
  Beam beam;
  Detector detector;
  BeamRecord record;
  int entrance_readout;
  Samples entrance;
  TransportCoefficients coefficients;
  std::optional<TransportCoefficients> random_walk;
  DetectorImage image;
  std::string species, origin, device;
  Index steps;
};

struct TraceRequest : PlasmaOptions {
  explicit TraceRequest(Options& declared);

  const Options& options;
  std::string paths_out;
};

// Through `in_memory` if it is given, and else through --field.
Answer<TracedBeam> trace(Engine& engine, TraceRequest& request, std::optional<MagneticField> in_memory = {});

}  // namespace varclock
