#include "host/model/conditional/support.hpp"

#include <fmt/format.h>

#include "host/base/text.hpp"

namespace varclock {

bool is_sound(const Support& support) {
  const auto& [kind, low, high, is_logarithmic] = support;
  if (!(low < high)) return false;
  if (support.is_circle()) return std::isfinite(high - low) && !is_logarithmic;
  if (support.has_counts())
    return (std::isfinite(low) || !is_logarithmic) && low == std::round(low) && high == std::round(high);
  return kind == Support::Kind::kLine && (!is_logarithmic || std::isfinite(low) || std::isfinite(high));
}

std::string fault_among(const Support& support, const std::string& column, std::span<const double> values) {
  const auto is_outside = [&](double x) { return !support.contains(x); };
  const auto first = std::ranges::find_if(values, is_outside);
  if (first == values.end()) return "";
  return fmt::format("column '{}' takes values {}, but {} of {} rows lie outside that, such as {}",
                     excerpt(column), describe(support), std::ranges::count_if(values, is_outside),
                     values.size(), *first);
}

std::string describe(const Support& support) {
  const auto& [kind, low, high, is_logarithmic] = support;
  std::string text = support.is_circle() ? "on a circle " : support.has_counts() ? "in whole counts " : "";
  if (std::isfinite(low)) text += fmt::format("from {:.12g}", low);
  if (std::isfinite(high)) text += fmt::format("{} to {:.12g}", std::isfinite(low) ? "" : "up", high);
  if (is_logarithmic)
    text += std::isfinite(high - low) && !support.has_counts() ? ", on a logit scale"
                                                               : ", on a logarithmic scale";
  return text;
}

}  // namespace varclock
