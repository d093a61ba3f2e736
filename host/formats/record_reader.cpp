#include "host/formats/record_reader.hpp"

#include <algorithm>

#include "host/base/text.hpp"
#include "host/formats/fields.hpp"

namespace varclock {
namespace {

constexpr std::string_view kBetweenCells = ",;\t| ";

bool is_blank_row(std::string_view line) {
  return trim(line).find_first_not_of(",; \t\"") == std::string_view::npos;
}

bool starts_plainly(char first) { return first >= '-' && first <= 'z' && first != ';'; }

bool ends_within_cell(std::string_view line) {
  bool is_open = false;
  for (auto at = line.find('"'); at != std::string_view::npos; at = line.find('"', at + 1)) {
    if (is_open && line.substr(at).starts_with("\"\"")) {
      ++at;
      continue;
    }
    const bool is_at_edge =
        is_open ? at + 1 == line.size() || kBetweenCells.find(line[at + 1]) != std::string_view::npos
                : at == 0 || kBetweenCells.find(line[at - 1]) != std::string_view::npos;
    if (is_at_edge) is_open = !is_open;
  }
  return is_open;
}

bool has_number(std::span<const std::string_view> fields, char decimal_mark) {
  return std::ranges::any_of(
      fields, [&](std::string_view field) { return was_meant_as_number(field, decimal_mark); });
}

}  // namespace

// In Grace's files, a line of & ends a data set.
std::optional<std::string_view> RecordReader::next() {
  for (bool ended = false; const auto line = lines_.next();) {
    number_ = lines_.line_number();
    const bool is_plain = !lines_.may_have_quotes() && !line->empty() && starts_plainly(line->front());
    if (is_plain && !ended && number_ > skipped_) return line;
    if (number_ <= skipped_ || is_blank_row(*line) || (ended && is_comment(*line))) continue;
    if (ended)
      throw InputError("{}, line {}: a second data set starts after '&'; keep one set in a file", name_,
                       number_);
    ended = trim(*line) == "&";
    if (!ended) return ends_within_cell(*line) && !is_comment(*line) ? whole_record(*line) : *line;
  }
  return std::nullopt;
}

std::string_view RecordReader::whole_record(std::string_view line) {
  constexpr Index kMostLines = 8;  // so that two stray quotes swallow no rows
  for (joined_ = line; ends_within_cell(joined_);) {
    const auto more = lines_.next();
    if (!more || lines_.line_number() - number_ >= kMostLines)
      throw InputError("{}, line {}: a quote is not closed within {} lines", name_, number_, kMostLines);
    joined_.append(" ").append(*more);
  }
  return joined_;
}

MarkedRows::MarkedRows(std::span<const Line> lines, Dialect dialect) : dialect_(dialect) {
  std::vector<std::string_view> fields;
  Index labelled = 0, numbered = 0;
  for (const Line& line : lines) {
    if (is_comment(line.text) || !split_fields(line.text, dialect.delimiter, fields) || fields.empty())
      continue;
    width_ = fields.size();
    if (has_number(fields, dialect.decimal_mark))
      ++(to_number(fields[0], dialect.decimal_mark) ? numbered : labelled);
  }
  starts_with_labels_ = labelled >= numbered;
}

bool MarkedRows::is_doubtful(std::string_view line) {
  line = trim(line);
  const std::size_t after = line.find_first_not_of("#@%!/");
  return after != std::string_view::npos && line[after] != ' ' && line[after] != '\t';
}

bool MarkedRows::fits(std::string_view line) const {
  std::vector<std::string_view> fields;
  return is_doubtful(line) && split_fields(line, dialect_.delimiter, fields) && fields.size() == width_ &&
         has_number(fields, dialect_.decimal_mark);
}

}  // namespace varclock
