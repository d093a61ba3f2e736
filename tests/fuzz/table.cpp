#include "host/formats/table.hpp"

#include <algorithm>
#include <cmath>
#include <sstream>

#include "tests/fuzz/fuzz.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace varclock;
  return fuzz::attempt(data, size, [](const std::string& bytes) {
    const std::array<TableOptions, 4> options{TableOptions{},
                                              {.header = true},
                                              {.delimiter = ' ', .header = false},
                                              {.decimal_mark = ',', .skip_lines = 1}};
    std::istringstream stream(bytes);
    const Table table = read_table({}, stream, "table", options[bytes.size() % 8 < 4 ? 0 : bytes.size() % 4]);
    for (const Column& column : table.columns) {
      fuzz::require(std::ssize(column.values) == table.rows);
      fuzz::require(std::ranges::count_if(column.values, [](double v) { return !std::isfinite(v); }) ==
                    column.faults);
    }
    table.find("x");
  });
}
