#include <algorithm>

#include "host/base/text.hpp"
#include "host/report/model_report.hpp"

namespace varclock {

Figure corner_figure(const FitResult& result, const Samples& draws) {
  constexpr Index kMostDots = 4000;
  constexpr int kBins = 40;
  const int dims = draws.dims();
  const double side = dims > 3 ? 2.6 : 3.6;
  Figure figure{
      "Posterior under the trained model", dims, {}, dims > 1 ? side : 5.2, dims > 1 ? 0.9 * side : 4};
  std::vector<PlotAxis> axes;
  for (int p = 0; p < dims; ++p) {
    const auto [low, high] = std::ranges::minmax(draws.column(p));
    axes.push_back({excerpt(draws.columns[p]), false, {{low, high > low ? high : low + 1}}});
  }
  const auto some = [&](int p) {
    std::vector<double> values = draws.column(p);
    values.resize(std::min(draws.rows(), kMostDots / std::max(1, dims / 4)));
    return values;
  };
  figure.panels.resize(Index{dims} * dims);  // those above the diagonal stay empty
  for (int y = 0; y < dims; ++y) {
    for (int x = 0; x < y; ++x)
      figure.panels[y * dims + x] = {
          "", axes[x], axes[y], {{"", Style::kDots, Colour::kBlue, some(x), some(y)}}, "off"};
    const Interval& found = result.estimates[y].interval;
    const auto [low, high] = axes[y].range.value_or(std::pair{0.0, 1.0});
    const Histogram bins = histogram(draws.column(y), low, high, kBins);
    figure.panels[y * dims + y] = {fmt::format("{0:.{3}g} ({1:.{3}g} to {2:.{3}g})", found.estimate,
                                               found.low, found.high, digits_for(found.low, found.high, 3)),
                                   axes[y],
                                   {"density", false, {{0, 1.1 * std::ranges::max(bins.density)}}},
                                   {{"", Style::kLine, Colour::kBlue, bins.centres, bins.density}},
                                   "off",
                                   {{found.low, ""}, {found.high, ""}}};
  }
  return figure;
}

}  // namespace varclock
