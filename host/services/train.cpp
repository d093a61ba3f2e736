#include <algorithm>

#include "host/base/text.hpp"
#include "host/model/scheduled/joint_mixture.hpp"
#include "host/model/scheduled/model_config.hpp"
#include "host/model/scheduled/model_file.hpp"
#include "host/model/scheduled/scheduled_model.hpp"
#include "host/model/scheduled/self_check.hpp"
#include "host/services/checkpoint_file.hpp"
#include "host/services/training.hpp"
#include "nn/parameters.hpp"
#include "nn/stopwatch.hpp"

namespace varclock {
namespace {

// The checkpoint's settings, but for those that are given.
TrainingSettings asked_for(const Model& saved, const TrainingOptions& options, const Options& declared) {
  TrainingSettings settings = saved.settings;
  const auto take = [&](std::initializer_list<const char*> names, auto& setting, const auto& value) {
    if (std::ranges::any_of(names, [&](const char* name) { return declared.given(name); })) setting = value;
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
  declared.refuse_unless(knots == settings.batch.knots, {"--knots"}, "at the start of a run");
  return settings;
}

// A command that states its problem must be the first one again. Otherwise only what it gives must agree.
Model resumed_model(const std::string& path, const ProblemOptions& problem, TrainingOptions options,
                    const Options& declared) {
  Model model = load_model(path);
  declared.refuse_unless(options.mixture_parts == model.settings.mixture_parts(), {"--mixture"},
                         "at the start of a run");
  options.mixture_parts = std::min(1, model.settings.mixture_parts());  // the checkpoint's mixture is kept
  options.sizes_network &= model.settings.net.width != options.width;   // it may be older than that rule
  const TrainingSettings asked = asked_for(model, options, declared);
  Model wanted = problem.is_stated() ? make_model(problem.read(std::make_shared<ColumnGate>()), options)
                                     : Model{problem.amend(model.problem), asked, {}};
  wanted.settings.noise_floor = asked.noise_floor;  // its default differs between releases
  if (const std::string conflicts = resume_conflicts(model, wanted); !conflicts.empty()) {
    throw InputError(
        "{} was trained with other settings: {}. Repeat its command, give only ⟦resume!⟧ and ⟦out⟧, or leave "
        "out ⟦resume!⟧ to start again",
        path, conflicts);
  }
  model.settings.steps = options.steps.value_or(model.settings.steps);
  if (model.settings.steps < model.state.step)
    throw InputError("{} is at step {} already; give a larger ⟦steps⟧", path, model.state.step);
  declared.context().note(fmt::format("resuming at step {} of {}", model.state.step, model.settings.steps));
  return model;
}

}  // namespace

TrainRequest::TrainRequest(Options& declared) : options(declared), curve(declared), problem(declared) {
  declared.group("Options");
  declared.output({"--out", "MODEL", "The model file, which is also the checkpoint", true}, out);
  declared.group("Training (defaults suit the problem)");
  declared.choice({"--net", "small|paper", "64 channels and 4 blocks, or 256 and 10 (small, or wider)"}, net);
  declared.choice({"--recipe", "fast|paper", "paper is Algorithm 1 to the letter (fast)"}, recipe);
  declared.integer({"--steps", "N", "Optimiser steps"}, training.steps, 1, 1'000'000'000);
  declared.flag("--dense", "Evaluate the network at every point, not on knots", training.dense);
  declared.flag("--resume", "Continue from the checkpoint at --out", resume);
  declared.integer({"--stop-at", "N", "Save and stop after this step, to resume later"}, stop_at, 1,
                   1'000'000'000);
  declared.positive({"--checkpoint-seconds", "S", "Time between checkpoints (5)"}, checkpoint_seconds);
  declared.integer({"--width", "N", "Channels: 64, 128, 256 or 512"}, training.width, 64, 512);
  declared.integer({"--blocks", "N", "Residual blocks"}, training.blocks, 1, kMaxBlocks);
  declared.integer({"--levels", "N", "Noise levels in a step"}, training.levels, 1, 1024);
  declared.integer({"--draws", "N", "Points at each level"}, training.draws, 2, 1 << 24);
  declared.integer({"--knots", "N", "Knots at each level, to begin with"}, training.knots, 8,
                   kMaxTrainingKnots);
  declared.integer({"--mixture", "N", "Parts of the fitted mixture, in several coordinates; 0 for none"},
                   training.mixture_parts, 0, kMaxMixtureParts);
  declared.positive({"--learning-rate", "R", "The peak rate of AdamW"}, training.learning_rate);
  declared.positive({"--noise-floor", "V", "The least added variance to train, in your units"},
                    training.noise_floor);
}

Answer<SharedModel> train(Engine& engine, const TrainRequest& request) {
  const Options& declared = request.options;
  const std::string& out = request.out;
  TrainingOptions options = request.training;
  declared.warn_unless(!declared.given("--width") || !declared.given("--blocks"), {"--net"},
                       "⟦width⟧ and ⟦blocks⟧ replace it");
  declared.refuse_unless(!out.empty(), {"--resume"}, "with ⟦out⟧, the checkpoint");
  if (request.net == "paper" && !declared.given("--width")) options.width = paper_network(1).width;
  if (request.net == "paper" && !declared.given("--blocks")) options.blocks = paper_network(1).blocks;
  options.recipe = request.recipe == "fast" ? Recipe::kFast : Recipe::kPaper;
  options.seed = engine.seed();
  options.sizes_network = !declared.given("--width") && !declared.given("--net");
  const CheckpointFile file(out);
  Backend& backend = engine.backend();
  const bool resuming = request.resume && (fs::exists(file.latest()) || !request.problem.is_stated());
  if (request.resume && !resuming)
    engine.context().note(fmt::format("{} does not exist yet, so training starts at step 0", out));
  const auto gate = std::make_shared<ColumnGate>();
  Model model = resuming ? resumed_model(file.latest().string(), request.problem, options, declared)
                         : make_model(request.problem.read(gate), options, backend);
  if (!resuming) model.meanings = gate->meanings;
  const Stopwatch watch;
  const Index last = std::min(model.settings.steps, request.stop_at.value_or(model.settings.steps));
  const auto save = [&](const Model& current) {
    if (current.state.step == current.settings.steps) {
      if (const auto fault = check_training(current, backend))
        throw std::runtime_error(*fault + "; the last step is not saved");
    }
    file.save(engine.context(), current.state.step == current.settings.steps, current.state.step == last,
              [&](const fs::path& path) { save_model(current, path); });
  };
  request.curve.record(engine.context(), [&] {
    train(model, backend, {save, request.checkpoint_seconds}, request.stop_at);
  });
  engine.context().note(fmt::format("trained to step {} of {} in {}: {}", model.state.step,
                                    model.settings.steps, format_duration(watch.seconds()), out));
  return engine.answer(surrogate_of(std::move(model)));
}

}  // namespace varclock
