#include "host/report/joint_panels.hpp"

#include <algorithm>

#include "host/base/text.hpp"

namespace varclock {
namespace {

constexpr std::size_t kMostOfKind = 3;

// Those whose dependence differs most between the rows and the draws come first.
std::vector<std::pair<int, int>> shown_pairs(const JointView& view) {
  const auto dependence = [](const Samples& rows, int a, int b) {
    const std::vector<double> x = rows.column(a), y = rows.column(b);
    const Moments of_x = moments_of(x), of_y = moments_of(y);
    std::array<double, 2> sums{};
    for (std::size_t i = 0; i < x.size(); ++i) {
      const double product =
          (x[i] - of_x.mean) * (y[i] - of_y.mean) / std::sqrt(of_x.variance * of_y.variance + 1e-300);
      sums = {sums[0] + product, sums[1] + std::abs(product)};
    }
    return sums;
  };
  std::vector<std::pair<double, std::pair<int, int>>> gaps;
  for (int b = 1; b < view.rows.dims(); ++b) {
    for (int a = 0; a < b; ++a) {
      const auto seen = dependence(view.rows, a, b), drawn = dependence(view.drawn, a, b);
      gaps.push_back({-std::hypot(seen[0] - drawn[0], seen[1] - drawn[1]), {a, b}});
    }
  }
  std::ranges::sort(gaps);
  std::vector<std::pair<int, int>> pairs(std::min(gaps.size(), 2 * kMostOfKind));
  for (std::size_t i = 0; i < pairs.size(); ++i) pairs[i] = gaps[i].second;
  return pairs;
}

Panel derived_panel(const DerivedTest& test) {
  const double low = quantile(test.observed, 0.005), high = quantile(test.observed, 0.995);
  Panel panel{"", {excerpt(test.name)}, {"density"}};
  for (const auto& [values, series] : {std::pair{&test.observed, Series{"data", Style::kPoints}},
                                       {&test.drawn, {"model", Style::kLine, Colour::kBlue}}}) {
    Series& own = panel.series.emplace_back(series);
    const Histogram bins = histogram(*values, low, high > low ? high : low + 1, 41);
    std::tie(own.x, own.y) = std::tie(bins.centres, bins.density);
  }
  return panel;
}

}  // namespace

Panel rank_panel(const std::string& title, std::span<const std::string> names,
                 std::span<const std::vector<double>> ranks) {
  constexpr int kBins = 10;
  const double error = 2 * std::sqrt((kBins - 1.0) / static_cast<double>(ranks[0].size()));
  Panel panel{title,
              {"share of the model below the truth", false, {{0, 1}}},
              {"density"},
              {{"",
                Style::kThin,
                Colour::kGrey,
                {0, 1},
                {1, 1},
                std::vector(2, std::max(0.0, 1 - error)),
                std::vector(2, 1 + error)}},
              "bottom right"};
  double highest = 2;
  for (std::size_t j = 0; j < ranks.size(); ++j) {
    const Histogram bins = histogram(ranks[j], 0, 1 + 1e-9, kBins);
    panel.series.push_back(
        {j < 6 ? excerpt(names[j]) : "", Style::kLine, nth_colour(j), bins.centres, bins.density});
    highest = std::max(highest, 1.1 * std::ranges::max(bins.density));
  }
  panel.y.range = {0, highest};
  return panel;
}

std::vector<Panel> joint_panels(const ValidationResult& result) {
  if (!result.view) return {};
  const JointView& view = *result.view;
  std::vector<Panel> panels{rank_panel("Probability integral transform", result.columns, view.ranks)};
  for (int j = 0; j < std::ssize(view.means) && j < static_cast<int>(kMostOfKind); ++j) {
    if (view.means[j].empty()) continue;
    const auto [low, high] = std::ranges::minmax(view.means[j]);
    panels.push_back({"",
                      {"predicted mean of " + excerpt(result.columns[j])},
                      {"true value"},
                      {{"", Style::kDots, Colour::kBlack, view.means[j], view.rows.column(j)},
                       {"", Style::kLine, Colour::kBlue, {low, high}, {low, high}}},
                      "off"});
  }
  for (const auto& [a, b] : shown_pairs(view))
    panels.push_back({"Data (black) and model (blue)",
                      {excerpt(result.columns[a])},
                      {excerpt(result.columns[b])},
                      {{"", Style::kDots, Colour::kBlue, view.drawn.column(a), view.drawn.column(b)},
                       {"", Style::kDots, Colour::kBlack, view.rows.column(a), view.rows.column(b)}},
                      "off"});
  std::ranges::transform(result.derived, std::back_inserter(panels), derived_panel);
  return panels;
}

}  // namespace varclock
