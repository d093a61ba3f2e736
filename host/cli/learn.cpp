#include <algorithm>

#include "host/base/text.hpp"
#include "host/cli/data_options.hpp"
#include "host/cli/law_options.hpp"
#include "host/cli/shared_options.hpp"
#include "host/cli/subcommands.hpp"
#include "host/model/conditional/learned_figures.hpp"
#include "host/model/conditional/learned_file.hpp"
#include "host/model/conditional/learning.hpp"
#include "nn/parameters.hpp"

namespace varclock::cli {

void learn_command(Arguments arguments) {
  Command command(
      "varclock learn",
      "Learn a distribution from rows at several times or parameters: an anchor, and the shape that it "
      "leaves.",
      "varclock learn --data steps.csv --columns dx,dz --given lag,z --groups track --out model.safetensors");
  std::string out;
  std::string plot;
  std::vector<std::string> given;
  LearnOptions options;
  LearnCheckpoints checkpoints;
  bool resume = false;
  command.text({"--out", "MODEL", "The model file, which is also the checkpoint", true}, out);
  command.list({"--given", "C,D", "The names of the columns of conditions; a snapshot's time is one more"},
               given);
  add_plot_option(command, plot, "the anchor, and the rows beside the model");
  const DataOptions data(command, true);
  const LawOptions law(command);
  command.group("Training (it stops by itself)");
  command.integer({"--steps", "N", "The most optimiser steps before the last round (40000)"},
                  options.most_steps, 1, 100'000'000);
  command.flag("--resume", "Continue from the checkpoint at --out, with the same command", resume);
  command.integer({"--stop-at", "N", "Save and stop after this step, to resume later"}, checkpoints.stop_at,
                  1, 1'000'000'000);
  command.integer({"--width", "N", "Channels: 64, 128, 256 or 512 (64)"}, options.width, 64, 512);
  command.integer({"--blocks", "N", "Residual blocks (4)"}, options.blocks, 1, kMaxBlocks);
  RunOptions run(command);
  command.parse(arguments);
  options.seed = run.seed;
  if (!command.given("--data") && !data.has_snapshots())
    throw InputError("give the rows, with --data FILE or --snapshot T=FILE");
  if (data.has_snapshots() && std::ranges::count(given, "time") == 0) given.insert(given.begin(), "time");
  for (const std::string& name : given) {
    if (std::ranges::count(given, name) > 1 || name.empty())
      throw InputError("--given needs distinct names, and has '{}'", excerpt(join(given, ",")));
  }
  check_writable(out);
  data.check_outputs(std::array{fs::path(out)});
  const auto backend = run.start();
  law.is_stated() ? void(options.law = law.read(data.table(), out)) : law.refuse_all("with --law");
  ConditionedRows rows = data.read_all({.conditions = given}, {}, "time");
  const ConditionedRows plotted = plot.empty() ? ConditionedRows{} : rows.at_most(100'000);

  if (resume && fs::exists(out))
    note(fmt::format("resuming at step {}",
                     steps_taken(checkpoints.resumed.emplace(load_learned_model(out)).progress)));
  command.warn_unless(
      !checkpoints.resumed || checkpoints.resumed->progress.phase == LearnProgress::Phase::kRounds,
      {"--steps"}, "the saved model has ended its rounds");
  if (resume && !checkpoints.resumed)
    note(fmt::format("{} does not exist yet, so learning starts at step 0", out));
  checkpoints.save = [&](const LearnedModel& current) {
    if (current.progress.phase == LearnProgress::Phase::kDone || !is_stream(out))
      save_model(current, out);  // a stream can take only one
  };
  command.refuse_unless(!is_stream(out), {"--stop-at"}, "where --out is a file");
  const Stopwatch watch;
  const LearnedModel model = learn(std::move(rows), options, *backend, std::move(checkpoints));
  note(fmt::format("learned to step {} in {}: {}", steps_taken(model.progress),
                   format_duration(watch.seconds()), out));
  const HeldOutScore& score = model.held_out;
  if (model.progress.phase == LearnProgress::Phase::kDone) {
    const std::string report = fmt::format(
        "Mean log likelihood of {} held-out rows: {:.4f} nats; the anchor alone {:.4f}. {}", score.rows,
        score.model, score.anchor,
        model.weights.empty()
            ? "No shape did better than a normal, so the model is its anchor."
            : fmt::format("The shape gains {:.4f} ± {:.4f}.", score.model - score.anchor, score.error));
    is_stream(out) ? note(report) : fmt::print("{}\n", report);
  }
  if (!plot.empty()) write_plot(overview_figure(model, *backend, plotted), plot);
}

}  // namespace varclock::cli
