#include "host/analysis/inference.hpp"
#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/cli/console.hpp"
#include "host/cli/data_options.hpp"
#include "host/cli/shared_options.hpp"
#include "host/cli/subcommands.hpp"

namespace varclock::cli {

void infer_command(Arguments arguments) {
  Command command(
      "varclock infer", "Fit K0, tau_c or both, and test the fit. Prints JSON, with 95% intervals.",
      "varclock infer model.safetensors --snapshot 0.05=a.csv --snapshot 0.3=b.csv --fit k0,tau-c");
  std::string model_path;
  std::string out;
  std::string plot;
  std::vector<std::string> fitted;
  FitOptions options;
  command.text({"MODEL", "FILE", "A trained model", true}, model_path);
  command.list({"--fit", "k0|tau-c|k0,tau-c", "What to fit", true}, fitted);
  command.number({"--k0", "K", "K0 to hold while tau-c is fitted, or to start from"}, options.flow.k0);
  command.integer({"--steps", "N", "Heun steps over the whole law (64 or more)"}, options.flow.steps, 1,
                  4096);
  command.text({"--out", "FILE", "Write the JSON here, not to standard output"}, out);
  add_plot_option(command, plot, "the profile likelihood");
  const DataOptions data(command, true);
  RunOptions run(command);
  command.parse(arguments);

  for (const std::string& name : fitted) {
    if (name != "k0" && name != "tau-c")
      throw InputError("--fit takes k0, tau-c or k0,tau-c; there is no parameter '{}'", excerpt(name));
    (name == "k0" ? options.k0 : options.tau_c) = true;
  }
  options.flow.seed = run.seed;
  if (!out.empty()) check_writable(out);
  const Model model = open_model(model_path, out);
  const auto backend = run.start();
  const std::vector<Snapshot> snapshots = data.read_snapshots(model, std::array{fs::path(out)});
  const Fit fit(model, *backend, snapshots, options);

  std::vector<std::string> entries;
  for (const auto& [name, interval, caveat] : fit.estimates()) {
    if (!caveat.empty()) warn(fmt::format("{}: {}", name, caveat));
    entries.push_back(fmt::format(R"(  "{}": {{"estimate": {:.7g}, "low": {:.7g}, "high": {:.7g}{}}})", name,
                                  interval.estimate, interval.low, interval.high,
                                  caveat.empty() ? "" : R"(, "warning": ")" + caveat + '"'));
  }
  const std::string json = "{\n" + join(entries, ",\n") + "\n}\n";
  out.empty() ? fmt::print("{}", json) : write_file(out, json);
  if (!plot.empty()) write_plot(fit.profile_figure(), plot);
}

}  // namespace varclock::cli
