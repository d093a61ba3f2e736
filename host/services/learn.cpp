#include <algorithm>

#include "host/base/text.hpp"
#include "host/formats/column_roles.hpp"
#include "host/model/conditional/conditional_model.hpp"
#include "host/model/conditional/learned_file.hpp"
#include "host/model/conditional/learned_members.hpp"
#include "host/services/checkpoint_file.hpp"
#include "host/services/training.hpp"
#include "nn/parameters.hpp"
#include "nn/stopwatch.hpp"

namespace varclock {
namespace {

LearnCheckpoints checkpoints_of(const Context& context, const LearnRequest& request,
                                const CheckpointFile& file) {
  const std::string& out = request.out;
  LearnCheckpoints checkpoints{.stop_at = request.stop_at};
  if (out.empty()) return checkpoints;
  if (request.resume)
    context.note(
        fs::exists(file.latest())
            ? fmt::format(
                  "resuming at step {}",
                  steps_taken(checkpoints.resumed.emplace(load_learned_model(file.latest())).progress))
            : fmt::format("{} does not exist yet, so learning starts at step 0", out));
  request.options.warn_unless(
      !checkpoints.resumed || checkpoints.resumed->progress.phase == LearnProgress::Phase::kRounds,
      {"--steps"}, "the saved model has ended its rounds");
  request.options.refuse_unless(!is_stream(out), {"--stop-at"}, "where ⟦out⟧ is a file");
  checkpoints.save = [&](const LearnedModel& current) {
    const bool is_finished = current.progress.phase == LearnProgress::Phase::kDone;
    file.save(context, is_finished, is_finished || steps_taken(current.progress) == request.stop_at,
              [&](const fs::path& path) { save_model(current, path); });
  };
  return checkpoints;
}

std::map<std::string, Support> supports_of(const LearnRequest& request) {
  std::map<std::string, Support> supports;
  const auto add = [&](const std::string& text, Support::Kind kind, const std::string& option) {
    const std::size_t equals = text.rfind('=');
    if (equals == std::string::npos)
      throw InputError("{} takes a coordinate and its range, such as x=0:1, not '{}'", option, excerpt(text));
    const auto [low, high] = parse_range(text.substr(equals + 1), option);
    if (!supports.try_emplace(std::string(trim(text.substr(0, equals))), Support{kind, low, high}).second)
      throw InputError("'{}' is given a range twice", excerpt(text.substr(0, equals)));
  };
  for (const std::string& text : request.bounds) add(text, Support::Kind::kLine, "⟦bounds⟧");
  for (const std::string& text : request.periodic) add(text, Support::Kind::kCircle, "⟦periodic⟧");
  for (const std::string& name : request.counts) {
    Support& support = supports[name];
    if (support.is_circle()) throw InputError("'{}' cannot be both periodic and counts", excerpt(name));
    support = {Support::Kind::kCounts, std::isfinite(support.low) ? support.low : 0, support.high};
  }
  return supports;
}

// Unless all are so, which is rather a mistake.
void ignore_constant_conditions(const Context& context, ConditionedRows& rows, Meanings& meanings) {
  const auto is_constant = [&](Index c) {
    return rows.at(0)[c] != kMissingCondition && !varies(rows.condition(static_cast<int>(c)));
  };
  std::vector<Meaning> in_order;  // for arrays, which go by position
  in_order.reserve(rows.samples.columns.size() + rows.names.size());
  for (const std::string& name : rows.samples.columns) in_order.push_back(meanings.of(name));
  for (const std::string& name : rows.names) in_order.push_back(meanings.of(name));
  meanings.columns = std::move(in_order);
  if (std::ranges::all_of(first_rows(rows.count()), is_constant)) return;
  for (int c = rows.count() - 1; c >= 0; --c) {
    if (!is_constant(c)) continue;
    Meaning& own = meanings.of(rows.names[c]);
    own.only_value = rows.labels_of(c).empty() ? fmt::format("{}", rows.at(0)[c])
                                               : rows.labels[c][std::lround(rows.at(0)[c])];
    context.caveat(fmt::format("the condition '{}' is {} in every row, so the model ignores it",
                               excerpt(own.name), excerpt(*own.only_value)));
    rows.remove_condition(c);
  }
}

}  // namespace

LearnRequest::LearnRequest(Options& declared)
    : options(declared), curve(declared), data(declared, DataOptions::Form::kSnapshots), law(declared) {
  declared.group("Options");
  declared.output({"--out", "MODEL", "The model file, which is also the checkpoint", true}, out);
  declared.list({"--given", "C,D", "The names of the columns of conditions; a snapshot's time is one more"},
                given);
  declared.list({"--categories", "C,D",
                 "Conditions or coordinates whose numbers are labels; a column of text always is"},
                categories);
  declared.group("The values that a coordinate can take (any)");
  declared.list({"--bounds", "X=LO:HI[,Y=LO:]", "Its limits; leave an open end empty"}, bounds);
  declared.list({"--periodic", "X=LO:HI", "An angle or a phase, whose two ends meet; it may be a condition"},
                periodic);
  declared.list({"--counts", "X[,Y]", "Whole numbers from 0, or within --bounds"}, counts);
  declared.list({"--continuous", "X[,Y]", "It has a density, though its values are whole or repeat"},
                continuous);
  declared.group("Training (it stops by itself)");
  declared.integer({"--steps", "N", "The most optimiser steps before the last round (40000)"},
                   learning.most_steps, 1, 100'000'000);
  declared.integer({"--members", "N",
                    "Models that each leave out a fold, and give the model's own error (5, which train only "
                    "briefly without groups)"},
                   learning.members, 0, kMostMembers);
  declared.flag("--resume", "Continue from the checkpoint at --out, with the same command", resume);
  declared.integer({"--stop-at", "N", "Save and stop after this step, to resume later"}, stop_at, 1,
                   1'000'000'000);
  declared.integer({"--width", "N", "Channels: 64, 128, 256 or 512 (64)"}, learning.width, 64, 512);
  declared.integer({"--blocks", "N", "Residual blocks (4, or 2 for few rows)"}, learning.blocks, 1,
                   kMaxBlocks);
  declared.choice(
      {"--shape", "auto|flow|map", "A flow, or a one-pass map; auto tries both on a strong shape (auto)"},
      shape);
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
  const CheckpointFile file(request.out);
  Backend& backend = engine.backend();
  const Context& context = engine.context();
  LearnOptions options = request.learning;
  options.seed = engine.seed();
  if (!request.law.is_stated()) request.law.refuse_all("with ⟦law⟧");
  options.supports = supports_of(request);
  options.shape = shape_named(request.shape);
  options.continuous = request.continuous;
  const RowChoice choice{.conditions = given, .has_text_coordinates = true};
  choice.gate->is_open = true;
  choice.gate->may_be_missing.insert(given.begin(), given.end());
  for (const std::string& name : request.categories) {
    const std::optional<int> condition = find_name(given, name);
    condition ? void(choice.gate->labels[given[*condition]]) : options.categories.push_back(name);
  }
  ConditionedRows rows = request.data.read_new(context, choice);
  ignore_constant_conditions(context, rows, choice.gate->meanings);
  if (request.law.is_stated())
    options.law = request.law.read(request.data.table(), {choice.gate, rows.samples.columns,
                                                          rows.names[require_among(rows.names, "time")]});
  options.labels = choice.gate->labels;
  options.meanings = choice.gate->meanings;
  ConditionedRows some = rows.at_most(100'000);
  const Stopwatch watch;
  LearnedModel model;
  request.curve.record(context, [&] {
    model = learn(std::move(rows), options, backend, checkpoints_of(context, request, file));
  });
  context.note(fmt::format("learned to step {} in {}: {}", steps_taken(model.progress),
                           format_duration(watch.seconds()), request.out));
  if (model.progress.phase == LearnProgress::Phase::kDone && model.weights.empty())
    context.caveat("the model is its anchor: the network has no part in it");
  return engine.answer(
      LearnResult{surrogate_of(model), model.held_out, !model.weights.empty(), std::move(some)});
}

}  // namespace varclock
