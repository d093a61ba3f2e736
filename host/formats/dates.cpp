#include "host/formats/dates.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>

#include "host/base/text.hpp"

namespace varclock {
namespace {

constexpr std::string_view kDigits = "0123456789";
constexpr double kDay = 86'400;

// Takes from the front of `text` as many of these characters as there are.
std::string_view take(std::string_view& text, std::string_view characters) {
  const std::string_view taken = text.substr(0, text.find_first_not_of(characters));
  text.remove_prefix(taken.size());
  return taken;
}

double take_number(std::string_view& text) { return to_number(take(text, kDigits)).value_or(NAN); }

// 13:05, 13:05:09.25, 1:05 pm, or any of them with z, utc or +02:00. NaN for anything else.
double time_of_day(std::string_view text) {
  double hours = take_number(text);
  const double minutes = take(text, ":").size() == 1 ? take_number(text) : NAN;
  double seconds = 0;
  if (take(text, ":").size() == 1) {
    const std::string_view digits = take(text, "0123456789.,");
    seconds = to_number(digits, digits.find(',') == std::string_view::npos ? '.' : ',').value_or(NAN);
  }
  if (text = trim(text); text.starts_with("am") || text.starts_with("pm")) {
    hours = std::fmod(hours, 12) + (text[0] == 'p' ? 12 : 0);
    text = trim(text.substr(2));
  }
  for (const std::string_view zone : {"z", "utc", "gmt"})
    text.remove_prefix(text.starts_with(zone) ? zone.size() : 0);
  double ahead = 0;  // of Greenwich, in minutes
  if (const std::string_view sign = take(text, "+-"); !sign.empty()) {
    const std::string_view digits = take(text, kDigits);
    ahead = 60 * to_number(digits.substr(0, 2)).value_or(NAN) +
            (digits.size() > 2         ? to_number(digits.substr(2)).value_or(NAN)
             : take(text, ":").empty() ? 0
                                       : take_number(text));
    ahead *= sign == "-" ? -1 : 1;
  }
  return text.empty() && minutes < 60 && seconds < 61 ? (hours * 60 + minutes - ahead) * 60 + seconds : NAN;
}

double start_of_day(double year, double month, double day) {
  if (!(year < 10'000 && month < 13 && day < 32)) return NAN;
  year += year < 70 ? 2000 : year < 100 ? 1900 : 0;
  const std::chrono::year_month_day date{std::chrono::year(static_cast<int>(year)),
                                         std::chrono::month(static_cast<unsigned>(month)),
                                         std::chrono::day(static_cast<unsigned>(day))};
  return date.ok() ? kDay * static_cast<double>(std::chrono::sys_days(date).time_since_epoch().count()) : NAN;
}

// `is_day_first` settles a date such as 01/02/2024.
double date_in_seconds(std::string_view text, bool is_day_first) {
  constexpr std::string_view kMonths = "jan feb mar apr may jun jul aug sep oct nov dec ";
  constexpr std::string_view kBetween = "-/., t";
  std::vector<std::string_view> numbers;
  double named_month = 0;
  for (take(text, "-/., "); !text.empty();
       take(text, numbers.size() + (named_month > 0) < 3 ? "-/., " : kBetween)) {
    if (const std::string_view digits = take(text, kDigits); !digits.empty()) {
      numbers.push_back(digits);
      continue;
    }
    const std::string_view word = take(text, "abcdefghijklmnopqrstuvwxyz");
    const std::size_t month = kMonths.find(std::string(word.substr(0, 3)) + " ");
    if (word.size() < 3 || month == std::string_view::npos) return NAN;
    named_month = static_cast<double>(month) / 4 + 1;
  }
  if (numbers.size() == 1 && numbers[0].size() == 8)
    numbers = {numbers[0].substr(0, 4), numbers[0].substr(4, 2), numbers[0].substr(6)};
  if (numbers.size() != (named_month > 0 ? 2 : 3)) return NAN;
  const auto at = [&](std::size_t i) { return to_number(numbers[i]).value_or(NAN); };
  const bool is_year_first = numbers[0].size() == 4;
  if (named_month > 0) return start_of_day(at(is_year_first ? 0 : 1), named_month, at(is_year_first ? 1 : 0));
  if (is_year_first) return start_of_day(at(0), at(1), at(2));
  return is_day_first ? start_of_day(at(2), at(1), at(0)) : start_of_day(at(2), at(0), at(1));
}

double in_seconds(const std::string& cell, bool is_day_first) {
  const std::string text = lowercase(cell);
  const std::size_t colon = text.find(':');
  if (colon == std::string::npos) return date_in_seconds(text, is_day_first);
  const std::size_t time = colon == 0 ? 0 : text.find_last_not_of(kDigits, colon - 1) + 1;
  return time_of_day(std::string_view(text).substr(time)) +
         (time == 0 ? 0 : date_in_seconds(std::string_view(text).substr(0, time), is_day_first));
}

// As 20240131, 202401311305 or 20240131130509.
double digits_in_seconds(double number) {
  std::string digits = fmt::format("{:.0f}", number);
  if (number != std::round(number) || digits.size() < 8 || digits.size() > 14 || digits.size() % 2 != 0)
    return NAN;
  digits.resize(14, '0');
  return in_seconds(fmt::format("{} {}:{}:{}", digits.substr(0, 8), digits.substr(8, 2), digits.substr(10, 2),
                                digits.substr(12)),
                    true);
}

}  // namespace

bool holds_dates(const Column& column) {
  const auto is_date = [](const auto& text) {
    return !std::isnan(std::fmin(in_seconds(text.second, true), in_seconds(text.second, false)));
  };
  if (column.faults == std::ssize(column.values)) return std::ranges::any_of(column.texts, is_date);
  return lowercase(column.name).find("date") != std::string::npos && column.faults == column.empty_cells &&
         std::ranges::all_of(column.values, [](double value) {
           return std::isnan(value) || !std::isnan(digits_in_seconds(value));
         });
}

std::vector<double> seconds_of(const Table& table, int column) {
  const Column& cells = table.columns[column];
  std::vector<double> seconds(table.rows);
  if (cells.texts.empty()) {
    std::ranges::transform(cells.values, seconds.begin(), digits_in_seconds);
    return seconds;
  }
  std::array<std::unordered_map<double, double>, 2> readings;  // with the month first, and with the day
  std::array<std::string, 2> faults;
  std::vector<double> shifts;
  for (const auto& [label, text] : cells.texts) {
    for (const int day_first : {0, 1}) {
      if (std::isnan(readings[day_first][label] = in_seconds(text, day_first == 1))) faults[day_first] = text;
    }
    shifts.push_back(std::round((readings[1][label] - readings[0][label]) / kDay));
  }
  if (!faults[0].empty() && !faults[1].empty())
    throw InputError(
        "{}: '{}' in column {} is not a date like the others; write it as in 2024-01-31 13:05:00", table.name,
        excerpt(faults[1]), table.label(column));
  const std::string& example = cells.texts.begin()->second;
  const bool has_dots = example.find('.') < 3;  // nobody writes the month first with those
  if (faults[0] == faults[1] && !has_dots && std::ranges::min(shifts) != std::ranges::max(shifts))
    throw InputError(
        "{}: in column {}, '{}' could start with the day or the month; write dates as in 2024-01-31",
        table.name, table.label(column), excerpt(example));
  const auto& reading = readings[faults[1].empty() ? 1 : 0];
  std::ranges::transform(cells.labels, seconds.begin(),
                         [&](double label) { return reading.contains(label) ? reading.at(label) : NAN; });
  return seconds;
}

}  // namespace varclock
