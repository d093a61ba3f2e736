#include <algorithm>

#include "host/base/text.hpp"
#include "host/base/version.hpp"
#include "host/formats/containers/openpmd.hpp"
#include "host/formats/quantity.hpp"

namespace varclock {
namespace {

void add_constant(const Hdf5Output& file, const std::string& path, double value, Index count) {
  file.add_group(path);
  file.set(path, "value", std::vector{value});
  file.set_count(path, "shape", count, true);
}

// The powers are of length, mass, time and current.
void set_unit(const Hdf5Output& file, const std::string& path, const BeamSource::Record& record,
              std::vector<double> powers) {
  powers.resize(7);
  file.set(path, "unitSI", std::vector{record.unit_si});
  file.set(path, "unitSymbol", record.symbol);
  file.set(path, "unitDimension", powers);
}

const RecordComponent* component_of(const std::string& column) {
  return std::ranges::find(kComponents, column,
                           [](const RecordComponent& one) { return std::string(one.column); });
}

void add_species(const Hdf5Output& file, const std::string& group, const BeamSource& beam,
                 std::span<const std::string> columns, Index count) {
  file.add_group(group);
  file.set(group, "speciesType", beam.species);
  file.set_count(group, "numParticles", count, false);
  for (const char* name : {"totalCharge", "chargeLive"}) file.set(group, name, std::vector{beam.charge});
  file.set(group, "chargeUnitSI", std::vector{1.0});
  for (const RecordComponent& one : kComponents) {
    const auto record = beam.records.find(one.column);
    const bool is_drawn = std::ranges::count(columns, one.column) > 0;
    if (record == beam.records.end() || !(is_drawn || record->second.constant)) continue;
    const std::string path = group + one.record + one.axis;
    is_drawn ? file.add_list(path, count)
             : add_constant(file, path, *record->second.constant / record->second.unit_si, count);
    set_unit(file, path, record->second, {1.0 * one.length, 1.0 * one.mass, 1.0 * one.time});
  }
  add_constant(file, group + "weight", beam.charge / static_cast<double>(count), count);
  set_unit(file, group + "weight", {1, "C"}, {0, 0, 1, 1});
  add_constant(file, group + "particleStatus", 1, count);
  set_unit(file, group + "particleStatus", {1, "1"}, {});
}

}  // namespace

void check_beam(const Meanings& meanings, std::span<const std::string> columns) {
  const auto is_of_beam = [&](const std::string& column) {
    const Meaning* known = meanings.find(column);
    const RecordComponent* component = component_of(column);
    return meanings.beam->records.contains(column) && known != nullptr &&
           component != std::end(kComponents) && quantity_in("1 " + known->unit, component->unit);
  };
  if (!meanings.beam || !std::ranges::all_of(columns, is_of_beam))
    throw InputError(
        "only a model of the phase space in a file of openPMD or ASTRA can write openPMD; end the name with "
        ".npy or .csv");
}

void write_openpmd(const Hdf5Output& file, const Meanings& meanings, std::span<const std::string> columns,
                   Index iterations, Index count, const RowBlocksOf& rows_of) {
  constexpr Index kBlockRows = 1 << 16;
  for (const auto& [name, text] : {std::pair{"openPMD", "2.0.0"},
                                   {"openPMDextension", "BeamPhysics;SpeciesType"},
                                   {"dataType", "openPMD"},
                                   {"basePath", "/data/%T/"},
                                   {"particlesPath", "particles/"},
                                   {"iterationEncoding", "groupBased"},
                                   {"iterationFormat", "/data/%T/"},
                                   {"software", "varclock"}})
    file.set("/", name, std::string(text));
  file.set("/", "softwareVersion", std::string(version()));
  for (Index iteration = 0; iteration < iterations; ++iteration) {
    const std::string group = fmt::format("/data/{:05}/particles/", iteration + 1);
    add_species(file, group, *meanings.beam, columns, count);
    for (Index first = 0; first < count; first += kBlockRows) {
      std::vector<double> values(std::min(kBlockRows, count - first));
      const std::vector<double> rows = rows_of(iteration * count + first, std::ssize(values));
      for (std::size_t j = 0; j < columns.size(); ++j) {
        const RecordComponent& one = *component_of(columns[j]);
        const double factor = *quantity_in("1 " + meanings.find(columns[j])->unit, one.unit) /
                              meanings.beam->records.at(columns[j]).unit_si;
        for (std::size_t i = 0; i < values.size(); ++i) values[i] = factor * rows[i * columns.size() + j];
        file.write(group + one.record + one.axis, first, values);
      }
    }
  }
}

}  // namespace varclock
