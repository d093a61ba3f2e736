#include "host/cli/plasma_options.hpp"

#include "host/base/text.hpp"

namespace varclock::cli {

PlasmaOptions::PlasmaOptions(Command& command, bool required) : command_(command) {
  using enum Dimension;
  command.group("Field");
  command.text({"--field", "FILE", "From `varclock field`, a CRPropa raw grid or a JHTDB cutout", required},
               field);
  command.custom({"--grid", "N|NX,NY,NZ", "The cells of a raw grid"}, [this](const std::string& text) {
    file.grid.clear();
    for (const std::string& part : split(text, ','))
      file.grid.push_back(static_cast<int>(parse_integer(part, "--grid", 1, kMaxFieldSide)));
  });
  add_quantity(command, {"--box", "LENGTH", "The side along x, such as 461um"}, kLength, file.box);
  add_quantity(command, {"--field-unit", "FIELD", "What 1 in the file means (1T)"}, kField, file.tesla);
  add_quantity(command, {"--mean-field", "FIELD", "Rescale <|B|> to this, such as 100kG"}, kField,
               mean_field);
  add_quantity(command, {"--rms-field", "FIELD", "Or rescale B_rms"}, kField, rms_field);
  add_quantity(
      command,
      {"--correlation-length", "LENGTH", "Where the entrance is read; also for the random-walk estimate"},
      kLength, correlation_length);
  command.group("Beam of protons");
  add_quantity(command, {"--energy", "ENERGY", "Kinetic, such as 3MeV", required}, kEnergy,
               beam.proton.energy);
  add_quantity(command, {"--length", "LENGTH", "Of the path, such as 1mm", required}, kLength, beam.length);
  command.integer({"-n", "N", "Protons", required}, beam.count, 1, 50'000'000);
  add_quantity(command, {"--pinhole", "LENGTH", "Its radius (100um)"}, kLength, beam.pinhole_radius, true);
  add_quantity(command, {"--step", "LENGTH", "The longest step (a quarter of a cell)"}, kLength, beam.step);
  add_quantity(command, {"--detector", "LENGTH", "Its distance (27cm)"}, kLength, detector.distance);
  command.positive({"--magnification", "M", "Of the pinhole's image, by a point source (1)"},
                   detector.magnification);
}

MeasuredField PlasmaOptions::read_field(const Context& context) const {
  command_.warn_unless(!mean_field && !rms_field, {"--field-unit"}, "the field is rescaled");
  MeasuredField result = read_measured_field(context, field, file);
  result.strength = result.field.rescale(result.strength, mean_field, rms_field);
  return result;
}

}  // namespace varclock::cli
