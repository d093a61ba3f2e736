#include <fmt/core.h>

#include "host/base/text.hpp"
#include "host/cli/subcommands.hpp"
#include "host/surrogate/model_config.hpp"
#include "host/surrogate/model_file.hpp"

namespace varclock::cli {
namespace {

std::string describe_entrance(const Problem& problem) {
  const Entrance& entrance = problem.entrance();
  if (!entrance.is_student_t())
    return fmt::format(
        "{} samples{}", entrance.rows(),
        entrance.weights().empty() ? "" : fmt::format(", weighted, worth {:.0f}", entrance.effective_rows()));
  std::vector<std::string> values;
  for (const double k0 : entrance.k0_set().values) values.push_back(fmt::format("{}", k0));
  return fmt::format("Student-t, K0 = {}, variance {:g}",
                     join(values, entrance.k0_set().continuous ? " to " : ", "),
                     entrance.axis_variance(0) * problem.clock().added_variance);
}

}  // namespace

void info_command(Arguments arguments) {
  Command command("varclock info", "Check a model file and describe it.", "varclock info model.safetensors");
  std::string path;
  bool json = false;
  bool quiet = false;
  command.text({"MODEL", "FILE", "A model", true}, path);
  command.flag("--json", "Print the whole configuration as JSON", json);
  command.flag("--quiet", "Accepted, as by every command", quiet);
  command.parse(arguments);

  const Model model = load_model(path);
  if (json) return fmt::print("{}\n", model_config(model));
  const Clock& clock = model.problem.clock();
  const TrainingSettings& s = model.settings;
  const auto line = [](const char* key, const std::string& value) { fmt::print("{:<16}{}\n", key, value); };
  line("format version", std::to_string(format_version_of(model)));
  line("entrance", describe_entrance(model.problem));
  line("columns", join(model.problem.entrance().columns()));
  line("law", clock.describe());
  line("time", fmt::format("{} to {}", clock.start, clock.end));
  line("added variance", fmt::format("{:g}", clock.added_variance));
  line("noise floor", fmt::format("{:g}", s.noise_floor * clock.added_variance));
  line("kernel", model.problem.propagator_spec().name);
  line("network", fmt::format("{} channels, {} blocks", s.net.width, s.net.blocks));
  line("parameters", std::to_string(s.net.parameters()));
  line("recipe", s.recipe == Recipe::kFast ? "fast" : "paper");
  line("batch", fmt::format("{} levels of {} points, {}", s.batch.levels, s.batch.draws,
                            s.batch.knots > 0 ? fmt::format("on {} knots", s.batch.knots) : "dense"));
  line("seed", std::to_string(s.seed));
  line("step", fmt::format("{} of {}", model.state.step, s.steps));
}

}  // namespace varclock::cli
