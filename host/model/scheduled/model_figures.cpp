#include "host/model/scheduled/model_figures.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"

namespace varclock {

Panel density_panel(const Model& model, int column, std::span<const double> times,
                    std::span<const Samples> samples, double k0, const std::string& source) {
  constexpr int kBins = 61;
  const Entrance& entrance = model.problem.entrance();

  Panel panel{entrance.is_student_t() ? fmt::format("Density, K0 = {:g}", k0) : "Density",
              {excerpt(entrance.columns()[column])},
              {"density", true}};
  const std::size_t shown = std::min<std::size_t>(times.size(), 6);
  double lowest = HUGE_VAL;
  double highest = 0;
  for (std::size_t n = 0; n < shown; ++n) {
    const std::size_t t = n * (times.size() - 1) / std::max<std::size_t>(1, shown - 1);
    std::vector<double> values = samples[t].column(column);
    std::sort(values.begin(), values.end());
    const double margin = 0.1 * std::sqrt(model.problem.exact_moments(column, times[t], k0).variance);
    const Histogram bins =
        histogram(values, quantile(values, 1e-4) - margin, quantile(values, 1 - 1e-4) + margin, kBins);
    const double width = bins.centres[1] - bins.centres[0];
    const Readout at = model.problem.readout(times[t]);
    const Mixture exact = model.problem.exact_marginal(column, at.variance, k0);
    const auto cdf = [&](double x) {
      return exact.cdf((x - at.frame.origin[column]) / at.frame.scale_of(column));
    };
    Series line{n + 1 == shown ? "exact" : "", Style::kThin, Colour::kBlack, bins.centres};
    for (const double x : bins.centres) line.y.push_back((cdf(x + width / 2) - cdf(x - width / 2)) / width);
    panel.series.push_back({fmt::format("{}, t = {:.4g}", source, times[t]), Style::kPoints, nth_colour(n),
                            bins.centres, bins.density});
    panel.series.push_back(line);
    lowest = std::min(lowest, 0.5 / (width * static_cast<double>(values.size())));
    highest = std::max(highest, *std::max_element(bins.density.begin(), bins.density.end()));
  }
  panel.y.range = {lowest, highest * 30};
  return panel;
}

void MomentPanels::add(const Model& model, std::span<const double> times, const MomentTable& moments,
                       double k0) {
  const Entrance& entrance = model.problem.entrance();
  const auto [first, last] = std::minmax_element(times.begin(), times.end());
  const bool log = *first > 0 && *last > 50 * *first;
  const std::vector<double> fine = log ? log_spaced(*first, *last, 200) : linear_spaced(*first, *last, 200);
  for (int j = 0; j < entrance.dims(); ++j, ++curves_) {
    const std::string label =
        "model, " + (entrance.is_student_t() ? fmt::format("K0 = {:g}", k0) : excerpt(entrance.columns()[j]));
    for (const auto& [panel, figure] :
         {std::pair{&variance, &Moments::variance}, {&kurtosis, &Moments::kurtosis}}) {
      Series exact{curves_ == 0 ? "closed form" : "", Style::kThin, Colour::kBlack, fine};
      for (const double time : fine) exact.y.push_back(model.problem.exact_moments(j, time, k0).*figure);
      Series measured{label, Style::kPoints, nth_colour(curves_), {times.begin(), times.end()}};
      for (const std::vector<Moments>& row : moments) measured.y.push_back(row[j].*figure);
      panel->series.insert(panel->series.end(), {exact, measured});
      panel->x.log = log;
    }
  }
}

Figure overview_figure(const Model& model, Backend& backend) {
  const Entrance& entrance = model.problem.entrance();
  const Clock& clock = model.problem.clock();
  const bool one_dimension = entrance.dims() == 1;
  std::vector<double> times = clock.start == 0 ? log_spaced(0.003, 1, 20) : linear_spaced(0.02, 1, 20);
  for (double& time : times) time = clock.time(time);
  std::vector<double> k0s = entrance.k0_set().values;
  if (k0s.empty()) k0s.push_back(0);

  MomentPanels panels;
  FlowOptions options;
  for (const double k0 : k0s) {
    if (entrance.is_student_t()) options.k0 = k0;
    panels.add(model, times,
               one_dimension ? quadrature_moments(model, backend, times, options)
                             : sampled_moments(model, backend, times, 30'000, options),
               k0);
  }
  const std::vector<double> shown{clock.time(0.02), clock.time(0.25), clock.time(0.7)};
  const std::vector<Samples> samples =
      sample(model, backend, shown, one_dimension ? 1'000'000 : 30'000, options);
  return {fmt::format("Trained model (points) and closed forms (lines): {}, {} kernel", clock.describe(),
                      model.problem.propagator_spec().name),
          3,
          {density_panel(model, 0, shown, samples, k0s.back()), panels.variance, panels.kurtosis}};
}

}  // namespace varclock
