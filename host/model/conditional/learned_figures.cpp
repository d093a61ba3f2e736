#include "host/model/conditional/learned_figures.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"
#include "host/model/conditional/learned_draws.hpp"

namespace varclock {
namespace {

Panel rounds_panel(const LearnedModel& model) {
  Series gains{"", Style::kPoints, Colour::kBlue};
  for (const Round& round : model.progress.rounds) {
    gains.x.push_back(static_cast<double>(round.steps));
    gains.y.push_back(round.gain);
    gains.low.push_back(round.gain - round.error);
    gains.high.push_back(round.gain + round.error);
  }
  return {"Held-out rows", {"step", true}, {"gain over the anchor (nats)"}, {gains}, "off"};
}

Panel anchor_panel(const LearnedModel& model, int condition) {
  const ConditionScale& scale = model.scales()[condition];
  Panel panel{"Anchor, with other conditions central",
              {excerpt(scale.name), scale.knee > 0 && scale.low > scale.knee},
              {model.anchor.keeps_moments() ? "variance" : "variance of the bulk, on its own scale", true},
              {},
              "bottom right"};
  for (int j = 0; j < model.dims(); ++j)
    panel.series.push_back({excerpt(model.columns[j]), Style::kLine, nth_colour(j)});
  std::vector<double> features(model.scales().size());
  for (const double feature : linear_spaced(-1, 1, 60)) {
    features[condition] = feature;
    const Scratch<math::Placement> anchor = model.anchor_at(features);
    for (int j = 0; j < model.dims(); ++j) {
      panel.series[j].x.push_back(scale.value(feature));
      panel.series[j].y.push_back(anchor[j].variance);
    }
  }
  return panel;
}

}  // namespace

Panel histogram_panel(std::span<const Samples> sets, std::span<const std::string> labels, int column) {
  Panel panel{"", {excerpt(sets[0].columns[column])}, {"density", true}};
  for (std::size_t s = 0; s < sets.size(); ++s) {
    std::vector<double> values =
        sets[s].weights.empty() ? sets[s].column(column)
                                : equal_shares(sets[s].column(column), sets[s].weights, 4 * sets[s].rows());
    std::ranges::sort(values);
    const Histogram bins =
        histogram(values, quantile(values, 2e-4), std::nextafter(quantile(values, 1 - 2e-4), HUGE_VAL), 61);
    panel.series.push_back({labels[s], Style::kPoints, nth_colour(s), bins.centres, bins.density});
  }
  return panel;
}

Figure overview_figure(const LearnedModel& model, Backend& backend, const ConditionedRows& rows) {
  Figure figure{"The learned model", 3, {}, 4.6, 3.7};
  if (!model.progress.rounds.empty()) figure.panels.push_back(rounds_panel(model));
  constexpr Index kMostPanels = 9;
  for (int c = 0; c < std::ssize(model.scales()) && std::ssize(figure.panels) < kMostPanels; ++c) {
    if (model.scales()[c].labels.empty()) figure.panels.push_back(anchor_panel(model, c));
  }
  if (rows.samples.values.empty()) return figure;
  ConditionedRows some = rows.at_most(40'000);
  std::vector<Samples> sets{standardised(model, some)};
  for (const LearnedModel& source : {model, without_learning(model)}) {
    some.samples.values = sample(source, backend, some.conditions, some.rows()).values;
    sets.push_back(standardised(model, some));
  }
  for (int j = 0; j < model.dims(); ++j) {
    Panel& panel = figure.panels.emplace_back(
        histogram_panel(sets, std::vector<std::string>{"rows", "trained model", "anchor alone"}, j));
    panel.title = "All rows, standardised";
    panel.series[1].style = Style::kLine;
    panel.series[2].style = Style::kDotted;
  }
  return figure;
}

}  // namespace varclock
