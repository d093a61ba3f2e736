#include <fmt/format.h>

#include "host/cli/console.hpp"
#include "host/cli/data_options.hpp"
#include "host/cli/shared_options.hpp"
#include "host/cli/subcommands.hpp"
#include "host/formats/sample_files.hpp"
#include "host/model/conditional/learned_draws.hpp"
#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/self_check.hpp"

namespace varclock::cli {

void logp_command(Arguments arguments) {
  Command command("varclock logp",
                  "The model's log density of each row, in nats, for a density in your units.",
                  "varclock logp model.safetensors --time 0.1 --data detector.csv --out logp.csv");
  std::string model_path;
  std::string out;
  std::string divergence;
  std::optional<double> given_time;
  int probe_count = kDefaultProbes;
  FlowOptions options;
  command.text({"MODEL", "FILE", "A trained model", true}, model_path);
  command.number({"--time", "T", "When the rows were observed"}, given_time);
  const LearnedOptions learned(command);
  command.text({"--out", "FILE", ".npy or .csv", true}, out);
  command.choice({"--divergence", "exact|hutchinson", "(exact, unless that would take minutes)"}, divergence);
  command.integer({"--probes", "N", "Of Hutchinson's estimator (4)"}, probe_count, 1, 1024);
  add_flow_options(command, options, "heun|euler");
  const DataOptions data(command, false);
  RunOptions run(command);
  command.parse(arguments);

  options.seed = run.seed;
  command.refuse_unless(divergence != "exact", {"--probes"}, "with --divergence hutchinson");
  check_sample_output(out);
  data.check_outputs(std::array{fs::path(out)});
  const auto write = [&](const Samples& rows, const std::vector<double>& values) {
    SampleWriter::write_values(out, "logp", values);
    if (!rows.weights.empty())
      note(fmt::format("the weighted mean is {:.8g} nats", moments_of(values, rows.relative_weights()).mean));
  };
  if (const std::optional<LearnedModel> model = learned.open(model_path, out)) {
    const auto backend = run.start();
    run.warn_of_seed_unless(false);
    const ConditionedRows rows = data.read(*model, learned.given(*model, given_time));
    warn_of_far_rows(backend->context(), *model, rows);
    return write(rows.samples, log_likelihood(*model, *backend, rows, learned_flow_options(options)));
  }
  learned.require("--time");
  const double time = given_time.value_or(0);
  const Model model = open_model(model_path, out);
  const double k0 = model.problem.entrance().resolve_k0(options.k0);
  const auto backend = run.start();
  const Samples rows = data.read(model, time);
  check_times(model, *backend, {&time, 1}, options);
  const bool random = divergence.empty()
                          ? command.given("--probes") || default_probes(model, rows.rows()).random
                          : divergence != "exact";
  command.warn_unless(!random || rows.dims() > 1, {"--divergence", "--probes"},
                      "in one coordinate the divergence is always exact");
  run.warn_of_seed_unless(random && rows.dims() > 1);
  warn_of_outside(console_context(), model, time, rows.values, k0);
  note_known_tail(console_context(), model, time, rows.values, options);
  const math::Probes probes{random ? probe_count : rows.dims(), random};
  if (random && rows.dims() > 1) {
    const std::string message =
        describe_probe_noise(probe_noise(model, *backend, time, rows.values, options, probes), probes);
    command.given("--divergence") || command.given("--probes") ? backend->context().caveat(message)
                                                               : backend->context().warn(message);
  }
  write(rows, log_likelihood(model, *backend, time, rows.values, options, probes));
}

}  // namespace varclock::cli
