#include "host/base/text.hpp"
#include "host/cli/learned_options.hpp"
#include "host/cli/reports.hpp"
#include "host/model/conditional/learned_draws.hpp"

namespace varclock::cli {

// The law's variance is the anchor's. No closed form gives a kurtosis.
std::pair<std::string, Figure> learned_moments(const LearnedModel& model, Backend& backend,
                                               std::span<const std::vector<double>> places,
                                               const FlowOptions& options, Index count, bool by_quadrature) {
  std::string csv = kMomentsHeading;
  Figure figure{"Learned model (points) and its anchor (lines)",
                2,
                {{"Variance", {"time"}, {"variance"}, {}, "top left"},
                 {"Excess kurtosis", {"time"}, {"excess kurtosis"}}}};
  for (int j = 0; j < model.dims(); ++j) {
    for (Panel& panel : figure.panels)
      panel.series.push_back({excerpt(model.columns[j]), Style::kPoints, nth_colour(j)});
    figure.panels[0].series.push_back({"", Style::kLine, nth_colour(j)});
  }
  const std::optional<int> clock = model.clock();
  for (const std::vector<double>& place : places) {
    const std::vector<double> features = features_of(model.scales(), place);
    const std::vector<Moments> moments = moments_at(model, backend, features, learned_flow_options(options),
                                                    count, options.seed, !by_quadrature);
    Normal anchor;
    model.anchor_at(features, anchor);
    for (int j = 0; j < model.dims(); ++j) {
      const Moments& m = moments[j];
      csv += fmt::format("{},{},{},{:.8g},{:.6g},{:.8g},\n", clock ? fmt::format("{}", place[*clock]) : "",
                         csv_cell(model.columns[j]), m.mean, m.variance, m.kurtosis, anchor.variance(j));
      for (const auto& [series, value] : {std::pair{&figure.panels[0].series[2 * j], m.variance},
                                          {&figure.panels[0].series[2 * j + 1], anchor.variance(j)},
                                          {&figure.panels[1].series[j], m.kurtosis}}) {
        series->x.push_back(clock ? place[*clock] : 0);
        series->y.push_back(value);
      }
    }
  }
  return {csv, figure};
}

}  // namespace varclock::cli
