// The ablation's table and figure, from its saved jobs.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "experiments/studies/ablation.hpp"
#include "experiments/studies/spread.hpp"
#include "host/transport/law_file.hpp"

namespace varclock {
namespace {

using Curves = std::vector<std::vector<double>>;

Curves of_each_seed(const std::vector<AblationCurves>& results, Curves AblationCurves::*quantity, int k0) {
  Curves curves;
  for (const AblationCurves& result : results) curves.push_back((result.*quantity)[k0]);
  return curves;
}

std::vector<double> law_diffusion(const Ablation& ablation) {
  std::vector<double> values = ablation_times();
  for (double& tau : values) tau = formula_clock(ablation.scale().law).variance(tau) / tau;
  return values;
}

std::vector<double> law_kurtosis(const Ablation& ablation, const std::string& kernel, double k0) {
  const Problem problem = Problem::student_t({{k0}}, formula_clock(ablation.scale().law), 0.08, {kernel});
  std::vector<double> values = ablation_times();
  for (double& tau : values) tau = problem.exact_moments(0, tau, k0).kurtosis;
  return values;
}

struct Deviation {
  double q = 0, mean_error = 0, largest_error = 0;

  void add(const Curves& values, std::span<const double> reference) {
    q += deviation_statistic(values, reference) / kAblationK0.size();
    const std::vector<Moments> spread = spread_across(values);
    for (std::size_t t = 0; t < reference.size(); ++t) {
      const double error = std::abs(spread[t].mean - reference[t]);
      mean_error += error / static_cast<double>(reference.size() * kAblationK0.size());
      largest_error = std::max(largest_error, error);
    }
  }
  // One seed has no variance, and so no Q.
  std::string q_text() const { return std::isfinite(q) ? fmt::format("{:.4g}", q) : ""; }
};

}  // namespace

double deviation_statistic(const Curves& values, std::span<const double> reference) {
  const std::vector<Moments> spread = spread_across(values);
  const auto count = static_cast<double>(spread.size());
  double mean_variance = 0;
  for (const Moments& m : spread) mean_variance += m.variance / count;
  double q = 0;
  for (std::size_t t = 0; t < spread.size(); ++t)
    q += std::pow(spread[t].mean - reference[t], 2) / std::max(spread[t].variance, 0.01 * mean_variance) /
         count;
  return q;
}

std::string ablation_table(const Ablation& ablation) {
  std::string csv =
      "configuration,q_variance,q_kurtosis,diffusion_mean_error,diffusion_largest_error,kurtosis_mean_error,"
      "kurtosis_largest_error,seeds,scale,recipe,kurtosis_quadrature_error\n";
  for (const AblationRow& row : ablation.scale().rows) {
    const std::vector<AblationCurves> results = ablation.results(row);
    Deviation variance;
    Deviation kurtosis;
    Deviation on_grid;
    const bool has_grid = !results[0].grid_kurtosis.empty();
    for (int k = 0; k < std::ssize(kAblationK0); ++k) {
      variance.add(of_each_seed(results, &AblationCurves::diffusion, k), law_diffusion(ablation));
      kurtosis.add(of_each_seed(results, &AblationCurves::kurtosis, k),
                   law_kurtosis(ablation, "gaussian", kAblationK0[k]));
      if (has_grid)
        on_grid.add(of_each_seed(results, &AblationCurves::grid_kurtosis, k),
                    law_kurtosis(ablation, "gaussian", kAblationK0[k]));
    }
    const char* recipe = ablation.scale().training.recipe == Recipe::kFast ? "fast" : "paper";
    csv += fmt::format("{},{},{},{:.3g},{:.3g},{:.3g},{:.3g},{},{},{},{}\n", row.name, variance.q_text(),
                       kurtosis.q_text(), variance.mean_error, variance.largest_error, kurtosis.mean_error,
                       kurtosis.largest_error, results.size(), ablation.scale().name,
                       row.source == AblationRow::Source::kTrained ? recipe : "untrained",
                       has_grid ? fmt::format("{:.3g}", on_grid.mean_error) : "");
  }
  return csv;
}

Figure ablation_figure(const Ablation& ablation) {
  const std::vector<double> times = ablation_times();
  const PlotAxis time{"time τ", true, {{0.0025, 1}}};
  const std::vector<double> diffusion = law_diffusion(ablation);
  const double most = std::ranges::max(diffusion);
  Figure figure{
      "Trained models, mean and deviation over seeds: " + ablation.scale().describe(), 2, {}, 6.4, 4.4};
  figure.panels.push_back({"a) Running diffusion coefficient",
                           time,
                           {"[σ²(τ) − σ²(0)] / τ", true, {{1e-3 * most, 3 * most}}},
                           {},
                           "at graph 0.72, 0.4"});
  for (int k = 0; k < 3; ++k) {
    figure.panels.push_back(
        {fmt::format("{}) Excess kurtosis by quadrature, K0 = {}", "bcd"[k], kAblationK0[k]),
         time,
         {"excess kurtosis"},
         {},
         "bottom left"});
  }
  constexpr std::array kColours = {Colour::kOrange, Colour::kGreen,     Colour::kPurple,
                                   Colour::kBlue,   Colour::kVermilion, Colour::kSky};
  const std::vector<AblationRow>& rows = ablation.scale().rows;
  const bool has_kac = std::ranges::find(rows, "kac", &AblationRow::kernel) != rows.end();
  // The paper's rows come first, and Kac's is the last of them.
  for (std::size_t r = 0; r < kColours.size() - (has_kac ? 0 : 1); ++r) {
    const AblationRow& row = rows[r];
    const std::vector<AblationCurves> results = ablation.results(row);
    figure.panels[0].series.push_back(
        band_across(row.name, kColours[r], times, of_each_seed(results, &AblationCurves::diffusion, 1)));
    for (int k = 0; k < 3; ++k) {
      figure.panels[k + 1].series.push_back(
          band_across(k == 2 ? row.name : "", kColours[r], times,
                      of_each_seed(results, &AblationCurves::grid_kurtosis, k)));
    }
  }
  figure.panels[0].series.push_back({"closed form", Style::kDashed, Colour::kBlack, times, diffusion});
  for (int k = 0; k < 3; ++k) {
    const double k0 = kAblationK0[k];
    // A poorly trained model may lie far above its entrance.
    double top = 1.7;
    for (const Series& band : figure.panels[k + 1].series) {
      for (const double value : band.high.empty() ? band.y : band.high) top = std::max(top, value);
    }
    figure.panels[k + 1].y.range = {-0.7 * top, 1.03 * top};
    std::vector<Series>& series = figure.panels[k + 1].series;
    series.push_back({"closed form, Gaussian", Style::kThin, Colour::kBlack, times,
                      law_kurtosis(ablation, "gaussian", k0)});
    if (has_kac) {
      series.push_back(
          {"closed form, Kac", Style::kDotted, Colour::kBlack, times, law_kurtosis(ablation, "kac", k0)});
    }
    series.push_back({"entrance", Style::kPoints, Colour::kBlack, {0.0027}, {k0}});
  }
  return figure;
}

}  // namespace varclock
