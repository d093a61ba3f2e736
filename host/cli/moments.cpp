#include <fmt/format.h>

#include "host/cli/console.hpp"
#include "host/cli/learned_options.hpp"
#include "host/cli/reports.hpp"
#include "host/cli/shared_options.hpp"
#include "host/cli/subcommands.hpp"
#include "host/model/scheduled/model_figures.hpp"
#include "host/model/scheduled/self_check.hpp"

namespace varclock::cli {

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
