// Hardware has passed the prototype, so the emulator's tensor cores must pass it too.
#include "tests/emulator/language.hpp"
// It must come first.
#include "kernels/cuda/device_array.hpp"
#include "kernels/cuda/network.hpp"
#include "tests/backend/cases.hpp"
#include "tests/emulated/prototype.cuh"
#include "tests/support/plain_pass.hpp"

namespace varclock::test {
namespace {

constexpr int kRows = 64, kBlocks = 2;

// As the script that ran it on the GPU packs them: each axis in the order (chunk, 4, 4, 2) with the fours
// swapped, and then [slice][k][pair of 8 outputs][lane][which 8][half of k][2], or for wgmma by whole cores.
std::vector<__half> packed_weights(const PassCase& pass, bool warp_group) {
  const int width = pass.net.width;
  const auto channel = [](int at) { return at / 32 * 32 + at / 2 % 4 * 8 + at / 8 % 4 * 2 + at % 2; };
  std::vector<__half> packed(2 * kBlocks * width * width);
  for (int at = 0; at < std::ssize(packed); ++at) {
    const int turn = at / width / width, out = at / width % width, in = at % width;
    const float* matrix =
        &pass.weights[pass.net.linear_weight(turn < kBlocks ? turn : 2 * kBlocks - 1 - turn)];
    const int lane = out % 8 * 4 + in % 8 / 2, eight = out % 32 / 8, half = in % 16 / 8;
    const int word =
        warp_group ? (eight * 2 + half) * 32 + lane : (eight / 2 * 32 + lane) * 4 + eight % 2 * 2 + half;
    packed[(turn * width + out / 32 * 32) * width + in / 16 * 512 + 2 * word + in % 2] =
        turn < kBlocks ? matrix[channel(out) * width + channel(in)]
                       : matrix[channel(in) * width + channel(out)];
  }
  return packed;
}

template <int kWidth, bool kWarpGroup>
void check_prototype() {
  // With no FiLM, its gains and offsets are GroupNorm's own. Its loss is half the squared error.
  PassCase pass = random_pass({.width = kWidth, .blocks = kBlocks}, 1, kRows);
  const NetworkShape& net = pass.net;
  std::fill(&pass.weights[net.film_weight()], &pass.weights[net.norm_affine()], 0.0F);
  pass.weights[net.output_bias()] = 0;
  const std::vector<float> targets = pass.doutputs;
  const Doubles errors = displaced(plain_pass<double>(pass).outputs, -1, targets);
  pass.doutputs.assign(errors.begin(), errors.end());
  const PassResult exact = plain_pass<double>(pass);

  const cuda::Device gpu(0);
  constexpr int kTape = kBlocks * kRows * kWidth;
  const cuda::DeviceArray<__half> packed(gpu, packed_weights(pass, kWarpGroup)), tape(gpu, 3 * kTape);
  const cuda::DeviceFloats weights(gpu, pass.weights), x(gpu, pass.inputs), target(gpu, targets),
      y(gpu, kRows);
  const cuda::DeviceFloats scales(gpu, kTape / 8), sums(gpu, 3 * kBlocks * kWidth);
  const auto on_tape = [&](int i) { return reinterpret_cast<uint4*>(tape.data() + i * kTape); };
  emulator::counters() = {};
  launch(gpu, prototype::pass<kWidth, 4, kWarpGroup, true>, {1, 128, (256 + 48) * kWidth},
         prototype::Pass{reinterpret_cast<const uint4*>(packed.data()), weights.data() + net.norm_affine(),
                         weights.data() + net.linear_bias(0), weights.data() + net.input_weight(), x.data(),
                         target.data(), y.data(), on_tape(0), on_tape(1), on_tape(2),
                         reinterpret_cast<float2*>(scales.data()), sums.data(), kRows, kRows, kBlocks});
  CHECK_LE(norm_error(as_doubles(y.download()), exact.outputs), 2e-3);
  const emulator::Counters its = emulator::counters();
  const std::vector<__half> factors = tape.download();
  Doubles first_matrix(kWidth * kWidth);
  for (int row = 0; row < kRows; ++row) {
    const std::vector<float> active(&factors[kTape + row * kWidth], &factors[kTape + row * kWidth] + kWidth);
    const std::vector<float> up(&factors[2 * kTape + row * kWidth],
                                &factors[2 * kTape + row * kWidth] + kWidth);
    for (int at = 0; at < kWidth * kWidth; ++at) first_matrix[at] += up[at / kWidth] * active[at % kWidth];
  }
  CHECK_LE(norm_error(first_matrix, std::span(exact.gradient).first(kWidth * kWidth)), 2e-3);
  CHECK_LE(norm_error(std::span<const double>(as_doubles(sums.download())).first(2 * kWidth),
                      std::span(exact.gradient).subspan(net.norm_affine(), 2 * kWidth)),
           2e-3);

  // The product's forward pass has half of its products, and no more barriers for them.
  const cuda::DeviceArray<Conditions> levels(gpu, pass.levels);
  emulator::setup().major = kWarpGroup ? 9 : 8;
  cuda::Network network(gpu, net, weights.data(), cuda::Precision::kFp16, cuda::Network::Kernels::kFused);
  network.prepare({1, kRows});
  network.condition(levels.data());
  gpu.synchronise();
  emulator::counters() = {};
  network.forward(cuda::by_rows(x.data(), 1), cuda::by_rows(y.data(), 1));
  CHECK_LE(norm_error(as_doubles(y.download()), exact.outputs), 2e-3);
  CHECK_EQ(2 * emulator::counters().mmas, its.mmas);
  CHECK_LE(2 * emulator::counters().barriers, its.barriers);
  emulator::setup() = {};
}

__global__ void one_product(float start, unsigned a, unsigned b, float* sum) {
  float c[4] = {start, start, start, start};
  cuda::mma_m16n8k16(c, {threadIdx.x == 0 ? a : 0, 0, 0, 0}, b, 0);
  if (threadIdx.x == 0) *sum = c[0];
}

}  // namespace

TEST_SUITE("emulator") {
  TEST_CASE("the prototype that ran on a GPU is right here too, with mma and with wgmma") {
    check_prototype<64, false>();
    check_prototype<64, true>();
    check_prototype<256, false>();
    check_prototype<256, true>();
  }

  TEST_CASE("tensor cores round their sums toward zero") {
    const cuda::Device gpu(0);
    const cuda::DeviceFloats sum(gpu, 1);
    // The product is 3/4 of the last place of 2, which to the nearest would count as a whole one.
    for (const float sign : {1.0F, -1.0F}) {
      launch(gpu, one_product, {1, 32}, 2 * sign, prototype::pack(sign * 0x3p-12F, 0),
             prototype::pack(0x1p-12F, 0), sum.data());
      CHECK_EQ(sum.download()[0], 2 * sign);
      launch(gpu, one_product, {1, 32}, 2 * sign, prototype::pack(sign * 0x4p-12F, 0),
             prototype::pack(0x1p-12F, 0), sum.data());
      CHECK_EQ(sum.download()[0], sign * (2 + 0x1p-22F));
    }
  }
}

}  // namespace varclock::test
