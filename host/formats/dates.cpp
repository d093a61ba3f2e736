#include "host/formats/dates.hpp"

#define ONLY_C_LOCALE 1  // months are English, whatever the program's locale
#include <date/date.h>

#include <algorithm>
#include <cmath>
#include <sstream>

#include "host/base/text.hpp"
#include "host/formats/fields.hpp"

namespace varclock {
namespace {

constexpr double kDay = 86'400;

// A space in a format stands for any number of them.
class DateReader {
 public:
  // It settles a date such as 01/02/2024.
  explicit DateReader(bool is_day_first) : is_day_first_(is_day_first) {}

  // NaN for anything else.
  double operator()(std::string_view cell) {
    const std::string text = lowercase(cell);
    const std::size_t colon = text.find(':');
    if (colon == std::string::npos) return start_of_day(text);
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

  double start_of_day(std::string text) {
    if (text.size() > 1 && text.ends_with('t') && text[text.size() - 2] <= '9') text.pop_back();
    std::ranges::replace_if(
        text, [](char c) { return c == '-' || c == '/' || c == '.' || c == ','; }, ' ');
    const std::string short_form = is_day_first_ ? "%d %m" : "%m %d";
    date::year_month_day day{};
    for (const std::string& format :
         std::initializer_list<std::string>{"%Y %m %d", short_form + " %Y", short_form + " %y", "%d %b %Y",
                                            "%d %b %y", "%b %d %Y", "%b %d %y", "%Y %b %d"}) {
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

  bool is_day_first_;
  std::istringstream stream_;
};

// As 20240131, 202401311305 or 20240131130509.
double digits_in_seconds(double number) {
  std::string digits = fmt::format("{:.0f}", number);
  if (number != std::round(number) || digits.size() < 8 || digits.size() > 14 || digits.size() % 2 != 0)
    return NAN;
  digits.resize(14, '0');
  return DateReader(true)(fmt::format("{}-{}-{} {}:{}:{}", digits.substr(0, 4), digits.substr(4, 2),
                                      digits.substr(6, 2), digits.substr(8, 2), digits.substr(10, 2),
                                      digits.substr(12)));
}

// Nobody writes the month first with those.
bool has_dots(std::string_view date) { return date.find('.') < 3; }

}  // namespace

bool holds_dates(const Column& column) {
  constexpr int kTried = 20;
  if (column.is_date) return true;
  if (column.faults < std::ssize(column.values))
    return lowercase(column.name).find("date") != std::string::npos && column.faults == column.empty_cells &&
           std::ranges::all_of(column.values, [](double value) {
             return std::isnan(value) || !std::isnan(digits_in_seconds(value));
           });
  DateReader day_first(true), month_first(false);
  int tried = 0, dates = 0;
  for (auto text = column.texts.begin(); text != column.texts.end() && tried < kTried; ++text) {
    tried += is_missing(text->second) ? 0 : 1;
    dates += std::isnan(std::fmin(day_first(text->second), month_first(text->second))) ? 0 : 1;
  }
  return dates > 0 && 2 * dates >= tried;
}

std::optional<double> seconds_of(std::string_view text) {
  const double day_first = DateReader(true)(text),
               month_first = has_dots(text) ? NAN : DateReader(false)(text);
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
  std::array readers{DateReader(false), DateReader(true)};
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
  std::ranges::transform(cells.labels, seconds.begin(),
                         [&](double label) { return reading.contains(label) ? reading.at(label) : NAN; });
  return seconds;
}

}  // namespace varclock
