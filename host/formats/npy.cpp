#include "host/formats/npy.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <bit>
#include <boost/locale/encoding_utf.hpp>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <numeric>
#include <utility>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/limits.hpp"
#include "host/formats/line_reader.hpp"
#include "host/formats/quantity.hpp"

namespace varclock {
namespace {

static_assert(std::endian::native == std::endian::little);

constexpr std::string_view kMagic = "\x93NUMPY";

template <class T, class Wide = double>
Wide decode(const char* bytes) {
  T value;
  std::memcpy(&value, bytes, sizeof value);
  return static_cast<Wide>(value);
}

double decode_half(const char* bytes) {
  const auto bits = static_cast<int>(decode<std::uint16_t>(bytes));
  const int exponent = bits >> 10 & 31;
  const double size = exponent == 31
                          ? ((bits & 1023) != 0 ? NAN : HUGE_VAL)
                          : std::ldexp((bits & 1023) + (exponent > 0 ? 1024 : 0), std::max(exponent, 1) - 25);
  return bits >> 15 == 1 ? -size : size;
}

struct NumberType {
  std::string_view code;
  double (*decode)(const char*);
  long double (*decode_exactly)(const char*) = nullptr;  // only where a double would lose digits

  int size() const { return code[1] - '0'; }
};

constexpr std::array<NumberType, 12> kNumberTypes = {
    {{"b1", decode<std::uint8_t>},
     {"f2", decode_half},
     {"f4", decode<float>},
     {"f8", decode<double>},
     {"i1", decode<std::int8_t>},
     {"i2", decode<std::int16_t>},
     {"i4", decode<std::int32_t>},
     {"i8", decode<std::int64_t>, decode<std::int64_t, long double>},
     {"u1", decode<std::uint8_t>},
     {"u2", decode<std::uint16_t>},
     {"u4", decode<std::uint32_t>},
     {"u8", decode<std::uint64_t>, decode<std::uint64_t, long double>}}};

const NumberType* number_type(std::string_view type) {
  const auto* found = std::ranges::find_if(kNumberTypes, [&](const NumberType& candidate) {
    return type.size() > 4 && type.substr(2, 2) == candidate.code && type[4] == type[0];
  });
  return found == kNumberTypes.end() ? nullptr : found;
}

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
  return shape;
}

// [('x', '<f8'), ('pos', '<f4', (3,)), ...]
std::vector<NpyField> parse_fields(std::string_view text, const std::string& name) {
  const auto quoted = [&] {
    text = trim(text.substr(1));
    const std::size_t end = text.find(text.empty() ? '\0' : text[0], 1);
    if (text.find_first_of("'\"") != 0 || end == std::string_view::npos)
      throw InputError("{} has nested fields, or a damaged header; save the columns with numpy.savez", name);
    return std::string(std::exchange(text, trim(text.substr(end + 1))).substr(0, end + 1));
  };
  std::vector<NpyField> fields;
  for (Index offset = 0; (text = trim(text.substr(1))).starts_with('('); text = trim(text.substr(1))) {
    const std::string title = quoted();
    NpyField field{as_utf8(title.substr(1, title.size() - 2)), text.empty() ? "''" : quoted(), offset, 0, 1};
    if (field.type.size() < 5 || field.type[2] == 'O')
      throw InputError("{}: the field '{}' holds Python objects; save only numbers and strings", name,
                       excerpt(field.name));
    field.size = (field.type[2] == 'U' ? 4 : 1) *
                 parse_integer(field.type.substr(3, field.type.find_first_not_of("0123456789", 3) - 3),
                               name + ": the size of a field", 0, kMaxLineBytes);
    if (text.starts_with(',')) {
      for (const Index length : parse_shape(trim(text.substr(1)), name))
        field.count = std::min(field.count * std::min(length, kMaxLineBytes), kMaxLineBytes + 1);
      text.remove_prefix(text.find(')') + 1);
    }
    if ((offset += field.size * field.count) > kMaxLineBytes || text.size() < 2)
      throw InputError("{}: a record is cut short, or is longer than {} bytes", name, kMaxLineBytes);
    fields.push_back(std::move(field));
  }
  return fields;
}

double number_at(char* bytes, const NumberType& type, bool is_big_endian) {
  if (is_big_endian) std::reverse(bytes, bytes + type.size());
  return type.decode(bytes);
}

bool is_text_type(const std::string& type) { return type[2] == 'U' || type[2] == 'S'; }

// Of a field of bytes or of Unicode.
std::string text_at(char* bytes, const NpyField& field) {
  if (field.type[2] == 'S') return {bytes, strnlen(bytes, field.size)};
  std::u32string text;
  for (Index at = 0; at < field.size; at += 4)
    text += static_cast<char32_t>(number_at(bytes + at, *number_type("'<u4'"), field.type[1] == '>'));
  return boost::locale::conv::utf_to_utf<char>(text.c_str());
}

// Of a date or a duration, such as '<M8[ms]'. Months and years are of no one length.
std::optional<double> seconds_in_tick(const std::string& type) {
  if (type.size() < 8 || !lowercase(type).substr(2).starts_with("m8[")) return std::nullopt;
  const std::string tick = type.substr(5, type.size() - 7);
  return quantity_in("1 " + (tick == "D" ? "d" : tick == "m" ? "min" : tick == "W" ? "week" : tick), "s");
}

}  // namespace

bool NpyHeader::holds_numbers() const { return number_type(type) != nullptr; }

NpyHeader read_npy_header(std::istream& stream, const std::string& name) {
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
  // A field may be named as a key is.
  const std::string_view after_fields = descr.starts_with('[') ? descr.substr(descr.rfind(']') + 1) : header;
  return {std::string(descr.substr(0, descr.find(','))),
          dictionary_value(after_fields, "fortran_order", name).starts_with("True"),
          parse_shape(dictionary_value(after_fields, "shape", name), name),
          descr.starts_with('[') ? parse_fields(descr, name) : std::vector<NpyField>()};
}

void read_npy_values(std::istream& stream, const NpyHeader& header, const std::string& name,
                     const std::function<void(Index, std::span<const double>)>& take,
                     std::string_view trailer, std::vector<long double>* exact) {
  const NumberType* type = number_type(header.type);
  if (type == nullptr)
    throw InputError("{} holds {}, not real numbers; save an array of floats or integers", name,
                     excerpt(header.type));
  const Index total =
      std::accumulate(header.shape.begin(), header.shape.end(), Index{1}, std::multiplies<>());
  constexpr Index kBlock = 1 << 14;
  std::vector<double> values;
  for (Index first = 0; first < total; first += kBlock) {
    values.resize(std::min(kBlock, total - first));
    std::string bytes = read_exactly(stream, std::ssize(values) * type->size(), name);
    for (Index i = 0; i < std::ssize(values); ++i)
      values[i] = number_at(&bytes[i * type->size()], *type, header.type[1] == '>');
    for (Index i = 0; exact != nullptr && type->decode_exactly != nullptr && i < std::ssize(values); ++i)
      exact->push_back(type->decode_exactly(&bytes[i * type->size()]));
    take(first, values);
  }
  if (stream.peek() == std::istream::traits_type::eof()) return;
  std::string start(trailer.size(), '\0');
  if (!stream.read(start.data(), std::ssize(start)) || trailer.empty() || start != trailer)
    throw InputError("{} has more bytes than its shape needs; save one array in a file", name);
}

Table read_npy_records(std::istream& stream, const NpyHeader& header, const std::string& name) {
  if (header.shape.size() != 1 || header.shape[0] == 0)
    throw InputError("{} is a structured array that is not one list of rows; save array.ravel()", name);
  Table table{name, {}, header.shape[0]};
  std::vector<NpyField> cells;  // one for each column
  for (const NpyField& field : header.fields) {
    for (Index j = 0; j < field.count && !field.name.empty(); ++j) {  // padding has no name
      check_table_size(name, table.rows, std::ssize(cells) + 1);
      cells.push_back(field);
      cells.back().offset += j * field.size;
      table.columns.emplace_back().name =
          field.count > 1 ? fmt::format("{}_{}", field.name, j + 1) : field.name;
    }
  }
  const NpyField& last = header.fields.back();
  if (last.offset + last.size * last.count == 0) throw InputError("{} has no rows of data", name);
  std::vector<std::vector<std::string>> texts(cells.size());
  std::vector<std::vector<long double>> exact(cells.size());
  std::vector<std::optional<double>> ticks;
  std::vector<const NumberType*> types;
  types.reserve(cells.size());
  for (const NpyField& cell : cells)
    types.push_back(number_type(ticks.emplace_back(seconds_in_tick(cell.type)) ? "'<i8'" : cell.type));
  for (Index row = 0; row < table.rows; ++row) {
    std::string record = read_exactly(stream, last.offset + last.size * last.count, name);
    for (std::size_t c = 0; c < cells.size(); ++c) {
      char* bytes = &record[cells[c].offset];
      if (is_text_type(cells[c].type)) texts[c].push_back(text_at(bytes, cells[c]));
      const double value = types[c] != nullptr ? number_at(bytes, *types[c], cells[c].type[1] == '>') : NAN;
      if (types[c] != nullptr && types[c]->decode_exactly != nullptr && !ticks[c])
        exact[c].push_back(types[c]->decode_exactly(bytes));
      table.columns[c].values.push_back(!ticks[c] ? value : value == -0x1p63 ? NAN : value * *ticks[c]);
    }
  }
  for (int c = 0; c < std::ssize(cells); ++c) {
    Column& column = table.columns[c];
    is_text_type(cells[c].type) ? table.fill_with_texts(c, texts[c])
                                : table.fill(c, std::move(column.values));
    if (column.has_long_values()) column.keep_apart(exact[c]);
    column.holds_labels = cells[c].type[2] == 'b';
    if (ticks[c]) std::tie(column.unit, column.is_date) = std::pair{"s", cells[c].type[2] == 'M'};
    if (types[c] != nullptr) continue;
    column.meant_as_numbers = false;
    column.first_fault = "a value of the type " + excerpt(cells[c].type);
  }
  return table;
}

Table read_npy(std::istream& stream, const std::string& name) {
  const NpyHeader header = read_npy_header(stream, name);
  if (!header.fields.empty()) return read_npy_records(stream, header, name);
  std::vector<Index> shape = header.shape;
  while (shape.size() > 2 && shape[0] == 1) shape.erase(shape.begin());
  if (shape.empty() || shape.size() > 2)
    throw InputError("{} has shape ({}); save one time's samples, with shape (N,) or (N, d)", name,
                     excerpt(fmt::format("{}", fmt::join(header.shape, ", "))));
  shape.resize(2, 1);
  check_table_size(name, shape[0], shape[1]);
  if (shape[0] * shape[1] == 0) throw InputError("{} has no rows of data", name);
  Table table{name, std::vector<Column>(shape[1]), shape[0]};
  const auto take = [&](Index at, std::span<const double> values) {
    for (const double value : values) {
      table.columns[header.fortran_order ? at / shape[0] : at % shape[1]].values.push_back(value);
      ++at;
    }
  };
  std::vector<long double> exact;
  read_npy_values(stream, header, name, take, {}, &exact);
  for (int c = 0; c < shape[1]; ++c) {
    Column& column = table.columns[c];
    table.fill(c, std::move(column.values));
    if (!exact.empty() && column.has_long_values())
      header.fortran_order ? column.keep_apart(exact, c * shape[0]) : column.keep_apart(exact, c, shape[1]);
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
