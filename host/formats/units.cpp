#include "host/formats/units.hpp"

#include <udunits2.h>

#include <algorithm>
#include <array>
#include <memory>
#include <mutex>

#include "host/base/text.hpp"

namespace varclock {
namespace {

struct UnitPrefix {
  const char *symbols, *name;
  double factor;
};

constexpr UnitPrefix kUnitPrefixes[] = {{"a", "atto", 1e-18},
                                        {"f", "femto", 1e-15},
                                        {"p", "pico", 1e-12},
                                        {"n", "nano", 1e-9},
                                        {"u \u00B5 \u03BC", "micro", 1e-6},
                                        {"m", "milli", 1e-3},
                                        {"c", "centi", 1e-2},
                                        {"d", "deci", 0.1},
                                        {"h", "hecto", 100},
                                        {"k", "kilo", 1e3},
                                        {"M", "mega", 1e6},
                                        {"G", "giga", 1e9},
                                        {"T", "tera", 1e12},
                                        {"P", "peta", 1e15},
                                        {"E", "exa", 1e18}};

// A name may have any letter case, and an s. Without a definition it is a base unit.
struct KnownUnit {
  const char *symbols, *names, *definition = nullptr;
};

// The library's own database is files that a wheel would have to find. It also lacks c, G, pc and pixels, and
// reads the S of an upper-case header as siemens.
constexpr KnownUnit kKnownUnits[] = {{"m", "meter metre"},
                                     {"s", "second sec"},
                                     {"kg", "kilogram"},
                                     {"A", "ampere"},
                                     {"K", "kelvin"},
                                     {"mol", "mole"},
                                     {"rad", "radian"},
                                     {"px", "pixel"},
                                     {"", "frame"},
                                     {"g", "gram", "0.001 kg"},
                                     {"", "micron", "um"},
                                     {"\u00C5 \u212B", "angstrom", "1e-10 m"},
                                     {"in", "inch inches", "0.0254 m"},
                                     {"ft", "foot feet", "0.3048 m"},
                                     {"au AU", "astronomical_unit", "149597870700 m"},
                                     {"pc", "parsec", "3.0856775814913673e16 m"},
                                     {"min", "minute", "60 s"},
                                     {"h hr", "hour", "3600 s"},
                                     {"d", "day", "86400 s"},
                                     {"", "week", "7 d"},
                                     {"yr", "year", "365.25 d"},
                                     {"Hz", "hertz", "s-1"},
                                     {"c", "speed_of_light", "299792458 m/s"},
                                     {"kn kt", "knot", "1852 m/h"},
                                     {"L", "liter litre", "0.001 m3"},
                                     {"deg \u00B0", "degree", "0.017453292519943295 rad"},
                                     {"", "arcmin", "deg/60"},
                                     {"", "arcsec", "deg/3600"},
                                     {"N", "newton", "kg.m/s2"},
                                     {"J", "joule", "N.m"},
                                     {"W", "watt", "J/s"},
                                     {"Pa", "pascal", "N/m2"},
                                     {"bar", "", "100000 Pa"},
                                     {"eV", "electronvolt electron_volt", "1.602176634e-19 J"},
                                     {"erg", "", "1e-7 J"},
                                     {"C", "coulomb", "A.s"},
                                     {"V", "volt", "W/A"},
                                     {"T", "tesla", "V.s/m2"},
                                     {"G", "gauss", "0.0001 T"},
                                     {"%", "percent", "0.01"},
                                     {"degC \u00B0C", "celsius degree_celsius", "K @ 273.15"},
                                     {"degF \u00B0F", "fahrenheit", "(K/1.8) @ 459.67"}};

using OwnedUnit = std::unique_ptr<ut_unit, decltype(&ut_free)>;

class UnitSystem {
 public:
  UnitSystem() {
    ut_set_error_message_handler(ut_ignore);
    for (const auto& [symbols, name, factor] : kUnitPrefixes) {
      for (const std::string& symbol : split(symbols, ' '))
        ut_add_symbol_prefix(system_, symbol.c_str(), factor);
      ut_add_name_prefix(system_, name, factor);
    }
    for (const auto& [symbols, names, definition] : kKnownUnits) {
      const OwnedUnit unit(
          definition != nullptr ? ut_parse(system_, definition, UT_UTF8) : ut_new_base_unit(system_),
          ut_free);
      if (!unit) throw std::logic_error(std::string("UDUNITS cannot define ") + symbols + names);
      for (const std::string& symbol : split(symbols, ' ')) {
        if (!symbol.empty()) ut_map_symbol_to_unit(symbol.c_str(), UT_UTF8, unit.get());
      }
      for (const std::string& name : split(names, ' ')) {
        if (name.empty()) continue;
        for (const char* ending : {"", "s"})
          ut_map_name_to_unit((name + ending).c_str(), UT_UTF8, unit.get());
      }
    }
  }

  // Null for a bare number, as in pos[2], and for what the library would take as an origin or a logarithm. It
  // would print a line break.
  OwnedUnit parse(std::string_view text) const {
    constexpr std::size_t kLongest = 80;
    const std::string own(trim(text)), lower = lowercase(own);
    const bool is_plain =
        own.size() <= kLongest && own.find_first_not_of("0123456789 .+-e") != std::string::npos &&
        std::ranges::none_of(std::array{"@", "since", "after", "from", "ref", "(re", "\n"},
                             [&](const char* word) { return lower.find(word) != std::string::npos; });
    return {is_plain ? ut_parse(system_, own.c_str(), UT_UTF8) : nullptr, ut_free};
  }

  std::mutex mutex;  // the library's parser has global state

 private:
  ut_system* system_ = ut_new_system();
};

UnitSystem& unit_system() {
  static UnitSystem& system = *new UnitSystem;
  return system;
}

}  // namespace

NameAndUnit split_unit(std::string_view name, bool may_be_suffix) {
  // Others, such as min and T, are more often no unit.
  constexpr std::array<std::string_view, 22> kSuffixes = {
      "km",      "m",  "cm", "mm", "um", "\u00B5m", "nm",  "px",  "s",   "ms",   "us",
      "\u00B5s", "ns", "ps", "fs", "eV", "keV",     "MeV", "GeV", "rad", "mrad", "deg"};
  const std::size_t start = name.ends_with(']')   ? name.rfind('[')
                            : name.ends_with(')') ? name.find('(')
                                                  : std::string_view::npos;
  if (start != std::string_view::npos)
    return {lowercase(trim(name.substr(0, start))),
            std::string(trim(name.substr(start + 1, name.size() - start - 2)))};
  const std::size_t bar = name.rfind('_');
  if (may_be_suffix && bar != std::string_view::npos && bar > 0 &&
      std::ranges::count(kSuffixes, name.substr(bar + 1)) > 0)
    return {lowercase(name.substr(0, bar)), std::string(name.substr(bar + 1))};
  return {lowercase(trim(name)), ""};
}

bool is_unit(std::string_view text) {
  const std::lock_guard lock(unit_system().mutex);
  return unit_system().parse(text) != nullptr;
}

bool convert_units(std::span<double> values, std::string_view from, std::string_view to) {
  const std::lock_guard lock(unit_system().mutex);
  const OwnedUnit source = unit_system().parse(from), target = unit_system().parse(to);
  // The library would also turn seconds into hertz.
  const OwnedUnit ratio(source && target ? ut_divide(source.get(), target.get()) : nullptr, ut_free);
  if (!ratio || ut_is_dimensionless(ratio.get()) == 0) return false;
  const std::unique_ptr<cv_converter, decltype(&cv_free)> converter(
      ut_get_converter(source.get(), target.get()), cv_free);
  if (converter && !values.empty())
    cv_convert_doubles(converter.get(), values.data(), values.size(), values.data());
  return converter != nullptr;
}

}  // namespace varclock
