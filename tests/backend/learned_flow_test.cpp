// A learned model's flow and its training steps, on every back end.
#include <numbers>

#include "host/model/conditional/learned_flow.hpp"
#include "host/model/conditional/shape_rows.hpp"
#include "nn/optimiser.hpp"
#include "nn/parameters.hpp"
#include "tests/backend/cases.hpp"

namespace varclock::test {
namespace {

ConditionedRows conditioned_samples() { return {synthetic_samples(200, 2, 1), {"c"}, normals(200, 2)}; }

LearnedModel random_learned_model() {
  const ConditionedRows rows = conditioned_samples();
  const std::vector<Index> units = first_rows(rows.rows());
  LearnedModel model{rows.samples.columns,
                     fit_anchor(kSilent, Basis({scale_of("c", rows.conditions)}), rows,
                                std::vector<std::uint64_t>(units.begin(), units.end()))};
  model.net = {2, 64, 1, 3, 0};
  model.weights = initial_weights(model.net, 3, false);
  model.solver_steps = 4;
  return model;
}

}  // namespace

TEST_SUITE("backend") {
  TEST_CASE("a learned density is that of its noise times the flow's Jacobian, and the flow comes back") {
    constexpr double kStep = 0.01;
    const LearnedModel model = random_learned_model();
    const ConditionedRows rows = conditioned_samples();
    const double x = rows.point(0)[0];
    const double y = rows.point(0)[1];
    const Doubles cross{x, y, x + kStep, y, x - kStep, y, x, y + kStep, x, y - kStep};
    const Doubles features(5, 0.3);
    const double anchor =
        LearnedFlow(without_learning(model), cpu_backend()).to_noise({cross, features}).log_density[0];
    each_backend([&](Backend& backend) {
      LearnedFlow flow(model, backend);
      const auto [z, log_density] = flow.to_noise({cross, features});
      const double jacobian =
          ((z[2] - z[4]) * (z[7] - z[9]) - (z[3] - z[5]) * (z[6] - z[8])) / (4 * kStep * kStep);
      CHECK_NEAR(log_density[0],
                 std::log(jacobian / (2 * std::numbers::pi)) - (z[0] * z[0] + z[1] * z[1]) / 2, 1e-3);
      CHECK_GT(std::abs(log_density[0] - anchor), 0.02);
      CHECK_LE(largest_difference(flow.from_noise(z, features), cross), 1e-3);
    });
  }

  TEST_CASE("a batch weighs a score's error by the stretch of the anchor's own tail") {
    const Tails tails{0.5, 1.5};
    const math::ShapeSource source{.rows = {}, .knees = {{{0.5F, 1.5F}}}};
    for (const float z : {-3.0F, -0.2F, 1.0F, 2.5F})
      CHECK_RELATIVE(source.stretch_of(0, z), math::tail_stretch(z) * tails.stretch_at(z), 1e-5);
  }

  TEST_CASE("a step on a learned model's batch has the CPU's gradient") {
    const LearnedModel model = random_learned_model();
    const ShapeRows rows = shape_rows(Threads(1), model, conditioned_samples(), normal_floats(400, 1, 1.3));
    const ShapePlan plan{
        model.net, annealed_optimiser(1e-3F, 10), rows, {.levels = 2, .draws = 40, .first_step = 7}};
    const auto gradient_on = [&](Backend& backend) {
      const auto training = backend.shape_training(plan, fresh_state(model.weights));
      training->draw_batch();
      training->loss_and_gradient();
      return training->gradient();
    };
    const std::vector<float> expected = gradient_on(cpu_backend());
    CHECK_GT(std::ranges::max(expected), 1e-3);
    each_backend(
        [&](Backend& backend) { CHECK_LE(largest_difference(gradient_on(backend), expected), 1e-6); });
  }
}

}  // namespace varclock::test
