#include "host/inference/classifier_test.hpp"

#include <algorithm>

#include "host/base/numerics.hpp"
#include "kernels/math/random.hpp"
#include "nn/mlp.hpp"

namespace varclock {
namespace {

constexpr Index kClassifierSteps = 800, kPairsInBatch = 128;

// The cross-entropy, with a target of 1 for a row and -1 for a draw.
float logistic_loss(std::span<const float> targets, std::span<const float> outputs,
                    std::span<float> gradients) {
  const float margin = std::clamp(targets[0] * outputs[0], -30.0F, 30.0F);
  gradients[0] = -targets[0] / (1 + std::exp(margin));
  return std::log1p(std::exp(-margin));
}

// Each column about its median and in units of its bulk, with the tails drawn in. `typical` sets those.
std::vector<float> inputs_like(std::span<const double> values, std::span<const double> typical, Index width) {
  std::vector<float> inputs(values.size());
  for (Index j = 0; j < width; ++j) {
    std::vector<double> column;
    for (Index at = j; at < std::ssize(typical); at += width) column.push_back(typical[at]);
    const std::vector<double> sorted = sorted_sample(column);
    const double middle = quantile(sorted, 0.5),
                 bulk = (quantile(sorted, 0.95) - quantile(sorted, 0.05)) / 3.3;
    for (Index at = j; at < std::ssize(values); at += width)
      inputs[at] = static_cast<float>(
          3 * std::asinh(std::clamp((values[at] - middle) / (bulk > 0 ? bulk : 1) / 3, -10.0, 10.0)));
  }
  return inputs;
}

// Whether each row is in the half that judges. No group is split.
std::vector<bool> judging_half(const Samples& rows) {
  const std::vector<std::uint64_t> units = number_groups(rows.groups);
  std::vector<bool> judges(rows.rows());
  for (Index row = 0; row < rows.rows(); ++row) judges[row] = (units.empty() ? row : units[row]) % 2 == 1;
  return judges;
}

}  // namespace

ClassifierTest test_by_classifier(const Surrogate& model, const PairedDraws& pairs, Backend& backend,
                                  std::uint64_t seed) {
  // In standard deviations of the classifier's score. No model is exact, and so slight a gap costs 0.005
  // nats.
  constexpr double kAllowedGap = 0.1;
  const int dims = pairs.rows.samples.dims(), count = pairs.rows.count();
  const Samples drawn = model.standardised(pairs.drawn);
  // The rows, and then the draws.
  MlpRows all{inputs_like(model.standardised(pairs.rows).values, drawn.values, dims),
              inputs_like(pairs.rows.conditions, pairs.rows.conditions, count)};
  std::ranges::copy(inputs_like(drawn.values, drawn.values, dims), std::back_inserter(all.inputs));
  std::ranges::copy(inputs_like(pairs.drawn.conditions, pairs.rows.conditions, count),
                    std::back_inserter(all.conditions));
  const Index rows = pairs.rows.rows();
  const std::vector<bool> judges = judging_half(pairs.rows.samples);
  std::vector<Index> taught = first_rows(rows);
  std::erase_if(taught, [&](Index row) { return judges[row]; });
  const std::vector<double> weights = pairs.rows.samples.relative_weights();
  const auto batch_of = [&](Index step) {
    MlpRows batch;
    math::Stream<> stream(seed, math::Purpose::kBatch, step, 0);
    for (Index pair = 0; pair < kPairsInBatch; ++pair) {
      const math::Words words = stream.next();
      const Index row = taught[math::uniform_index(words.x, words.y, std::ssize(taught))];
      for (const Index at : {row, rows + row * pairs.each + words.z % pairs.each}) {
        std::copy_n(all.inputs.begin() + at * dims, dims, std::back_inserter(batch.inputs));
        std::copy_n(all.conditions.begin() + at * count, count, std::back_inserter(batch.conditions));
        batch.targets.push_back(at == row ? 1 : -1);
        batch.weights.push_back(static_cast<float>(weight_at(weights, row) / (2 * kPairsInBatch)));
      }
    }
    return batch;
  };
  Mlp classifier({.inputs = dims, .conditions = count, .blocks = 2}, seed);
  classifier.fit(backend, batch_of, {.steps = kClassifierSteps, .loss = logistic_loss});
  const std::vector<float> scores = classifier.predict(backend, all);
  // Of each judging row: the share of its draws that it outscores, which is a half under a right model.
  std::vector<double> wins, own_weights;
  std::vector<std::uint64_t> groups;
  for (Index row = 0; row < rows; ++row) {
    if (!judges[row]) continue;
    double& share = wins.emplace_back();
    for (const float score : std::span(scores).subspan(rows + row * pairs.each, pairs.each))
      share += (score < scores[row] ? 1 : score == scores[row] ? 0.5 : 0) / static_cast<double>(pairs.each);
    own_weights.push_back(weight_at(weights, row));
    if (!pairs.rows.samples.groups.empty()) groups.push_back(pairs.rows.samples.groups[row]);
  }
  if (wins.size() < 2) return {};
  const Uncertainty error = error_of_mean(wins, groups, own_weights);
  const double area = moments_of(wins, own_weights).mean;
  const double excess = area - normal_cdf(kAllowedGap / std::sqrt(2));
  const double chance = student_t_cdf(-excess / std::sqrt(error.variance + 1e-12), error.freedom);
  return {area, std::isnan(chance) ? 1 : chance};
}

}  // namespace varclock
