#include <algorithm>

#include "host/base/error.hpp"
#include "host/cli/console.hpp"
#include "host/cli/problem_options.hpp"
#include "host/cli/shared_options.hpp"
#include "host/cli/subcommands.hpp"
#include "host/model/scheduled/joint_mixture.hpp"
#include "host/model/scheduled/model_config.hpp"
#include "host/model/scheduled/model_figures.hpp"
#include "host/model/scheduled/model_file.hpp"
#include "host/model/scheduled/self_check.hpp"
#include "host/model/scheduled/training.hpp"
#include "nn/parameters.hpp"

namespace varclock::cli {
namespace {

// The checkpoint's settings, but for those that are given.
TrainingSettings asked_for(const Model& saved, const TrainingOptions& options, const Command& command) {
  TrainingSettings settings = saved.settings;
  const auto take = [&](std::initializer_list<const char*> names, auto& setting, const auto& value) {
    if (std::ranges::any_of(names, [&](const char* name) { return command.given(name); })) setting = value;
  };
  take({"--recipe"}, settings.recipe, options.recipe);
  take({"--net", "--width"}, settings.net.width, options.width);
  take({"--net", "--blocks"}, settings.net.blocks, options.blocks);
  take({"--seed"}, settings.seed, options.seed);
  take({"--levels"}, settings.batch.levels, options.levels.value_or(0));
  take({"--draws"}, settings.batch.draws, options.draws.value_or(0));
  take({"--learning-rate"}, settings.learning_rate, static_cast<float>(options.learning_rate.value_or(0)));
  take({"--noise-floor"}, settings.noise_floor,
       options.noise_floor.value_or(0) / saved.problem.unit_variance());
  if (options.dense) settings.batch.knots = 0;
  int knots = options.knots.value_or(settings.batch.knots);
  while (knots < settings.batch.knots) knots *= 2;  // as training does
  command.refuse_unless(knots == settings.batch.knots, {"--knots"}, "at the start of a run");
  return settings;
}

// A command that states its problem must be the first one again. Otherwise only what it gives must agree.
Model resumed_model(const std::string& path, const ProblemOptions& problem, TrainingOptions options,
                    const Command& command) {
  Model model = load_model(path);
  command.refuse_unless(options.mixture_parts == model.settings.mixture_parts(), {"--mixture"},
                        "at the start of a run");
  options.mixture_parts = std::min(1, model.settings.mixture_parts());  // the checkpoint's mixture is kept
  options.sizes_network &= model.settings.net.width != options.width;   // it may be older than that rule
  const TrainingSettings asked = asked_for(model, options, command);
  Model wanted = problem.is_stated() ? make_model(problem.read(path), options)
                                     : Model{problem.amend(model.problem, path), asked, {}};
  wanted.settings.noise_floor = asked.noise_floor;  // its default differs between releases
  if (const std::string conflicts = resume_conflicts(model, wanted); !conflicts.empty()) {
    throw InputError(
        "{} was trained with other settings: {}. Repeat its command, give only --resume --out, or leave "
        "out --resume to start again",
        path, conflicts);
  }
  model.settings.steps = options.steps.value_or(model.settings.steps);
  if (model.settings.steps < model.state.step)
    throw InputError("{} is at step {} already; give a larger --steps", path, model.state.step);
  note(fmt::format("resuming at step {} of {}", model.state.step, model.settings.steps));
  return model;
}

}  // namespace

void train_command(Arguments arguments) {
  Command command(
      "varclock train", "Train a surrogate whose noise schedule is a variance law.",
      "varclock train --entrance steps.csv --columns dx --law table:msd.csv --out model.safetensors");
  std::string out;
  std::string plot;
  std::string net = "small";
  std::string recipe = "fast";
  TrainingOptions options;
  Checkpoints checkpoints;
  std::optional<Index> stop_at;
  bool resume = false;
  command.text({"--out", "MODEL", "The model file, which is also the checkpoint", true}, out);
  add_plot_option(command, plot, "the trained model beside the closed forms");
  ProblemOptions problem(command);
  command.group("Training (defaults suit the problem)");
  command.choice({"--net", "small|paper", "64 channels and 4 blocks, or 256 and 10 (small, or wider)"}, net);
  command.choice({"--recipe", "fast|paper", "paper is Algorithm 1 to the letter (fast)"}, recipe);
  command.integer({"--steps", "N", "Optimiser steps"}, options.steps, 1, 1'000'000'000);
  command.flag("--dense", "Evaluate the network at every point, not on knots", options.dense);
  command.flag("--resume", "Continue from the checkpoint at --out", resume);
  command.integer({"--stop-at", "N", "Save and stop after this step, to resume later"}, stop_at, 1,
                  1'000'000'000);
  command.positive({"--checkpoint-seconds", "S", "Time between checkpoints (5)"}, checkpoints.seconds);
  command.integer({"--width", "N", "Channels: 64, 128, 256 or 512"}, options.width, 64, 512);
  command.integer({"--blocks", "N", "Residual blocks"}, options.blocks, 1, kMaxBlocks);
  command.integer({"--levels", "N", "Noise levels in a step"}, options.levels, 1, 1024);
  command.integer({"--draws", "N", "Points at each level"}, options.draws, 2, 1 << 24);
  command.integer({"--knots", "N", "Knots at each level, to begin with"}, options.knots, 8,
                  kMaxTrainingKnots);
  command.integer({"--mixture", "N", "Parts of the fitted mixture, in several coordinates; 0 for none"},
                  options.mixture_parts, 0, kMaxMixtureParts);
  command.positive({"--learning-rate", "R", "The peak rate of AdamW"}, options.learning_rate);
  command.positive({"--noise-floor", "V", "The least added variance to train, in your units"},
                   options.noise_floor);
  RunOptions run(command);
  command.parse(arguments);

  command.warn_unless(!command.given("--width") || !command.given("--blocks"), {"--net"},
                      "--width and --blocks replace it");
  if (net == "paper" && !command.given("--width")) options.width = paper_network(1).width;
  if (net == "paper" && !command.given("--blocks")) options.blocks = paper_network(1).blocks;
  options.recipe = recipe == "fast" ? Recipe::kFast : Recipe::kPaper;
  options.seed = run.seed;
  options.sizes_network = !command.given("--width") && !command.given("--net");
  check_writable(out);
  const auto backend = run.start();
  const bool resuming = resume && (fs::exists(out) || !problem.is_stated());
  if (resume && !resuming) note(fmt::format("{} does not exist yet, so training starts at step 0", out));
  Model model = resuming ? resumed_model(out, problem, options, command)
                         : make_model(problem.read(out), options, backend->context());
  const Stopwatch watch;
  const Index last = std::min(model.settings.steps, stop_at.value_or(model.settings.steps));
  checkpoints.save = [&](const Model& current) {
    if (current.state.step == current.settings.steps) {
      if (const auto fault = check_training(current, *backend))
        throw std::runtime_error(*fault + "; the last step is not saved");
    }
    if (current.state.step == last || !is_stream(out))
      save_model(current, out);  // a stream can take only one
  };
  train(model, *backend, checkpoints, stop_at);
  note(fmt::format("trained to step {} of {} in {}: {}", model.state.step, model.settings.steps,
                   format_duration(watch.seconds()), out));
  if (!plot.empty()) write_plot(overview_figure(model, *backend), plot);
}

}  // namespace varclock::cli
