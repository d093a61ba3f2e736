// A loss that the product does not have, fused with both passes.
#include "tests/emulator/language.hpp"
// It must come first.
#include "kernels/cuda/pass.cuh"
#include "tests/backend/cases.hpp"
#include "tests/support/plain_pass.hpp"

namespace varclock::test {
namespace {

// The cross-entropy of a row's class, which is its number modulo 3.
struct CrossEntropy {
  __device__ float operator()(Index row, int /*level*/, math::Planes outputs, math::Planes doutputs) const {
    float total = 0;
    for (int j = 0; j < 3; ++j) total += std::exp(outputs.at(j, row));
    for (int j = 0; j < 3; ++j)
      doutputs.at(j, row) = std::exp(outputs.at(j, row)) / total - (j == row % 3 ? 1.0F : 0.0F);
    return std::log(total) - outputs.at(static_cast<int>(row % 3), row);
  }
};

}  // namespace

TEST_SUITE("emulator") {
  TEST_CASE("a caller's own loss sees a row's outputs between the two passes") {
    PassCase pass = random_pass({.dims = 3, .blocks = 2}, 2, 21);
    const Doubles logits = plain_pass<double>(pass).outputs;
    double loss = 0;
    for (int at = 0; at < 126; ++at) {
      const double* row = &logits[at - at % 3];
      const double chance = std::exp(logits[at]) / (std::exp(row[0]) + std::exp(row[1]) + std::exp(row[2]));
      const bool is_class = at % 3 == at / 3 % 3;
      pass.doutputs[at] = static_cast<float>(is_class ? chance - 1 : chance);
      loss -= is_class ? std::log(chance) : 0;
    }
    const cuda::Device gpu(0);
    const cuda::DeviceFloats weights(gpu, pass.weights), inputs(gpu, pass.inputs), outputs(gpu, 126),
        doutputs(gpu, 126);
    const cuda::DeviceArray<Conditions> levels(gpu, pass.levels);
    const cuda::DeviceArray<cuda::StepRecord> record(gpu, std::array{cuda::StepRecord{}});
    for (const auto kernels : {cuda::Network::Kernels::kFused, cuda::Network::Kernels::kCublas}) {
      cuda::Network network(gpu, pass.net, weights.data(), cuda::Precision::kFp32, kernels);
      network.prepare({2, 21}, cuda::Network::Mode::kTraining, record.data());
      network.condition(levels.data());
      network.run({cuda::by_rows(inputs.data(), 3), cuda::by_rows(outputs.data(), 3),
                   cuda::by_rows(doutputs.data(), 3)},
                  CrossEntropy{});
      check_pass(pass, {as_doubles(outputs.download()), as_doubles(network.gradient().download()), {}});
      CHECK_RELATIVE(record.download()[0].loss, loss, 1e-6);
    }
  }
}

}  // namespace varclock::test
