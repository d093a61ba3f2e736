// Densities in one coordinate by their shortcuts, against a closed form and a converged solve.
#include "host/model/scheduled/line_density.hpp"

#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/draws.hpp"
#include "host/model/scheduled/solvers/fourth_order.hpp"
#include "host/model/scheduled/training.hpp"
#include "tests/backend/cases.hpp"

namespace varclock::test {

TEST_SUITE("surrogate") {
  TEST_CASE("steps of fourth order are sixteen times as near a normal's flow when they are halved") {
    constexpr double kEntrance =
        0.5;  // so that x grows as sqrt(0.5 + v), which is not the rule's own variable
    const auto error = [](int steps) {
      const RoutePlan plan = fourth_order_plan(linear_spaced(0, 4, steps + 1), 3);
      double x = 1, base = 1;
      for (const Stage& stage : plan.stages)
        math::apply_stage(stage, -x / (kEntrance + plan.variances[stage.level]), 0, x, base);
      return std::abs(x - 3);
    };
    CHECK_LE(error(16), 1e-4);
    CHECK_GT(error(8) / error(16), 11);
  }

  TEST_CASE("a density on the line is that of a converged solve, whatever was asked before") {
    for (const Problem& problem : {standard_problem(), sample_problem(1)}) {
      const bool has_tail = problem.entrance().is_student_t();
      const Model model = has_tail ? standard_model() : trained_model(problem, {.steps = 300}, cpu_backend());
      const FlowOptions options{.k0 = has_tail ? std::optional(1.2) : std::nullopt};
      FlowOptions fine = options;
      fine.steps = 1000;
      LineDensity used(model, cpu_backend());
      for (const double time : {0.5, 0.02, 0.021, 1.0}) {
        const Readout at = problem.readout(time);
        std::vector<double> rows = exact_draws(model, cpu_backend(), time, 300, options).values;
        const double deviation = std::sqrt(moments_of(rows).variance);
        if (has_tail) rows.insert(rows.end(), {7 * deviation, -9 * deviation, 40 * deviation});
        const std::vector<double> values = used.log_likelihood(at, rows, options);
        CHECK_EQ(largest_difference(values, log_likelihood(model, cpu_backend(), at, rows, options)), 0);
        if (time == 0.021) continue;
        const std::vector<double> converged =
            RowFlow(model, cpu_backend(), at, 1, fine, {1}).log_likelihood(rows);
        const std::vector<double> by_heun =
            RowFlow(model, cpu_backend(), at, 1, options, {1}).log_likelihood(rows);
        // No shortcut is worse than Heun's method on knots, but for their interpolation.
        CHECK_LE(mean_difference(values, converged), mean_difference(by_heun, converged) + 2e-5);
        CHECK_LE(largest_difference(values, converged), largest_difference(by_heun, converged) + 2e-4);
      }
    }
  }
}

}  // namespace varclock::test
