#include "host/model/conditional/learned_model.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/model/conditional/law_variances.hpp"
#include "host/model/members.hpp"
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
  for (std::size_t c = 0; c < changes.size(); ++c) {
    if (!scales()[c].labels.empty()) continue;
    std::vector<double> ends(2 * changes.size());
    ends[c] = -1, ends[changes.size() + c] = 1;
    const Scratch<math::Placement> found = anchor_at(ends);
    for (int j = 0; j < dims(); ++j) changes[c] += std::log(found[dims() + j].spread / found[j].spread);
  }
  return static_cast<int>(
      std::ranges::max_element(changes, {}, [](double change) { return std::abs(change); }) -
      changes.begin());
}

double LearnedModel::member_factor() const {
  return members_have_shapes()        ? kTrainedFactor
         : anchor.coordinates.empty() ? kAveragedFactor
                                      : kJackknifeFactor;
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

AnchorRunner LearnedModel::anchor_on(Backend& backend, bool allows_for_excess) const {
  return {anchor, backend, law_variances(*this, backend, allows_for_excess)};
}

Scratch<math::Placement> LearnedModel::anchor_at(std::span<const double> features) const {
  return anchor_on(*one_cpu_thread(), false)
      .placements(features, scales().empty() ? 1 : std::ssize(features) / std::ssize(scales()));
}

LearnedModel without_learning(LearnedModel model) {
  model.weights.clear();
  model.members = {};
  model.rule = {};
  if (model.law) model.law->excess.clear();
  return model;
}

std::vector<LearnedModel> member_models(const LearnedModel& model) {
  std::vector<LearnedModel> models(model.members ? model.members->size() : 0, model);
  for (std::size_t k = 0; LearnedModel & own : models) {
    const LearnedMember& member = (*model.members)[k++];
    if (member.anchor) own.anchor = *member.anchor;
    own.law = member.law;
    if (!member.weights.empty()) std::tie(own.weights, own.rule) = std::tie(member.weights, member.rule);
    own.members = {};
  }
  return models;
}

void warn_of_range(const Context& context, const LearnedModel& model, std::span<const double> conditions) {
  warn_of_range(context, model.scales(), conditions, [&](Index c, double value) {
    if (model.law && model.law->condition == c)
      model.law->clock.tau(value);  // refuses a time that the law lacks
  });
}

}  // namespace varclock
