#include "host/report/path_report.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"
#include "host/formats/json.hpp"
#include "host/model/paths/path_model.hpp"
#include "host/model/paths/path_surrogate.hpp"

namespace varclock {
namespace {

constexpr std::array kSetColours = {Colour::kBlack, Colour::kBlue, Colour::kVermilion};
constexpr std::array kSetStyles = {Style::kPoints, Style::kLine, Style::kDashed};

Panel against_lag(const PathValidation& found, Panel panel, std::vector<double> PathSet::*curve) {
  for (std::size_t s = 0; const PathSet& set : found.sets) {
    panel.series.push_back(
        {set.name, kSetStyles[s], kSetColours[s], linear_spaced(1, found.length, found.length), set.*curve});
    ++s;
  }
  return panel;
}

Panel steps_panel(const PathValidation& found, std::size_t l) {
  const std::vector<double>& data = found.sets[0].displacements[l][0];
  Panel panel{fmt::format("lag {}", found.lags[l]), {"displacement in x"}, {"density", true}, {}, "off"};
  double least = HUGE_VAL;
  double most = 0;
  for (std::size_t s = 0; const PathSet& set : found.sets) {
    const auto [centres, density] =
        histogram(set.displacements[l][0], quantile(data, 0.0005), quantile(data, 0.9995), 61);
    for (const double value : density) {
      if (s == 0 && value > 0) least = std::min(least, value);
      most = std::max(most, value);
    }
    panel.series.push_back({set.name, kSetStyles[s], kSetColours[s], centres, density});
    ++s;
  }
  if (least < most) panel.y.range = {least / 2, 2 * most};
  return panel;
}

// So that the eye can compare them.
void share_ranges(std::span<Panel> panels) {
  for (const auto& [axis, values] : {std::pair{&Panel::x, &Series::x}, {&Panel::y, &Series::y}}) {
    std::pair<double, double> range;
    for (const Panel& panel : panels) {
      for (const Series& line : panel.series)
        range = {std::min(range.first, std::ranges::min(line.*values)),
                 std::max(range.second, std::ranges::max(line.*values))};
    }
    for (Panel& panel : panels) (panel.*axis).range = range;
  }
}

}  // namespace

std::string learned_paths_sentence(const PathModel& model) {
  const HeldOutSteps& score = model.held_out;
  return fmt::format(
      "Mean log likelihood of {} held-out steps: {:.4f} nats; the Gaussian process alone {:.4f}. {}",
      score.steps, score.model, score.anchor,
      model.has_network()
          ? fmt::format("The network gains {:.4f} ± {:.4f}.", score.model - score.anchor, score.error)
          : "No network did better, so the model is its Gaussian process.");
}

ResultTable validation_table(const PathValidation& found) {
  ResultTable table{{{"quantity"},
                     {"lag", "{:.0f}"},
                     {"data", "{:.5g}"},
                     {"model", "{:.5g}"},
                     {"gaussian_process", "{:.5g}"}}};
  const auto add = [&](const char* name, double lag, const auto& value) {
    table.rows.push_back({name, lag, value(found.sets[0]), value(found.sets[1]), value(found.sets[2])});
  };
  const auto at_lags = [&](const char* name, const auto& value) {
    for (std::size_t l = 0; l < found.lags.size(); ++l)
      add(name, static_cast<double>(found.lags[l]),
          [&](const PathSet& set) { return value(set, l, found.lags[l] - 1); });
  };
  // The data's own distance is its sampling noise.
  const auto distances = [&](const PathSet& set) {
    return &set == found.sets.data() ? found.noise : set.distances;
  };
  at_lags("msd", [](const PathSet& set, std::size_t, Index k) { return set.square_displacement[k]; });
  at_lags("kurtosis_x", [](const PathSet& set, std::size_t l, Index) {
    return moments_of(set.displacements[l][0]).kurtosis;
  });
  at_lags("wasserstein", [&](const PathSet& set, std::size_t l, Index) { return distances(set).steps[l]; });
  at_lags("speed_correlation",
          [](const PathSet& set, std::size_t, Index k) { return set.speed_correlation[k]; });
  at_lags("left_circle", [](const PathSet& set, std::size_t, Index k) { return 1 - set.survival[k]; });
  for (const auto& [name, value] : {std::pair{"increment_variance", &Increments::variance},
                                    {"increment_flatness", &Increments::flatness}}) {
    for (std::size_t l = 0; l < found.increment_lags.size(); ++l)
      add(name, static_cast<double>(found.increment_lags[l]),
          [&, member = value](const PathSet& set) { return set.increments[l].*member; });
  }
  add("exit_time_distance", NAN, [&](const PathSet& set) { return distances(set).exit_time; });
  add("log_likelihood", NAN, [](const PathSet& set) { return set.log_density; });
  return table;
}

std::string verdict_sentence(const PathValidation& found) {
  const PathSet& model = found.sets[PathValidation::kModel];
  const PathSet& plain = found.sets[PathValidation::kGaussian];
  const PathTest& test = found.test;
  const std::string verdict = test.fits()
                                  ? fmt::format("The model fits the tracks (p = {:.2f}).", test.p_value)
                                  : fmt::format("The model does not fit the tracks (p ≤ {:.2f}): {}.",
                                                test.p_value, join(test.faults, "; "));
  return verdict + fmt::format(
                       " The model's displacements lie {:.3g} standard deviations from the data's (Gaussian "
                       "process {:.3g}, "
                       "sampling "
                       "noise {:.2g}), and its times to leave a circle of radius {:.3g} lie {:.3g} from "
                       "theirs ({:.3g}, "
                       "{:.2g}). It "
                       "gains {:.3g} nats a step over the Gaussian process.",
                       model.distances.wasserstein(), plain.distances.wasserstein(),
                       found.noise.wasserstein(), found.radius, model.distances.exit_time,
                       plain.distances.exit_time, found.noise.exit_time,
                       model.log_density - plain.log_density);
}

std::string verdict_json(const PathValidation& found) {
  const auto of = [](const PathDistances& distances) {
    return nlohmann::ordered_json{{"wasserstein", distances.wasserstein()},
                                  {"exit_time", distances.exit_time}};
  };
  nlohmann::ordered_json json{
      {"verdict", verdict_sentence(found)}, {"fits", found.test.fits()}, {"p_value", found.test.p_value},
      {"stationary", !found.test.ages},     {"lags", found.lags},        {"radius", found.radius}};
  for (const auto& [key, role] :
       {std::pair{"model", PathValidation::kModel}, {"gaussian_process", PathValidation::kGaussian}})
    (json[key] = of(found.sets[role].distances))["log_likelihood"] = found.sets[role].log_density;
  json["sampling_noise"] = of(found.noise);
  return json_text(json, 2) + "\n";
}

Figure validation_figure(const PathValidation& found) {
  Figure figure{"Measured and drawn paths", 3, {}, 4.4, 3.6};
  for (const PathSet& set : found.sets)
    figure.panels.push_back(paths_panel(set.name, set.some, found.length));
  share_ranges(figure.panels);
  for (const std::size_t l : {std::size_t{0}, found.lags.size() / 2, found.lags.size() - 1})
    figure.panels.push_back(steps_panel(found, l));
  figure.panels.insert(
      figure.panels.end(),
      {against_lag(found, {"", {"lag (frames)", true}, {"mean squared displacement", true}, {}, "top left"},
                   &PathSet::square_displacement),
       against_lag(found, {"", {"lag (frames)"}, {"autocorrelation of speed"}, {}, "off"},
                   &PathSet::speed_correlation),
       against_lag(found,
                   {"", {"frames"}, {fmt::format("share still within {:.3g}", found.radius)}, {}, "off"},
                   &PathSet::survival)});
  return figure;
}

}  // namespace varclock
