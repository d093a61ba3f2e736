#include "host/formats/quantity.hpp"

#include <array>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"

namespace varclock {
namespace {

struct Factor {
  std::string_view symbol;
  double value;
};

constexpr Factor kPrefixes[] = {{"", 1},          {"p", 1e-12}, {"n", 1e-9}, {"u", 1e-6}, {"\u00B5", 1e-6},
                                {"\u03BC", 1e-6}, {"m", 1e-3},  {"c", 1e-2}, {"k", 1e3},  {"M", 1e6},
                                {"G", 1e9},       {"T", 1e12},  {"P", 1e15}, {"E", 1e18}};

constexpr std::pair<Dimension, Factor> kUnits[] = {{Dimension::kLength, {"m", 1}},
                                                   {Dimension::kLength, {"pc", 3.0856775814913673e16}},
                                                   {Dimension::kLength, {"au", 1.495978707e11}},
                                                   {Dimension::kField, {"T", 1}},
                                                   {Dimension::kField, {"G", 1e-4}},
                                                   {Dimension::kEnergy, {"eV", 1}}};

constexpr std::array<const char*, 3> kExamples = {"a length with its unit, such as 461um, 1mm or 27cm",
                                                  "a magnetic field with its unit, such as 100kG or 10T",
                                                  "an energy with its unit, such as 3MeV or 1GeV"};

}  // namespace

double parse_quantity(std::string_view text, Dimension dimension, std::string_view what) {
  text = trim(text);
  for (const auto& [kind, unit] : kUnits) {
    if (kind != dimension || !text.ends_with(unit.symbol)) continue;
    const std::string_view rest = text.substr(0, text.size() - unit.symbol.size());
    for (const Factor& prefix : kPrefixes) {
      if (!rest.ends_with(prefix.symbol)) continue;
      const auto number = to_number(trim(rest.substr(0, rest.size() - prefix.symbol.size())));
      if (!number) continue;
      const double value = *number * prefix.value * unit.value;
      if (value == 0 || (value >= 1e-30 && value <= 1e30)) return value;
      throw InputError("{} must not be negative, nor outside 1e-30 to 1e30 in SI units: '{}'", what,
                       excerpt(text));
    }
  }
  throw InputError("{} needs {}, not '{}'", what, kExamples[static_cast<int>(dimension)], excerpt(text));
}

}  // namespace varclock
