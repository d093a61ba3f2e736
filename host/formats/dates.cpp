#include "host/formats/dates.hpp"

#define ONLY_C_LOCALE 1  // months are English, whatever the program's locale
#include <date/date.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <sstream>

#include "host/base/text.hpp"
#include "host/formats/fields.hpp"

namespace varclock {
namespace {

// It settles a date such as 01/02/03.
enum DateOrder { kMonthFirst, kDayFirst, kYearFirst };

// A space in a format stands for any number of them.
class DateReader {
 public:
  explicit DateReader(DateOrder order) : order_(order) {}

  // NaN for anything else.
  double operator()(std::string_view cell) {
    const std::string text = lowercase(cell);
    const std::size_t colon = text.find(':');
    if (colon == std::string::npos)
      return text.size() > 12 && text[8] == 't' ? compact(text) : start_of_day(text);
    const std::size_t time = colon == 0 ? 0 : text.find_last_not_of("0123456789", colon - 1) + 1;
    return time_of_day(text.substr(time)) + (time == 0 ? 0 : start_of_day(text.substr(0, time)));
  }

 private:
  template <class... Parts>
  bool reads_whole(const std::string& text, const std::string& format, Parts&... parts) {
    stream_.clear();
    stream_.str(text + "$");
    date::from_stream(stream_, (format + " $").c_str(), parts...);
    return !stream_.fail();
  }

  // As 20240131t130509z.
  double compact(std::string text) {
    if (text.size() > 14 && std::isdigit(static_cast<unsigned char>(text[13])) != 0) text.insert(13, ":");
    return (*this)(text.insert(11, ":").insert(6, "-").insert(4, "-"));
  }

  double start_of_day(std::string text) {
    if (const std::size_t word = text.find(" day"); word != std::string::npos && text.size() <= word + 7)
      return kDay * to_number(text.substr(0, word)).value_or(NAN);
    if (text.size() == 7 && (text[4] == '-' || text[4] == '/')) text += " 01";
    if (text.size() > 1 && text.ends_with('t') && text[text.size() - 2] <= '9') text.pop_back();
    std::ranges::replace_if(
        text, [](char c) { return c == '-' || c == '/' || c == '.' || c == ','; }, ' ');
    const std::string short_form = order_ == kMonthFirst ? "%m %d" : "%d %m";
    date::year_month_day day{};
    for (const std::string& format : std::initializer_list<std::string>{
             "%Y %m %d", short_form + " %Y", order_ == kYearFirst ? "%y %m %d" : short_form + " %y",
             "%d %b %Y", "%d %b %y", "%b %d %Y", "%b %d %y", "%Y %b %d"}) {
      if (reads_whole(text, format, day) && day.ok() && day.year() >= date::year(1000))
        return kDay * date::sys_days(day).time_since_epoch().count();
    }
    return NAN;
  }

  double time_of_day(std::string text) {
    std::ranges::replace(text, ',', '.');
    std::chrono::nanoseconds time{};
    std::chrono::minutes ahead{};  // of Greenwich
    std::string* no_name = nullptr;
    std::chrono::minutes* offset = &ahead;
    for (const std::string clock : {"%H:%M:%S", "%H:%M", "%I:%M:%S %p", "%I:%M %p"}) {
      for (const char* zone : {"", " z", " %Ez", " %z", " utc", " gmt", " utc%Ez", " gmt%Ez"}) {
        if (reads_whole(text, clock + zone, time, no_name, offset))
          return std::chrono::duration<double>(time - ahead).count();
      }
    }
    return NAN;
  }

  DateOrder order_;
  std::istringstream stream_;
};

// As 20240131, 202401311305 or 20240131130509.
double digits_in_seconds(double number) {
  std::string digits = fmt::format("{:.0f}", number);
  if (number != std::round(number) || digits.size() < 8 || digits.size() > 14 || digits.size() % 2 != 0)
    return NAN;
  digits.resize(14, '0');
  return DateReader(kDayFirst)(fmt::format("{}-{}-{} {}:{}:{}", digits.substr(0, 4), digits.substr(4, 2),
                                           digits.substr(6, 2), digits.substr(8, 2), digits.substr(10, 2),
                                           digits.substr(12)));
}

// Nobody writes the month first with those.
bool has_dots(std::string_view date) { return date.find('.') < 3; }

// Days in a row, read the wrong way round, lie years apart.
bool may_start_with_year(const Column& cells, const std::unordered_map<double, double>& reading) {
  DateReader year_first(kYearFirst);
  std::vector<double> usual, turned;
  for (const auto& [label, seconds] : reading) {
    const std::string& text = cells.texts.at(label);
    if (text.find_first_not_of("0123456789") != 2 || std::isnan(turned.emplace_back(year_first(text))))
      return false;
    usual.push_back(seconds);
  }
  const auto span_of = [](std::span<const double> all) {
    return std::ranges::max(all) - std::ranges::min(all);
  };
  return !usual.empty() && span_of(turned) < span_of(usual);
}

}  // namespace

std::string date_text(double seconds) {
  const date::sys_time<std::chrono::milliseconds> time(
      std::chrono::milliseconds(std::llround(1000 * seconds)));
  std::string text = date::format("%F %T", time);
  return text.ends_with(".000") ? text.substr(0, text.size() - 4) : text;
}

bool holds_dates(const Column& column, bool holds_times) {
  constexpr int kTried = 20;
  constexpr double kCenturies = 4.2e9;  // about 1970, beyond which such digits are rather a number
  if (column.is_date) return true;
  if (column.faults < std::ssize(column.values)) {
    const bool is_named = lowercase(column.name).find("date") != std::string::npos;
    return (is_named || holds_times) && column.faults == column.empty_cells &&
           std::ranges::all_of(column.values, [&](double value) {
             return std::isnan(value) ||
                    std::abs(digits_in_seconds(value)) < (is_named ? HUGE_VAL : kCenturies);
           });
  }
  DateReader day_first(kDayFirst), month_first(kMonthFirst), year_first(kYearFirst);
  int tried = 0, dates = 0;
  for (auto text = column.texts.begin(); text != column.texts.end() && tried < kTried; ++text) {
    tried += is_missing(text->second) ? 0 : 1;
    const std::string& cell = text->second;
    dates +=
        std::isnan(day_first(cell)) && std::isnan(month_first(cell)) && std::isnan(year_first(cell)) ? 0 : 1;
  }
  return dates > 0 && 2 * dates >= tried;
}

std::optional<double> seconds_of(std::string_view text) {
  const double day_first = DateReader(kDayFirst)(text),
               month_first = has_dots(text) ? NAN : DateReader(kMonthFirst)(text);
  if (std::isnan(std::fmin(day_first, month_first)) || std::abs(day_first - month_first) > 0)
    return std::nullopt;
  return std::fmin(day_first, month_first);
}

std::vector<double> seconds_of(const Table& table, int column) {
  const Column& cells = table.columns[column];
  std::vector<double> seconds = cells.values;
  if (cells.is_date) return seconds;
  if (cells.faults < table.rows) {
    std::ranges::transform(seconds, seconds.begin(), digits_in_seconds);
    return seconds;
  }
  std::array readers{DateReader(kMonthFirst), DateReader(kDayFirst)};
  std::array<std::unordered_map<double, double>, 2> readings;  // with the month first, and with the day
  std::array<std::string, 2> faults;
  std::string example;
  std::vector<double> shifts;
  for (const auto& [label, text] : cells.texts) {
    if (is_missing(text)) continue;
    for (const int day_first : {0, 1}) {
      if (std::isnan(readings[day_first][label] = readers[day_first](text))) faults[day_first] = text;
    }
    shifts.push_back(std::round((readings[1][label] - readings[0][label]) / kDay));
    if (example.empty() || shifts.back() != 0) example = text;
  }
  if (!faults[0].empty() && !faults[1].empty())
    throw InputError(
        "{}: '{}' in column {} is not a date like the others; write it as in 2024-01-31 13:05:00", table.name,
        excerpt(faults[1]), table.label(column));
  if (faults[0] == faults[1] && !has_dots(example) && std::ranges::min(shifts) != std::ranges::max(shifts))
    throw InputError(
        "{}: in column {}, '{}' could start with the day or the month; write dates as in 2024-01-31",
        table.name, table.label(column), excerpt(example));
  const auto& reading = readings[faults[1].empty() ? 1 : 0];
  if (may_start_with_year(cells, reading))
    throw InputError("{}: in column {}, '{}' could start with the year; write dates as in 2024-01-31",
                     table.name, table.label(column), excerpt(example));
  std::ranges::transform(cells.labels, seconds.begin(),
                         [&](double label) { return reading.contains(label) ? reading.at(label) : NAN; });
  return seconds;
}

}  // namespace varclock
