// The shortcuts by which a flow is solved, against closed forms and a converged solve.
#include "host/model/conditional/learned_draws.hpp"
#include "host/model/conditional/learned_file.hpp"
#include "host/model/line_mesh.hpp"
#include "tests/backend/learned_cases.hpp"

namespace varclock::test {

TEST_SUITE("anchor") {
  TEST_CASE("a mesh gives a map of the line and its slope from few solves, also across a sharp rise") {
    for (const double width : {1.0, 0.01, 1e-5}) {
      Index solved = 0;
      const LineSolve solve = [&](std::span<float> points, std::span<float> log_volumes) {
        solved += std::ssize(points);
        for (std::size_t i = 0; i < points.size(); ++i) {
          const double rise = std::tanh((points[i] - 0.3) / width);
          log_volumes[i] = static_cast<float>(std::log1p((1 - rise * rise) / width));
          points[i] += static_cast<float>(rise);
        }
      };
      std::vector<float> points = normal_floats(20'000, 1, 2);
      points.insert(points.end(), {0.3F, 1e4F, -1e12F});
      std::vector<float> exact = points;
      std::vector<float> volumes(points.size());
      std::vector<float> exact_volumes = volumes;
      carry_on_mesh(Threads(2), solve, 2, points, volumes);
      CHECK_LT(solved, 500);
      solve(exact, exact_volumes);
      for (std::size_t i = 0; i < points.size(); ++i)
        points[i] = (points[i] - exact[i]) / std::max(1.0F, std::abs(exact[i]));
      CHECK_LE(largest_difference(points, Doubles(points.size())), 5e-5);
      CHECK_LE(largest_difference(volumes, exact_volumes), 1e-4);
    }
  }

  TEST_CASE(
      "a model of format version 6 gives the same numbers, and its fitted solver beats Runge and Kutta's") {
    const LearnedModel model = load_learned_model(test_data("v6-learned.safetensors"));
    const Place place{0.3};
    const auto drawn = [&](Index count, std::optional<int> steps) {
      return sample(model, cpu_backend(), place, count, 0, {steps});
    };
    const Samples recorded = read_samples(kSilent, test_data("v6-learned.csv"));
    ConditionedRows rows =
        ConditionedRows::at_place(drawn(recorded.rows(), {}), model.condition_names(), place);
    rows.samples.add_column("logp", log_likelihood(model, cpu_backend(), rows));
    CHECK_LE(largest_difference(rows.samples.values, recorded.values), 1e-3);

    rows = ConditionedRows::at_place(drawn(2000, 48), model.condition_names(), place);
    CHECK_LE(mean_difference(drawn(2000, {}).values, rows.samples.values), 0.002);
    const auto error = [&](std::optional<int> steps) {
      return mean_difference(log_likelihood(model, cpu_backend(), rows, {steps}),
                             log_likelihood(model, cpu_backend(), rows, {48})) /
             model.dims();
    };
    CHECK_LE(error({}), 0.002);
    CHECK_GT(error(static_cast<int>(ceil_div(std::ssize(model.rule.to_noise), 4))), 2 * error({}));
  }
}

}  // namespace varclock::test
