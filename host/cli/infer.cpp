#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/cli/console.hpp"
#include "host/cli/data_options.hpp"
#include "host/cli/reports.hpp"
#include "host/cli/shared_options.hpp"
#include "host/cli/subcommands.hpp"
#include "host/inference/inference.hpp"
#include "host/inference/learned_fit.hpp"

namespace varclock::cli {

void infer_command(Arguments arguments) {
  Command command(
      "varclock infer",
      "Fit K0, tau_c or a learned model's conditions, and test the fit. Prints JSON, with 95% intervals.",
      "varclock infer model.safetensors --snapshot 0.05=a.csv --snapshot 0.3=b.csv --fit k0,tau-c");
  std::string model_path;
  std::string out;
  std::string plot;
  std::vector<std::string> fitted;
  FitOptions options{.with_log_likelihood = false};
  command.text({"MODEL", "FILE", "A trained model", true}, model_path);
  command.list({"--fit", "NAME[,NAME]", "k0, tau-c, or conditions of a learned model", true}, fitted);
  const LearnedOptions learned(command);
  command.number({"--k0", "K", "K0 to hold while tau-c is fitted, or to start from"}, options.flow.k0);
  command.integer({"--steps", "N", "Heun steps over the whole law (64 or more)"}, options.flow.steps, 1,
                  4096);
  command.text({"--out", "FILE", "Write the JSON here, not to standard output"}, out);
  add_plot_option(command, plot, "the profile likelihood");
  DataOptions data(command, true);
  data.take_detector(command);
  RunOptions run(command);
  command.parse(arguments);

  if (!out.empty()) check_writable(out);
  data.check_outputs(std::array{fs::path(out)});
  const auto report = [&](std::span<const Estimate> estimates) {
    for (const Estimate& estimate : estimates) {
      if (!estimate.caveat.empty()) warn(fmt::format("{}: {}", excerpt(estimate.name), estimate.caveat));
    }
    out.empty() ? fmt::print("{}", estimates_json(estimates)) : write_file(out, estimates_json(estimates));
  };
  if (const std::optional<LearnedModel> model = learned.open(model_path, out)) {
    const auto backend = run.start();
    run.warn_of_seed_unless(false);
    std::vector<int> free;
    for (std::string& name : fitted) {
      free.push_back(model->require_condition(name));
      name = model->scales()[free.back()].name;
      if (std::ranges::count(free, free.back()) > 1) throw InputError("--fit has '{}' twice", excerpt(name));
    }
    ConditionedRows rows = data.read(*model, learned.given(*model), fitted);
    const Response response = data.apply_detector(rows);
    const LearnedFit fit(*model, *backend, rows, free, learned_flow_options(options.flow), response);
    report(fit.estimates());
    if (!plot.empty()) write_plot(fit.figure(), plot);
    return;
  }
  for (const std::string& name : fitted) {
    if (name != "k0" && name != "tau-c")
      throw InputError("--fit takes k0, tau-c or k0,tau-c; there is no parameter '{}'", excerpt(name));
    (name == "k0" ? options.k0 : options.tau_c) = true;
  }
  options.flow.seed = run.seed;
  const Model model = open_model(model_path, out);
  const auto backend = run.start();
  const std::vector<Snapshot> snapshots = data.read_snapshots(model);
  const Fit fit(model, *backend, snapshots, options);
  report(fit.estimates());
  if (!plot.empty()) write_plot(fit.profile_figure(), plot);
}

}  // namespace varclock::cli
