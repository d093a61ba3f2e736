#include "host/model/conditional/learned_model.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/model/surrogate.hpp"

namespace varclock {

std::vector<std::string> LearnedModel::condition_names() const {
  std::vector<std::string> names(scales().size());
  std::ranges::transform(scales(), names.begin(), &ConditionScale::name);
  return names;
}

std::optional<int> LearnedModel::clock() const { return clock_among(condition_names()); }

int LearnedModel::leading_condition() const {
  if (law) return law->condition;
  std::vector<double> changes(scales().size());
  Normal normal;
  for (std::size_t c = 0; c < changes.size(); ++c) {
    std::vector<double> features(changes.size());
    for (const double end : {-1.0, 1.0}) {
      features[c] = end;
      anchor.evaluate(features, normal);
      changes[c] += end * normal.log_determinant();
    }
  }
  return static_cast<int>(
      std::ranges::max_element(changes, {}, [](double change) { return std::abs(change); }) -
      changes.begin());
}

int LearnedModel::require_condition(std::string_view name) const {
  return require_among(condition_names(), name);
}

double LearnedModel::added_by_law(double time) const {
  if (!law) return 0;
  const Clock& clock = law->clock;
  return clock.added_variance * (clock.variance(std::clamp(time, clock.start, clock.end)) -
                                 clock.variance(scales()[law->condition].low));
}

void LearnedModel::anchor_at(std::span<const double> features, Normal& normal) const {
  anchor.evaluate(features, normal);
  if (!law) return;
  const ConditionScale& time = scales()[law->condition];
  std::array<double, kMaxConditions> earliest{};
  std::ranges::copy(features, earliest.begin());
  earliest[law->condition] = time.feature(time.low);
  Normal start;
  anchor.evaluate(std::span(earliest).first(features.size()), start);
  const double added = added_by_law(time.value(features[law->condition]));
  for (int j = 0; j < dims(); ++j)
    normal.scale(
        j, std::sqrt(std::max(start.variance(j) + added, 1e-6 * start.variance(j)) / normal.variance(j)));
}

void LearnedModel::frame_at(std::span<const double> features, Normal& normal) const {
  anchor_at(features, normal);
  for (int j = 0; law && j < std::ssize(law->excess); ++j) {
    const std::vector<double>& nodes = law->excess[j];
    const double place = std::fmin(1, std::fmax(0, (features[law->condition] / kFeatureMargin + 1) / 2)) *
                         static_cast<double>(nodes.size() - 1);
    const std::size_t below = std::min(static_cast<std::size_t>(place), nodes.size() - 2);
    normal.scale(
        j, 1 / std::sqrt(std::lerp(nodes[below], nodes[below + 1], place - static_cast<double>(below))));
  }
}

LearnedModel without_learning(LearnedModel model) {
  model.weights.clear();
  if (model.law) model.law->excess.clear();
  return model;
}

void warn_of_range(const Context& context, const LearnedModel& model, std::span<const double> conditions) {
  const Index count = std::ssize(model.scales());
  for (Index c = 0; c < count; ++c) {
    const ConditionScale& scale = model.scales()[c];
    // New rows of a continuous condition often lie a hair beyond the old ones.
    const double hair = scale.levels.empty() ? 2e-3 : 1e-9;
    const double low = scale.value(scale.feature(scale.low) - hair);
    const double high = scale.value(scale.feature(scale.high) + hair);
    Index outside = 0;
    double example = 0;
    for (Index at = c; at < std::ssize(conditions); at += count) {
      if (conditions[at] >= low && conditions[at] <= high) continue;
      example = conditions[at];
      ++outside;
      if (model.law && model.law->condition == c)
        model.law->clock.tau(example);  // refuses a time that the law lacks
    }
    if (outside == 0) continue;
    context.warn(fmt::format("{} = {} lies outside the training range, {}, so the model is extrapolated{}",
                             excerpt(scale.name), scale.text(example), scale.range(),
                             std::ssize(conditions) > count
                                 ? fmt::format(" ({} of {} rows)", outside, std::ssize(conditions) / count)
                                 : ""));
  }
}

}  // namespace varclock
