#include "host/cli/problem_options.hpp"
#include "host/cli/shared_options.hpp"
#include "host/cli/subcommands.hpp"
#include "host/error.hpp"
#include "host/io/console.hpp"
#include "host/io/model_config.hpp"
#include "host/io/model_file.hpp"
#include "host/surrogate/plots.hpp"
#include "host/surrogate/trainer.hpp"
#include "nn/parameters.hpp"

namespace varclock::cli {
namespace {

// With no problem stated, the checkpoint's own is used.
Model resumed_model(const std::string& path, const ProblemOptions& problem, const TrainingOptions& options) {
  Model model = load_model(path);
  if (problem.is_stated()) {
    const std::string conflicts = resume_conflicts(model, make_model(problem.read(path), options));
    if (!conflicts.empty()) {
      throw InputError(
          "{} was trained with other settings: {}. Repeat its command, give only --resume --out, or leave "
          "out --resume to start again",
          path, conflicts);
    }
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
  command.choice({"--net", "small|paper", "64 channels and 4 blocks, or 256 and 10 (small)"}, net);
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
  command.positive({"--learning-rate", "R", "The peak rate of AdamW"}, options.learning_rate);
  command.positive({"--noise-floor", "V", "The least added variance to train, in your units"},
                   options.noise_floor);
  RunOptions run(command);
  command.parse(arguments);

  if (net == "paper" && !command.given("--width")) options.width = paper_network(1).width;
  if (net == "paper" && !command.given("--blocks")) options.blocks = paper_network(1).blocks;
  options.recipe = recipe == "fast" ? Recipe::kFast : Recipe::kPaper;
  options.seed = run.seed;
  check_writable(out);
  const auto backend = run.start();
  const bool resuming = resume && (fs::exists(out) || !problem.is_stated());
  if (resume && !resuming) note(fmt::format("{} does not exist yet, so training starts at step 0", out));
  Model model = resuming ? resumed_model(out, problem, options) : make_model(problem.read(out), options);

  const Stopwatch watch;
  checkpoints.save = [&](const Model& current) { save_model(current, out); };
  train(model, *backend, checkpoints, stop_at);
  note(fmt::format("trained to step {} of {} in {}: {}", model.state.step, model.settings.steps,
                   format_duration(watch.seconds()), out));
  if (!plot.empty()) write_plot(overview_figure(model, *backend), plot);
}

}  // namespace varclock::cli
