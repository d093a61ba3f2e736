#include <fmt/format.h>

#include "host/cli/console.hpp"
#include "host/cli/data_options.hpp"
#include "host/cli/reports.hpp"
#include "host/cli/shared_options.hpp"
#include "host/cli/subcommands.hpp"
#include "host/formats/output_folder.hpp"
#include "host/inference/learned_validation.hpp"
#include "host/inference/validation.hpp"
#include "host/model/scheduled/self_check.hpp"

namespace varclock::cli {

void validate_command(Arguments arguments) {
  Command command("varclock validate", "Compare a model with observed snapshots, beside two baselines.",
                  "varclock validate model.safetensors --snapshot 4=steps/lag_4.csv --out check");
  std::string model_path;
  std::string folder;
  std::string plot;
  std::optional<Index> count;
  FlowOptions options;
  command.text({"MODEL", "FILE", "A trained model", true}, model_path);
  command.text({"--out", "DIR", "The folder for validation.csv, the plot and the verdict", true}, folder);
  command.integer({"-n", "N", "The model's samples (400000; 50000 in several coordinates)"}, count, 1000,
                  100'000'000);
  const LearnedOptions learned(command);
  add_flow_options(command, options, "heun|euler|sde");
  add_plot_option(command, plot, "a further copy of the distributions");
  DataOptions data(command, true);
  data.take_detector(command);
  RunOptions run(command);
  command.parse(arguments);

  options.seed = run.seed;
  const fs::path out = folder;
  const std::array outputs{out / "validation.csv", out / "distributions.csv"};
  data.check_outputs(outputs);
  ValidationResult result;
  if (const std::optional<LearnedModel> from_rows = learned.open(model_path, outputs[0])) {
    const auto backend = run.start();
    ConditionedRows rows = data.read(*from_rows, learned.given(*from_rows));
    const Response response = data.apply_detector(rows);
    result = validate(*from_rows, *backend, rows, run.seed, learned_flow_options(options), count, response);
  } else {
    const Model model = open_model(model_path, outputs[0]);
    const auto backend = run.start();
    const std::vector<Snapshot> snapshots = data.read_snapshots(model);
    std::vector<double> times(snapshots.size());
    std::ranges::transform(snapshots, times.begin(), &Snapshot::time);
    check_times(model, *backend, times, options);
    result = validate(model, *backend, snapshots, options, count);
  }
  if (!result.caveat.empty()) warn(result.caveat);

  const OutputFolder results(out);
  write_file(results / "validation.csv", validation_csv(result));
  write_file(results / "verdict.txt", verdict_sentence(result) + "\n");
  write_file(results / "verdict.json", verdict_json(result));
  // The plot comes after, so that the verdict does not depend on gnuplot.
  results.commit([](const fs::path& file) {
    const fs::path name = file.filename();
    return name == "distributions.png" || name == "distributions.csv" || name == "distributions.gp";
  });
  fmt::print("{}{}\n", validation_csv(result), verdict_sentence(result));
  write_plot_with_data(validation_figure(result), out, "distributions");
  if (!plot.empty()) write_plot(validation_figure(result), plot);
}

}  // namespace varclock::cli
