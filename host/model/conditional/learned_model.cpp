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
    if (!scales()[c].labels.empty()) continue;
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

namespace {

// The anchor with the variance that the model's law gives it.
class LawRows {
 public:
  LawRows(const LearnedModel& model, const Cpu& cpu, std::span<const double> features, bool allows_for_excess)
      : model_(model),
        features_(features),
        own_(model.anchor, cpu, features),
        allows_for_excess_(allows_for_excess) {
    if (!model.law) return;
    const ConditionScale& time = model.scales()[model.law->condition];
    earliest_features_.assign(features.begin(), features.end());
    for (std::size_t at = model.law->condition; at < features.size(); at += model.scales().size())
      earliest_features_[at] = time.feature(time.low);
    earliest_.emplace(model.anchor, cpu, earliest_features_);
  }

  void evaluate(Index row, Normal& normal) const {
    own_.evaluate(row, normal);
    if (!model_.law || !earliest_) return;
    const AnchorLaw& law = *model_.law;
    const double time = features_[row * std::ssize(model_.scales()) + law.condition];
    const double added = model_.added_by_law(model_.scales()[law.condition].value(time));
    Normal earliest;
    earliest_->evaluate(row, earliest);
    for (int j = 0; j < normal.dims; ++j) {
      const double start = earliest.variance(j) * (law.start.empty() ? 1 : law.start[j]);
      const double excess = allows_for_excess_ && !law.excess.empty() ? interpolated(law.excess[j], time) : 1;
      normal.scale(j, std::sqrt(std::max(start + added, 1e-6 * start) / (excess * normal.variance(j))));
    }
  }

 private:
  static double interpolated(const std::vector<double>& nodes, double feature) {
    const double place = std::fmin(1, std::fmax(0, (feature / kFeatureMargin + 1) / 2)) *
                         static_cast<double>(nodes.size() - 1);
    const std::size_t below = std::min(static_cast<std::size_t>(place), nodes.size() - 2);
    return std::lerp(nodes[below], nodes[below + 1], place - static_cast<double>(below));
  }

  const LearnedModel& model_;
  std::span<const double> features_;
  AnchorRows own_;
  bool allows_for_excess_;
  std::vector<double> earliest_features_;
  std::optional<AnchorRows> earliest_;
};

NormalSource source_of(const LearnedModel& model, const Cpu& cpu, bool allows_for_excess) {
  return [&model, &cpu, allows_for_excess](std::span<const double> features) {
    return [at = std::make_shared<LawRows>(model, cpu, features, allows_for_excess)](
               Index row, Normal& normal) { at->evaluate(row, normal); };
  };
}

}  // namespace

void LearnedModel::anchor_at(std::span<const double> features, Normal& normal) const {
  LawRows(*this, {}, features, false).evaluate(0, normal);
}

void LearnedModel::frame_at(std::span<const double> features, Normal& normal) const {
  LawRows(*this, {}, features, true).evaluate(0, normal);
}

void LearnedModel::each_anchor(const Cpu& cpu, std::span<const double> features, Index count,
                               const NormalVisit& visit) const {
  each_normal(cpu.threads, source_of(*this, cpu, false), features, count, visit);
}

void LearnedModel::each_frame(const Cpu& cpu, std::span<const double> features, Index count,
                              const NormalVisit& visit) const {
  each_normal(cpu.threads, source_of(*this, cpu, true), features, count, visit);
}

bool LearnedModel::is_far(const Normal& normal, std::span<const double> x) const {
  for (int j = 0; j < dims(); ++j) {
    if (!(std::abs(anchor.standardised(normal, j, x[j])) < 2 * reach)) return true;
  }
  return false;
}

LearnedModel without_learning(LearnedModel model) {
  model.weights.clear();
  model.rule = {};
  if (model.law) model.law->excess.clear();
  return model;
}

void warn_of_range(const Context& context, const LearnedModel& model, std::span<const double> conditions) {
  warn_of_range(context, model.scales(), conditions, [&](Index c, double value) {
    if (model.law && model.law->condition == c)
      model.law->clock.tau(value);  // refuses a time that the law lacks
  });
}

}  // namespace varclock
