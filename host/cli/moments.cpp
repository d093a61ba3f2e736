#include <fmt/core.h>

#include "host/base/text.hpp"
#include "host/cli/console.hpp"
#include "host/cli/learned_options.hpp"
#include "host/cli/reports.hpp"
#include "host/cli/shared_options.hpp"
#include "host/cli/subcommands.hpp"
#include "host/surrogate/learned/learned_draws.hpp"
#include "host/surrogate/model_figures.hpp"
#include "host/surrogate/self_check.hpp"

namespace varclock::cli {

namespace {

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

}  // namespace

void moments_command(Arguments arguments) {
  Command command(
      "varclock moments",
      "Print the trained model's mean, variance and excess kurtosis beside the closed forms, as CSV.",
      "varclock moments model.safetensors --time 0.01,0.1,1 --k0 1");
  std::string model_path;
  std::string out;
  std::string plot;
  std::vector<double> times;
  Index count = 100'000;
  FlowOptions options;
  command.text({"MODEL", "FILE", "A trained model", true}, model_path);
  command.numbers({"--time", "T[,T...]", "Readout times, on the law's clock"}, times);
  const LearnedOptions learned(command);
  command.integer({"-n", "N", "Use this many particles (one coordinate: quadrature; otherwise 100000)"},
                  count, 4, 1'000'000'000'000);
  command.text({"--out", "FILE", "Write the CSV here, not to standard output"}, out);
  add_flow_options(command, options, "heun|euler|sde");
  add_plot_option(command, plot, "variance and kurtosis");
  RunOptions run(command);
  command.parse(arguments);

  options.seed = run.seed;
  if (!out.empty()) check_writable(out);
  if (const std::optional<LearnedModel> model = learned.open(model_path, out)) {
    const auto backend = run.start();
    const bool by_quadrature = model->dims() == 1 && !command.given("-n");
    run.warn_of_seed_unless(!by_quadrature);
    if (!by_quadrature) note(fmt::format("these moments carry the sampling noise of {} particles", count));
    const auto [csv, figure] =
        learned_moments(*model, *backend, learned.places(*model, times), options, count, by_quadrature);
    out.empty() ? fmt::print("{}", csv) : write_file(out, csv);
    if (!plot.empty()) write_plot(figure, plot);
    return;
  }
  learned.require("--time");
  const Model model = open_model(model_path, out);
  const Entrance& entrance = model.problem.entrance();
  const double k0 = entrance.resolve_k0(options.k0);
  const auto backend = run.start();
  const bool by_quadrature =
      entrance.dims() == 1 && !command.given("-n") && !find_solver(options.solver).stochastic;
  run.warn_of_seed_unless(!by_quadrature);
  check_times(model, *backend, times, options);
  if (!by_quadrature) note(fmt::format("these moments carry the sampling noise of {} particles", count));
  const MomentTable table = by_quadrature ? quadrature_moments(model, *backend, times, options)
                                          : sampled_moments(model, *backend, times, count, options);

  const std::string csv = moments_csv(model, times, table, k0);
  out.empty() ? fmt::print("{}", csv) : write_file(out, csv);

  if (plot.empty()) return;
  MomentPanels panels;
  panels.add(model, times, table, k0);
  write_plot({"Trained model (points) and closed forms (lines)", 2, {panels.variance, panels.kurtosis}},
             plot);
}

}  // namespace varclock::cli
