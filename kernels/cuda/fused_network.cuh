// The FiLM-MLP on a tile that stays in one warp's registers, for kernels of kFusedThreads threads and
// Matmul<C>::kSharedBytes. The block's warps share the weights, so all of them must make each call.
#pragma once

#include "kernels/cuda/groupnorm.cuh"
#include "kernels/cuda/matmul.cuh"
#include "kernels/math/activation.hpp"

namespace varclock::cuda {

template <class C>
Grid fused_grid(const Tiling& tiling) {
  return {tiling.padded_tiles() / kTilesInBlock, kFusedThreads, Matmul<C>::kSharedBytes, tiling.members};
}

// Kernels work out what follows from it at each use: through a pass it would take registers.
__device__ inline unsigned tile_index() { return opaque(blockIdx.x * kTilesInBlock + warp_in_block()); }

// What the backward pass needs of one tile in one residual block.
template <class C>
struct BlockTape {
  TapedFragment<C> factors[2 * C::kFragments];  // of the matrix's gradient: the activation, and then dout
  uint4 normalised[C::kFragments][2][C::kParts][kWarp];  // as floats where factors are split, or as halves
  float2 rstd[C::kFragments][kWarp];
  alignas(128) float down;  // undoes the scales of both factors
};

// A lane's two rows among the inputs or the outputs. A row past the tile's end is null: it reads as zeros.
struct ThinRows {
  float* rows[2];
  Index plane;

  __device__ ThinRows(const math::Planes& planes, const Tile& tile) : plane(planes.plane) {
    for (int r = 0; r < 2; ++r) {
      const int row = fragment_row() + 8 * r;
      rows[r] = row < tile.rows ? &planes.at(0, tile.first_row + row) : nullptr;
    }
  }

  // Such a tile has 8 rows. A lane's second row is the tangent of its first, `count` planes later.
  __device__ ThinRows with_tangents(int count) const {
    ThinRows both = *this;
    both.rows[1] = rows[0] != nullptr ? rows[0] + count * plane : nullptr;
    return both;
  }

  __device__ float operator()(int r, int j) const { return rows[r] != nullptr ? rows[r][j * plane] : 0.0F; }
};

template <bool kIsPrecise>
struct Sigmoid {
  __device__ float operator()(float y) const {
    return kIsPrecise ? rcp_approx(1 + exp2_approx(-math::kLog2E * y)) : 0.5F * tanh_approx(0.5F * y) + 0.5F;
  }
};

template <class C>
class FusedNetwork {
  static constexpr int kWidth = C::kWidth, kFragments = C::kFragments;
  // A narrow network has the registers to wait for several of a thin layer's rows at once.
  static constexpr int kThinAtOnce = kWidth == 64 ? 4 : 1;

 public:
  __device__ FusedNetwork(const NetworkView& view, bool starts_backward = false)
      : view_(view), net_(view.net), matmul_(view, starts_backward ? view.net.blocks : 0) {}

  // With kTapes, `tape` has a place for each block, and there are no tangents. For those, see ThinRows.
  template <bool kTapes = false>
  __device__ __forceinline__ void forward(int level, const ThinRows& inputs, bool has_tangents,
                                          BlockTape<C>* tape = nullptr) {
    // 1. The input layer.
    each_fragment([&](int f) {
      h_[f].rows[0] = channels(weights(net_.input_bias()), f);
      h_[f].rows[1] = has_tangents ? Floats8{} : h_[f].rows[0];
    });
    add_thin(inputs, net_.inputs, net_.input_weight());
    // 2. Each block: h += W silu(gain norm(h) + offset) + bias.
    for (int block = 0; block < net_.blocks; ++block) {
      const float2 down =
          has_tangents ? activation_forward<true, false>(level, block, nullptr)
                       : activation_forward<false, kTapes>(level, block, kTapes ? tape + block : nullptr);
      add_to_state([&](int f) {
        const Fragment product = matmul_.product(f, down);
        const Floats8 bias = channels(weights(net_.linear_bias(block)), f);
        return Fragment{{product.rows[0] + bias, product.rows[1] + bias * (has_tangents ? 0.0F : 1.0F)}};
      });
    }
  }

  __device__ void store_outputs(const ThinRows& outputs, bool has_tangents) const {
    store_thin(outputs, net_.dims, net_.output_weight(), [&](int r, int j) {
      return has_tangents && r == 1 ? 0.0F : __ldg(weights(net_.output_bias()) + j);
    });
  }

  // The last state, for a backward pass in a later kernel: kTileRows by kWidth floats.
  __device__ void keep_state(float4* state, bool loads) {
    each_fragment([&](int f) {
      VARCLOCK_UNROLL
      for (int r = 0; r < 2; ++r) {
        float4* own = state + (2 * f + r) * 2 * kWarp + lane_index();
        if (loads) h_[f].rows[r] = Floats8::of_fours([&](int i) { return load128(own + i * kWarp); });
        for (int i = 0; i < 2 && !loads; ++i) store128(own + i * kWarp, h_[f].rows[r].four(i));
      }
    });
  }

  // From the last state and the outputs' gradient to the tile's sums, and to the two factors of each matrix's
  // gradient on the tape. From here on h is the gradient of the state.
  __device__ __forceinline__ void backward(int level, const ThinRows& doutputs, BlockTape<C>* tape,
                                           float* sums) {
    const TileSums layout{net_};
    // 3. The output layer.
    thin_backward_weight(doutputs, net_.dims, sums + layout.parameter(net_.output_weight()));
    // The four lanes that have a row take an output each.
    for (int first = 0; first < net_.dims; first += 4) {
      const int j = first + lane_index() % 4;
      float sum = j < net_.dims ? doutputs(0, j) + doutputs(1, j) : 0;
      for (int distance = 4; distance < kWarp; distance *= 2) sum += __shfl_xor_sync(~0U, sum, distance);
      if (lane_index() < 4 && j < net_.dims) sums[layout.output_bias() + j] = sum;
    }
    each_fragment([&](int f) { h_[f] = {}; });
    add_thin(doutputs, net_.dims, net_.output_weight());
    // 4. Each block.
    for (int block = net_.blocks - 1; block >= 0; --block) {
      const Scale scale(warp_max(fmaxf(largest(0), largest(1))));
      if (lane_index() == 0) tape[block].down = scale.down * Scale(bound(level, block)).down;
      each_fragment([&](int f) {
        matmul_.template set_left<true>(f, {{h_[f].rows[0] * scale.up, h_[f].rows[1] * scale.up}},
                                        tape[block].factors + kFragments + f);
      });
      bias_backward(sums + layout.parameter(net_.linear_bias(block)));
      activation_backward(film(level, block), tape[block], scale.down, sums + block * 2 * kWidth);
    }
  }

  // 5. The input layer.
  __device__ void input_backward(const ThinRows& inputs, float* sums) const {
    thin_backward_weight(inputs, net_.inputs, sums + TileSums{net_}.parameter(net_.input_weight()));
    bias_backward(sums + TileSums{net_}.parameter(net_.input_bias()));
  }

  __device__ void store_input_gradient(const ThinRows& dinputs) const {
    store_thin(dinputs, net_.inputs, net_.input_weight(), [](int, int) { return 0.0F; });
  }

 private:
  template <class Visit>
  static __device__ __forceinline__ void each_fragment(const Visit& visit) {
    VARCLOCK_UNROLL
    for (int f = 0; f < kFragments; ++f) visit(f);
  }

  // h[f] += change(f). Wide split products stay in a loop, or they would overflow the instruction cache. Each
  // fragment is then tried in turn, since an index that varied would send h to memory.
  template <class Change>
  __device__ __forceinline__ void add_to_state(const Change& change) {
    VARCLOCK_UNROLL_BY((C::kSplit && kWidth > 64 ? 1 : kFragments))
    for (int f = 0; f < kFragments; ++f) {
      const Fragment added = change(f);
      each_fragment([&](int own) {
        for (int r = 0; r < 2 && own == f; ++r) h_[own].rows[r] = h_[own].rows[r] + added.rows[r];
      });
    }
  }

  // This lane's part of a vector that has a value for each channel.
  static __device__ Floats8 channels(const float* vector, int f) {
    return Floats8::load_constant(vector + fragment_channel() + 32 * f);
  }
  __device__ const float* weights(int offset) const { return view_.weights(member_index()) + offset; }
  __device__ const float* film(int level, int block) const {
    return view_.folded + (Index{level} * net_.blocks + block) * 2 * kWidth;
  }
  __device__ float bound(int level, int block) const {
    return __ldg(view_.bounds + Index{level} * net_.blocks + block);
  }

  __device__ float largest(int r) const {
    float value = 0;
    each_fragment([&](int f) { value = h_[f].rows[r].largest(value); });
    return value;
  }

  // The thin layers are plain float32, so an input may have any size. Their matrices are [count][width].
  __device__ void add_thin(const ThinRows& thin, int count, int matrix) {
    VARCLOCK_UNROLL_BY(kThinAtOnce)
    for (int j = 0; j < count; ++j) {
      const float x[2] = {thin(0, j), thin(1, j)};
      each_fragment([&](int f) {
        const Floats8 weight = channels(weights(matrix + j * kWidth), f);
        for (int r = 0; r < 2; ++r) h_[f].rows[r] = h_[f].rows[r] + weight * x[r];
      });
    }
  }

  template <class Bias>
  __device__ void store_thin(const ThinRows& thin, int count, int matrix, const Bias& bias) const {
    VARCLOCK_UNROLL_BY(kThinAtOnce)
    for (int j = 0; j < count; ++j) {
      float sums[2] = {};
      each_fragment([&](int f) {
        const Floats8 weight = channels(weights(matrix + j * kWidth), f);
        for (int r = 0; r < 2; ++r) sums[r] += (h_[f].rows[r] * weight).sum();
      });
      VARCLOCK_UNROLL
      for (int r = 0; r < 2; ++r) {
        const float sum = warp_sum(sums[r], 4) + bias(r, j);
        if (fragment_channel() == 0 && thin.rows[r] != nullptr) thin.rows[r][j * thin.plane] = sum;
      }
    }
  }

  __device__ void thin_backward_weight(const ThinRows& thin, int count, float* sums) const {
    VARCLOCK_KEEP_LOOP
    for (int first = 0; first < count; first += kThinAtOnce) {
      // The compiler moves no load past a store.
      const auto x = Floats<2 * kThinAtOnce>::of(
          [&](int i) { return thin(i % 2, first + i / 2 < count ? first + i / 2 : first); });
      VARCLOCK_UNROLL
      for (int k = 0; k < kThinAtOnce; ++k) {
        if (first + k >= count) break;
        each_fragment([&](int f) {
          store_column_sums(h_[f].rows[0] * x[2 * k] + h_[f].rows[1] * x[2 * k + 1],
                            sums + (first + k) * kWidth + 32 * f);
        });
      }
    }
  }

  __device__ void bias_backward(float* sums) const {
    each_fragment([&](int f) { store_column_sums(h_[f].rows[0] + h_[f].rows[1], sums + 32 * f); });
  }

  static __device__ math::Activation<Floats8> activate(const Floats8& y) {
    math::Activation<Floats8> all;
    VARCLOCK_UNROLL
    for (int i = 0; i < 8; ++i) {
      const auto [value, slope] = math::activation(y[i], Sigmoid<C::kSplit>{});
      all.value.at[i] = value, all.slope.at[i] = slope;
    }
    return all;
  }

  // Makes the block's activation the left factor, and returns what undoes the scales.
  template <bool kTangents, bool kTapes>
  __device__ __forceinline__ float2 activation_forward(int level, int block, BlockTape<C>* tape) {
    constexpr float kLargestRstd = 317;  // 1 / sqrt(kNormEpsilon)
    const Scale first(bound(level, block));
    const Scale second =
        kTangents ? Scale(bound(level, block) * kLargestRstd * warp_max(largest(1), 4)) : first;
    each_fragment([&](int f) {
      const Floats8 gain = channels(film(level, block), f), offset = channels(film(level, block) + kWidth, f);
      Fragment activation;
      float rstd[2] = {};
      VARCLOCK_UNROLL
      for (int r = 0; r < (kTangents ? 1 : 2); ++r) {
        const Normalised<8> norm = groupnorm_forward(h_[f].rows[r], C::kGroupLanes);
        const auto [value, slope] = activate(norm.value * gain + offset);
        activation.rows[r] = value * first.up;
        if (kTangents)
          activation.rows[1] =
              slope * gain * groupnorm_backward(norm, h_[f].rows[1], C::kGroupLanes) * second.up;
        if (kTapes) store_normalised(norm.value, tape->normalised[f][r]);
        rstd[r] = norm.rstd;
      }
      if (kTapes) tape->rstd[f][lane_index()] = {rstd[0], rstd[1]};
      matmul_.template set_left<kTapes>(f, activation, kTapes ? tape->factors + f : nullptr);
    });
    return {first.down, second.down};
  }

  // Adds to h what comes back through the block's matrix, whose left factor is set. `sums` are those of FiLM.
  __device__ __forceinline__ void activation_backward(const float* film, const BlockTape<C>& tape, float down,
                                                      float* sums) {
    add_to_state([&](int f) {
      const float2 rstd = tape.rstd[f][lane_index()];
      const Normalised<8> norms[2] = {{load_normalised(tape.normalised[f][0]), rstd.x},
                                      {load_normalised(tape.normalised[f][1]), rstd.y}};
      Fragment dy = matmul_.product(f, {down, down});
      const Floats8 gain = channels(film, f), offset = channels(film + kWidth, f);
      for (int r = 0; r < 2; ++r) dy.rows[r] = dy.rows[r] * activate(norms[r].value * gain + offset).slope;
      store_column_sums(dy.rows[0] * norms[0].value + dy.rows[1] * norms[1].value, sums + 32 * f);
      store_column_sums(dy.rows[0] + dy.rows[1], sums + kWidth + 32 * f);
      for (int r = 0; r < 2; ++r)
        dy.rows[r] = groupnorm_backward(norms[r], dy.rows[r] * gain, C::kGroupLanes);
      return dy;
    });
  }

  static __device__ void store_normalised(const Floats8& n, uint4 (&to)[C::kParts][kWarp]) {
    for (int i = 0; i < 2 && C::kSplit; ++i)
      store128(reinterpret_cast<float4*>(to) + i * kWarp + lane_index(), n.four(i));
    if (!C::kSplit)
      store128(to[0] + lane_index(), {pack_halves(n[0], n[1]), pack_halves(n[2], n[3]),
                                      pack_halves(n[4], n[5]), pack_halves(n[6], n[7])});
  }

  static __device__ Floats8 load_normalised(const uint4 (&from)[C::kParts][kWarp]) {
    if (C::kSplit)
      return Floats8::of_fours(
          [&](int i) { return __ldcs(reinterpret_cast<const float4*>(from) + i * kWarp + lane_index()); });
    const uint4 halves = __ldcs(from[0] + lane_index());
    return Floats8::of_fours([&](int i) {
      const float2 a = unpack_halves(i == 0 ? halves.x : halves.z),
                   b = unpack_halves(i == 0 ? halves.y : halves.w);
      return float4{a.x, a.y, b.x, b.y};
    });
  }

  const NetworkView& view_;
  const NetworkShape& net_;
  Matmul<C> matmul_;
  Fragment h_[kFragments];
};

}  // namespace varclock::cuda
