#include "host/formats/fields.hpp"

#include <algorithm>
#include <array>

#include "host/base/text.hpp"
#include "host/formats/line_reader.hpp"
#include "host/formats/thousands.hpp"

namespace varclock {
namespace {

constexpr std::array<std::string_view, 8> kSpreadsheetErrors = {"#N/A",  "#NV",    "#DIV/0!", "#VALUE!",
                                                                "#NUM!", "#NAME?", "#REF!",   "#NULL!"};

bool starts_with_spreadsheet_error(std::string_view text) {
  return std::any_of(kSpreadsheetErrors.begin(), kSpreadsheetErrors.end(),
                     [&](std::string_view error) { return text.starts_with(error); });
}

// The quote that closes the field opened at `open`.
std::size_t closing_quote(std::string_view line, std::size_t open) {
  std::size_t at = line.find('"', open + 1);
  while (at != std::string_view::npos && at + 1 < line.size() && line[at + 1] == '"')
    at = line.find('"', at + 2);
  return at;
}

}  // namespace

bool split_fields(std::string_view line, char delimiter, std::vector<std::string_view>& fields) {
  const auto is_blank = [](char c) { return c == ' ' || c == '\t'; };
  const auto ends_field = [&](char c) { return c == delimiter || (delimiter == ' ' && c == '\t'); };
  const auto starts_remark = [&](std::size_t at) {
    return line[at] == '#' && at > 0 && line[at - 1] == ' ' && (at + 1 == line.size() || line[at + 1] == ' ');
  };
  fields.clear();
  if (delimiter != ' ' && line.find('"') == std::string_view::npos &&
      line.find('#') == std::string_view::npos) {
    for (std::size_t end = 0; end != std::string_view::npos; line.remove_prefix(end + 1))
      fields.push_back(trim(line.substr(0, end = line.find(delimiter))));
    return true;
  }
  for (std::size_t at = 0;; ++at) {
    while (at < line.size() && is_blank(line[at]) && (delimiter == ' ' || line[at] != delimiter)) ++at;
    if (delimiter == ' ' && (at == line.size() || starts_remark(at))) return true;
    const std::size_t start = at;
    const bool quoted = at < line.size() && line[at] == '"';
    if (quoted && (at = closing_quote(line, at)) == std::string_view::npos) return false;
    while (at < line.size() && !ends_field(line[at]) && !starts_remark(at)) ++at;
    std::string_view field = trim(line.substr(start, at - start));
    if (quoted && field.ends_with('"')) field = trim(field.substr(1, field.size() - 2));
    fields.push_back(field);
    if (at == line.size() || !ends_field(line[at])) return true;
  }
}

std::string field_text(std::string_view field) {
  std::string text = plain_text(as_utf8(field));
  if (text.starts_with('\'') && text.find_first_of("=+-@", 1) == 1) text.erase(0, 1);  // see csv_cell()
  for (auto at = text.find("\"\""); at != std::string::npos; at = text.find("\"\"", at + 1))
    text.erase(at, 1);
  return text;
}

bool is_comment(std::string_view line) {
  line = trim(line);
  if (line.starts_with('#')) return !starts_with_spreadsheet_error(line);
  return line.starts_with('@') || line.starts_with('%') || line.starts_with('!') || line.starts_with("//");
}

std::string_view comment_text(std::string_view line) {
  line = trim(line);
  return trim(line.substr(std::min(line.size(), line.find_first_not_of("#@%!/"))));
}

bool is_missing(std::string_view field) {
  constexpr std::array<std::string_view, 9> kWords = {"",    "nat",      "nan",  "na",  "n/a",
                                                      "inf", "infinity", "null", "none"};
  return starts_with_spreadsheet_error(field) || field.starts_with("***") ||
         std::ranges::count(kWords, lowercase(field)) > 0;
}

bool was_meant_as_number(std::string_view field, char decimal_mark) {
  if (to_number(field, decimal_mark) || grouped_number(field, decimal_mark)) return true;
  if (field.starts_with('-') || field.starts_with('+')) field.remove_prefix(1);
  const bool starts_as_number =
      !field.empty() && field[0] >= '0' && field[0] <= '9' && !field.starts_with("1/");
  if (starts_as_number && field.find_first_of(".,") != std::string_view::npos) return true;
  return !field.empty() && is_missing(field);
}

bool is_summary_label(std::string_view field, bool beyond_doubt) {
  constexpr std::array<std::string_view, 14> kClearWords = {
      "total", "totals", "grand total", "subtotal", "sum",     "summe",      "gesamt",
      "somme", "suma",   "mean",        "avg",      "average", "mittelwert", "moyenne"};
  constexpr std::array<std::string_view, 13> kOtherWords = {
      "median", "min",    "max",     "count", "minimum",  "std",    "sd",
      "stdev",  "stddev", "maximum", "sem",   "variance", "std dev"};
  if (field.empty() || field.size() > 40 || (field[0] <= '9' && field.back() <= '9')) return false;
  // Most labels are told by their first two letters.
  static constexpr auto kSecondLetters = [=] {
    std::array<std::uint32_t, 32> after{};
    for (const std::string_view word : kClearWords) after[word[0] & 31] |= 1U << (word[1] & 31);
    for (const std::string_view word : kOtherWords) after[word[0] & 31] |= 1U << (word[1] & 31);
    return after;
  }();
  if ((kSecondLetters[field[0] & 31] >> (field[field.size() > 1 ? 1 : 0] & 31) & 1U) == 0 &&
      std::ranges::find(field, ' ') == field.end())
    return false;
  const std::string word = lowercase(field.ends_with(':') ? field.substr(0, field.size() - 1) : field);
  return std::ranges::count(kClearWords, word) > 0 || word.ends_with(" total") ||
         word.starts_with("total ") || (!beyond_doubt && std::ranges::count(kOtherWords, word) > 0);
}

}  // namespace varclock
