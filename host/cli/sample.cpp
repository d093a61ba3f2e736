#include "host/cli/shared_options.hpp"
#include "host/cli/subcommands.hpp"
#include "host/formats/sample_files.hpp"
#include "host/surrogate/model_figures.hpp"
#include "host/surrogate/self_check.hpp"

namespace varclock::cli {

void sample_command(Arguments arguments) {
  Command command("varclock sample", "Draw from the trained model at one or more times, in one pass.",
                  "varclock sample model.safetensors --time 2,8 -n 100000 --out samples.npy");
  std::string model_path;
  std::string out;
  std::string plot;
  std::vector<double> times;
  Index count = 0;
  FlowOptions options;
  command.text({"MODEL", "FILE", "A trained model", true}, model_path);
  command.numbers({"--time", "T[,T...]", "Readout times, on the law's clock", true}, times);
  command.integer({"-n", "N", "Particles", true}, count, 1, 1'000'000'000'000);
  command.text({"--out", "FILE", ".npy or .csv", true}, out);
  add_flow_options(command, options, "heun|euler|sde");
  add_plot_option(command, plot, "the densities beside the exact ones");
  RunOptions run(command);
  command.parse(arguments);

  options.seed = run.seed;
  check_sample_output(out);
  const Model model = open_model(model_path, out);
  const Entrance& entrance = model.problem.entrance();
  const auto backend = run.start();
  check_times(model, *backend, times, options);
  SampleWriter writer(out, entrance.columns(), count, times);
  std::vector<Samples> plotted(times.size(), {entrance.columns(), {}});
  stream_samples(model, *backend, times, count, options,
                 [&](int time, Index first, std::span<const double> rows) {
                   writer.write(time, first, rows);
                   if (!plot.empty() && first == 0) plotted[time].values.assign(rows.begin(), rows.end());
                 });
  writer.commit(backend->context());

  if (plot.empty()) return;
  Figure figure{"Trained model (points) and exact marginals (lines)", std::min(entrance.dims(), 4)};
  for (int j = 0; j < entrance.dims(); ++j)
    figure.panels.push_back(density_panel(model, j, times, plotted, entrance.resolve_k0(options.k0)));
  write_plot(figure, plot);
}

}  // namespace varclock::cli
