// NetCDF-4 is HDF5 with attributes, as the Climate and Forecast conventions define them.
#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "host/base/text.hpp"
#include "host/formats/containers/containers.hpp"
#include "host/formats/dates.hpp"
#include "host/formats/limits.hpp"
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

bool is_bare_dimension(const Hdf5File& file, const std::string& path) {
  return file.text_attribute(path, "NAME").value_or("").starts_with("This is a netCDF dimension but not");
}

// One with no values of its own counts from 0.
void add_bare_dimensions(const Hdf5File& file, std::span<const Hdf5Entry> entries,
                         std::vector<StoredArray>& arrays) {
  for (const Hdf5Entry& entry : entries) {
    if (entry.shape.size() != 1 || entry.shape[0] > kMaxRows || !is_bare_dimension(file, entry.path))
      continue;
    const auto read = [size = entry.shape[0]] {
      std::vector<double> numbers(size);
      std::iota(numbers.begin(), numbers.end(), 0);
      return numbers;
    };
    arrays.push_back({.path = entry.path, .shape = entry.shape, .read = read, .by_name_only = true});
  }
}

// The array gets so many rows, each with the value at source(row).
void spread_over(StoredArray& array, Index rows, const std::function<Index(Index)>& source) {
  const auto spread = [&](auto& read) {
    if (!read) return;
    read = [read, rows, source] {
      const auto own = read();
      std::remove_const_t<decltype(own)> all(rows);
      for (Index row = 0; row < rows; ++row) all[row] = own.at(source(row));
      return all;
    };
  };
  spread(array.read);
  spread(array.read_texts);
  spread(array.read_exactly);
  array.shape = {rows};
}

// Where the two dimensions have one size, their numbers tell them apart.
void flatten_matrices(const Hdf5File& file, const StoredArray& matrix, std::vector<StoredArray>& arrays) {
  const Index tracks = matrix.shape[0], length = matrix.shape[1];
  check_table_size(matrix.path, std::min(tracks, kMaxRows + 1) * std::min(length, kMaxRows + 1), 1);
  const std::vector<double> dimensions = file.numbers_attribute(matrix.path, "_Netcdf4Coordinates");
  const auto is_along_rows = [&](const StoredArray& list) {
    if (tracks != length) return list.shape[0] == tracks;
    const auto own =
        file.number_attribute(list.path, list.by_name_only ? "_Netcdf4Dimid" : "_Netcdf4Coordinates");
    if (!own || dimensions.empty())
      throw InputError("{} could lie along either dimension of {}; save the file as a table",
                       excerpt(list.path), excerpt(matrix.path));
    return *own == dimensions[0];
  };
  for (StoredArray& array : arrays) {
    if (array.shape == matrix.shape) {
      array.shape = {tracks * length};
    } else if (array.shape == std::vector{tracks} || array.shape == std::vector{length}) {
      spread_over(array, tracks * length, [length, by_row = is_along_rows(array)](Index row) {
        return by_row ? row / length : row % length;
      });
    }
  }
}

void flatten_ragged(const StoredArray& counts, std::vector<StoredArray>& arrays) {
  std::vector<double> ends = counts.read();
  if (!std::ranges::all_of(ends, [](double count) { return count >= 0 && count <= kMaxRows; })) return;
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  const std::vector shape{static_cast<Index>(ends.back())};
  if (std::ranges::count(arrays, shape, &StoredArray::shape) == 0) return;
  for (StoredArray& array : arrays) {
    if (array.shape == counts.shape)
      spread_over(array, shape[0],
                  [ends](Index row) { return std::ranges::upper_bound(ends, row) - ends.begin(); });
  }
}

}  // namespace

void flatten_trajectories(const Hdf5File& file, std::span<const Hdf5Entry> entries,
                          std::vector<StoredArray>& arrays) {
  const auto is_dimension = [&](const Hdf5Entry& entry) {
    return entry.shape.size() == 1 && file.text_attribute(entry.path, "CLASS") == "DIMENSION_SCALE";
  };
  if (std::ranges::count_if(entries, is_dimension) < 2) return;
  const auto counts = std::ranges::find_if(arrays, [&](const StoredArray& array) {
    const std::string name = lowercase(array.path);
    return array.read && !array.is_field && array.shape.size() == 1 && array.shape[0] > 0 &&
           array.shape[0] <= kMaxRows &&
           (name == "/rowsize" || name == "/row_size" || file.text_attribute(array.path, "sample_dimension"));
  });
  // A lone matrix is a table of its own, unless its rows are named as tracks.
  const bool has_tracks = std::ranges::any_of(entries, [&](const Hdf5Entry& entry) {
    return is_dimension(entry) && (entry.path.starts_with("/traj") || entry.path.starts_with("/track"));
  });
  const auto matrix = std::ranges::find_if(arrays, [&](const StoredArray& array) {
    return array.shape.size() == 2 && !array.is_field &&
           (has_tracks || std::ranges::count(arrays, array.shape, &StoredArray::shape) > 1);
  });
  if (counts == arrays.end() && matrix == arrays.end()) return;
  const bool is_ragged = counts != arrays.end();
  const StoredArray pattern = is_ragged ? *counts : *matrix;
  add_bare_dimensions(file, entries, arrays);
  is_ragged ? flatten_ragged(pattern, arrays) : flatten_matrices(file, pattern, arrays);
}

bool follow_netcdf(const Hdf5File& file, const std::string& path, StoredArray& array) {
  const auto text = [&](const char* name) { return file.text_attribute(path, name).value_or(""); };
  if (is_bare_dimension(file, path)) return false;
  array.by_name_only = text("CLASS") == "DIMENSION_SCALE";
  array.unit = text("units").empty() ? text("unit") : text("units");
  if (!array.read) return true;
  Packing packing = packing_of(file, path);
  if (packing.scale != 1 || packing.offset != 0) array.read_exactly = {};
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
