#include "host/formats/result_table.hpp"

#include <fmt/format.h>

#include <cmath>

#include "host/base/text.hpp"

namespace varclock {

std::string ResultTable::text(std::size_t row, std::size_t column) const {
  const double* number = std::get_if<double>(&rows[row][column]);
  if (number == nullptr) return std::get<std::string>(rows[row][column]);
  return std::isnan(*number) ? "" : fmt::format(fmt::runtime(headings[column].format), *number);
}

std::string ResultTable::csv_text(std::size_t row, std::size_t column) const {
  return rows[row][column].index() == 0 ? text(row, column) : csv_cell(text(row, column));
}

std::string ResultTable::csv() const {
  std::string all;
  for (const Heading& heading : headings)
    all += csv_cell(heading.name) + (&heading == &headings.back() ? "\n" : ",");
  for (std::size_t row = 0; row < rows.size(); ++row) {
    for (std::size_t c = 0; c < headings.size(); ++c)
      all += csv_text(row, c) + (c + 1 == headings.size() ? "\n" : ",");
  }
  return all;
}

}  // namespace varclock
