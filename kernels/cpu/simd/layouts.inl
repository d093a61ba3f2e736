// The two ways in which a state can lie in the vector lanes, for the passes that work in either.

// A tile of rows, with a row in each lane.
struct TileLayout {
  using D = Tag;
  static constexpr int kRows = kTileRows;
  static constexpr int kStride = kTileRows;  // between the channels of a group

  // visit(where a vector of groups starts in the state, and where in the gains)
  template <class Visit>
  static HWY_INLINE void each_group(int size, const Visit& visit) {
    for (int first = 0; first < kNormGroups * size; first += size) {
      for (int lane = 0; lane < kTileRows; lane += kLanes) visit(first * kTileRows + lane, first);
    }
  }
  static HWY_INLINE Vec gain(const float* gains, int channel) { return splat(gains[channel]); }

  static void product(const float* matrix, int width, const float* x, const float* residual,
                      const float* bias, float* result) {
    tile_product(matrix, width, x, residual, bias, result);
  }
  static void spread(const Pass& pass, Index tile, const float* matrix, const float* bias,
                     const float* planes, int count, float* h) {
    widen(pass.net.width, matrix, bias, {pass, tile, planes, count}, h);
  }
  static void outputs(const Pass& pass, Index tile, int first, int count, bool with_bias, const float* h,
                      const float* a, float* planes) {
    narrow(pass, tile, first, count, with_bias, h, a, planes);
  }
  static void input_gradients(const Pass& pass, Index tile, const float* h) {
    const int width = pass.net.width;
    in_blocks<kOutputsAtOnce / 2>(0, pass.net.inputs, [&]<int kCount>(int j) HWY_ATTR {
      Accumulators<kCount, kTileColumns> block;
      block.each([](Vec& sum, int, int) { sum = splat(0); });
      block.multiply_add(pass.weights + pass.net.input_weight() + j * width, width, 1, h, kTileRows, width);
      block.each([&](Vec& sum, int m, int row) {
        store(sum, pass.input_gradients + (j + m) * pass.plane + tile * kTileRows + row);
      });
    });
  }
};

// One row, with a group in each lane, so GroupNorm needs no horizontal sums here either. Its weights have
// their channels in that order; see RowWeights.
struct RowLayout {
  using D = hn::CappedTag<float, kNormGroups>;
  static constexpr int kRows = 1;
  static constexpr int kStride = kNormGroups;

  template <class Visit>
  static HWY_INLINE void each_group(int /*size*/, const Visit& visit) {
    for (int lane = 0; lane < kNormGroups; lane += static_cast<int>(hn::MaxLanes(D()))) visit(lane, lane);
  }
  static HWY_INLINE hn::Vec<D> gain(const float* gains, int channel) {
    return hn::LoadU(D(), gains + channel * kNormGroups);
  }

  static void product(const float* matrix, int width, const float* x, const float* residual,
                      const float* bias, float* result) {
    combine(matrix, width, x, 1, width, residual, bias, result);
  }
  static void spread(const Pass& pass, Index row, const float* matrix, const float* bias, const float* planes,
                     int count, float* h) {
    combine(matrix, pass.net.width, planes + row, static_cast<int>(pass.plane), count, nullptr, bias, h);
  }
  static void outputs(const Pass& pass, Index row, int first, int count, bool with_bias, const float* h,
                      const float* a, float* planes) {
    const NetworkShape& net = pass.net;
    for (int j = first; j < first + count; ++j)
      planes[(j - first) * pass.plane + row] =
          dot(pass.weights + net.output_weight() + j * net.width, h, net.width) +
          dot(pass.through + j * net.width, a, net.width) +
          (with_bias ? pass.through[net.dims * net.width + j] : 0.0F);
  }
  static void input_gradients(const Pass& pass, Index row, const float* h) {
    const NetworkShape& net = pass.net;
    for (int j = 0; j < net.inputs; ++j)
      pass.input_gradients[j * pass.plane + row] =
          dot(pass.weights + net.input_weight() + j * net.width, h, net.width);
  }

 private:
  static HWY_NOINLINE void combine(const float* matrix, int width, const float* x, int step, int count,
                                   const float* residual, const float* bias, float* result) {
    constexpr int kVectors = std::min(8, 64 / kLanes);
    for (int first = 0; first < width; first += kVectors * kLanes) {
      Accumulators<kVectors, 1> block;
      const auto at = [first](int m) { return first + m * kLanes; };
      block.each([&](Vec& sum, int m, int) { sum = bias != nullptr ? load(bias + at(m)) : splat(0); });
      for (int k = 0; k < count; ++k) {
        const Vec factor = splat(x[k * step]);
        block.each(
            [&](Vec& sum, int m, int) { sum = hn::MulAdd(factor, load(matrix + k * width + at(m)), sum); });
      }
      block.each([&](Vec& sum, int m, int) {
        store(residual != nullptr ? sum + load(residual + at(m)) : sum, result + at(m));
      });
    }
  }
};
