#include <algorithm>
#include <numeric>

#include "host/error.hpp"
#include "host/io/console.hpp"
#include "host/io/samples.hpp"
#include "host/io/text.hpp"

namespace varclock {
namespace {

bool counts_rows(const std::vector<double>& values) {
  if (values.size() < 3 || (values[0] != 0 && values[0] != 1)) return false;
  return std::adjacent_find(values.begin(), values.end(), [](double a, double b) { return b != a + 1; }) ==
         values.end();
}

std::vector<int> numeric_columns(const Table& table) {
  std::vector<int> chosen;
  for (int c = 0; c < std::ssize(table.columns); ++c) {
    const Column& column = table.columns[c];
    if (c == 0 && table.columns.size() > 1 && (table.has_unnamed_index() || counts_rows(column.values))) {
      note(fmt::format("{}: column {} is a row index, not a coordinate", table.name, table.label(c)));
    } else if (column.faults < table.rows || column.meant_as_numbers) {
      chosen.push_back(c);
    } else if (column.empty_cells < table.rows || !column.name.empty()) {
      warn(fmt::format("{}: column {} holds no numbers and is left out ({})", table.name, table.label(c),
                       column.first_fault));
    }
  }
  return chosen;
}

Samples samples_from(const Table& table, const std::vector<int>& chosen) {
  const Index dims = std::ssize(chosen);
  if (dims < 1 || dims > kMaxDims) {
    throw InputError(
        "{} gives {} coordinates, and 1 to {} are possible; choose with --columns, and make each row one "
        "sample",
        table.name, dims, kMaxDims);
  }
  Samples samples{{}, std::vector<double>(table.rows * dims)};
  for (Index j = 0; j < dims; ++j) {
    const std::vector<double>& values = table.numbers(chosen[j]);
    for (Index i = 0; i < table.rows; ++i) samples.values[i * dims + j] = values[i];
    const std::string& name = table.columns[chosen[j]].name;
    samples.columns.push_back(!name.empty() ? name : dims == 1 ? "x" : fmt::format("x{}", j + 1));
  }
  return samples;
}

std::vector<int> required_columns(const Table& table, std::span<const std::string> names) {
  std::vector<int> chosen;
  for (const std::string& name : names) {
    const int column = table.require(name);
    if (std::find(chosen.begin(), chosen.end(), column) != chosen.end()) {
      throw InputError("{}: column {} is chosen twice", table.name, table.label(column));
    }
    chosen.push_back(column);
  }
  return chosen;
}

Samples read_chosen(const fs::path& path, std::span<const std::string> columns,
                    std::span<const std::string> preferred, const TableOptions& options) {
  std::vector<int> chosen;
  const Table table = read_table(path, options, [&](const Table& names) {
    const auto is_named = [&](const std::string& name) { return names.find(name).has_value(); };
    const bool all_named = std::all_of(preferred.begin(), preferred.end(), is_named);
    chosen = required_columns(names, columns.empty() && all_named ? preferred : columns);
    std::vector<int> all(names.columns.size());
    std::iota(all.begin(), all.end(), 0);
    return chosen.empty() ? all : chosen;
  });
  return samples_from(table, chosen.empty() ? numeric_columns(table) : chosen);
}

}  // namespace

Samples read_samples(const fs::path& path, std::span<const std::string> columns,
                     const TableOptions& options) {
  return read_chosen(path, columns, {}, options);
}

Samples read_samples_for(std::span<const std::string> expected, const fs::path& path,
                         std::span<const std::string> columns, const TableOptions& options) {
  Samples samples = read_chosen(path, columns, expected, options);
  if (samples.columns.size() != expected.size()) {
    throw InputError("{} has {} columns ({}) but the model has {} ({}); choose with --columns", path.string(),
                     samples.columns.size(), excerpt(join(samples.columns)), expected.size(),
                     excerpt(join(expected)));
  }
  return samples;
}

}  // namespace varclock
