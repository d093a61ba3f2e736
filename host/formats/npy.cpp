#include "host/formats/npy.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/limits.hpp"

namespace varclock {
namespace {

static_assert(std::endian::native == std::endian::little);

constexpr std::string_view kMagic = "\x93NUMPY";

template <class T>
double decode(const char* bytes) {
  T value;
  std::memcpy(&value, bytes, sizeof value);
  return static_cast<double>(value);
}

double decode_half(const char* bytes) {
  const auto bits = static_cast<int>(decode<std::uint16_t>(bytes));
  const int exponent = bits >> 10 & 31;
  const double size = exponent == 31
                          ? HUGE_VAL
                          : std::ldexp((bits & 1023) + (exponent > 0 ? 1024 : 0), std::max(exponent, 1) - 25);
  return bits >> 15 == 1 ? -size : size;
}

struct NumberType {
  std::string_view code;
  double (*decode)(const char*);
  int size() const { return code[1] - '0'; }
};

constexpr std::array<NumberType, 11> kNumberTypes = {{{"f2", decode_half},
                                                      {"f4", decode<float>},
                                                      {"f8", decode<double>},
                                                      {"i1", decode<std::int8_t>},
                                                      {"i2", decode<std::int16_t>},
                                                      {"i4", decode<std::int32_t>},
                                                      {"i8", decode<std::int64_t>},
                                                      {"u1", decode<std::uint8_t>},
                                                      {"u2", decode<std::uint16_t>},
                                                      {"u4", decode<std::uint32_t>},
                                                      {"u8", decode<std::uint64_t>}}};

struct ArrayHeader {
  NumberType type;
  bool big_endian, fortran_order;
  Index rows, columns;
};

std::string read_exactly(std::istream& stream, Index size, const std::string& name) {
  std::string bytes(size, '\0');
  if (!stream.read(bytes.data(), size)) throw InputError("{} is cut short; copy or save it again", name);
  return bytes;
}

// What follows `key:` in the header's Python dictionary.
std::string_view dictionary_value(std::string_view header, std::string_view key, const std::string& name) {
  const std::size_t colon = header.find(':', header.find(key));
  if (colon == std::string_view::npos)
    throw InputError("{}: the .npy header lacks '{}'; save it again with numpy.save", name, key);
  return trim(header.substr(colon + 1));
}

std::vector<Index> parse_shape(std::string_view text, const std::string& name) {
  const std::size_t end = text.find(')');
  if (!text.starts_with('(') || end == std::string_view::npos)
    throw InputError("{}: the .npy header has no valid shape", name);
  std::vector<Index> shape;
  for (std::string& part : split(text.substr(1, end - 1), ',')) {
    if (part.ends_with('L')) part.pop_back();  // as Python 2 wrote it
    if (!part.empty())
      shape.push_back(parse_integer(part, name + ": a length in the shape", 0, Index{1} << 53));
  }
  while (shape.size() > 2 && shape[0] == 1) shape.erase(shape.begin());
  if (shape.empty() || shape.size() > 2) {
    throw InputError("{} has shape {}; save one time's samples, with shape (N,) or (N, d)", name,
                     excerpt(text.substr(0, end + 1)));
  }
  shape.resize(2, 1);
  return shape;
}

ArrayHeader read_header(std::istream& stream, const std::string& name) {
  const std::string start = read_exactly(stream, 8, name);
  if (!start.starts_with(kMagic) || start[6] < 1 || start[6] > 3)
    throw InputError("{} is not a .npy file of version 1 to 3", name);
  std::string length = read_exactly(stream, start[6] == 1 ? 2 : 4, name);
  length.resize(4);
  const auto size = static_cast<Index>(decode<std::uint32_t>(length.data()));
  if (size > kMaxLineBytes)
    throw InputError("{}: the .npy header is longer than the limit of {} bytes", name, kMaxLineBytes);
  const std::string header = read_exactly(stream, size, name);

  const std::string_view descr = dictionary_value(header, "descr", name);
  const auto* type = std::find_if(kNumberTypes.begin(), kNumberTypes.end(), [&](const NumberType& candidate) {
    return descr.size() > 4 && descr.substr(2, 2) == candidate.code && descr[4] == descr[0];
  });
  if (type == kNumberTypes.end()) {
    throw InputError("{} holds {}, not plain real numbers; save array.astype(float)", name,
                     excerpt(descr.substr(0, descr.find(','))));
  }
  const std::vector<Index> shape = parse_shape(dictionary_value(header, "shape", name), name);
  return {*type, descr[1] == '>', dictionary_value(header, "fortran_order", name).starts_with("True"),
          shape[0], shape[1]};
}

}  // namespace

Table read_npy(std::istream& stream, const std::string& name) {
  const ArrayHeader header = read_header(stream, name);
  check_table_size(name, header.rows, header.columns);
  const Index total = header.rows * header.columns;
  if (total == 0) throw InputError("{} has no rows of data", name);
  Table table{name, std::vector<Column>(header.columns), header.rows};
  const int size = header.type.size();
  // In blocks, so that memory follows the bytes that are there and not the header's claim.
  constexpr Index kBlock = 1 << 14;
  for (Index first = 0; first < total; first += kBlock) {
    const Index count = std::min(kBlock, total - first);
    std::string bytes = read_exactly(stream, count * size, name);
    for (Index i = 0; i < count; ++i) {
      char* item = &bytes[i * size];
      if (header.big_endian) std::reverse(item, item + size);
      const double value = header.type.decode(item);
      Column& column =
          table.columns[header.fortran_order ? (first + i) / header.rows : (first + i) % header.columns];
      column.values.push_back(std::isfinite(value) ? value : std::nan(""));
      if (std::isfinite(value) || column.faults++ > 0) continue;
      column.first_fault = fmt::format("row {}: '{}'", column.values.size(), value);
      column.meant_as_numbers = true;
    }
  }
  if (stream.peek() != std::istream::traits_type::eof()) {
    throw InputError("{} has more bytes than its shape needs; save one array in a file", name);
  }
  return table;
}

std::string npy_header(std::span<const Index> shape) {
  std::vector<std::string> lengths;
  for (const Index length : shape) lengths.push_back(std::to_string(length));
  std::string text = fmt::format("{{'descr': '<f8', 'fortran_order': False, 'shape': ({}{}), }}",
                                 join(lengths), shape.size() == 1 ? "," : "");
  constexpr Index kPrefix = 10;
  text.resize(round_up(kPrefix + std::ssize(text) + 1, 64) - kPrefix - 1, ' ');
  text += '\n';
  return std::string(kMagic) + '\x01' + '\0' + static_cast<char>(text.size() & 255U) +
         static_cast<char>(text.size() >> 8U) + text;
}

}  // namespace varclock
