#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"
#include "host/report/joint_panels.hpp"
#include "host/report/model_report.hpp"

namespace varclock {
namespace {

Panel surface_panel(const FitResult& result) {
  const LikelihoodMap& map = result.surface;
  Series image{"", Style::kImage, Colour::kBlack, map.x, map.y};
  for (const double fall : map.fall) image.z.push_back(-std::log10(1 + std::max(0.0, fall)));
  const Interval& a = result.estimates[0].interval;
  const Interval& b = result.estimates[1].interval;
  return {"",
          {result.estimates[0].name, false, {{map.x.front(), map.x.back()}}},
          {result.estimates[1].name, false, {{map.y.front(), map.y.back()}}},
          {image,
           {"95% intervals",
            Style::kLine,
            Colour::kVermilion,
            {a.low, a.high, a.high, a.low, a.low},
            {b.low, b.low, b.high, b.high, b.low}},
           {"estimate", Style::kPoints, Colour::kVermilion, {a.estimate}, {b.estimate}}},
          "top right",
          {},
          "−log₁₀(1 + fall of the log likelihood)"};
}

}  // namespace

Figure moments_figure(const Surrogate& model, std::span<const Place> places, const MomentTable& moments) {
  const std::optional<int> clock = model.clock();
  std::vector<double> times(places.size());
  for (std::size_t t = 0; clock && t < times.size(); ++t) times[t] = places[t][*clock];
  const auto [first, last] = std::ranges::minmax(times);
  const bool log = first > 0 && last > 50 * first;
  const std::vector<double> fine = (log ? log_spaced : linear_spaced)(first, last, last > first ? 100 : 2);
  MomentTable law;
  for (Place place = places[0]; const double time : fine) {
    if (clock) place[*clock] = time;
    law.push_back(model.baseline(place));
  }
  Figure figure{model.has_closed_form ? "Trained model (points) and closed forms (lines)"
                                      : "Learned model (points) and its anchor (lines)",
                2};
  for (const auto& [name, moment] :
       {std::pair{"variance", &Moments::variance}, {"excess kurtosis", &Moments::kurtosis}}) {
    Panel& panel = figure.panels.emplace_back(Panel{"", {"time", log}, {name}, {}, "top left"});
    for (std::size_t j = 0; j < model.columns.size(); ++j) {
      Series points{excerpt(model.columns[j]), Style::kPoints, nth_colour(j), times};
      Series line{"", Style::kThin, nth_colour(j), fine};
      for (const std::vector<Moments>& row : moments) points.y.push_back(row[j].*moment);
      for (const std::vector<Moments>& row : law) line.y.push_back(row[j].*moment);
      panel.series.push_back(points);
      if (!std::isnan(line.y[0])) panel.series.push_back(line);
    }
  }
  return figure;
}

Figure fit_figure(const FitResult& result) {
  if (result.posterior) return corner_figure(result, result.posterior->draws);
  Figure figure{"Likelihood of the model, and 95% intervals that count its own error", 1};
  if (!result.surface.x.empty()) figure.panels.push_back(surface_panel(result));
  for (std::size_t p = 0; p < result.profiles.size(); ++p) {
    const LikelihoodMap& map = result.profiles[p];
    const auto& [name, found, caveat] = result.estimates[p];
    figure.panels.push_back(
        {fmt::format("{0} = {1:.{4}g} ({2:.{4}g} to {3:.{4}g})", excerpt(name), found.estimate, found.low,
                     found.high, digits_for(found.low, found.high, 4)),
         {excerpt(name), found.low > 0 && found.high > 20 * found.low},
         {"fall of the profile log likelihood (nats)"},
         {{"profile", Style::kLine, Colour::kBlue, map.x, map.fall},
          {"95% limit",
           Style::kDashed,
           Colour::kBlack,
           {map.x.front(), map.x.back()},
           {map.limit, map.limit}}},
         "top center"});
  }
  figure.columns = std::min(3, static_cast<int>(figure.panels.size()));
  return figure;
}

Figure validation_figure(const ValidationResult& result) {
  constexpr std::size_t kMostShown = 8;
  constexpr std::array kStyles = {Style::kPoints, Style::kLine, Style::kDotted, Style::kDashed};
  constexpr std::array kColours = {Colour::kBlack, Colour::kBlue, Colour::kVermilion, Colour::kGreen};
  const std::size_t shown = std::min(kMostShown, result.comparisons.size());
  Figure figure{"Observed rows, the trained model and two baselines", shown > 1 ? 4 : 2, {}, 4.4, 3.6};
  for (std::size_t n = 0; n < shown; ++n) {
    const Comparison& c = result.comparisons[n * result.comparisons.size() / shown];
    const std::string column = excerpt(result.columns[c.column]);
    const std::vector<double>& data = c.candidates[Comparison::kData].sorted;
    const double rows = std::max(static_cast<double>(c.observed_rows), 10.0);
    const bool binned = c.channel && c.channel->bins > 0;  // other bins would beat against the detector's
    const auto [low, high] =
        binned ? std::pair{c.channel->low, c.channel->high} : std::pair{data.front(), data.back()};
    const int count = binned ? c.channel->bins : 41;
    const double width = (high - low) / count;
    Panel density{fmt::format("Density at {}", c.label()),
                  {column},
                  {"density", true, {{0.3 / (rows * width), 50 / width}}}};
    Panel tails{fmt::format("Quantiles of both tails at {}", c.label()),
                {"share of rows beyond", true},
                {column},
                {},
                "off"};
    for (std::size_t i = 0; i < c.candidates.size(); ++i) {
      const Comparison::Candidate& one = c.candidates[i];
      const Histogram bins = histogram(one.sorted, low, high, count);
      density.series.push_back({one.name, kStyles[i], kColours[i], bins.centres, bins.density});
      for (const bool upper : {false, true}) {
        Series side{one.name, kStyles[i], kColours[i], log_spaced(1 / rows, 0.5, 20)};
        for (const double share : side.x) side.y.push_back(quantile(one.sorted, upper ? 1 - share : share));
        tails.series.push_back(side);
      }
    }
    figure.panels.insert(figure.panels.end(), {density, tails});
  }
  std::ranges::copy(joint_panels(result), std::back_inserter(figure.panels));
  figure.columns = figure.panels.size() > 3 ? 4 : static_cast<int>(figure.panels.size());
  return figure;
}

}  // namespace varclock
