// The settings of each recipe. docs/method.md gives the reasons.
#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/model/scheduled/joint_mixture.hpp"
#include "host/model/scheduled/model.hpp"
#include "host/transport/structure.hpp"
#include "kernels/cpu/backend.hpp"
#include "nn/optimiser.hpp"
#include "nn/parameters.hpp"

namespace varclock {
namespace {

TrainingSettings paper_defaults(bool on_knots) {
  return {.recipe = Recipe::kPaper,
          .net = {},
          .steps = 40'000,
          .batch = {.levels = 32, .draws = 1024, .knots = on_knots ? 48 : 0, .stratified = false},
          .learning_rate = paper_optimiser().learning_rate,
          .noise_floor = 1e-6};
}

// The floor leaves this share of the variance of the finest structure unresolved.
constexpr double kFloorShare = 1e-3;

void follow_structure(const Entrance& entrance, TrainingSettings& settings) {
  constexpr double kFloatResolution = 3e-6;  // some fifty roundings
  double finest = 1;
  for (int j = 0; j < entrance.dims(); ++j) {
    const std::vector<double> values = entrance.sorted_projection(entrance.axis_direction(j));
    const auto [width, position] = finest_structure(values);
    // A turned axis has the rounding of the widest one.
    const bool turned = entrance.frame().axes[j * entrance.dims() + j] != 1;
    const double size =
        std::max(std::abs(position), turned ? std::sqrt(entrance.pooled_moments(0).variance) : 0);
    const double resolved = std::max(width, kFloatResolution * size / std::sqrt(kFloorShare));
    finest = std::min(finest, resolved * resolved);
    settings.clusters.push_back(find_clusters(values, resolved, kMaxClusters));
  }
  if (std::ranges::all_of(settings.clusters, &std::vector<Component>::empty)) settings.clusters.clear();
  settings.noise_floor = std::max(1e-16, kFloorShare * finest);
}

// Tuned on the paper's Student-t problem in one coordinate, and on a mixture of three normals in two.
constexpr Index kLineSteps = 4000, kPlaneSteps = 12'000, kWideSteps = 2500, kStepsWithMixture = 3000;
constexpr float kLineRate = 0.25F, kPlaneRate = 0.064F;  // the peak learning rate times the width
// How much the loss weights the tails. Rows are sparse there, so samples bear less of it than a closed form.
constexpr float kStudentTailPower = 2, kSampleTailPower = 0.5F;

TrainingSettings fast_defaults(const Problem& problem, const NetworkShape& net, bool on_knots) {
  const Entrance& entrance = problem.entrance();
  const bool large = net.width > 128;
  TrainingSettings settings;
  settings.steps = large ? kWideSteps : net.dims == 1 ? kLineSteps : kPlaneSteps;
  settings.batch = on_knots ? BatchShape{.levels = large ? 10 : 16, .draws = 4096, .knots = 48}
                            : BatchShape{.levels = 16, .draws = large ? 48 : 96};
  settings.learning_rate = (net.dims == 1 ? kLineRate : kPlaneRate) / static_cast<float>(net.width);
  if (entrance.dims() == 1)
    settings.tail_power = entrance.is_student_t() ? kStudentTailPower : kSampleTailPower;

  if (entrance.is_student_t()) {
    settings.noise_floor = kFloorShare * std::min(entrance.pooled_moments(1).variance, 1.0);
  } else {
    follow_structure(entrance, settings);
  }
  return settings;
}

bool has_tails(const Problem& problem) {
  return problem.propagator().is_gaussian() && !problem.has_axis_noise();
}

void add_mixture(Backend& backend, const Problem& problem, std::optional<int> parts,
                 TrainingSettings& settings) {
  const bool possible = settings.recipe == Recipe::kFast && settings.net.dims > 1;
  if (parts > 0 && !possible) throw InputError("⟦mixture⟧ needs several coordinates and the fast recipe");
  if (parts && (*parts < 0 || *parts > kMaxMixtureParts))
    throw InputError("a mixture has at most {} parts", kMaxMixtureParts);
  // Under other kernels the pull is not the score. One normal then keeps the covariance, where the frame's
  // axes cannot.
  const bool is_score = problem.propagator().is_gaussian();
  if (!parts && (!possible || !settings.clusters.empty())) return;
  if (!parts && !is_score) parts = problem.has_axis_noise() ? 1 : 0;
  if (parts == 0) return;
  settings.clusters.clear();
  settings.mixture = fit_mixture(backend, problem.entrance(),
                                 {parts, has_tails(problem), 1e-3 * settings.noise_floor, settings.seed});
  settings.noise_floor = std::max(1e-16, std::clamp(kFloorShare * thinnest_axis(settings),
                                                    1e-3 * settings.noise_floor, settings.noise_floor));
}

bool clusters_are_valid(const TrainingSettings& settings) {
  const auto is_normal = [](const Component& c) {
    return c.weight >= 1e-12 && c.weight <= 1 + 1e-9 && std::abs(c.mean) < 1e12 && c.variance >= 1e-30 &&
           c.variance < 1e24;
  };
  const auto is_mixture = [&](const std::vector<Component>& axis) {
    return axis.size() <= kMaxClusters && std::ranges::all_of(axis, is_normal);
  };
  return settings.clusters.empty() ||
         (settings.recipe == Recipe::kFast && std::ssize(settings.clusters) == settings.net.dims &&
          std::ranges::all_of(settings.clusters, is_mixture));
}

}  // namespace

void check_settings(const TrainingSettings& settings) {
  const BatchShape& batch = settings.batch;
  if (!is_supported(settings.net))
    throw InputError("a network needs a width of 64, 128, 256 or 512, and 1 to {} blocks", kMaxBlocks);
  if (batch.levels < 1 || batch.levels > 1024 || batch.draws < 2 || batch.draws % 2 != 0 ||
      batch.points() > 1 << 24) {
    throw InputError("a batch needs 1 to 1024 levels, an even number of draws at each, and at most {} points",
                     1 << 24);
  }
  if (batch.knots != 0 && (batch.knots < 8 || batch.knots > kMaxTrainingKnots || settings.net.dims > 1)) {
    throw InputError("training on knots needs one coordinate and 8 to {} knots", kMaxTrainingKnots);
  }
  if (!clusters_are_valid(settings))
    throw InputError("the clusters of the entrance are not a mixture of normals");
  if (!mixture_is_valid(settings)) throw InputError("the joint mixture is not valid");
  if (settings.steps < 1 || settings.steps > 1'000'000'000)
    throw InputError("training takes 1 to 1000000000 steps");
  if (!(settings.learning_rate > 0)) throw InputError("the learning rate must be positive");
  if (!(settings.noise_floor >= 1e-16 && settings.noise_floor <= 0.5)) {
    throw InputError("the noise floor must be between 1e-16 and 0.5 of the variance that the law adds");
  }
}

Model make_model(Problem problem, const TrainingOptions& options, const Context& context) {
  return make_model(std::move(problem), options, *cpu::make_backend(context));
}

Model make_model(Problem problem, const TrainingOptions& options, Backend& backend) {
  const NetworkShape net{problem.entrance().dims(), options.width, options.blocks};
  const bool on_knots = net.dims == 1 && !options.dense;
  if (options.knots && !on_knots) throw InputError("⟦knots⟧ needs one coordinate, and no ⟦dense!⟧");
  TrainingSettings settings =
      options.recipe == Recipe::kFast ? fast_defaults(problem, net, on_knots) : paper_defaults(on_knots);
  settings.net = net;
  settings.seed = options.seed;
  add_mixture(backend, problem, options.mixture_parts, settings);
  // A mixture with tails leaves the network little to learn. Without one, many coordinates need more
  // channels.
  if (settings.mixture_parts() > 0 && has_tails(problem)) {
    settings.steps = std::min<Index>(settings.steps, kStepsWithMixture);
  } else if (options.sizes_network && net.dims > 3 && options.recipe == Recipe::kFast) {
    settings.net.width = 128;
    settings.learning_rate *= static_cast<float>(net.width) / 128;
  }
  settings.steps = options.steps.value_or(settings.steps);
  settings.batch.levels = options.levels.value_or(settings.batch.levels);
  settings.batch.draws = options.draws.value_or(settings.batch.draws);
  settings.batch.knots = options.knots.value_or(settings.batch.knots);
  settings.learning_rate = static_cast<float>(options.learning_rate.value_or(settings.learning_rate));
  if (options.noise_floor) settings.noise_floor = *options.noise_floor / problem.unit_variance();
  check_settings(settings);
  return {std::move(problem), settings,
          fresh_state(initial_weights(settings.net, options.seed, options.recipe == Recipe::kFast))};
}

Model without_learning(const Model& model) {
  TrainingSettings settings = model.settings;
  settings.recipe = Recipe::kFast;
  settings.net = {settings.net.dims, 64, 1};
  return {model.problem, settings, fresh_state(initial_weights(settings.net, 0, true)), model.meanings};
}

}  // namespace varclock
