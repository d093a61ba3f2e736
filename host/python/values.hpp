// Between Python's values and the library's. All of this needs the GIL.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "host/formats/result_table.hpp"
#include "host/formats/table_source.hpp"
#include "host/model/surrogate.hpp"

namespace varclock::python {

namespace nb = nanobind;

struct HeldModel {
  SharedModel model;
};

// A list of columns: (name, float64 array, texts, by_name_only, unit, holds_labels). It must outlive the
// result.
TableSource source_from(nb::handle value, const std::string& name);

nb::object to_python(std::vector<double> values);
// (names, values by row)
nb::object to_python(Samples rows);
// A list for each column. Numbers have the digits that the command line prints.
nb::object to_python(const ResultTable& table);
nb::object to_python(const Figure& figure);

}  // namespace varclock::python
