// The ways in which a first run on a GPU could fail, or disturb another library in the process.
#include <thread>

#include "host/model/open_backend.hpp"
#include "kernels/cuda/backend.hpp"
#include "kernels/cuda/blas_library.hpp"
#include "kernels/cuda/device_array.hpp"
#include "tests/backend/cases.hpp"
#include "tests/emulator/emulator.hpp"

namespace varclock::test {
namespace {

void train_a_step(Backend& backend) {
  const Model model = random_model(standard_problem(), {.blocks = 1, .levels = 1, .draws = 8});
  const auto training = backend.training(training_plan(model), model.state);
  training->run(2);
  CHECK_EQ(training->status().step, 2);
}

}  // namespace

TEST_SUITE("emulator") {
  TEST_CASE("a GPU that cannot load a kernel is left for the CPU, with the reason") {
    std::string warning;
    const Context context{.on_warning = [&](std::string_view text) { warning = text; }};
    emulator::setup().loads_kernels = 0;
    CHECK(open_backend(context)->name().starts_with("cpu"));
    CHECK(contains(warning, "unsupported toolchain; update the driver"));
    CHECK_THROWS_WITH(open_backend(context, {"cuda"}), doctest::Contains("VARCLOCK_CUDA_ARCH"));
    emulator::setup() = {};
  }

  TEST_CASE("the default network needs no cuBLAS, which is also looked for where pip puts it") {
    emulator::setup().has_blas = 0;
    const auto backend = open_backend(kSilent);
    CHECK(backend->name().starts_with("cuda"));
    train_a_step(*backend);
    CHECK_EQ(
        sample(random_model(sample_problem(2), {.blocks = 1}), *backend, std::vector{0.9}, 3, {.steps = 1})[0]
            .rows(),
        3);
    CHECK(open_backend(kSilent, {.fused = false})->name().starts_with("cpu"));
    emulator::setup() = {};
    const fs::path wanted = fmt::format("/site/nvidia/cu{0}/lib/libcublas.so.{0}", CUBLAS_VER_MAJOR);
    CHECK(std::ranges::any_of(cuda::blas_candidates("/site/varclock/_native.so", "/toolkit"),
                              [&](const fs::path& path) { return path.lexically_normal() == wanted; }));
  }

  TEST_CASE("a thread stays on its own GPU, or on none, and no other is opened") {
    emulator::setup().devices = 3;
    for (const bool has_own : {false, true}) {
      const cuda::KeptContext kept;
      cuda::make_current(nullptr);
      if (has_own) REQUIRE_EQ(cudaSetDevice(2), cudaSuccess);
      const CUctx_st* own = cuda::current_context();
      emulator::opened_devices().clear();
      train_a_step(*cuda::make_backend(1, {}, {}, false));
      CHECK((cuda::current_context() == own));
      CHECK((emulator::opened_devices() == std::set{1}));
    }
    emulator::setup() = {};
  }

  TEST_CASE("an error that was caught is not left for CUB to find") {
    void* memory = nullptr;
    CHECK_NE(cudaMalloc(&memory, std::size_t{1} << 40U), cudaSuccess);
    CHECK_EQ(cudaPeekAtLastError(), cudaErrorMemoryAllocation);
    const cuda::Device gpu(0);
    CHECK_THROWS(cuda::DeviceFloats(gpu, Index{1} << 40));
    CHECK_EQ(cudaPeekAtLastError(), cudaSuccess);
  }

  TEST_CASE("closing a back end leaves another thread's graph whole, which cublasDestroy would not") {
    const cuda::Device gpu(0);
    const auto record_beside = [&](const std::function<void()>& work) {
      const cuda::Graph graph(gpu, [&] { std::thread(work).join(); });
    };
    cublasHandle_t handle = nullptr;
    cuda::blas_library().create(&handle);
    CHECK_THROWS_WITH(record_beside([&] { cuda::blas_library().destroy(handle); }),
                      doctest::Contains("invalidated"));
    auto backend = cuda::make_backend(0, {}, {}, false);
    CHECK_NOTHROW(record_beside([&] { backend.reset(); }));
  }
}

}  // namespace varclock::test
