#include "host/model/conditional/learned_worker.hpp"

#include <algorithm>

#include "host/base/numerics.hpp"

namespace varclock {
namespace {

class LearnedWorker final : public RowWorker {
 public:
  LearnedWorker(const LearnedModel& model, Backend& backend)
      : model_(model),
        context_(backend.context()),
        of_draws_(model, backend, {.dense = true}),
        of_densities_(model, backend, {.dense = true}) {}

  // The last uniform number says whether a row comes from the anchor alone.
  void draw(std::span<const double> conditions, std::span<const double> uniforms,
            std::span<double> values) override {
    const Index dims = model_.dims(), rows = std::ssize(values) / dims;
    Scratch<float> noise(values.size(), context_.memory);
    Scratch<char> is_unshaped(rows, context_.memory);
    for (Index row = 0; row < rows; ++row) {
      const std::span<const double> own = uniforms.subspan(row * (dims + 1), dims + 1);
      for (Index j = 0; j < dims; ++j) noise[row * dims + j] = static_cast<float>(normal_quantile(own[j]));
      is_unshaped[row] = static_cast<char>(own[dims] < model_.anchor_share);
    }
    of_draws_.from_noise(noise, checked_features(conditions), is_unshaped, values);
  }

  void densities(std::span<const double> conditions, std::span<const double> values,
                 const RowDensities& found) override {
    const Scratch<double> features = checked_features(conditions);
    if (found.has_gradient())
      return densities_with_gradient(model_, of_densities_, conditions, {values, features}, found);
    std::ranges::copy(of_densities_.to_noise({values, features}).log_density, found.logs.begin());
  }

 private:
  Scratch<double> checked_features(std::span<const double> conditions) const {
    if (const std::optional<AnchorLaw>& law = model_.law) {
      for (std::size_t at = law->condition; at < conditions.size(); at += model_.scales().size())
        law->clock.tau(conditions[at]);  // refuses a time that it lacks
    }
    Scratch<double> features(conditions.size(), context_.memory);
    set_features(context_.threads, model_.scales(), conditions, features);
    return features;
  }

  const LearnedModel& model_;
  const Context& context_;
  LearnedFlow of_draws_, of_densities_;  // each keeps its network at the times of its own stages
};

}  // namespace

std::unique_ptr<RowWorker> learned_worker(const LearnedModel& model, Backend& backend) {
  return std::make_unique<LearnedWorker>(model, backend);
}

void densities_with_gradient(const LearnedModel& model, LearnedFlow& flow, std::span<const double> conditions,
                             const FeatureRows& rows, const RowDensities& found) {
  flow.gradient(rows, found);
  for (std::size_t c = 0; const ConditionScale& scale : model.scales()) {
    for (std::size_t at = c++; at < conditions.size(); at += model.scales().size())
      found.by_conditions[at] *= scale.feature_slope(conditions[at]);
  }
}

}  // namespace varclock
