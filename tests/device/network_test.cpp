// The device's network by its own interface, on a real GPU or on the emulator.
#include "kernels/cuda/network.hpp"

#include "tests/backend/cases.hpp"
#include "tests/support/plain_pass.hpp"

namespace varclock::test {
namespace {

using cuda::by_rows;
using cuda::DeviceFloats;
using cuda::Network;
using cuda::Precision;

struct Way {
  Precision precision = Precision::kFp32;
  Network::Kernels kernels = Network::Kernels::kFused;
  bool in_two_kernels = false;
  int stopped = -1;  // a member
};

std::vector<PassResult> on_device(const std::vector<PassCase>& members, const Way& way) {
  const cuda::Device gpu(0);
  const NetworkShape& net = members[0].net;
  const Index stride = cuda::member_stride(net), count = std::ssize(members);
  PassCase all{};
  std::vector<cuda::StepRecord> records;
  for (const PassCase& one : members) {
    all.weights.resize(std::ssize(records) * stride);
    for (const auto array : {&PassCase::weights, &PassCase::inputs, &PassCase::doutputs})
      (all.*array).insert((all.*array).end(), (one.*array).begin(), (one.*array).end());
    all.levels.insert(all.levels.end(), one.levels.begin(), one.levels.end());
    records.push_back({.is_stopped = std::ssize(records) == way.stopped});
  }
  const DeviceFloats weights(gpu, all.weights), inputs(gpu, all.inputs), doutputs(gpu, all.doutputs);
  DeviceFloats outputs(gpu, doutputs.size()), dinputs(gpu, inputs.size());
  const cuda::DeviceArray<Conditions> levels(gpu, all.levels);
  const cuda::DeviceArray<cuda::StepRecord> on_gpu(gpu, records);
  Network network(gpu, net, weights.data(), way.precision, way.kernels);
  network.prepare({static_cast<int>(levels.size() / count), inputs.size() / net.inputs / levels.size(),
                   static_cast<int>(count)},
                  Network::Mode::kTraining, on_gpu.data());
  const cuda::Pass pass{by_rows(inputs.data(), net.inputs), by_rows(outputs.data(), net.dims),
                        by_rows(doutputs.data(), net.dims), by_rows(dinputs.data(), net.inputs),
                        !way.in_two_kernels};
  network.condition(levels.data());
  if (way.in_two_kernels) network.forward(pass.inputs, pass.outputs);
  network.backward(pass);
  const auto part = [](const DeviceFloats& array, Index first, Index size) {
    const std::vector<float> values = array.download();
    return as_doubles(std::span(values).subspan(first, size));
  };
  std::vector<PassResult> results;
  results.reserve(count);
  for (Index m = 0; m < count; ++m)
    results.push_back({part(outputs, m * outputs.size() / count, outputs.size() / count),
                       part(network.gradient(), m * stride, net.parameters()),
                       part(dinputs, m * inputs.size() / count, inputs.size() / count)});
  return results;
}

// Turing has too little shared memory for split factors of 256 channels.
bool fits(int width, Precision precision) {
  return width < 256 || precision != Precision::kFp32 || cuda::Device(0).properties().major >= 8;
}

bool lacks_gpu() {
  if (cuda::survey().devices.empty()) MESSAGE("SKIPPED: the cases on a real GPU, since there is none");
  return cuda::survey().devices.empty();
}

void check_each_precision(const PassCase& pass) {
  for (const Precision precision : {Precision::kFp32, Precision::kFp16}) {
    if (fits(pass.net.width, precision))
      check_pass(pass, on_device({pass}, {precision})[0], precision == Precision::kFp16);
  }
}

}  // namespace

TEST_SUITE("backend") {
  TEST_CASE(
      "the fused network is accurate at each width, up to the paper's depth and the most inputs and "
      "outputs") {
    if (lacks_gpu()) return;
    check_each_precision(random_pass({.dims = 1, .width = 256, .blocks = 10}, 1, 19));
    check_each_precision(random_pass({.dims = 3, .width = 128, .blocks = 3, .conditions = 2}, 5, 1));
    check_each_precision(random_pass({.dims = 152, .width = 64, .blocks = 1, .inputs = 160}, 2, 33));
  }

  TEST_CASE("no size of weight, input, condition or gradient overflows a half or vanishes in one") {
    if (lacks_gpu()) return;
    for (const PassSizes& sizes : {PassSizes{.weight_size = 1e-3},
                                   {.input_size = 1e6},
                                   {.doutput_size = 1e-20},
                                   {.doutput_size = 1e20},
                                   {.condition_size = 1e7}}) {
      INFO(sizes.weight_size << ", " << sizes.input_size << ", " << sizes.doutput_size << ", "
                             << sizes.condition_size);
      check_each_precision(random_pass({.dims = 2, .blocks = 3}, 2, 20, sizes));
    }
    check_each_precision(random_pass({.dims = 2, .width = 256, .blocks = 2}, 1, 20, {.weight_size = 1e-3}));
  }

  TEST_CASE("one wild row costs the others nothing") {
    if (lacks_gpu()) return;
    PassCase pass = random_pass({.blocks = 2}, 1, 40);
    const PassResult before = on_device({pass}, {Precision::kFp16})[0];
    pass.doutputs[3] = 1e6;
    const PassResult after = on_device({pass}, {Precision::kFp16})[0];
    check_pass(pass, after, true);
    CHECK_LE(norm_error(std::span(after.dinputs).subspan(4, 12), std::span(before.dinputs).subspan(4, 12)),
             1e-3);
  }

  TEST_CASE("members in one launch, and a pass in two, give the bytes that each gives alone") {
    if (lacks_gpu()) return;
    std::vector<PassCase> members;
    for (const double size : {1e-9, 1.0, 1e9})
      members.push_back(random_pass({.dims = 3, .blocks = 2}, 3, 17, {.doutput_size = size}, members.size()));
    for (const Way& way :
         {Way{Precision::kFp32}, {Precision::kFp16}, {Precision::kFp32, Network::Kernels::kNaive}}) {
      const std::vector<PassResult> together = on_device(members, {way.precision, way.kernels, true, 1});
      for (const int m : {0, 2}) {
        const PassResult alone = on_device({members[m]}, way)[0];
        check_pass(members[m], alone, way.precision == Precision::kFp16);
        for (const auto array : {&PassResult::outputs, &PassResult::gradient, &PassResult::dinputs})
          CHECK_EQ(largest_difference(together[m].*array, alone.*array), 0);
      }
      CHECK_EQ(largest_difference(together[1].gradient, Doubles(together[1].gradient.size())), 0);
    }
  }
}

}  // namespace varclock::test
