// NumPy's .npy format, versions 1 to 3.
#pragma once

#include <istream>
#include <span>

#include "host/formats/table.hpp"

namespace varclock {

// One field of a structured array.
struct NpyField {
  std::string name, type;  // the type as in '<f8', with its quotes
  Index offset, size;      // in bytes, within a record and of one value
  Index count;             // of values
};

struct NpyHeader {
  std::string type;  // as the header has it, such as '<f8'
  bool fortran_order = false;
  std::vector<Index> shape;
  std::vector<NpyField> fields = {};  // of a structured array

  // Floats or integers, in either byte order.
  bool holds_numbers() const;
};

NpyHeader read_npy_header(std::istream& stream, const std::string& name);

// In the file's order, and in blocks, so that memory follows the bytes that are there and not the header's
// claim. The caller has held the shape to a limit. Nothing may follow them, unless it starts with `trailer`.
// Integers of 64 bits are also added to `exact`.
void read_npy_values(std::istream& stream, const NpyHeader& header, const std::string& name,
                     const std::function<void(Index first, std::span<const double> values)>& take,
                     std::string_view trailer = {}, std::vector<long double>* exact = nullptr);

// Of a structured array: a column for each number, and one of labels for each text.
Table read_npy_records(std::istream& stream, const NpyHeader& header, const std::string& name);

// Of shape (N,) or (N, d), in either memory order, or structured.
Table read_npy(std::istream& stream, const std::string& name);

// What precedes little-endian doubles in C order.
std::string npy_header(std::span<const Index> shape);

}  // namespace varclock
