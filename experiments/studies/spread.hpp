// The mean and scatter of a curve that was measured several times.
#pragma once

#include <cmath>

#include "host/base/samples.hpp"
#include "host/plot/figure.hpp"

namespace varclock {

// curves is [repeat][point]. The variance is divided by n - 1, so it is NaN for one repeat.
inline std::vector<Moments> spread_across(const std::vector<std::vector<double>>& curves) {
  const auto repeats = static_cast<double>(curves.size());
  std::vector<Moments> spread;
  for (std::size_t i = 0; i < curves[0].size(); ++i) {
    std::vector<double> values;
    values.reserve(curves.size());
    for (const std::vector<double>& curve : curves) values.push_back(curve[i]);
    spread.push_back(moments_of(values));
    spread.back().variance *= repeats / (repeats - 1);
  }
  return spread;
}

// The mean, with a band of one standard deviation.
inline Series band_across(std::string label, Colour colour, std::vector<double> x,
                          const std::vector<std::vector<double>>& curves) {
  Series series{std::move(label), Style::kLine, colour, std::move(x)};
  for (const Moments& m : spread_across(curves)) {
    series.y.push_back(m.mean);
    if (curves.size() < 2) continue;
    series.low.push_back(m.mean - std::sqrt(m.variance));
    series.high.push_back(m.mean + std::sqrt(m.variance));
  }
  return series;
}

}  // namespace varclock
