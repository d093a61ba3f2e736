// The options that trace and fig4-plasma share: the field's file, the beam and the detector.
#pragma once

#include "host/base/error.hpp"
#include "host/formats/quantity.hpp"
#include "host/plasma/detector_image.hpp"
#include "host/plasma/field_file.hpp"
#include "host/services/options.hpp"

namespace varclock {

template <class Target>
void add_quantity(Options& options, const Options::Option& option, Dimension dimension, Target& target,
                  bool may_be_zero = false) {
  options.custom(option, [=, &target](const std::string& text) {
    const double value = parse_quantity(text, dimension, marked(option.name));
    if (value == 0 && !may_be_zero) throw InputError("{} must be above zero", marked(option.name));
    target = value;
  });
}

struct PlasmaOptions {
  // With `required`, the field, the energy and the length have no defaults.
  PlasmaOptions(Options& options, bool required);
  // Adds the options that choose another particle than a proton. The second applies them, after parsing.
  void take_species(Options& options);
  void apply_species();

  // Rescaled, if that was asked for.
  MeasuredField read_field(const Context& context, std::optional<MagneticField> in_memory = {}) const;

  std::string field;
  FieldFileOptions file;
  std::optional<double> mean_field, rms_field, correlation_length;
  Beam beam;
  Detector detector;
  std::string species = "proton";

 private:
  const Options& options_;
  std::optional<double> charge_, rest_energy_;
};

}  // namespace varclock
