// A surrogate: a problem, how it is trained, and the weights. Also the levels that its network sees.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "host/base/meaning.hpp"
#include "host/transport/problem.hpp"
#include "kernels/backend.hpp"

namespace varclock {

enum class Recipe { kFast, kPaper };

// What the user chooses. What is left out gets a default that suits the problem.
struct TrainingOptions {
  Recipe recipe = Recipe::kFast;
  int width = 64;
  int blocks = 4;
  bool dense = false;
  std::uint64_t seed = 0;
  std::optional<Index> steps = {};
  std::optional<int> levels = {}, draws = {}, knots = {};
  std::optional<double> learning_rate = {};
  std::optional<double> noise_floor = {};  // in the user's units of variance
  std::optional<int> mixture_parts = {};   // in several coordinates; 0 for no mixture
  bool sizes_network = false;              // `width` gives way to what suits the problem
};

// With every default filled in, so that a saved model does not depend on them.
struct TrainingSettings {
  Recipe recipe = Recipe::kFast;
  NetworkShape net;
  std::uint64_t seed = 0;
  Index steps = 0;
  BatchShape batch;
  float learning_rate = 0;
  float tail_power = 0;
  double noise_floor = 0;  // the least added variance that is trained; below it the score is held
  // Fast recipe: levels are uniform in ln sigma unless these weight them as a normal in ln sigma.
  double level_centre = 0, level_spread = 0;
  // For each axis, the mixture whose score the network corrects. Empty where one normal serves.
  std::vector<std::vector<Component>> clusters = {};
  // Or one mixture for all axes; see joint_mixture.hpp.
  std::vector<float> mixture = {};

  int part_size() const { return math::JointMixture::part_size(net.dims); }
  int mixture_parts() const { return static_cast<int>(mixture.size()) / part_size(); }
};

struct Model {
  Problem problem;
  TrainingSettings settings;
  TrainingState state;
  Meanings meanings = {};

  PullForm form() const;
  // `variance` is normalised. This mapping is part of the file format.
  Level level(double variance, double k0) const;
  // d(shape feature) / d ln K0
  double k0_feature_slope() const;
  // The score changes on the scale sqrt(sigma^2 + this): a smooth entrance's variance, or 0 for samples.
  double smoothness() const;
  // The fast recipe's time, which rises from 0 to 1 with the logarithm of each axis's variance.
  double progress(std::span<const double> axis_variances) const;
};

// Untrained. Any mixture is fitted on the back end, or else on the CPU.
Model make_model(Problem problem, const TrainingOptions& options, Backend& backend);
Model make_model(Problem problem, const TrainingOptions& options = {}, const Context& context = {});
void check_settings(const TrainingSettings& settings);
// The same problem with the network's output at zero. Any fitted mixture stays.
Model without_learning(const Model& model);

}  // namespace varclock
