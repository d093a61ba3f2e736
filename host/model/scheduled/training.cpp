#include "host/model/scheduled/training.hpp"

#include <fmt/format.h>

#include <algorithm>

#include <cmath>
#include <numbers>

#include "host/base/numerics.hpp"
#include "host/model/scheduled/joint_mixture.hpp"
#include "host/model/scheduled/knot_table.hpp"
#include "host/model/scheduled/self_check.hpp"
#include "nn/loop.hpp"
#include "nn/optimiser.hpp"

namespace varclock {
namespace {

constexpr int kMostAddedKnots = 192;
constexpr double kKnotTolerance = 0.01;

// The added variance at the quantile u of the recipe's distribution of levels.
double training_variance(const Model& model, double u) {
  const TrainingSettings& settings = model.settings;
  const Problem& problem = model.problem;
  if (settings.recipe == Recipe::kPaper)
    return problem.propagator().rescales() ? u : problem.clock().law->variance(u);
  if (problem.has_axis_noise()) {
    const auto excess = [&](double log) { return model.progress(problem.axis_variances(std::exp(log))) - u; };
    const double least = std::log(settings.noise_floor / kMaxDims);
    return std::exp(find_root(excess, least, 0, -u, 1 - u, 1e-5));
  }
  if (settings.level_spread > 0) {
    return std::min(1.0, std::exp(2 * (settings.level_centre + settings.level_spread * normal_quantile(u))));
  }
  const double least = settings.noise_floor + model.smoothness();
  return settings.noise_floor + least * std::expm1(u * std::log1p((1 - settings.noise_floor) / least));
}

double training_k0(const Model& model, int entry) {
  const KurtosisSet& set = model.problem.entrance().k0_set();
  if (set.values.empty()) return 0;
  if (model.settings.recipe == Recipe::kPaper && !set.continuous)
    return set.values[entry % set.values.size()];
  // The whole range, so that a list interpolates. The cosine gives more to the ends, where a fit is weakest.
  const double u = 0.5 - 0.5 * std::cos(std::numbers::pi * std::fmod(entry * std::numbers::phi, 1.0));
  return set.values.front() * std::pow(set.values.back() / set.values.front(), u);
}

// True if it needed more.
bool add_any_knots(Model& model, Backend& backend) {
  const int knots = model.settings.batch.knots;
  if (knots == 0 || 2 * knots > kMostAddedKnots || model.state.step >= model.settings.steps) return false;
  constexpr int kProbedLevels = 16;
  std::vector<Level> levels;
  levels.reserve(kProbedLevels);
  for (int i = 0; i < kProbedLevels; ++i) {
    levels.push_back(model.level(training_variance(model, (i + 0.5) / kProbedLevels), training_k0(model, i)));
  }
  const auto flow = backend.flow({model.settings.net, model.form(), model.state.ema, {}});
  if (interpolation_error(*flow, model, levels, knots).typical > kKnotTolerance)
    model.settings.batch.knots *= 2;
  return model.settings.batch.knots > knots;
}

}  // namespace

TrainingPlan training_plan(const Model& model) {
  const TrainingSettings& settings = model.settings;
  const Entrance& entrance = model.problem.entrance();
  OptimiserSettings optimiser =
      settings.recipe == Recipe::kFast ? annealed_optimiser(0, settings.steps) : paper_optimiser();
  optimiser.learning_rate = settings.learning_rate;
  const int count =
      settings.mixture_parts() > 0 || model.problem.has_axis_noise() ? 512 : 4096;  // those cost more each
  std::vector<Level> levels;
  levels.reserve(count);
  for (int i = 0; i < count; ++i)
    levels.push_back(model.level(training_variance(model, (i + 0.5) / count), training_k0(model, i)));
  std::vector<float> mixtures = joint_mixtures(model, levels);
  return {settings.net,        model.form(),      {entrance.dims(), entrance.rows(), settings.seed},
          entrance.samples(),  std::move(levels), settings.batch,
          settings.tail_power, optimiser,         entrance.shares(),
          std::move(mixtures)};
}

void train(Model& model, Backend& backend, const Checkpoints& checkpoints, std::optional<Index> stop_at) {
  Loop loop{.start = [&] { return backend.training(training_plan(model), model.state); },
            .last_step = std::min(model.settings.steps, stop_at.value_or(model.settings.steps)),
            .save_seconds = checkpoints.seconds};
  if (checkpoints.save) loop.save = [&] { checkpoints.save(model); };
  loop.review = [&] { return add_any_knots(model, backend) ? Review::kStartAgain : Review::kGoOn; };
  try {
    run_loop(backend.context(), loop, model.state);
  } catch (const Diverged& error) {
    throw Error(
        fmt::format("{}; the last good checkpoint, if any, is kept. Try a lower ⟦learning-rate⟧ or a higher "
                    "⟦noise-floor⟧",
                    error.what()));
  } catch (const Interrupted&) {
    if (!checkpoints.save || model.state.step == loop.last_step) throw;
    throw Interrupted(fmt::format("interrupted; step {} of {} is saved, and ⟦resume!⟧ continues from it",
                                  model.state.step, loop.last_step));
  }
}

void train_together(std::span<Model* const> models, Backend& backend) {
  const TrainingSettings& settings = models[0]->settings;
  std::vector<TrainingState> states(models.size());
  std::ranges::transform(models, states.begin(), &Model::state);
  const auto start = [&] {
    TrainingPlan plan = training_plan(*models[0]);
    std::vector<Member> members;
    members.reserve(models.size());
    for (std::size_t m = 0; m < models.size(); ++m)
      members.push_back({plan.optimiser, states[m], false, models[m]->settings.seed});
    return backend.score_training(std::move(plan), members);
  };
  // Those that come to need more knots go on by themselves.
  std::array<std::vector<Model*>, 2> by_need;
  const auto review = [&] {
    by_need = {};
    for (std::size_t m = 0; Model * model : models) {
      model->state = states[m++];
      by_need[add_any_knots(*model, backend) ? 1 : 0].push_back(model);
    }
    return by_need[1].empty() ? Review::kGoOn : Review::kEnd;
  };
  run_loop(backend.context(), {.start = start, .last_step = settings.steps, .review = review}, states);
  for (std::size_t m = 0; Model * model : models) model->state = std::move(states[m++]);
  for (const std::vector<Model*>& some : by_need) {
    if (!by_need[1].empty() && !some.empty()) train_together(some, backend);
  }
}

Model trained_model(Problem problem, const TrainingOptions& options, Backend& backend) {
  Model model = make_model(std::move(problem), options, backend);
  train(model, backend);
  if (const auto fault = check_training(model, backend)) backend.context().warn(*fault);
  return model;
}

}  // namespace varclock
