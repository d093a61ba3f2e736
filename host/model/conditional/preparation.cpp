#include "host/model/conditional/preparation.hpp"

#include <algorithm>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/model/conditional/learned_draws.hpp"
#include "nn/optimiser.hpp"
#include "nn/parameters.hpp"

namespace varclock {
namespace {

constexpr Index kRowsForDeepNetwork = 4000;

int blocks_for(const LearnOptions& options, Index rows) {
  return options.blocks != 0 ? options.blocks : rows < kRowsForDeepNetwork ? 2 : 4;
}

}  // namespace

LearnedModel new_model(const Context& context, const TrainingRows& rows, const LearnOptions& options) {
  const ConditionedRows& all = rows.all;
  const std::vector<ConditionScale>& scales = rows.blank.basis.scales();
  LearnedModel model{.columns = all.samples.columns,
                     .anchor = {rows.blank.basis, {}},
                     .net = {all.samples.dims(), options.width, blocks_for(options, all.rows()),
                             all.samples.dims() + input_count(scales), 0},
                     .seed = options.seed,
                     .rows = all.rows(),
                     .pixels = rows.pixels,
                     .progress = {.fingerprint = rows.fingerprint},
                     .anchor_share = 1 / (1 + all.samples.effective_rows()),
                     .meanings = options.meanings};
  if (!is_supported(model.net))
    throw InputError("a network needs a width of 64, 128, 256 or 512, and 1 to {} blocks", kMaxBlocks);
  if (options.law) {
    if (!rows.blank.is_on_whole_line())
      throw InputError(
          "⟦law⟧ sets the variance on the whole line, so it cannot go with ⟦bounds⟧, ⟦periodic⟧ or ⟦counts⟧");
    const int time = model.require_condition("time");
    if (!scales[time].labels.empty()) throw InputError("⟦law⟧ needs numbers for the time, not a category");
    if (scales[time].may_be_missing || scales[time].is_periodic)
      throw InputError("⟦law⟧ needs a time in every row, which is not periodic");
    for (const double end : {scales[time].low, scales[time].high})
      options.law->tau(end);  // refuses one that the law lacks
    model.law = AnchorLaw{*options.law, time};
  }
  for (int c = 0; const ConditionScale& scale : scales) {
    if (const Index missing = std::ranges::count(all.condition(c++), kMissingCondition); missing > 0)
      context.caveat(
          fmt::format("the condition '{}' is missing in {} rows, which is learned as a case of its own",
                      excerpt(scale.name), missing));
    if (scale.knee > 0 && scale.high > 100 * std::max(scale.low, scale.knee))
      context.note(fmt::format("the condition '{}' spans decades, so it is taken on a logarithmic scale",
                               excerpt(scale.name)));
  }
  model.seen = seen_conditions_of(scales, all, rows.has_own_groups);
  return with_new_shape(std::move(model), options.shape.value_or(ShapeKind::kFlow));
}

LearnedModel with_new_shape(LearnedModel model, ShapeKind shape) {
  model = without_learning(std::move(model));
  model.shape = shape;
  model.net.dims = model.is_map() ? math::kMapOutputs : model.dims();
  model.progress.rounds.clear();
  model.progress.state = fresh_state(initial_weights(model.net, model.seed, true));
  return model;
}

CrossFit anchors_of(Backend& backend, const LearnedModel& model, const TrainingRows& rows,
                    const LearnOptions& options) {
  const Context& context = backend.context();
  Anchor blank = rows.blank;
  for (int j = 0; j < model.dims(); ++j) {
    const Support& support = blank.margins[j].support =
        with_best_scale(backend, rows.blank, rows.all, j, !model.law);
    if (rows.blank.margins[j].support.is_whole_line() && support.is_logarithmic)
      context.caveat(
          fmt::format("column '{}' is positive and spans decades, so it is learned on a logarithmic scale, "
                      "and has no density at 0 or below",
                      excerpt(model.columns[j])));
  }
  std::optional<KnownGrowth> growth;
  if (model.law) growth = {model.law->condition, [&](double time) { return model.added_by_law(time); }};
  return cross_fit(blank, rows.all, growth, {options.seed, options.most_steps, backend});
}

void set_anchor(LearnedModel& model, const Anchor& anchor, const ConditionedRows& rows) {
  model.anchor = anchor;
  if (!model.law) return;
  model.law->start.clear();
  const Samples earliest = standardised(model, rows.take(rows.lowest_along(model.law->condition)));
  for (int j = 0; j < model.dims(); ++j) {
    const double variance = moments_of(earliest.column(j), earliest.weights).variance;
    model.law->start.push_back(variance > 0 ? variance : 1);
  }
}

void check_resumable(const LearnedModel& saved, const TrainingRows& rows, const LearnOptions& options) {
  const auto differs = [](const char* what) {
    return InputError(
        "the saved model was learned with {}; repeat its command, or leave out ⟦resume!⟧ to start again",
        what);
  };
  if (saved.progress.fingerprint != rows.fingerprint || saved.columns != rows.all.samples.columns ||
      saved.condition_names() != rows.all.names)
    throw differs("other rows");
  if (input_count(saved.scales()) != input_count(rows.blank.basis.scales()))
    throw differs("other periodic conditions");
  if (saved.net.width != options.width || (options.blocks != 0 && saved.net.blocks != options.blocks) ||
      saved.seed != options.seed || saved.shape != options.shape.value_or(saved.shape))
    throw differs("another network or seed");
  const auto key = [](const Clock& clock) {
    return std::tuple{clock.law->spec(), clock.start, clock.end, clock.added_variance};
  };
  if (saved.law.has_value() != options.law.has_value() ||
      (saved.law && options.law && key(saved.law->clock) != key(*options.law)))
    throw differs("another law");
  for (int j = 0; j < saved.dims(); ++j) {
    Support chosen = saved.anchor.margin(j).support;
    const bool was_found = std::exchange(chosen.is_logarithmic, false) && chosen == Support{.low = 0};
    const Support& now = rows.blank.margins[j].support;
    if ((chosen != now && !(was_found && now.is_whole_line())) ||
        saved.anchor.masses[j].points.size() != rows.blank.masses[j].points.size())
      throw differs("other bounds or point masses");
  }
}

}  // namespace varclock
