#include <algorithm>

#include "host/base/text.hpp"
#include "host/model/conditional/conditional_model.hpp"
#include "host/model/conditional/learned_file.hpp"
#include "host/services/training.hpp"
#include "nn/parameters.hpp"
#include "nn/stopwatch.hpp"

namespace varclock {
namespace {

LearnCheckpoints checkpoints_of(const Context& context, const LearnRequest& request) {
  const std::string& out = request.out;
  LearnCheckpoints checkpoints{.stop_at = request.stop_at};
  if (out.empty()) return checkpoints;
  if (request.resume)
    context.note(fs::exists(out)
                     ? fmt::format("resuming at step {}",
                                   steps_taken(checkpoints.resumed.emplace(load_learned_model(out)).progress))
                     : fmt::format("{} does not exist yet, so learning starts at step 0", out));
  request.options.warn_unless(
      !checkpoints.resumed || checkpoints.resumed->progress.phase == LearnProgress::Phase::kRounds,
      {"--steps"}, "the saved model has ended its rounds");
  request.options.refuse_unless(!is_stream(out), {"--stop-at"}, "where ⟦out⟧ is a file");
  checkpoints.save = [&out](const LearnedModel& current) {
    if (current.progress.phase == LearnProgress::Phase::kDone || !is_stream(out))
      save_model(current, out);  // a stream can take only one
  };
  return checkpoints;
}

}  // namespace

LearnRequest::LearnRequest(Options& declared)
    : options(declared), data(declared, DataOptions::Form::kSnapshots), law(declared) {
  declared.group("Options");
  declared.output({"--out", "MODEL", "The model file, which is also the checkpoint", true}, out);
  declared.list({"--given", "C,D", "The names of the columns of conditions; a snapshot's time is one more"},
                given);
  declared.group("Training (it stops by itself)");
  declared.integer({"--steps", "N", "The most optimiser steps before the last round (40000)"},
                   learning.most_steps, 1, 100'000'000);
  declared.flag("--resume", "Continue from the checkpoint at --out, with the same command", resume);
  declared.integer({"--stop-at", "N", "Save and stop after this step, to resume later"}, stop_at, 1,
                   1'000'000'000);
  declared.integer({"--width", "N", "Channels: 64, 128, 256 or 512 (64)"}, learning.width, 64, 512);
  declared.integer({"--blocks", "N", "Residual blocks (4)"}, learning.blocks, 1, kMaxBlocks);
}

Answer<LearnResult> learn(Engine& engine, const LearnRequest& request) {
  std::vector<std::string> given = request.given;
  if (request.data.has_snapshots() && std::ranges::count(given, "time") == 0)
    given.insert(given.begin(), "time");
  for (const std::string& name : given) {
    if (std::ranges::count(given, name) > 1 || name.empty())
      throw InputError("⟦given⟧ needs distinct names, and has '{}'", excerpt(join(given, ",")));
  }
  request.options.refuse_unless(!request.out.empty(), {"--resume"}, "with ⟦out⟧, the checkpoint");
  if (!request.out.empty()) check_writable(request.out);
  Backend& backend = engine.backend();
  const Context& context = engine.context();
  LearnOptions options = request.learning;
  options.seed = engine.seed();
  request.law.is_stated() ? void(options.law = request.law.read(request.data.table()))
                          : request.law.refuse_all("with ⟦law⟧");
  ConditionedRows rows = request.data.read_new(context, {.conditions = given});
  ConditionedRows some = rows.at_most(100'000);
  const Stopwatch watch;
  const LearnedModel model = learn(std::move(rows), options, backend, checkpoints_of(context, request));
  context.note(fmt::format("learned to step {} in {}: {}", steps_taken(model.progress),
                           format_duration(watch.seconds()), request.out));
  if (model.progress.phase == LearnProgress::Phase::kDone && model.weights.empty())
    context.caveat("the model is its anchor: the network has no part in it");
  return engine.answer(
      LearnResult{surrogate_of(model), model.held_out, !model.weights.empty(), std::move(some)});
}

}  // namespace varclock
