#include "host/model/conditional/support.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <limits>
#include "host/base/text.hpp"

namespace varclock {
namespace {

// Finite on a bound and beyond it too.
double log_of_distance(double distance) {
  return std::log(std::max(distance, std::numeric_limits<double>::min()));
}

}  // namespace

bool Support::is_sound() const {
  if (!(low < high)) return false;
  if (is_circle()) return std::isfinite(high - low) && !is_logarithmic;
  if (has_counts()) return std::isfinite(low) && low == std::round(low) && high == std::round(high);
  return kind == Kind::kLine && (!is_logarithmic || std::isfinite(low) || std::isfinite(high));
}

bool Support::contains(double x) const {
  if (is_circle()) return true;
  if (has_counts()) return x >= low && x <= high && x == std::round(x);
  return is_logarithmic ? x > low && x < high : x >= low && x <= high;
}

std::string Support::fault_among(const std::string& column, std::span<const double> values) const {
  const auto is_outside = [this](double x) { return !contains(x); };
  const auto first = std::ranges::find_if(values, is_outside);
  if (first == values.end()) return "";
  return fmt::format("column '{}' takes values {}, but {} of {} rows lie outside that, such as {}",
                     excerpt(column), describe(), std::ranges::count_if(values, is_outside), values.size(),
                     *first);
}

double Support::to_scale(double x, double origin) const {
  if (is_circle()) return std::remainder(x - origin, high - low);
  if (!is_logarithmic) return x;
  if (has_counts()) return log_of_distance(x - low + 1);
  return (std::isfinite(low) ? log_of_distance(x - low) : 0) -
         (std::isfinite(high) ? log_of_distance(high - x) : 0);
}

double Support::from_scale(double y, double origin) const {
  if (is_circle()) {
    const double turns = (y + origin - low) / (high - low);
    return std::min(low + (turns - std::floor(turns)) * (high - low), std::nextafter(high, low));
  }
  if (has_counts())
    return std::clamp(std::round(is_logarithmic ? std::exp(y) + low - 1 : y), low, high) + 0.0;
  if (!is_logarithmic) return std::clamp(y, low, high);
  double x = std::isfinite(low) ? low + std::exp(y) : high - std::exp(-y);
  if (std::isfinite(low) && std::isfinite(high))
    x = y < 0 ? low + (high - low) / (1 + std::exp(-y)) : high - (high - low) / (1 + std::exp(y));
  return std::clamp(x, std::nextafter(low, high), std::nextafter(high, low));
}

double Support::log_slope(double x) const {
  if (!is_logarithmic) return 0;
  if (has_counts()) return -to_scale(x);
  return (std::isfinite(high - low) ? std::log(high - low) : 0) -
         (std::isfinite(low) ? log_of_distance(x - low) : 0) -
         (std::isfinite(high) ? log_of_distance(high - x) : 0);
}

std::pair<double, double> Support::walls() const {
  if (is_circle()) return {(low - high) / 2, (high - low) / 2};
  if (has_counts()) return {to_scale(low - 0.5), to_scale(high + 0.5)};
  return is_logarithmic ? std::pair{-HUGE_VAL, HUGE_VAL} : std::pair{low, high};
}

std::pair<double, double> Support::cell(double y) const {
  const double count = from_scale(y);
  return {to_scale(count - 0.5), to_scale(count + 0.5)};
}

std::string Support::describe() const {
  std::string text = is_circle() ? "on a circle " : has_counts() ? "in whole counts " : "";
  if (std::isfinite(low)) text += fmt::format("from {:.12g}", low);
  if (std::isfinite(high)) text += fmt::format("{} to {:.12g}", std::isfinite(low) ? "" : "up", high);
  if (is_logarithmic)
    text += std::isfinite(high - low) && !has_counts() ? ", on a logit scale" : ", on a logarithmic scale";
  return text;
}

}  // namespace varclock
