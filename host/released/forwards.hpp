// What release 0.1 declared, in terms of today's library. Nothing else in the project includes this folder.
#pragma once

#include <varclock/varclock.hpp>

#include "host/cli/console.hpp"

namespace varclock {

using Journey = ModelFlow;
using Route = PathPlan;
using KernelSpec = PropagatorSpec;
using TransportKernel = Propagator;

inline std::shared_ptr<const Propagator> make_kernel(const PropagatorSpec& spec, const Clock& clock) {
  return make_propagator(spec, clock);
}
inline PathPlan route_of(const Model& model, const FlowOptions& options, double start,
                         std::span<const double> readouts) {
  return path_plan_of(model, options, start, readouts);
}

inline std::string coefficients_csv(const TransportCoefficients& measured,
                                    const std::optional<TransportCoefficients>& random_walk) {
  return coefficients_table(measured, random_walk).csv();
}
inline std::string moments_csv(const Model& model, std::span<const double> times, const MomentTable& moments,
                               double k0) {
  const SharedModel surrogate = surrogate_of(model);
  std::vector<Place> places;
  for (const double time : times)
    places.push_back(model.problem.entrance().is_student_t() ? Place{time, k0} : Place{time});
  return moments_table(*surrogate, places, moments).csv();
}

// These had no context. Their messages go to the console, as they did.

inline std::unique_ptr<Backend> open_backend(const std::string& device = "auto", bool tf32 = false,
                                             int rank = 0) {
  return open_backend(console_context(), {device, tf32, rank});
}
inline Table read_table(const fs::path& path, const TableOptions& options = {},
                        const ColumnChoice& choose = {}) {
  return read_table(console_context(), path, options, choose);
}
inline Table read_table(std::istream& stream, const std::string& name, const TableOptions& options = {},
                        const ColumnChoice& choose = {}) {
  return read_table(console_context(), stream, name, options, choose);
}
inline Samples read_samples(const fs::path& path, std::span<const std::string> columns = {},
                            const TableOptions& options = {}) {
  return read_samples(console_context(), path, columns, options);
}
inline Samples read_samples_for(std::span<const std::string> expected, const fs::path& path,
                                std::span<const std::string> columns = {}, const TableOptions& options = {}) {
  return read_samples_for(console_context(), expected, path, columns, options);
}
inline Clock read_law_table(const fs::path& path, const LawFileOptions& options = {}) {
  return read_law_table(console_context(), path, options);
}
inline PropagatorSpec read_kurtosis_table(const fs::path& path, const Clock& clock,
                                          const LawFileOptions& options = {}) {
  return read_kurtosis_table(console_context(), path, clock, options);
}
inline MagneticField read_field(const fs::path& path, const FieldFileOptions& options) {
  return read_field(console_context(), path, options);
}
inline MagneticField read_jhtdb_cutout(const fs::path& path) {
  return read_jhtdb_cutout(console_context(), path);
}
inline GeneratedField generate_field(const Turbulence& wanted) {
  return generate_field(console_context(), wanted);
}
inline FieldMeasures measure_field(const MagneticField& field) {
  return measure_field(console_context(), field);
}
inline void warn_of_outside(const Model& model, double time, std::span<const double> rows, double k0) {
  warn_of_outside(console_context(), model, time, rows, k0);
}

class Tracks : public TrackSet {
 public:
  Tracks(const fs::path& path, const TrackColumns& columns, const TableOptions& options,
         double pixel_size = 1)
      : TrackSet(console_context(), path, columns, options, pixel_size) {}
};

// These gave their results as text.

class Radiograph : public DetectorImage {
 public:
  using DetectorImage::DetectorImage;
  std::string ring_csv(const Detector& detector, double speed) const {
    return ring_table(*this, detector, speed).csv();
  }
};

class Validation {
 public:
  Validation(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
             const FlowOptions& options, std::optional<Index> samples = {})
      : result_(validate(model, backend, snapshots, options, samples)) {}

  std::string csv() const { return validation_table(result_).csv(); }
  Figure figure() const { return validation_figure(result_); }
  std::string verdict() const { return verdict_sentence(result_); }

 private:
  ValidationResult result_;
};

}  // namespace varclock
