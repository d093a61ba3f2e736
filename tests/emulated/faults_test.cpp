// Kernels with planted faults, to show that the emulator finds them.
#include "tests/emulator/language.hpp"

#include "kernels/cuda/curand_philox.cuh"
#include "kernels/cuda/device_array.hpp"
#include "kernels/cuda/floats.cuh"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

using cuda::DeviceFloats;
using cuda::launch;
using emulator::Order;

__global__ void reverse_block(float* values, bool with_barrier) {
  auto* shared = cuda::shared_memory<float>();
  shared[threadIdx.x] = values[threadIdx.x];
  if (with_barrier) __syncthreads();
  values[threadIdx.x] = shared[blockDim.x - 1 - threadIdx.x];
}

__global__ void fill_up_to(float* values, int last) {
  if (cuda::thread_index() <= last) values[cuda::thread_index()] = 1;
}

__global__ void diverge(bool at_barrier) {
  if (threadIdx.x == 5) return;
  if (at_barrier) {
    __syncthreads();
  } else {
    cuda::warp_sum(1.0F);
  }
}

__global__ void take_tickets(float* counter, float* tickets) {
  tickets[cuda::thread_index()] = atomicAdd(counter, 1.0F);
}

#define CHECK_FAULT(expression, words)                                          \
  CHECK_THROWS_WITH((expression, gpu.synchronise()), doctest::Contains(words)); \
  emulator::clear_fault()

}  // namespace

TEST_SUITE("emulator") {
  TEST_CASE("a removed barrier changes the result in every order") {
    const cuda::Device gpu(0);
    const std::vector<float> values = normal_floats(64, 1);
    const std::vector<float> reversed(values.rbegin(), values.rend());
    for (const Order order : {Order::kRising, Order::kFalling, Order::kRandom}) {
      emulator::set_order(order);
      for (const bool with_barrier : {true, false}) {
        const DeviceFloats array(gpu, values);
        launch(gpu, reverse_block, {1, 64, 256}, array.data(), with_barrier);
        CHECK_EQ(largest_difference(array.download(), reversed) == 0, with_barrier);
      }
    }
  }

  TEST_CASE("an index off by one stops the program") {
    for (const char* memory : {"*past device memory", "*past shared memory"}) {
      const ProcessResult child =
          run_process({fs::read_symlink("/proc/self/exe"), std::string("-tc=") + memory});
      CHECK_NE(child.status, 0);
      CHECK_NE(child.errors.find("AddressSanitizer"), std::string::npos);
    }
  }

  TEST_CASE("unset memory reads as NaN") {
    const cuda::Device gpu(0);
    const DeviceFloats array(gpu, 10);
    launch(gpu, fill_up_to, {1}, array.data(), 8);
    const std::vector<float> values = array.download();
    CHECK_EQ(values[8], 1);
    CHECK(std::isnan(values[9]));
  }

  TEST_CASE("a swapped transpose is refused, or changes the product") {
    const cuda::Device gpu(0);
    const DeviceFloats a(gpu, std::vector<float>{1, 2, 3, 4, 5, 6});
    const DeviceFloats c(gpu, 4);
    gpu.multiply({a.data(), 3}, {a.data(), 3, true}, 2, 2, 3, c.data());
    CHECK_EQ(largest_difference(c.download(), std::vector{14, 32, 32, 77}), 0);
    CHECK_FAULT(gpu.multiply({a.data(), 3}, {a.data(), 3}, 2, 2, 3, c.data()), "leading dimension");
    gpu.multiply({a.data(), 2}, {a.data(), 2}, 2, 2, 2, c.data());
    CHECK_EQ(largest_difference(c.download(), std::vector{7, 10, 15, 22}), 0);
    gpu.multiply({a.data(), 2, true}, {a.data(), 2}, 2, 2, 2, c.data());
    CHECK_EQ(largest_difference(c.download(), std::vector{10, 14, 14, 20}), 0);
  }

  TEST_CASE("divergence, launches over the limits, host pointers and illegal captures are reported") {
    const cuda::Device gpu(0);
    DeviceFloats array(gpu, 4);
    std::vector<float> host(4);
    CHECK_FAULT(launch(gpu, diverge, {1, 32}, false), "divergent shuffle");
    CHECK_FAULT(launch(gpu, diverge, {1, 64}, true), "divergent barrier");
    CHECK_FAULT(launch(gpu, fill_up_to, {1, 1025}, array.data(), 3), "limits");
    CHECK_FAULT(launch(gpu, fill_up_to, {1, 32, 164 << 10}, array.data(), 3), "limits");
    CHECK_FAULT(launch(gpu, fill_up_to, {1}, host.data(), 3), "host pointer");
    CHECK_FAULT(cuda::Graph(gpu, [&] { array.download(); }), "being captured");
    CHECK_FAULT(cuda::Graph(gpu, [&] { const DeviceFloats more(gpu, 5); }), "not allowed");
    CHECK_FAULT(array.resize(Index{1} << 40), "--device cpu");
  }

  TEST_CASE("work waits for the host, its fault sticks, and another device's memory is refused") {
    const cuda::Device gpu(0);
    const DeviceFloats array(gpu, std::vector<float>{0});
    launch(gpu, fill_up_to, {1}, array.data(), 0);
    CHECK_EQ(*array.data(), 0);
    gpu.synchronise();
    CHECK_EQ(*array.data(), 1);
    launch(gpu, diverge, {1, 32}, false);
    CHECK_THROWS(gpu.synchronise());
    CHECK_FAULT(launch(gpu, fill_up_to, {1}, array.data(), 0), "divergent shuffle");

    emulator::setup().devices = 2;
    {
      const cuda::Device other(1);
      const cuda::Scope scope(other, "test");
      CHECK_FAULT(launch(gpu, fill_up_to, {1}, array.data(), 0), "present device");
      launch(other, fill_up_to, {1}, array.data(), 0);
      CHECK_THROWS_WITH(other.synchronise(), doctest::Contains("another device"));
    }
    emulator::clear_fault();
    emulator::setup() = {};
  }

  TEST_CASE("atomics give each thread its own ticket, in an order that the seed sets") {
    const cuda::Device gpu(0);
    const auto tickets = [&](std::uint64_t seed) {
      emulator::set_order(Order::kRandom, seed);
      const DeviceFloats counter(gpu, std::vector<float>{0});
      const DeviceFloats taken(gpu, 120);
      launch(gpu, take_tickets, {3, 40}, counter.data(), taken.data());
      return taken.download();
    };
    std::vector<float> first = tickets(1);
    CHECK_EQ(largest_difference(first, tickets(1)), 0);
    CHECK_GT(largest_difference(first, tickets(2)), 0);
    std::sort(first.begin(), first.end());
    CHECK_LE(largest_difference(first, linear_spaced(0, 119, 120)), 1e-9);
  }

  TEST_CASE("cuRAND's Philox gives the CPU's words") {
    for (const std::uint64_t n : {0ULL, 1ULL, 0xFFFFFFFFULL, 0x0612345678ABCDEFULL}) {
      const math::Words ours = math::Philox::block(n + 7, 3 * n, n);
      const math::Words theirs = cuda::CurandPhilox::block(n + 7, 3 * n, n);
      CHECK_EQ(std::memcmp(&ours, &theirs, sizeof ours), 0);
    }
  }
}

// Run only by the case above, each in a process of its own.
TEST_SUITE("fatal") {
  TEST_CASE("a write past device memory") {
    const cuda::Device gpu(0);
    launch(gpu, fill_up_to, {1}, DeviceFloats(gpu, 10).data(), 10);
  }

  TEST_CASE("a write past shared memory") {
    const cuda::Device gpu(0);
    launch(gpu, reverse_block, {1, 64, 252}, DeviceFloats(gpu, 64).data(), true);
  }
}

}  // namespace varclock::test
