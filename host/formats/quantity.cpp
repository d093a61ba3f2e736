#include "host/formats/quantity.hpp"

#include <array>
#include <charconv>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/units.hpp"

namespace varclock {

std::optional<double> quantity_in(std::string_view text, std::string_view unit) {
  text = trim(text);
  if (text.starts_with('+')) text.remove_prefix(1);
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  const std::string_view own = trim(text.substr(end - text.data()));
  // The library would read the rest of 1,5mm or 1 000 mm as a factor.
  const bool is_sound = error == std::errc() && own.find_first_of("0123456789.,") != 0;
  return is_sound && convert_units({&value, 1}, own, unit) ? to_number(fmt::format("{:.15g}", value))
                                                           : std::nullopt;
}

double parse_quantity(std::string_view text, Dimension dimension, std::string_view what) {
  constexpr std::array<std::pair<const char*, const char*>, 3> kUnitsAndExamples = {
      {{"m", "a length with its unit, such as 461um, 1mm or 27cm"},
       {"T", "a magnetic field with its unit, such as 100kG or 10T"},
       {"eV", "an energy with its unit, such as 3MeV or 1GeV"}}};
  const auto [unit, example] = kUnitsAndExamples[static_cast<int>(dimension)];
  const std::optional<double> value = quantity_in(text, unit);
  if (!value) throw InputError("{} needs {}, not '{}'", what, example, excerpt(text));
  if (*value == 0 || (*value >= 1e-30 && *value <= 1e30)) return *value;
  throw InputError("{} must not be negative, nor outside 1e-30 to 1e30 in SI units: '{}'", what,
                   excerpt(text));
}

}  // namespace varclock
