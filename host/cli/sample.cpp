#include "host/cli/learned_options.hpp"
#include "host/cli/shared_options.hpp"
#include "host/cli/subcommands.hpp"
#include "host/formats/sample_files.hpp"
#include "host/model/conditional/learned_draws.hpp"
#include "host/model/conditional/learned_figures.hpp"
#include "host/model/scheduled/model_figures.hpp"
#include "host/model/scheduled/self_check.hpp"

namespace varclock::cli {

namespace {

// A row has the same noise at every time. Returns the first chunk at each.
std::vector<Samples> write_learned_samples(const LearnedModel& model, Backend& backend,
                                           std::span<const std::vector<double>> places, Index count,
                                           const FlowOptions& options, SampleWriter& writer) {
  constexpr Index kChunk = 1 << 18;
  std::vector<Samples> first_chunks;
  for (Index first = 0; first < count; first += kChunk) {
    backend.context().progress("sampling", first, count);
    for (Index t = 0; t < std::ssize(places); ++t) {
      Samples chunk = sample(model, backend, places[t], std::min(kChunk, count - first), options.seed,
                             learned_flow_options(options), first);
      writer.write(t, first, chunk.values);
      chunk.values.resize(std::min<Index>(chunk.rows(), 50'000) * chunk.dims());
      if (first == 0) first_chunks.push_back({chunk.columns, chunk.values});
    }
  }
  backend.context().progress("sampling", count, count);
  writer.commit(backend.context());
  return first_chunks;
}

Figure learned_samples_figure(std::span<const Samples> sets, std::span<const double> times) {
  std::vector<std::string> labels(sets.size());
  for (std::size_t t = 0; t < times.size(); ++t) labels[t] = fmt::format("time {:g}", times[t]);
  Figure figure{"Samples of the learned model", std::min(sets[0].dims(), 4)};
  for (int j = 0; j < sets[0].dims(); ++j) figure.panels.push_back(histogram_panel(sets, labels, j));
  return figure;
}

}  // namespace

void sample_command(Arguments arguments) {
  Command command("varclock sample", "Draw from the trained model at one or more times, in one pass.",
                  "varclock sample model.safetensors --time 2,8 -n 100000 --out samples.npy");
  std::string model_path;
  std::string out;
  std::string plot;
  std::vector<double> times;
  Index count = 0;
  bool direct = false;
  FlowOptions options;
  command.text({"MODEL", "FILE", "A trained model", true}, model_path);
  command.numbers({"--time", "T[,T...]", "Readout times, on the law's clock"}, times);
  const LearnedOptions learned(command);
  command.integer({"-n", "N", "Particles", true}, count, 1, 1'000'000'000'000);
  command.text({"--out", "FILE", ".npy or .csv", true}, out);
  command.flag("--direct", "Draw from the closed form, with no network", direct);
  add_flow_options(command, options, "heun|euler|sde");
  add_plot_option(command, plot, "the densities beside the exact ones");
  RunOptions run(command);
  command.parse(arguments);

  options.seed = run.seed;
  check_sample_output(out);
  if (const std::optional<LearnedModel> model = learned.open(model_path, out)) {
    command.refuse_unless(false, {"--direct"},
                          "with a model from `train`, since one from `learn` has no closed form");
    const auto backend = run.start();
    const auto places = learned.places(*model, times);
    SampleWriter writer(out, model->columns, count, times);
    const std::vector<Samples> plotted =
        write_learned_samples(*model, *backend, places, count, options, writer);
    if (!plot.empty()) write_plot(learned_samples_figure(plotted, times), plot);
    return;
  }
  learned.require("--time");
  const Model model = open_model(model_path, out);
  const Entrance& entrance = model.problem.entrance();
  const auto backend = run.start();
  command.refuse_unless(!direct, {"--solver", "--steps", "--dense"}, "without --direct");
  for (const double time : times)
    model.problem.clock().tau(time);  // refuses one out of range before the work
  direct ? note("these are direct draws from the closed form: the network has no part in them")
         : check_times(model, *backend, times, options);
  SampleWriter writer(out, entrance.columns(), count, times);
  std::vector<Samples> plotted(times.size(), {entrance.columns(), {}});
  (direct ? stream_exact_draws : stream_samples)(model, *backend, times, count, options,
                                                 [&](int time, Index first, std::span<const double> rows) {
                                                   writer.write(time, first, rows);
                                                   if (!plot.empty() && first == 0)
                                                     plotted[time].values.assign(rows.begin(), rows.end());
                                                 });
  writer.commit(backend->context());

  if (plot.empty()) return;
  Figure figure{
      fmt::format("{} (points) and exact marginals (lines)", direct ? "Direct draws" : "Trained model"),
      std::min(entrance.dims(), 4)};
  for (int j = 0; j < entrance.dims(); ++j)
    figure.panels.push_back(density_panel(model, j, times, plotted, entrance.resolve_k0(options.k0),
                                          direct ? "direct" : "model"));
  write_plot(figure, plot);
}

}  // namespace varclock::cli
