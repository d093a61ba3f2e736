#include "host/base/text.hpp"
#include "host/cli/console.hpp"
#include "host/cli/data_options.hpp"
#include "host/cli/shared_options.hpp"
#include "host/cli/subcommands.hpp"
#include "host/formats/sample_files.hpp"
#include "host/model/conditional/learned_draws.hpp"
#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/self_check.hpp"

namespace varclock::cli {

void transport_command(Arguments arguments) {
  Command command(
      "varclock transport",
      "Carry each row to an earlier or a later time. This maps distributions, not particles' paths.",
      "varclock transport model.safetensors --from 0.3 --to 0.02 --data detector.csv --out early.csv");
  std::string model_path;
  std::string out;
  std::string start;
  std::string end;
  FlowOptions options;
  command.text({"MODEL", "FILE", "A trained model", true}, model_path);
  command.text({"--from", "T|C=V", "When the rows were observed, or any condition of a learned model", true},
               start);
  command.text({"--to", "T|C=V", "Where to carry them", true}, end);
  const LearnedOptions learned(command);
  command.text({"--out", "FILE", ".npy or .csv, in the same order", true}, out);
  add_flow_options(command, options, "heun|euler");
  const DataOptions data(command, false);
  RunOptions run(command);
  command.parse(arguments);

  check_sample_output(out);
  data.check_outputs(std::array{fs::path(out)});
  const auto write = [&](const Samples& rows, std::vector<double> values) {
    Samples carried{rows.columns, std::move(values)};
    if (!rows.weights.empty() && command.given("--weights")) carried.add_column("weight", rows.weights);
    if (!rows.weights.empty() && !command.given("--weights"))
      warn(
          "the rows have weights, which the output lacks; name their column with --weights to have them "
          "written last");
    write_samples(out, carried);
  };
  if (const std::optional<LearnedModel> model = learned.open(model_path, out)) {
    const auto backend = run.start();
    run.warn_of_seed_unless(false);
    const auto [condition, from] = parse_condition(*model, start, "--from");
    const std::string& name = model->scales()[condition].name;
    const auto [other, to] =
        parse_condition(*model, end.find('=') == std::string::npos ? name + "=" + end : end, "--to");
    GivenConditions given = learned.given(*model);
    if (other != condition || !given.emplace(name, from).second)
      throw InputError("--from and --to must give one condition, which --at does not");
    const ConditionedRows rows = data.read(*model, given);
    std::vector<double> arrival(rows.count());
    for (int c = 0; c < rows.count(); ++c) arrival[c] = c == condition ? to : model->scales()[c].low;
    warn_of_range(backend->context(), *model, arrival);
    warn_of_far_rows(backend->context(), *model, rows);
    return write(rows.samples,
                 transport(*model, *backend, rows, condition, to, learned_flow_options(options)));
  }
  const double from = parse_number(start, "--from");
  const double to = parse_number(end, "--to");
  const Model model = open_model(model_path, out);
  const double k0 = model.problem.entrance().resolve_k0(options.k0);
  const auto backend = run.start();
  const Samples rows = data.read(model, from);
  run.warn_of_seed_unless(false);
  check_times(model, *backend, std::array{from, to}, options);
  warn_of_outside(console_context(), model, from, rows.values, k0);
  note_known_tail(console_context(), model, from, rows.values, options);
  write(rows, transport(model, *backend, from, to, rows.values, options));
}

}  // namespace varclock::cli
