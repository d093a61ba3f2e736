#include "host/formats/dialect.hpp"

#include <algorithm>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/fields.hpp"

namespace varclock {
namespace {

template <class Visit>
void each_number(std::span<const Line> lines, Dialect dialect, Visit visit) {
  std::vector<std::string_view> fields;
  for (const Line& line : lines) {
    split_fields(line.text, dialect.delimiter, fields);
    for (const std::string_view field : fields) {
      if (to_number(field, dialect.decimal_mark)) visit(field, line);
    }
  }
}

// The right dialect is the one that leaves the fewest digits outside numbers.
double digits_in_numbers(std::span<const Line> lines, Dialect dialect) {
  Index digits = 0;
  each_number(lines, dialect, [&](std::string_view field, const Line&) {
    digits += std::count_if(field.begin(), field.end(), [](char c) { return c >= '0' && c <= '9'; });
  });
  return static_cast<double>(digits);
}

// "3,25" on every line is one number or two. A header settles it.
Dialect settle_lone_comma(std::span<const Line> lines, const std::string& name) {
  const auto first =
      std::find_if(lines.begin(), lines.end(), [](const Line& l) { return to_number(trim(l.text), ','); });
  if (first == lines.begin() || first == lines.end()) {
    throw InputError(
        "{}, line {}: '{}' could be one number or two; say which with ⟦decimal=comma⟧ or ⟦delimiter=comma⟧",
        name, lines[0].number, excerpt(lines[0].text));
  }
  const bool two_names = (first - 1)->text.find(',') != std::string::npos;
  return two_names ? Dialect{',', '.'} : Dialect{'\t', ','};
}

// "1,234" is a decimal only if some other number shows that the comma does not group thousands.
void refuse_possible_thousands(std::span<const Line> lines, Dialect dialect, const std::string& name) {
  bool settled = false;
  std::string example;
  each_number(lines, dialect, [&](std::string_view field, const Line& line) {
    const std::string_view digits = field.substr(field.starts_with('-') ? 1 : 0);
    const std::size_t comma = digits.find(',');
    if (comma == std::string_view::npos) return;
    settled = settled || comma == 0 || comma > 3 || digits[0] == '0' || digits.size() != comma + 4;
    if (example.empty()) example = fmt::format("line {}: the comma in '{}'", line.number, excerpt(field));
  });
  if (settled || example.empty()) return;
  throw InputError(
      "{}, {} could be a decimal mark or group thousands; pass ⟦decimal=comma⟧ if it is a decimal mark, "
      "or save the file without grouping",
      name, example);
}

}  // namespace

Dialect detect_dialect(std::span<const Line> lines, const TableOptions& options, const std::string& name) {
  Dialect best{options.delimiter != 0 ? options.delimiter : ',',
               options.decimal_mark != 0 ? options.decimal_mark : '.'};
  double best_score = 0;
  // Ties go to the earlier candidate. Spaces also occur inside labels, so they must win clearly.
  for (const char delimiter : {'\t', ';', '|', ',', ' '}) {
    for (const char mark : {'.', ','}) {
      if (options.delimiter != 0 && delimiter != options.delimiter) continue;
      if (options.decimal_mark != 0 && mark != options.decimal_mark) continue;
      const double score = digits_in_numbers(lines, {delimiter, mark}) * (delimiter == ' ' ? 0.8 : 1.0);
      if (score <= best_score) continue;
      best = {delimiter, mark};
      best_score = score;
    }
  }
  if (best.decimal_mark == '.' || options.decimal_mark != 0) return best;
  if (options.delimiter == 0 && digits_in_numbers(lines, {',', '.'}) >= best_score && best.delimiter != ' ') {
    best = settle_lone_comma(lines, name);
  }
  if (best.decimal_mark == ',') refuse_possible_thousands(lines, best, name);
  return best;
}

}  // namespace varclock
