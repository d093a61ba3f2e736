#include "host/formats/dialect.hpp"

#include <algorithm>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/fields.hpp"
#include "host/formats/thousands.hpp"

namespace varclock {
namespace {

template <class Visit>
void each_number(std::span<const Line> lines, Dialect dialect, Visit visit) {
  std::vector<std::string_view> fields;
  for (const Line& line : lines) {
    split_fields(line.text, dialect.delimiter, fields);
    for (const std::string_view field : fields) {
      // Alone on its line, 1 721 or 1,721.5 is rather two numbers.
      const bool may_have_groups =
          fields.size() > 1 ||
          field.find_first_of(dialect.decimal_mark == '.' ? " ," : " ") == std::string_view::npos;
      if (to_number(field, dialect.decimal_mark) ||
          (may_have_groups && grouped_number(field, dialect.decimal_mark)))
        visit(field);
    }
  }
}

// The right dialect is the one that leaves the fewest digits outside numbers.
double digits_in_numbers(std::span<const Line> lines, Dialect dialect) {
  Index digits = 0;
  each_number(lines, dialect, [&](std::string_view field) {
    digits += std::count_if(field.begin(), field.end(), [](char c) { return c >= '0' && c <= '9'; });
  });
  return static_cast<double>(digits);
}

// "3,25" on every line is one number or two. A header settles it.
Dialect settle_lone_comma(std::span<const Line> lines, const std::string& name) {
  const auto first = std::find_if(lines.begin(), lines.end(), [](const Line& l) {
    return to_number(trim(l.text), ',') || grouped_number(trim(l.text), ',');
  });
  if (first == lines.begin() || first == lines.end()) {
    throw InputError(
        "{}, line {}: '{}' could be one number or two; say which with ⟦decimal=comma⟧ or ⟦delimiter=comma⟧",
        name, lines[0].number, excerpt(lines[0].text));
  }
  const bool two_names = (first - 1)->text.find(',') != std::string::npos;
  return two_names ? Dialect{',', '.'} : Dialect{'\t', ','};
}

// Where there are no numbers to go by.
char delimiter_among(std::string_view names) {
  const std::size_t found = names.find_first_of("\t;|,");
  return found == std::string_view::npos ? ',' : names[found];
}

}  // namespace

Dialect detect_dialect(std::span<const Line> lines, const TableOptions& options, const std::string& name) {
  Dialect best{options.delimiter != 0 ? options.delimiter : delimiter_among(lines[0].text),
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
  if (best.decimal_mark == ',' && options.decimal_mark == 0 && options.delimiter == 0 &&
      best.delimiter != ' ' && digits_in_numbers(lines, {',', '.'}) >= best_score)
    best = settle_lone_comma(lines, name);
  best.is_mark_known = options.decimal_mark != 0;
  each_number(lines, best, [&](std::string_view field) {
    best.is_mark_known |= field.find_first_of(".,") != std::string_view::npos && !may_be_grouped(field);
  });
  return best;
}

}  // namespace varclock
