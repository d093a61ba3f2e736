// The back ends of varclock-emulator-tests: the CUDA source in three orders of its threads.
#include "kernels/cuda/backend.hpp"
#include "tests/backend/cases.hpp"
#include "tests/emulator/emulator.hpp"

namespace varclock::test {

void each_backend(const std::function<void(Backend&)>& body) {
  static const std::unique_ptr<Backend> backend = cuda::make_backend(0, false);
  for (const auto order : {emulator::Order::kRising, emulator::Order::kFalling, emulator::Order::kRandom}) {
    INFO("thread order " << static_cast<int>(order));
    emulator::set_order(order, 1);
    body(*backend);
  }
}

// Suites run in the order of their names, so this follows "backend".
TEST_SUITE("coverage") {
  TEST_CASE("the cases above have launched every __global__ function") {
    const std::set<std::string> launched = emulator::launched_kernels();
    const std::string keyword = "__global__ void ";
    std::size_t kernels = 0;
    for (const auto& file : fs::directory_iterator(fs::path(VARCLOCK_SOURCE_DIR) / "kernels/cuda")) {
      const std::string source = read_file(file.path());
      for (auto at = source.find("__global__"); at != std::string::npos; at = source.find("__global__", at)) {
        at += keyword.size();
        const std::string name = source.substr(at, source.find('(', at) - at);
        INFO(name);
        CHECK(launched.contains("varclock::cuda::" + name));
        ++kernels;
      }
    }
    CHECK_EQ(kernels, launched.size());
  }
}

TEST_SUITE("emulator") {
  TEST_CASE(
      "a step is one graph, with no allocation, copy or wait, and any thread order gives the same bytes") {
    for (const bool dense : {false, true}) {
      const Model model =
          random_model(standard_problem(), {.blocks = 2, .dense = dense, .levels = 2, .draws = 300});
      std::vector<std::vector<float>> results;
      each_backend([&](Backend& backend) {
        const auto training = backend.training(training_plan(model), model.state);
        training->run(1);
        const emulator::Counters& counts = emulator::counters() = {};
        training->run(2);
        CHECK_EQ(counts.graphs, 2);
        CHECK_EQ(counts.allocations + counts.copies + counts.waits, 0);
        CHECK_EQ(counts.kernels, 2 * (2 * 2 + (dense ? 21 : 22)));  // as docs/cuda.md has it
        CHECK_EQ(counts.products, 2 * (3 * 2 + 3));
        results.push_back(training->state().ema);
        CHECK_EQ(largest_difference(results.back(), results.front()), 0);
      });
    }
  }

  TEST_CASE("on knots, one launch goes from one readout to the next") {
    const Model model = random_model(standard_problem(), {.blocks = 1});
    const auto backend = cuda::make_backend(0, false);
    ModelFlow model_flow(model, *backend, {.k0 = 1, .steps = 50}, 1, std::vector{0.9, 0.0});
    emulator::counters() = {};
    model_flow.carry_draws(
        5, [](int readout, Index, Flow&) { CHECK_EQ(emulator::counters().kernels, readout + 2); });
  }

  TEST_CASE("tf32 reaches cuBLAS, and costs about ten bits") {
    const Model model = random_model(standard_problem(), {});
    const auto outputs = [&](bool tf32) {
      return flow_of(model, *cuda::make_backend(0, tf32))
          ->forward(std::vector<Level>(1), normal_floats(9, 1));
    };
    const double difference = largest_difference(outputs(true), outputs(false));
    CHECK_GT(difference, 1e-6);
    CHECK_LT(difference, 1e-2);
  }
}

}  // namespace varclock::test
