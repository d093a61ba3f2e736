// A learned model's flow and its training steps, on every back end.
#include <numbers>

#include "nn/optimiser.hpp"
#include "tests/backend/learned_cases.hpp"

namespace varclock::test {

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
      LearnedFlow flow(model, backend, {.counts_far_rows = true});
      const auto [z, log_density, far_rows] = flow.to_noise({cross, features});
      CHECK_EQ(far_rows, 0);
      const double jacobian =
          ((z[2] - z[4]) * (z[7] - z[9]) - (z[3] - z[5]) * (z[6] - z[8])) / (4 * kStep * kStep);
      CHECK_NEAR(log_density[0],
                 std::log(jacobian / (2 * std::numbers::pi)) - (z[0] * z[0] + z[1] * z[1]) / 2, 1e-3);
      CHECK_GT(std::abs(log_density[0] - anchor), 0.02);
      CHECK_LE(largest_difference(flow.from_noise(z, features), cross), 1e-3);
    });
  }

  TEST_CASE(
      "with many inputs, coordinates or channels, a stage moves as the bare network says, with its "
      "divergence") {
    for (const NetworkShape& net : {NetworkShape{9, 64, 2, 40, 0}, {2, 128, 1, 3, 0}}) {
      constexpr int kRows = 3;
      const int others = net.inputs - net.dims;
      const std::vector<float> weights = initial_weights(net, 5, false);
      const std::vector<float> start = normal_floats(Index{kRows} * net.dims, 1);
      const std::vector<float> conditions = normal_floats(Index{kRows} * others, 2);
      const ShapeStage stage{0.1F, 0.5F, 1, {1}};
      const auto network = cpu_backend().evaluator(net, weights);
      const auto moved = [&](int row, int j, float shift) {
        std::vector<float> inputs(net.dims);
        for (int i = 0; i < net.dims; ++i)
          inputs[i] = math::tail_input(start[row * net.dims + i] + (i == j ? shift : 0));
        inputs.insert(inputs.end(), conditions.begin() + row * others,
                      conditions.begin() + (row + 1) * others);
        return stage.speed(start[row * net.dims + j] + shift,
                           network->evaluate(std::array{Conditions{stage.time}}, inputs)[j]);
      };
      std::vector<float> ends = start;
      std::vector<float> divergences(kRows);
      for (int at = 0; at < kRows * net.dims; ++at) {
        ends[at] += moved(at / net.dims, at % net.dims, 0);
        divergences[at / net.dims] +=
            (moved(at / net.dims, at % net.dims, 0.01F) - moved(at / net.dims, at % net.dims, -0.01F)) /
            0.02F;
      }
      each_backend([&](Backend& backend) {
        std::vector<float> points = start;
        std::vector<float> volumes(kRows);
        backend.shape_flow(net, weights)->carry(std::array{stage}, conditions, points, volumes);
        CHECK_LE(largest_difference(points, ends), 1e-5);
        CHECK_LE(largest_difference(volumes, divergences), 2e-4);
      });
    }
  }

  TEST_CASE("a batch weighs a score's error by the stretch of the anchor's own tail") {
    const Tails tails{0.5, 1.5};
    const math::ShapeSource source{.rows = {}, .knees = {{{0.5F, 1.5F}}}};
    for (const float z : {-3.0F, -0.2F, 1.0F, 2.5F})
      CHECK_RELATIVE(source.stretch_of(0, z),
                     math::tail_stretch(z) * (tails.value_of(z + 1e-5) - tails.value_of(z - 1e-5)) / 2e-5,
                     1e-5);
  }

  TEST_CASE("a step on a learned model's batch has the CPU's gradient") {
    const LearnedModel model = random_learned_model();
    const ShapeRows rows = shape_rows(Threads(1), model, conditioned_samples(), normal_floats(400, 1, 1.3));
    const ShapePlan plan{
        model.net, annealed_optimiser(1e-3F, 10), rows, {.levels = 2, .draws = 40, .first_step = 7}};
    const auto gradient_on = [&](Backend& backend) {
      const auto training = plan.start(backend, fresh_state(model.weights));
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
