// A small table of results, which a front end shows as CSV or as arrays.
#pragma once

#include <string>
#include <variant>
#include <vector>

namespace varclock {

struct ResultTable {
  struct Heading {
    std::string name;
    const char* format = "{}";  // of its numbers
  };
  using Cell = std::variant<double, std::string>;

  std::vector<Heading> headings;
  std::vector<std::vector<Cell>> rows = {};

  // Empty for NaN.
  std::string text(std::size_t row, std::size_t column) const;
  std::string csv_text(std::size_t row, std::size_t column) const;
  std::string csv() const;
};

}  // namespace varclock
