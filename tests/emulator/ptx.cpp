// Tensor cores and approximate functions. The fragments' layout is the PTX ISA's, and the prototype's test
// holds it to what hardware does.
#include "tests/emulator/ptx.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>

#include "tests/emulator/emulator.hpp"

namespace varclock::cuda {

extern float4 shared_storage[];

namespace {

// One lane's registers.
template <int kColumns>
struct Operands {
  float* c;
  std::array<unsigned, 4> a;
  std::array<unsigned, kColumns / 4> b;  // [8 outputs][8 inputs]
};

float of_half(unsigned half) {
  const unsigned size = half & 0x7FFFU;
  const float finite = size < 0x400U ? static_cast<float>(static_cast<int>(size)) * 0x1p-24F
                                     : std::bit_cast<float>((size << 13U) + (112U << 23U));
  return std::bit_cast<float>((size < 0x7C00U ? std::bit_cast<unsigned>(finite) : size << 13U | 0x7F800000U) |
                              (half & 0x8000U) << 16U);
}

// As an A100 adds (Fasi, Higham, Mikaitis and Pranesh, 2021): eight exact products and the sum so far are
// cut to 25 bits of the largest, and their total is cut to a float. Hopper keeps one bit more.
template <int kColumns>
void add_eight(const float* a, const float (*b)[kColumns], float* c) {
  constexpr int kExponent = 0x7F800000;
#pragma omp simd
  for (int n = 0; n < kColumns; ++n) {
    int largest = std::max(std::bit_cast<int>(c[n]) & kExponent, 30 << 23);
    float plain = c[n];
#pragma GCC unroll 8
    for (int k = 0; k < 8; ++k) {
      const int exponent = std::bit_cast<int>(a[k] * b[k][n]) & kExponent;
      largest = exponent > largest ? exponent : largest;
      plain += a[k] * b[k][n];
    }
    const auto unit = std::bit_cast<float>(largest - (24 << 23));
    const float per_unit = 1 / unit;
    auto total = static_cast<int>(c[n] * per_unit);
#pragma GCC unroll 8
    for (int k = 0; k < 8; ++k) total += static_cast<int>(a[k] * b[k][n] * per_unit);
    const auto nearest = static_cast<float>(total);
    const int is_beyond = std::abs(static_cast<int>(nearest)) > std::abs(total) ? 1 : 0;
    const float cut = std::bit_cast<float>(std::bit_cast<int>(nearest) - is_beyond) * unit;
    c[n] = largest == kExponent ? plain : cut;
  }
}

template <int kColumns>
void multiply(const std::array<Operands<kColumns>, 32>& lanes) {
  float a[16][16], b[16][kColumns], c[16][kColumns];
  const auto sum_of = [&](int lane, int i) -> float& {
    return c[lane / 4 + i % 4 / 2 * 8][i / 4 * 8 + lane % 4 * 2 + i % 2];
  };
  for (int lane = 0; lane < 32; ++lane) {
    const int row = lane / 4, k = lane % 4 * 2;
    for (int i = 0; i < 8; ++i)
      a[row + i / 2 % 2 * 8][k + i / 4 * 8 + i % 2] = of_half(lanes[lane].a[i / 2] >> i % 2 * 16);
    for (int i = 0; i < kColumns / 2; ++i) {
      b[k + i / 2 % 2 * 8 + i % 2][i / 4 * 8 + row] = of_half(lanes[lane].b[i / 2] >> i % 2 * 16);
      sum_of(lane, i) = lanes[lane].c[i];
    }
  }
  for (int k = 0; k < 16; k += 8) {
    for (int row = 0; row < 16; ++row) add_eight<kColumns>(a[row] + k, b + k, c[row]);
  }
  const int swap = 2 * emulator::setup().swaps_rows;
  for (int lane = 0; lane < 32; ++lane) {
    for (int i = 0; i < kColumns / 2; ++i) lanes[lane].c[i] = sum_of(lane, i ^ swap);
  }
  emulator::counters().mmas += kColumns / 8;
}

// A warp's lanes run side by side, so one buffer serves all warps. The last to arrive does the work.
template <int kColumns>
void join_product(const Operands<kColumns>& own) {
  static std::array<Operands<kColumns>, 32> lanes;
  static unsigned arrived = 0;
  lanes[emulator::lane()] = own;
  if (++arrived % 32 == 0) multiply<kColumns>(lanes);
  emulator::exchange(~0U, 0, 0);
}

}  // namespace

void mma_m16n8k16(float* c, uint4 a, unsigned b0, unsigned b1) {
  join_product<8>({c, {a.x, a.y, a.z, a.w}, {b0, b1}});
}

bool has_wgmma() { return emulator::setup().major == 9; }

// Each warp has 16 of the rows. The descriptor has no swizzle: a core is 8 x 8 halves in 128 bytes.
void wgmma_m64n32k16(float (&c)[16], uint4 a, uint2 b) {
  Operands<32> own{c, {a.x, a.y, a.z, a.w}, {}};
  for (unsigned i = 0; i < 8; ++i) {
    const float4* core =
        shared_storage + (b.x & 0x3FFFU) + i % 2 * (b.x >> 16U & 0x3FFFU) + i / 2 * (b.y & 0x3FFFU);
    std::memcpy(&own.b[i], reinterpret_cast<const char*>(core) + 4 * emulator::lane(), sizeof(unsigned));
  }
  join_product(own);
}

// Within the ISA's bounds, and about as coarse as they allow: 2^-11 for the first, and a last bit or two.
float tanh_approx(float x) { return emulator::to_tf32(std::tanh(x)); }
float exp2_approx(float x) { return std::bit_cast<float>(std::bit_cast<unsigned>(std::exp2(x)) & ~1U); }
float rcp_approx(float x) { return 1 / x; }
float rsqrt_approx(float x) { return 1 / std::sqrt(x); }

}  // namespace varclock::cuda

std::size_t __cvta_generic_to_shared(const void* pointer) {
  return static_cast<const char*>(pointer) - reinterpret_cast<const char*>(varclock::cuda::shared_storage);
}
