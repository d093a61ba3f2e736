// NetCDF-4 is HDF5 with attributes, as the Climate and Forecast conventions define them.
#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"
#include "host/formats/containers/containers.hpp"
#include "host/formats/dates.hpp"
#include "host/formats/quantity.hpp"

namespace varclock {
namespace {

// From stored numbers to values. Marks and limits are of the stored ones.
struct Packing {
  std::vector<double> marks;
  double least, greatest, scale, offset;

  double operator()(double stored) const {
    const bool is_mark = std::ranges::any_of(
        marks, [&](double mark) { return stored == mark || stored == static_cast<float>(mark); });
    return is_mark || stored < least || stored > greatest ? NAN : stored * scale + offset;
  }
};

Packing packing_of(const Hdf5File& file, const std::string& path) {
  constexpr double kUnwritten = 9.969209968386869e36;
  const auto number = [&](const char* name, double usual) {
    return file.number_attribute(path, name).value_or(usual);
  };
  Packing packing{file.numbers_attribute(path, "missing_value"), number("valid_min", -HUGE_VAL),
                  number("valid_max", HUGE_VAL), number("scale_factor", 1), number("add_offset", 0)};
  packing.marks.push_back(number("_FillValue", kUnwritten));
  if (const std::vector<double> range = file.numbers_attribute(path, "valid_range"); range.size() == 2)
    std::tie(packing.least, packing.greatest) = std::pair{range[0], range[1]};
  return packing;
}

}  // namespace

bool follow_netcdf(const Hdf5File& file, const std::string& path, StoredArray& array) {
  const auto text = [&](const char* name) { return file.text_attribute(path, name).value_or(""); };
  if (text("NAME").starts_with("This is a netCDF dimension but not")) return false;
  array.by_name_only = text("CLASS") == "DIMENSION_SCALE";
  array.unit = text("units").empty() ? text("unit") : text("units");
  if (!array.read) return true;
  Packing packing = packing_of(file, path);
  const std::size_t since = array.unit.find(" since ");
  const std::string calendar = lowercase(text("calendar"));
  if (since != std::string::npos &&
      (calendar.empty() || calendar == "standard" || calendar.ends_with("gregorian"))) {
    const std::optional<double> tick = quantity_in("1 " + array.unit.substr(0, since), "s"),
                                origin = seconds_of(array.unit.substr(since + 7));
    array.is_date = tick && origin;
    if (array.is_date)
      std::tie(array.unit, packing.scale, packing.offset) =
          std::tuple{"s", packing.scale * *tick, packing.offset * *tick + *origin};
  }
  array.read = [read = array.read, packing, is_unsigned = lowercase(text("_Unsigned")) == "true",
                name = path] {
    std::vector<double> values = read();
    if (is_unsigned && std::ranges::min(values) < 0)
      throw InputError("{} is stored as signed and marked as _Unsigned; save it as floats", excerpt(name));
    std::ranges::transform(values, values.begin(), packing);
    return values;
  };
  return true;
}

}  // namespace varclock
