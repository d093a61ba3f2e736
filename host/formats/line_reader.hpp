// Lines of UTF-8 from text as editors and spreadsheets save it, with any line ending.
#pragma once

#include <istream>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "kernels/context.hpp"
#include "kernels/math/portable.hpp"

namespace varclock {

class Converter;

class LineReader {
 public:
  LineReader(const Context& context, std::istream& stream, std::string name);
  ~LineReader();
  LineReader(const LineReader&) = delete;
  LineReader& operator=(const LineReader&) = delete;

  // Before any line is read: the first few thousand characters, which are still read after.
  std::string_view start();
  // In place of the lines: all the text. Refuses more than `limit` bytes.
  std::string whole(Index limit);
  // Valid until the next call.
  std::optional<std::string_view> next();
  // Up to a megabyte of the next lines, each with its line feed. They are still read, unless they are passed.
  std::string_view coming_lines();
  void pass(std::size_t bytes, Index lines) {
    position_ += bytes;
    line_number_ += lines;
  }
  // If not, the last line has none.
  bool may_have_quotes() const { return has_quotes_; }
  Index line_number() const { return line_number_; }

 private:
  bool refill(std::size_t bytes = 1 << 16);
  void end_line();

  const Context& context_;
  std::istream& stream_;
  std::string name_;
  std::unique_ptr<Converter> decoder_;
  std::string block_, undecoded_, buffer_;
  std::size_t position_ = 0;
  Index line_number_ = 0;
  bool started_ = false;
  bool after_carriage_return_ = false;
  bool has_carriage_returns_ = false, has_quotes_ = false;  // in the buffer
};

// Text that is not UTF-8 is Windows-1252, as Excel saves it. Only names can be affected: digits are the same
// in both.
std::string as_utf8(std::string_view text);

}  // namespace varclock
