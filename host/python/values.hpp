// Between Python's values and the library's. All of this needs the GIL.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <varclock/varclock.hpp>

#include "host/base/text.hpp"

namespace varclock::python {

namespace nb = nanobind;

// A dict whose keys are the names of flags. None stands for one that was not given.
class Keywords {
 public:
  explicit Keywords(nb::dict values) : values_(std::move(values)) {}

  bool has(const char* name) const { return values_.contains(name) && !values_[name].is_none(); }
  nb::object operator[](const char* name) const { return values_[name]; }

  template <class T>
  T get(const char* name, T fallback = {}) const {
    if (has(name) && !nb::try_cast(values_[name], fallback)) refuse(name, "of another type");
    return fallback;
  }

  // These refuse a value that the command line would.
  std::optional<double> number(const char* name) const;
  std::optional<double> positive(const char* name) const;
  template <class T = int>
  std::optional<T> integer(const char* name, Index low, Index high) const {
    const auto value = get<std::optional<Index>>(name);
    if (value && (*value < low || *value > high))
      refuse(name, fmt::format("a whole number from {} to {}", low, high));
    return value ? std::optional(static_cast<T>(*value)) : std::nullopt;
  }
  std::uint64_t seed() const { return integer<Index>("seed", 0, INT64_MAX).value_or(0); }
  // The first word is the default.
  std::string choice(const char* name, const std::vector<std::string>& words) const;
  // Of a float64 array in C order. Empty if it was not given.
  std::vector<double> numbers(const char* name) const;

 private:
  [[noreturn]] void refuse(const char* name, const std::string& wanted) const;

  nb::dict values_;
};

// A path, or a list of columns: (name, float64 array, texts, by_name_only). The value must outlive the
// result.
TableSource source_from(nb::handle value, const std::string& name);
// Rows are a dict of columns, values, groups, weights, names and conditions.
ConditionedRows rows_from(nb::handle value);
nb::dict to_python(const ConditionedRows& rows);
nb::object to_array(std::vector<double> values);
nb::dict to_python(const Figure& figure);
nb::list to_python(std::span<const Estimate> estimates);
nb::dict to_python(const ValidationResult& result);

TableOptions table_options(const Keywords& keywords);
ResponseOptions response_options(const Keywords& keywords);
Medium medium_from(const Context& context, const Keywords& keywords);
LawFileOptions law_file_options(const Keywords& keywords);

}  // namespace varclock::python
