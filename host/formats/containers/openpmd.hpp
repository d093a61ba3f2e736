// The records of openPMD's particles, and how draws are written as those.
#pragma once

#include <functional>

#include "host/base/meaning.hpp"
#include "host/formats/hdf5.hpp"

namespace varclock {

struct RecordComponent {
  const char *column, *record, *axis;
  const char* unit;        // in SI; empty for a weight
  int length, mass, time;  // its powers
};

inline constexpr RecordComponent kComponents[] = {{"x", "position", "/x", "m", 1, 0, 0},
                                                  {"y", "position", "/y", "m", 1, 0, 0},
                                                  {"z", "position", "/z", "m", 1, 0, 0},
                                                  {"px", "momentum", "/x", "kg m/s", 1, 1, -1},
                                                  {"py", "momentum", "/y", "kg m/s", 1, 1, -1},
                                                  {"pz", "momentum", "/z", "kg m/s", 1, 1, -1},
                                                  {"t", "time", "", "s", 0, 0, 1},
                                                  {"weight", "weight", "", "", 0, 0, 0},
                                                  {"weight", "weighting", "", "", 0, 0, 0}};

// Refuses a model that is not of a beam.
void check_beam(const Meanings& meanings, std::span<const std::string> columns);

// Gives so many rows from the first, counted through all iterations, as [row][column].
using RowBlocksOf = std::function<std::vector<double>(Index first, Index count)>;

// With the extension BeamPhysics. Each iteration has `count` particles, which share the source's charge.
void write_openpmd(const Hdf5Output& file, const Meanings& meanings, std::span<const std::string> columns,
                   Index iterations, Index count, const RowBlocksOf& rows_of);

}  // namespace varclock
