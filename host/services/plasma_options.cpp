#include "host/services/plasma_options.hpp"

#include "host/base/text.hpp"
#include "host/plasma/species.hpp"

namespace varclock {

PlasmaOptions::PlasmaOptions(Options& options, bool required) : options_(options) {
  using enum Dimension;
  options.group("Field");
  options.text({"--field", "FILE", "From `varclock field`, a CRPropa raw grid or a JHTDB cutout", required},
               field);
  options.custom({"--grid", "N|NX,NY,NZ", "The cells of a raw grid"}, [this](const std::string& text) {
    file.grid.clear();
    for (const std::string& part : split(text, ','))
      file.grid.push_back(static_cast<int>(parse_integer(part, "⟦grid⟧", 1, kMaxFieldSide)));
  });
  add_quantity(options, {"--box", "LENGTH", "The side along x, such as 461um"}, kLength, file.box);
  add_quantity(options, {"--field-unit", "FIELD", "What 1 in the file means (1T)"}, kField, file.tesla);
  add_quantity(options, {"--mean-field", "FIELD", "Rescale <|B|> to this, such as 100kG"}, kField,
               mean_field);
  add_quantity(options, {"--rms-field", "FIELD", "Or rescale B_rms"}, kField, rms_field);
  add_quantity(
      options,
      {"--correlation-length", "LENGTH", "Where the entrance is read; also for the random-walk estimate"},
      kLength, correlation_length);
  options.group("Beam");
  add_quantity(options, {"--energy", "ENERGY", "Kinetic, such as 3MeV", required}, kEnergy,
               beam.proton.energy);
  add_quantity(options, {"--length", "LENGTH", "Of the path, such as 1mm", required}, kLength, beam.length);
  options.integer({"-n", "N", "Particles", required}, beam.count, 1, 50'000'000);
  add_quantity(options, {"--pinhole", "LENGTH", "Its radius (100um)"}, kLength, beam.pinhole_radius, true);
  add_quantity(options, {"--step", "LENGTH", "The longest step (a quarter of a cell)"}, kLength, beam.step);
  add_quantity(options, {"--detector", "LENGTH", "Its distance (27cm)"}, kLength, detector.distance);
  options.positive({"--magnification", "M", "Of the pinhole's image, by a point source (1)"},
                   detector.magnification);
}

void PlasmaOptions::take_species(Options& options) {
  options.text({"--species", "NAME", "proton, electron, alpha, deuteron, muon and others (proton)"}, species);
  options.number({"--charge", "Z", "Or its charge, in elementary charges"}, charge_);
  options.custom({"--mass", "M", "And its mass, such as 12u or 511keV"}, [this](const std::string& text) {
    if (!text.ends_with('u') && !text.ends_with("eV"))
      throw InputError("⟦mass⟧ needs its unit, as in 12u or 511keV, not '{}'", excerpt(text));
    rest_energy_ = text.ends_with('u')
                       ? kDaltonEnergy * parse_number(text.substr(0, text.size() - 1), "⟦mass⟧")
                       : parse_quantity(text, Dimension::kEnergy, "⟦mass⟧");
  });
}

void PlasmaOptions::apply_species() {
  options_.refuse_unless(!options_.given("--species"), {"--charge", "--mass"}, "without ⟦species⟧");
  if (charge_.has_value() != rest_energy_.has_value()) throw InputError("⟦charge⟧ and ⟦mass⟧ go together");
  const Species& named = find_species(species);
  beam.proton.charge = charge_.value_or(named.charge);
  beam.proton.rest_energy = rest_energy_.value_or(named.rest_energy);
  if (!(std::abs(beam.proton.charge) >= 1e-6 && std::abs(beam.proton.charge) <= 1e12))
    throw InputError("⟦charge⟧ must be from 1e-6 to 1e12 in size, not {:g}", beam.proton.charge);
  if (!(beam.proton.rest_energy > 0 && beam.proton.rest_energy < 1e40))
    throw InputError("⟦mass⟧ must be above zero, and below 1e40 eV");
  species = charge_ ? "particle" : named.name;
}

MeasuredField PlasmaOptions::read_field(const Context& context,
                                        std::optional<MagneticField> in_memory) const {
  options_.warn_unless(!mean_field && !rms_field, {"--field-unit"}, "the field is rescaled");
  if (in_memory && !file.box)
    throw InputError("an array does not hold the size of its box; give it, as in ⟦box=461um⟧");
  MeasuredField result = in_memory ? measured_field(context, "the field", std::move(*in_memory), file)
                                   : read_measured_field(context, field, file);
  result.strength = result.field.rescale(result.strength, mean_field, rms_field);
  return result;
}

}  // namespace varclock
