// Launches, sectors and bank conflicts, counted under the emulator. None of this is a time.
#include "tests/emulator/language.hpp"
// It must come first.
#include "host/model/conditional/rounds.hpp"
#include "kernels/cuda/backend.hpp"
#include "kernels/cuda/device_array.hpp"
#include "kernels/cuda/launch.cuh"
#include "nn/optimiser.hpp"
#include "nn/parameters.hpp"
#include "tests/backend/cases.hpp"
#include "tests/emulator/traffic.hpp"

namespace varclock::test {

__global__ void read_every(int stride, const float* values, float* out) {
  auto* shared = cuda::shared_memory<float>();
  shared[threadIdx.x * stride] = values[threadIdx.x * stride];
  if (out != nullptr) *out = shared[0];
}

namespace {

emulator::TrafficRecord traffic_of(const std::function<void()>& work) {
  emulator::TrafficRecord record;
  emulator::record_traffic(&record);
  work();
  emulator::record_traffic(nullptr);
  return record;
}

constexpr int kMultiprocessors = 108;  // of an A100

emulator::TrafficRecord traffic_of_step(Training& training) {
  training.status();
  emulator::counters() = {};
  return traffic_of([&] {
    training.run(1);
    training.status();
  });
}

emulator::TrafficRecord traffic_of_step(const Model& model, cuda::Precision precision = {},
                                        bool fused = true) {
  return traffic_of_step(
      *cuda::make_backend(0, precision, {}, fused)->training(training_plan(model), model.state));
}

const emulator::Traffic& traffic_in(const emulator::TrafficRecord& record, const std::string& kernel) {
  const auto found =
      std::ranges::find_if(record.kernels, [&](const auto& one) { return contains(one.first, kernel); });
  REQUIRE((found != record.kernels.end()));
  return found->second;
}

// All that its kernels and cuBLAS's operands ask of global memory, as if L1 held nothing.
double bytes_of(const emulator::TrafficRecord& record) {
  double sum = 0;
  for (const auto& [size, bytes] : record.bytes_by_allocation_size) sum += static_cast<double>(bytes);
  return sum;
}

std::string short_name(const std::string& name) {
  const std::string plain = name.substr(0, name.find('<'));
  return plain.substr(plain.rfind(':') + 1);
}

// Of the kernels whose names hold `only`.
void check_accesses(const std::string& work, const emulator::TrafficRecord& record,
                    const std::string& only = "") {
  fmt::print("\n{:<44}{:>9}{:>8}{:>13}{:>9}{:>9}{:>11}\n", work, "launches", "blocks", "global bytes",
             "sectors", "used", "conflicts");
  for (const auto& kernel : record.kernels) {
    const auto& [name, traffic] = kernel;
    if (!contains(name, only)) continue;
    fmt::print("  {:<42}{:>9}{:>8}{:>13}{:>9.1f}{:>8.1f}%{:>7}-way\n", short_name(name), traffic.launches,
               traffic.blocks, traffic.bytes,
               static_cast<double>(traffic.sectors) / static_cast<double>(traffic.requests),
               100 * traffic.sector_use(), std::max(1, traffic.worst_conflict));
    INFO(kernel.first);
    CHECK_GE(traffic.sector_use(), 0.9);
    CHECK_LE(traffic.worst_conflict, 2);
  }
}

}  // namespace

TEST_CASE("a strided access wastes sectors, and collides in the banks") {
  const cuda::Device gpu(0);
  const cuda::DeviceFloats values(gpu, 1024);
  for (const int stride : {1, 2, 8, 32}) {
    const emulator::Traffic traffic =
        traffic_of([&] {
          cuda::launch(gpu, read_every, {1, 32, 4096}, stride, values.data(), nullptr);
          gpu.synchronise();
        })
            .kernels.begin()
            ->second;
    CHECK_EQ(traffic.requests, 1);
    CHECK_EQ(traffic.bytes, 128);
    CHECK_EQ(traffic.sectors, 4 * std::min(stride, 8));
    CHECK_EQ(traffic.worst_conflict, stride);
  }
}

TEST_CASE("the default training step is nine launches, and a dense one seven") {
  emulator::setup().multiprocessors = kMultiprocessors;
  const emulator::TrafficRecord record = traffic_of_step(make_model(standard_problem()));
  emulator::setup() = {};
  check_accesses("a default step", record);
  fmt::print("  {:.1f} MB go through L2\n", bytes_of(record) / 1e6);
  CHECK_EQ(emulator::counters().kernels + emulator::counters().products, 9);
  check_accesses(
      "a dense step in fp16",
      traffic_of_step(make_model(standard_problem(), {.dense = true, .levels = 2}), cuda::Precision::kFp16),
      "fused");
  CHECK_EQ(emulator::counters().kernels + emulator::counters().products, 7);
}

TEST_CASE("a solve is one launch for each readout") {
  const auto solve = [](const Model& model, cuda::Precision precision, std::optional<double> k0,
                        Index count) {
    const auto backend = cuda::make_backend(0, precision);
    ModelFlow flow(model, *backend, {.k0 = k0, .steps = 6}, 1, std::vector{0.5, 0.0},
                   {model.settings.net.dims});
    const emulator::TrafficRecord record =
        traffic_of([&] { flow.carry_draws(count, [](int, Index, Flow&) {}); });
    const std::string kernel = k0 ? "advance_on_knots" : "fused_solve";
    check_accesses(k0 ? "a solve on knots" : "a dense solve", record, kernel);
    CHECK_EQ(traffic_in(record, kernel).launches, 2);
    return record.kernels.size();
  };
  solve(random_model(standard_problem(), {.blocks = 1}), {}, 1, 2048);
  for (const auto precision : {cuda::Precision::kFp32, cuda::Precision::kFp16})
    CHECK_EQ(solve(random_model(sample_problem(2), {.mixture_parts = 3}), precision, {}, 32),
             3);  // with the draw, and the gains
}

TEST_CASE("the default step of a learned flow or map is seven launches") {
  const ShapeRows rows{{-1, 1}, {0.5, 1}, {}, {{1, 2}, 0, 1}};
  for (const ShapeKind shape : {ShapeKind::kFlow, ShapeKind::kMap}) {
    LearnedModel model{.columns = {"x"},
                       .anchor = {Basis(std::vector<ConditionScale>()), {}},
                       .rows = 10'000,
                       .shape = shape};
    model.net = {model.is_map() ? math::kMapOutputs : 1, 64, 1, 1, 0};
    const ShapePlan plan = plan_of(model, rows, 100);
    const TrainingState state = fresh_state(initial_weights(model.net, 0, true));
    emulator::setup().multiprocessors = kMultiprocessors;
    const auto backend = cuda::make_backend(0);
    const emulator::TrafficRecord record = traffic_of_step(*plan.start(*backend, state));
    emulator::setup() = {};
    check_accesses(model.is_map() ? "a step of a map, with one block" : "a step of a flow, with one block",
                   record, "fused");
    CHECK_EQ(emulator::counters().kernels + emulator::counters().products, 7);
  }
}

// The counts are those of one block, and the prototype's are in docs/cuda.md.
TEST_CASE("a pass of the paper's network fetches each weight once each way, and needs no cuBLAS") {
  constexpr double kWeights = 10 * 256 * 256;
  const Model model = make_model(
      standard_problem(),
      {.recipe = Recipe::kPaper, .width = 256, .blocks = 10, .dense = true, .levels = 1, .draws = 64});
  for (const auto& [precision, parts] : {std::pair{cuda::Precision::kFp16, 1}, {cuda::Precision::kFp32, 2}}) {
    const emulator::TrafficRecord record = traffic_of_step(model, precision);
    for (const char* kernels : {"film", "fused", "matmul"})
      check_accesses(fmt::format("the paper's network, {} bytes for a factor", 2 * parts), record, kernels);
    const emulator::Traffic& pass = traffic_in(record, "fused_pass");
    CHECK_EQ(pass.blocks, 1);
    CHECK_EQ(emulator::counters().products, 0);
    CHECK_EQ(pass.early_bytes, 2 * 2 * parts * kWeights + 3 * 64 * 256);  // and three stages past the end
    // Forward, backward and the matrices' gradients. A product is 16 x 16 x 8.
    CHECK_EQ(emulator::counters().mmas, 3 * (2 * parts - 1) * 64 * kWeights / 2048);
  }
}

}  // namespace varclock::test
