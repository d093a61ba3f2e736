// Text files whose layout a tool fixes. Each is defined in the file of the tool's name.
#pragma once

#include "host/formats/dialect.hpp"
#include "host/formats/line_reader.hpp"

namespace varclock {

// These see a table before its rows are read. If it is theirs, they name its columns and its weights.
void recognise_crpropa(Table& table);
void recognise_g4beamline(Table& table);
void recognise_geant4(Table& table);
bool recognise_astra(Table& table, std::span<const Line> rows, Dialect dialect);

TableOptions with_geant4_separator(TableOptions options, std::span<const Line> comments, const Line& first);
// Adds the reference particle's values to the others', and keeps the live particles.
void resolve_astra(const Context& context, Table& table);

bool starts_as_lammps(std::string_view start);
// The atoms' own columns, then `timestep`. x, y and z are unwrapped by their images, or else the table has
// the boxes.
Table read_lammps_dump(LineReader& reader, const std::string& name, Index expected_rows);

bool starts_as_xml(std::string_view start);
// TrackMate's exported tracks, its saved sessions and the ISBI challenge's files: particle, frame, x, y, z.
Table read_track_xml(const Context& context, std::string text, const std::string& name);

}  // namespace varclock
