// The tables, plots and files of `field` and `trace`.
#pragma once

#include "host/formats/result_table.hpp"
#include "host/services/plasma.hpp"

namespace varclock {

std::string field_sentences(const MadeField& field);
Figure spectrum_figure(const MadeField& field);
std::string field_sentences(std::span<const SimulatedField> fields);
Figure spectrum_figure(std::span<const SimulatedField> fields);

// With a random walk, also the paper's formulas: twice its D_v, and v^4 / (6 D_v).
ResultTable coefficients_table(const TransportCoefficients& measured,
                               const std::optional<TransportCoefficients>& random_walk);
// The ring, and the spread of v_perp by the paper's conversion and by smearing_of_ring.
ResultTable ring_table(const DetectorImage& image, const Detector& detector, double speed);
// By the names of their files.
std::map<std::string, ResultTable> beam_tables(const TracedBeam& traced);
// x, y, z, vx, vy and vz at the end.
Samples last_particles(const TracedBeam& traced);
Figure detector_figure(const TracedBeam& traced);

// `command` is for the manifest.
void write_beam(const fs::path& folder, const TracedBeam& traced, const std::string& command);
std::string beam_sentence(const fs::path& folder, const TracedBeam& traced);

}  // namespace varclock
