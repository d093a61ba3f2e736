#include "host/formats/thousands.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "host/base/text.hpp"

namespace varclock {
namespace {

constexpr std::string_view kDigits = "0123456789";

// Where the first group ends, or 0 if the field does not start with one.
std::size_t end_of_first_group(std::string_view field) {
  const std::size_t first = field.find_first_of(kDigits), end = field.find_first_not_of(kDigits, first);
  return end != std::string_view::npos && end - first <= 3 && field[first] != '0' ? end : 0;
}

}  // namespace

std::optional<double> grouped_number(std::string_view field, char decimal_mark) {
  const std::size_t end = field.size() < 5 ? 0 : end_of_first_group(field);
  if (end == 0) return std::nullopt;
  // The last is Windows-1252's no-break space.
  for (const std::string_view between :
       {decimal_mark == '.' ? "," : ".", " ", "'", "\u00A0", "\u202F", "\u2009", "\u2019", "\xA0"}) {
    std::string_view rest = field.substr(end);
    if (!rest.starts_with(between)) continue;
    std::string plain(field.substr(0, end));
    const std::size_t size = between.size();
    for (; rest.starts_with(between) &&
           std::min(rest.size(), rest.find_first_not_of(kDigits, size)) == size + 3;
         rest.remove_prefix(size + 3))
      plain += rest.substr(size, 3);
    if (plain.size() > end && (rest.empty() || rest[0] == decimal_mark))
      return to_number(plain.append(rest), decimal_mark);
  }
  return std::nullopt;
}

bool may_be_grouped(std::string_view field) {
  const std::size_t end = end_of_first_group(field);
  return end > 0 && field.size() == end + 4 && field.find_first_of(".,") == end &&
         field.find_first_not_of(kDigits, end + 1) == std::string_view::npos;
}

void ThousandsCheck::look_at(Seen& seen, std::string_view field, bool is_grouped, Index line) {
  if (may_be_grouped(field)) {
    if (!seen.doubtful) seen.doubtful = {std::string(field), line};
    seen.is_grouped |= is_grouped;
    return;
  }
  const bool has_mark = std::ranges::any_of(field, [](char c) { return c == '.' || c == ','; });
  dialect_.is_mark_known |= has_mark;
  seen.has_clear_groups |= is_grouped;
  seen.has_bare |= !has_mark && field.size() > 1;
}

Index ThousandsCheck::findings() const {
  Index count = dialect_.is_mark_known ? 1 : 0;
  for (const Seen& seen : seen_)
    count += std::ranges::count(
        std::array{seen.doubtful.has_value(), seen.is_grouped, seen.has_clear_groups, seen.has_bare}, true);
  return count;
}

void ThousandsCheck::finish(const Table& table) const {
  for (int c = 0; c < std::ssize(seen_); ++c) {
    const Seen& seen = seen_[c];
    if (!seen.doubtful) continue;
    // Points are decimal marks in most files. Whole numbers beside three decimals are what suggests
    // otherwise.
    const bool has_comma = seen.doubtful->text.find(',') != std::string::npos;
    const bool is_open =
        !dialect_.is_mark_known && (has_comma || (seen.has_bare && dialect_.delimiter != ','));
    const bool is_stray =
        seen.is_grouped && !seen.has_clear_groups &&
        std::ranges::any_of(table.columns[c].values, [](double x) { return x > std::floor(x); });
    if (is_open || is_stray)
      throw InputError("{}, line {}: the {} in '{}' could be a decimal mark or group thousands; {}",
                       table.name, seen.doubtful->number, has_comma ? "comma" : "point",
                       excerpt(seen.doubtful->text),
                       is_stray ? "write it as the others in its column are"
                                : "name the decimal mark with ⟦decimal=comma⟧ or ⟦decimal=point⟧");
  }
}

}  // namespace varclock
