#include <fmt/format.h>

#include "host/base/text.hpp"
#include "host/cli/subcommands.hpp"
#include "host/model/conditional/learned_file.hpp"
#include "host/model/conditional/learning.hpp"
#include "host/model/scheduled/model_config.hpp"
#include "host/model/scheduled/model_file.hpp"

namespace varclock::cli {
namespace {

void line(const char* key, const std::string& value) { fmt::print("{:<16}{}\n", key, value); }

void describe_learned(const LearnedModel& model) {
  line("format version", std::to_string(format_version_of(model)));
  line("kind", "learned");
  line("columns", join(model.columns));
  for (const ConditionScale& scale : model.scales())
    line("condition",
         fmt::format("{}, {}{}", scale.name, scale.range(), scale.knee > 0 ? ", logarithmic" : ""));
  line("variance", model.law ? "the law " + model.law->clock.describe() : "fitted");
  line("rows", std::to_string(model.rows));
  line("network", model.weights.empty() ? "none: the anchor alone"
                                        : fmt::format("{} channels, {} blocks, {} solver steps",
                                                      model.net.width, model.net.blocks, model.solver_steps));
  const HeldOutScore& score = model.held_out;
  if (score.rows > 0)
    line("held out", fmt::format("{} rows in {} units: log likelihood {:.4f}, the anchor alone {:.4f}",
                                 score.rows, score.units, score.model, score.anchor));
  line("seed", std::to_string(model.seed));
  line("step",
       fmt::format("{}, {}", steps_taken(model.progress),
                   model.progress.phase == LearnProgress::Phase::kDone ? "finished" : "not finished"));
}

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
                     entrance.axis_variance(0) * problem.unit_variance());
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

  if (holds_learned_model(path)) {
    const LearnedModel learned = load_learned_model(path);
    return json ? fmt::print("{}\n", model_config(learned)) : describe_learned(learned);
  }
  const Model model = load_model(path);
  if (json) return fmt::print("{}\n", model_config(model));
  const Clock& clock = model.problem.clock();
  const TrainingSettings& s = model.settings;

  line("format version", std::to_string(format_version_of(model)));
  line("entrance", describe_entrance(model.problem));
  line("columns", join(model.problem.entrance().columns()));
  const Medium& medium = model.problem.medium();
  std::vector<std::string> laws, added, shifts;
  for (const Clock& own : medium.clocks) {
    laws.push_back(own.describe());
    added.push_back(fmt::format("{:g}", own.added_variance));
  }
  for (const Drift& drift : medium.drifts) shifts.push_back(fmt::format("{:g}", drift.at(clock.end)));
  line("law", join(laws));
  line("time", fmt::format("{} to {}", clock.start, clock.end));
  line("added variance", join(added));
  if (!shifts.empty()) line("drift", join(shifts) + " by the end");
  line("noise floor", fmt::format("{:g}", s.noise_floor * model.problem.unit_variance()));
  line("kernel", model.problem.propagator_spec().name);
  line("network", fmt::format("{} channels, {} blocks", s.net.width, s.net.blocks));
  if (s.mixture_parts() > 0) line("mixture", fmt::format("{} parts", s.mixture_parts()));
  line("parameters", std::to_string(s.net.parameters()));
  line("recipe", s.recipe == Recipe::kFast ? "fast" : "paper");
  line("batch", fmt::format("{} levels of {} points, {}", s.batch.levels, s.batch.draws,
                            s.batch.knots > 0 ? fmt::format("on {} knots", s.batch.knots) : "dense"));
  line("seed", std::to_string(s.seed));
  line("step", fmt::format("{} of {}", model.state.step, s.steps));
}

}  // namespace varclock::cli
