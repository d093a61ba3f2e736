#include "host/model/conditional/shape_rows.hpp"

#include <algorithm>
#include <numeric>

namespace varclock {

math::AnyHead ShapePlan::head() const {
  math::ShapeSource source = rows.source;
  source.rows.shares = rows.shares.data();
  source.values = rows.values.data();
  source.conditions = rows.conditions.data();
  if (kind == ShapeKind::kMap) return math::MapHead{source, batch};
  return math::FlowHead{source, batch};
}

ShapeRows shape_rows(const Threads& threads, const LearnedModel& model, const ConditionedRows& rows,
                     std::span<const float> scores) {
  const int dims = model.dims();
  const Index width = dims + rows.count();
  ShapeRows made{std::vector<float>(rows.rows() * width),
                 attention_of(model.scales(), rows),
                 {},
                 {{dims, rows.rows(), model.seed}, rows.count(), model.net.inputs}};
  for (int j = 0; j < dims; ++j) {
    const Margin& margin = model.anchor.margin(j);
    // With walls or point masses, a score is not that of the tails alone.
    const Tails tails =
        margin.support.is_whole_line() && model.anchor.masses_of(j).points.empty() ? margin.tails : Tails{};
    made.source.knees[j] = {static_cast<float>(tails.lower), static_cast<float>(tails.upper)};
  }
  for (const ConditionScale& scale : model.scales()) {
    math::ShapeCondition& condition = made.conditions.emplace_back();
    condition.form = scale.form();
    if (scale.levels.size() > math::ShapeCondition::kMostLevels) continue;
    for (const double level : scale.levels)
      condition.levels[condition.level_count++] = static_cast<float>(level);
  }
  threads.for_pieces(rows.rows(), 4096, [&](Index begin, Index end) {
    for (Index row = begin; row < end; ++row) {
      float* own = &made.values[row * width];
      std::copy_n(&scores[row * dims], dims, own);
      for (int c = 0; c < rows.count(); ++c)
        own[dims + c] = static_cast<float>(model.scales()[c].feature(rows.at(row)[c]));
      made.shares[row] *= weight_at(rows.samples.weights, row) * math::tail_visits(own, dims);
    }
  });
  std::partial_sum(made.shares.begin(), made.shares.end(), made.shares.begin());
  for (double& share : made.shares) share /= made.shares.back();
  return made;
}

}  // namespace varclock
