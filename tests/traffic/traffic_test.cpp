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

emulator::TrafficRecord traffic_of_step(const Model& model, bool tf32, bool fused = true) {
  return traffic_of_step(
      *cuda::make_backend(0, tf32, {}, fused)->training(training_plan(model), model.state));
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

// Of the kernels whose names hold `only`.
void check_accesses(const std::string& work, const emulator::TrafficRecord& record,
                    const std::string& only = "") {
  fmt::print("\n{:<44}{:>9}{:>8}{:>13}{:>9}{:>9}{:>11}\n", work, "launches", "blocks", "global bytes",
             "sectors", "used", "conflicts");
  for (const auto& kernel : record.kernels) {
    const auto& [name, traffic] = kernel;
    if (!contains(name, only)) continue;
    fmt::print("  {:<42}{:>9}{:>8}{:>13}{:>9.1f}{:>8.1f}%{:>7}-way\n", name.substr(name.rfind(':') + 1),
               traffic.launches, traffic.blocks, traffic.bytes,
               static_cast<double>(traffic.sectors) / static_cast<double>(traffic.requests),
               100 * traffic.sector_use(), std::max(1, traffic.worst_conflict));
    INFO(kernel.first);
    CHECK_GE(traffic.sector_use(), 0.9);
    CHECK_LE(traffic.worst_conflict, 2);
  }
}

}  // namespace

TEST_CASE("a strided access wastes sectors, and collides in the banks") {
  const cuda::Device gpu(0, false);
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

TEST_CASE("the default training step is ten launches, and its pass has a block for each multiprocessor") {
  emulator::setup().multiprocessors = kMultiprocessors;
  const emulator::TrafficRecord record = traffic_of_step(make_model(standard_problem()), false);
  emulator::setup() = {};
  check_accesses("a default step", record);
  fmt::print("  {:.1f} MB go through L2\n", bytes_of(record) / 1e6);
  CHECK_EQ(emulator::counters().kernels + emulator::counters().products, 10);
  CHECK_GE(traffic_in(record, "fused_pass").blocks, kMultiprocessors);
  check_accesses("a dense step on tensor cores",
                 traffic_of_step(make_model(standard_problem(), {.dense = true, .levels = 2}), true),
                 "fused");
  CHECK_EQ(emulator::counters().kernels + emulator::counters().products, 8);
}

TEST_CASE("a solve is one launch for each readout") {
  const auto solve = [](const Model& model, bool tf32, std::optional<double> k0, Index count) {
    const auto backend = cuda::make_backend(0, tf32);
    ModelFlow flow(model, *backend, {.k0 = k0, .steps = 6}, 1, std::vector{0.5, 0.0},
                   {model.settings.net.dims});
    const emulator::TrafficRecord record =
        traffic_of([&] { flow.carry_draws(count, [](int, Index, Flow&) {}); });
    const std::string kernel = k0 ? "advance_on_knots" : "fused_solve";
    check_accesses(k0     ? "a solve on knots"
                   : tf32 ? "a dense solve on tensor cores"
                          : "a dense solve",
                   record, kernel);
    CHECK_EQ(record.kernels.at("varclock::cuda::" + kernel).launches, 2);
    return record.kernels.size();
  };
  solve(random_model(standard_problem(), {.blocks = 1}), false, 1, 2048);
  for (const bool tf32 : {false, true})
    CHECK_EQ(solve(random_model(sample_problem(2), {.mixture_parts = 3}), tf32, {}, 32),
             3);  // with the draw, and the gains
}

TEST_CASE("so has the default step of a learned flow, and of a map") {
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
    const auto backend = cuda::make_backend(0, false);
    const emulator::TrafficRecord record = traffic_of_step(
        *(model.is_map() ? backend->map_training(plan, state) : backend->shape_training(plan, state)));
    emulator::setup() = {};
    check_accesses(model.is_map() ? "a step of a map, with one block" : "a step of a flow, with one block",
                   record, "fused");
    CHECK_EQ(emulator::counters().kernels + emulator::counters().products, model.is_map() ? 10 : 8);

    CHECK_GE(traffic_in(record, "fused_pass").blocks, kMultiprocessors);
  }
}

// One block's rows are run. What grows with the rows is then scaled to the paper's batch.
TEST_CASE("four tiles at once more than halve what a step of the paper's network moves through L2") {
  constexpr double kPaperRows = 32768, kMatrixBytes = 10 * sizeof(float) * 256 * 256;
  std::vector<double> moved;
  for (const auto& [fused, rows] : {std::pair{true, 128}, {true, 32}, {false, 32}}) {
    const Model model = make_model(
        standard_problem(),
        {.recipe = Recipe::kPaper, .width = 256, .blocks = 10, .dense = true, .levels = 1, .draws = rows});
    const emulator::TrafficRecord record = traffic_of_step(model, false, fused);
    const std::size_t activation_bytes = sizeof(float) * rows * 256;
    double passes = 0;
    for (const auto& [size, bytes] : record.bytes_by_allocation_size)
      passes += size % activation_bytes == 0
                    ? static_cast<double>(bytes) / static_cast<double>(activation_bytes)
                    : 0;
    if (fused) check_accesses(fmt::format("the paper's network, {} rows in a block", rows), record, "wide");
    fmt::print("  {}: {} launches, {} of them cuBLAS, and {:.0f} passes over the activations\n",
               fused ? "fused" : "cublas", emulator::counters().kernels + emulator::counters().products,
               emulator::counters().products, passes);
    CHECK_NEAR(passes, fused ? 60 : 156, 0.1);  // the table of levels has such a size too
    if (!fused) continue;
    const emulator::Traffic& pass = traffic_in(record, "wide_pass");
    CHECK_EQ(pass.blocks, 1);
    CHECK_EQ(pass.early_bytes, 2 * kMatrixBytes);
    const auto of_block =
        static_cast<double>(pass.bytes + traffic_in(record, "row_sums").bytes + 20 * activation_bytes);
    moved.push_back(bytes_of(record) + (kPaperRows / rows - 1) * of_block);
    fmt::print(
        "  the paper's batch moves {:.2f} GB through L2; {:.2f} GB are weights, fetched while products run\n",
        moved.back() / 1e9, 2 * kMatrixBytes * kPaperRows / rows / 1e9);
  }
  CHECK_LT(moved[0], moved[1] / 2);
}

}  // namespace varclock::test
