// What a model remembers of the columns that it learned from, so that later data is read alike.
#pragma once

#include <algorithm>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace varclock {

struct Meaning {
  enum class Type { kReal, kLabel, kDate };  // a date is in seconds since 1970

  std::string name;
  std::string unit = {};  // empty if none was stated
  Type type = Type::kReal;
  bool is_named = true;  // otherwise it was a column of a plain array, and its name is ours
  std::optional<std::string> only_value = {};  // of a condition that never varied, which the model ignores
};

// What it takes to write draws as the particles of the source's beam.
struct BeamSource {
  struct Record {
    double unit_si = 1;  // of the source's own numbers
    std::string symbol = {};
    std::optional<double> constant = {};  // in SI units, where all particles share it
  };

  std::string species;
  double charge = 0;                           // of all live particles, in coulomb
  std::map<std::string, Record> records = {};  // by column
};

struct Meanings {
  std::vector<Meaning> columns = {};
  std::optional<BeamSource> beam = {};

  const Meaning* find(std::string_view name) const {
    const auto found = std::ranges::find(columns, name, &Meaning::name);
    return found == columns.end() ? nullptr : &*found;
  }
  // Adds it if it is new.
  Meaning& of(const std::string& name) {
    const auto found = std::ranges::find(columns, name, &Meaning::name);
    return found == columns.end() ? columns.emplace_back(Meaning{name}) : *found;
  }
};

}  // namespace varclock
