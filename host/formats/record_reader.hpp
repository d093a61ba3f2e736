// The records of a text table: its lines that hold something, with those of a quoted cell joined.
#pragma once

#include "host/formats/dialect.hpp"
#include "host/formats/line_reader.hpp"

namespace varclock {

class RecordReader {
 public:
  RecordReader(LineReader& lines, std::string name, Index skipped)
      : lines_(lines), name_(std::move(name)), skipped_(skipped) {}

  // Valid until the next call.
  std::optional<std::string_view> next();
  // Of its first line.
  Index number() const { return number_; }

 private:
  std::string_view whole_record(std::string_view line);

  LineReader& lines_;
  std::string name_, joined_;
  Index skipped_, number_ = 0;
};

// Tells a row whose first cell is a label such as #3 from a comment.
class MarkedRows {
 public:
  // `lines` are the first records, with those that may be comments.
  MarkedRows(std::span<const Line> lines, Dialect dialect);

  // It has no space after its mark, so it might be either.
  static bool is_doubtful(std::string_view line);
  // Of a line that starts with a comment mark.
  bool fits(std::string_view line) const;
  // Where rows start with a number, such a line is one that was switched off.
  bool is_row(std::string_view line) const { return starts_with_labels_ && fits(line); }

 private:
  Dialect dialect_;
  std::size_t width_ = 0;
  bool starts_with_labels_ = false;
};

}  // namespace varclock
