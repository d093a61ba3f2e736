// How often a learned model and its paths make the host wait.
#include "host/model/conditional/learned_draws.hpp"
#include "kernels/cuda/backend.hpp"
#include "nn/loop.hpp"
#include "nn/optimiser.hpp"
#include "tests/backend/learned_cases.hpp"
#include "tests/emulator/emulator.hpp"

namespace varclock::test {

TEST_SUITE("emulator") {
  TEST_CASE(
      "a learned model's training makes no wait between checkpoints, and still finds a step that fails") {
    LearnedModel model;
    SUBCASE("a flow") { model = random_learned_model(); }
    SUBCASE("a map") { model = random_learned_map(); }
    std::vector<std::pair<Index, std::int64_t>> seen;  // the progress, and the waits by then
    const auto backend = cuda::make_backend(0, {}, {.on_progress = [&](std::string_view, Index done, Index) {
                                              seen.emplace_back(done, emulator::counters().waits);
                                            }});
    ShapeRows rows = shape_rows(Threads(1), model, conditioned_samples(), normal_floats(400, 1));
    const ShapePlan plan{model.net,
                         annealed_optimiser(1e-3F, 7),
                         rows,
                         {.levels = model.is_map() ? 2 : 1, .draws = 4},
                         model.shape};
    TrainingState state = fresh_state(model.weights);
    const auto start = [&] {
      std::unique_ptr<Training> training = plan.start(*backend, state);
      emulator::counters() = {};
      return training;
    };
    run_loop(backend->context(), {.start = start, .last_step = 7}, state);
    REQUIRE_GE(seen.size(), 3);
    CHECK_EQ(seen.back().first, 7);
    seen.pop_back();
    for (const auto& [done, waits] : seen)
      CHECK_EQ(done + waits, 0);  // the emulator works only during a wait
    CHECK_EQ(emulator::counters().graphs, 6);
    CHECK_EQ(state.step, 7);
    std::ranges::fill(rows.values, NAN);
    CHECK_THROWS_WITH(run_loop(backend->context(), {.start = start, .last_step = 10}, state),
                      doctest::Contains("at step 8"));
  }

  TEST_CASE("a learned density waits once for the anchor, the shape and the margins each") {
    const auto backend = cuda::make_backend(0);
    for (const LearnedModel& model : {random_learned_model(), random_learned_map()}) {
      log_likelihood(model, *backend, conditioned_samples().at_most(1), {1});  // the first use has its check
      emulator::counters() = {};
      CHECK(std::isfinite(log_likelihood(model, *backend, conditioned_samples().at_most(40), {1}).back()));
      CHECK_EQ(emulator::counters().kernels + emulator::counters().products, 4);
      CHECK_EQ(emulator::counters().waits, 3);
    }
  }
}

}  // namespace varclock::test
