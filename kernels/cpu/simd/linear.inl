// Matrix products, all built on one block of accumulators that stays in registers.

constexpr int kOutputsAtOnce = kHas32Registers ? 8 : 4;
constexpr int kPanelVectors = kHas32Registers ? 4 : 2;
constexpr int kPanel = kPanelVectors * kLanes;
// Input channels in one sweep: that part of a tile then stays in the first-level cache.
constexpr int kMaxDepth = 128;

template <int kRows, int kVectors>
struct Accumulators {
  Vec sum[kRows][kVectors];

  template <class Visit>
  HWY_INLINE void each(const Visit& visit) {
#pragma GCC unroll 8
    for (int m = 0; m < kRows; ++m) {
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) visit(sum[m][v], m, v * kLanes);
    }
  }

  // sum[m] += a[m * a_row + k * a_step] b[k * b_step ...], over k.
  template <bool kPrefetchA = false>
  HWY_INLINE void multiply_add(const float* a, int a_row, int a_step, const float* b, int b_step, int depth) {
#pragma GCC unroll 2
    for (int k = 0; k < depth; ++k, a += a_step, b += b_step) {
      if constexpr (kPrefetchA) __builtin_prefetch(a + 512);
      Vec operand[kVectors];
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) operand[v] = load(b + v * kLanes);
#pragma GCC unroll 8
      for (int m = 0; m < kRows; ++m) {
        const Vec factor = splat(a[m * a_row]);
#pragma GCC unroll 4
        for (int v = 0; v < kVectors; ++v) sum[m][v] = hn::MulAdd(factor, operand[v], sum[m][v]);
      }
    }
  }
};

// Calls visit<size>(first) on blocks that cover [first, end): of kSize while they fit, and then of its
// halves.
template <int kSize, class Visit>
HWY_INLINE void in_blocks(int first, int end, const Visit& visit) {
  for (; first + kSize <= end; first += kSize) visit.template operator()<kSize>(first);
  if constexpr (kSize > 1) in_blocks<kSize / 2>(first, end, visit);
}

// Orders a matrix as [sweep][group of outputs][input][output], which tile_product reads straight through.
void pack(const float* matrix, int width, bool transposed, float* packed) {
  const int depth = std::min(width, kMaxDepth);
  for (int sweep = 0; sweep < width; sweep += depth) {
    for (int out = 0; out < width; out += kOutputsAtOnce) {
      for (int in = sweep; in < sweep + depth; ++in, packed += kOutputsAtOnce) {
        if (transposed) {
          std::copy_n(matrix + in * width + out, kOutputsAtOnce, packed);
        } else {
          for (int m = 0; m < kOutputsAtOnce; ++m) packed[m] = matrix[(out + m) * width + in];
        }
      }
    }
  }
}

// result = residual + bias + matrix x. residual and bias may be null, and result may be residual.
HWY_NOINLINE void tile_product(const float* packed, int width, const float* x, const float* residual,
                               const float* bias, float* result) {
  const int depth = std::min(width, kMaxDepth);
  for (int sweep = 0; sweep < width; sweep += depth, residual = result, bias = nullptr) {
    for (int out = 0; out < width; out += kOutputsAtOnce, packed += depth * kOutputsAtOnce) {
      Accumulators<kOutputsAtOnce, kTileColumns> block;
      float* to = result + out * kTileRows;
      if (bias != nullptr) {
        block.each([&](Vec& sum, int m, int) { sum = splat(bias[out + m]); });
      } else {
        block.each([](Vec& sum, int, int) { sum = splat(0); });
      }
      // With narrower vectors the hardware's own prefetch keeps up, and ours only takes load slots.
      block.multiply_add<kLanes == 16>(packed, 1, kOutputsAtOnce, x + sweep * kTileRows, kTileRows, depth);
      if (residual != nullptr) {
        const float* from = residual + out * kTileRows;
        block.each([&](Vec& sum, int m, int row) { sum = sum + load(from + m * kTileRows + row); });
      }
      block.each([&](Vec& sum, int m, int row) { store(sum, to + m * kTileRows + row); });
    }
  }
}

// The weight gradient sums over rows, so it wants channels in the lanes: [panel][row][channel].
void transpose_to_panels(const float* tile, int width, float* panels) {
  for (int c = 0; c < width; c += kLanes) {
    float* panel = panels + (c / kPanel) * kTileRows * kPanel + c % kPanel;
    for (int row = 0; row < kTileRows; row += kLanes) {
      transpose(tile + c * kTileRows + row, kTileRows, panel + row * kPanel, kPanel);
    }
  }
}

template <int kRows>
HWY_INLINE void add_outer_products(const float* gradients, const float* panel, int tiles, Index tile_stride,
                                   float* matrix, int width) {
  Accumulators<kRows, kPanelVectors> block;
  block.each([&](Vec& sum, int m, int c) { sum = load(matrix + m * width + c); });
  for (int t = 0; t < tiles; ++t) {
    block.multiply_add(gradients + t * tile_stride, kTileRows, 1, panel + t * tile_stride, kPanel, kTileRows);
  }
  block.each([&](Vec& sum, int m, int c) { store(sum, matrix + m * width + c); });
}

// matrix[out][one panel of inputs] += gradients[out][row] panel[row][input], over a few tiles.
HWY_NOINLINE void add_weight_gradient(const float* gradients, const float* panel, int tiles,
                                      Index tile_stride, float* matrix, int width) {
  int out = 0;
  for (; out + 6 <= width && width - out != 8; out += 6) {
    add_outer_products<6>(gradients + out * kTileRows, panel, tiles, tile_stride, matrix + out * width,
                          width);
  }
  for (; out < width; out += 4) {
    add_outer_products<4>(gradients + out * kTileRows, panel, tiles, tile_stride, matrix + out * width,
                          width);
  }
}

void small_product(const SmallProduct& p, int first_column) {
  in_blocks<4>(0, p.rows, [&]<int kRows>(int row) HWY_ATTR {
    Accumulators<kRows, kPanelVectors> block;
    block.each([](Vec& sum, int, int) { sum = splat(0); });
    block.multiply_add(p.a + row * p.a_row, p.a_row, p.a_step, p.b + first_column, p.row_length, p.depth);
    float* to = p.c + Index{row} * p.row_length + first_column;
    block.each([&](Vec& sum, int m, int c) { store(sum, to + m * p.row_length + c); });
  });
}

// count is a multiple of kPanel.
float dot(const float* a, const float* b, int count) {
  Accumulators<1, kPanelVectors> block;
  block.each([](Vec& sum, int, int) { sum = splat(0); });
  for (int i = 0; i < count; i += kPanel) {
    block.each([&](Vec& sum, int, int c) { sum = hn::MulAdd(load(a + i + c), load(b + i + c), sum); });
  }
  Vec total = splat(0);
  block.each([&](Vec& sum, int, int) { total = total + sum; });
  return hn::GetLane(hn::SumOfLanes(Tag(), total));
}

void add(const float* HWY_RESTRICT from, int count, float* HWY_RESTRICT to) {
  for (int i = 0; i < count; ++i) to[i] += from[i];
}

double burn_fma(Index rounds, float* sink) {
  Accumulators<kOutputsAtOnce, kTileColumns> block;
  const Vec factor = splat(*sink);
  block.each([&](Vec& sum, int m, int c) { sum = splat(*sink + static_cast<float>(m * kTileRows + c)); });
  for (Index i = 0; i < rounds; ++i) {
    block.each([&](Vec& sum, int, int) { sum = hn::MulAdd(sum, factor, factor); });
  }
  block.each([&](Vec& sum, int, int) { *sink += hn::GetLane(sum); });
  return 2.0 * kOutputsAtOnce * kTileRows * static_cast<double>(rounds);
}
