#include "host/cli/console.hpp"
#include "host/cli/data_options.hpp"
#include "host/cli/shared_options.hpp"
#include "host/cli/subcommands.hpp"
#include "host/formats/sample_files.hpp"
#include "host/surrogate/density.hpp"
#include "host/surrogate/self_check.hpp"

namespace varclock::cli {

void transport_command(Arguments arguments) {
  Command command(
      "varclock transport",
      "Carry each row to an earlier or a later time. This maps distributions, not particles' paths.",
      "varclock transport model.safetensors --from 0.3 --to 0.02 --data detector.csv --out early.csv");
  std::string model_path;
  std::string out;
  double from = 0;
  double to = 0;
  FlowOptions options;
  command.text({"MODEL", "FILE", "A trained model", true}, model_path);
  command.number({"--from", "T", "When the rows were observed", true}, from);
  command.number({"--to", "T", "Where to carry them", true}, to);
  command.text({"--out", "FILE", ".npy or .csv, in the same order", true}, out);
  add_flow_options(command, options, "heun|euler");
  const DataOptions data(command, false);
  RunOptions run(command);
  command.parse(arguments);

  check_sample_output(out);
  check_distinct(out, data.file());
  const Model model = open_model(model_path, out);
  const double k0 = model.problem.entrance().resolve_k0(options.k0);
  const auto backend = run.start();
  const Samples rows = data.read(model, from);
  run.warn_of_seed_unless(false);
  check_times(model, *backend, std::array{std::min(from, to)}, options);
  warn_of_outside(console_context(), model, from, rows.values, k0);
  Samples carried{rows.columns, transport(model, *backend, from, to, rows.values, options)};
  if (!rows.weights.empty() && command.given("--weights")) carried.add_column("weight", rows.weights);
  if (!rows.weights.empty() && !command.given("--weights"))
    warn(
        "the rows have weights, which the output lacks; name their column with --weights to have them "
        "written last");
  write_samples(out, carried);
}

}  // namespace varclock::cli
