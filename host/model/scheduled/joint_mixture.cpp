#include "host/model/scheduled/joint_mixture.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/model/principal_axes.hpp"

namespace varclock {
namespace {

struct StoredPart {
  StoredPart(const TrainingSettings& settings, int k)
      : dims(settings.net.dims), weight(&settings.mixture[Index{k} * settings.part_size()]) {}

  const float* shares(int axis) const { return axes + dims * dims + axis * 2 * math::kMixtureWidths; }
  const float* variances(int axis) const { return shares(axis) + math::kMixtureWidths; }
  double variance(int axis) const {
    return std::inner_product(shares(axis), variances(axis), variances(axis), 0.0);
  }

  int dims;
  const float* weight;
  const float* axes = weight + 1 + dims;
};

void add_widths(const float* shares, const float* variances, double noise, std::vector<float>& table) {
  for (int m = 0; m < math::kMixtureWidths; ++m)
    table.push_back(static_cast<float>(shares[m] / std::sqrt(variances[m] + noise)));
  for (int m = 0; m < math::kMixtureWidths; ++m)
    table.push_back(static_cast<float>(1 / (variances[m] + noise)));
}

// Noise that differs between the model's axes turns those of a part.
void add_turned(const StoredPart& part, const Level& level, std::vector<float>& table) {
  Eigen::MatrixXd covariance(part.dims, part.dims);
  for (int i = 0; i < part.dims; ++i) {
    for (int j = 0; j < part.dims; ++j) {
      covariance(i, j) = i == j ? noise_of(level, j).variance : 0;
      for (int a = 0; a < part.dims; ++a)
        covariance(i, j) += part.variance(a) * part.axes[a * part.dims + i] * part.axes[a * part.dims + j];
    }
  }
  const auto [values, vectors] = principal_axes(covariance);
  for (Index at = 0; at < vectors.size(); ++at) table.push_back(static_cast<float>(vectors.data()[at]));
  constexpr std::array<float, math::kMixtureWidths> kAlone{1};
  constexpr std::array<float, math::kMixtureWidths> kNone{};
  for (int a = 0; a < part.dims; ++a) add_widths(kAlone.data(), kNone.data(), values[a], table);
}

void add_parts(const TrainingSettings& settings, const Level& level, bool has_axis_noise,
               std::vector<float>& table) {
  for (int k = 0; k < settings.mixture_parts(); ++k) {
    const StoredPart part(settings, k);
    table.push_back(std::log(*part.weight));
    table.insert(table.end(), part.weight + 1, has_axis_noise ? part.axes : part.shares(0));
    if (has_axis_noise) add_turned(part, level, table);
    for (int a = 0; a < part.dims && !has_axis_noise; ++a)
      add_widths(part.shares(a), part.variances(a), level.variance, table);
  }
}

}  // namespace

std::vector<float> mixture_without_noise(const TrainingSettings& settings) {
  std::vector<float> table{HUGE_VALF};
  add_parts(settings, {.variance = 0}, false, table);
  return table;
}

double thinnest_axis(const TrainingSettings& settings) {
  double least = HUGE_VAL;
  for (int k = 0; k < settings.mixture_parts(); ++k) {
    const StoredPart part(settings, k);
    for (int a = 0; a < part.dims && *part.weight >= 0.05; ++a) least = std::min(least, part.variance(a));
  }
  return least;
}

bool mixture_is_valid(const TrainingSettings& settings) {
  if (settings.mixture.empty()) return true;
  if (settings.recipe != Recipe::kFast || settings.net.dims < 2 || !settings.clusters.empty() ||
      settings.mixture_parts() > kMaxMixtureParts || settings.mixture.size() % settings.part_size() != 0 ||
      !std::ranges::all_of(settings.mixture, [](float value) { return std::abs(value) < 1e16F; }))
    return false;
  for (int k = 0; k < settings.mixture_parts(); ++k) {
    const StoredPart part(settings, k);
    for (int a = 0; a < part.dims; ++a) {
      const float* variances = part.variances(a);
      if (!(*part.weight > 0 && *std::min_element(part.shares(a), variances + math::kMixtureWidths) > 0) ||
          !std::is_sorted(variances, variances + math::kMixtureWidths, std::greater<>()))
        return false;
    }
  }
  return true;
}

std::vector<float> joint_mixtures(const Model& model, std::span<const Level> levels) {
  const PullForm form = model.form();
  std::vector<float> table;
  for (std::size_t l = 0; l < levels.size() && form.parts > 0; ++l) {
    table.push_back(1e3F * levels[l].reach *
                    std::sqrt(std::ranges::max(form.entrance_variance) + levels[l].variance));
    add_parts(model.settings, levels[l], model.problem.has_axis_noise(), table);
  }
  return table;
}

}  // namespace varclock
