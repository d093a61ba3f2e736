// The two thin layers on a tile, and the traffic between tiles and arrays of rows.

// A level's last column may be part empty, and a tile's last columns wholly so. Empty lanes carry zeros.
struct Column {
  Index level;
  Index first_row;
  int rows;
};

Column column_of(const Pass& pass, Index tile, int column) {
  const Index per_level = ceil_div(pass.rows_per_level, kLanes);
  const Index number = tile * kTileColumns + column;
  const Index level = number / per_level;
  if (level >= pass.levels) return {0, 0, 0};
  const Index row = (number - level * per_level) * kLanes;
  return {level, level * pass.rows_per_level + row,
          static_cast<int>(std::min<Index>(kLanes, pass.rows_per_level - row))};
}

// visit(column, where the column starts in its tile)
template <class Visit>
HWY_INLINE void each_column(const Pass& pass, Index tile, const Visit& visit) {
  for (int v = 0; v < kTileColumns; ++v) visit(column_of(pass, tile, v), v * kLanes);
}

// to[j][i] = from[i][j]. Where a side is no multiple of the lanes, its last square overlaps the one before.
void copy_transposed(const float* from, int from_stride, int rows, int columns, float* to, int to_stride) {
  if (rows < kLanes || columns < kLanes) {
    for (int j = 0; j < columns; ++j) {
      for (int i = 0; i < rows; ++i) to[j * to_stride + i] = from[i * from_stride + j];
    }
    return;
  }
  for (int row = 0; row < rows; row += kLanes) {
    for (int column = 0; column < columns; column += kLanes) {
      const int i = std::min(row, rows - kLanes), j = std::min(column, columns - kLanes);
      transpose(from + i * from_stride + j, from_stride, to + j * to_stride + i, to_stride);
    }
  }
}

// One tile of an array of rows, as [coordinate][row]. Planes are so already, and hold whole tiles.
class ThinTile {
 public:
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-member-init): it fills only what it uses
  ThinTile(const Pass& pass, Index tile, const float* rows, int coordinates)
      : count(coordinates),
        stride(pass.plane > 0 ? static_cast<int>(pass.plane) : kTileRows),
        first(pass.plane > 0 ? rows + tile * kTileRows : copy_) {
    if (pass.plane > 0) return;
    each_column(pass, tile, [&](const Column& column, int at) {
      for (int j = 0; j < count && column.rows < kLanes; ++j) store(splat(0), copy_ + j * kTileRows + at);
      copy_transposed(rows + column.first_row * count, count, column.rows, count, copy_ + at, kTileRows);
    });
  }
  ThinTile(const ThinTile&) = delete;

  int count, stride;
  const float* first;

 private:
  HWY_ALIGN float copy_[kMaxOutputs * kTileRows];
};

// h = bias + matrix^T x: the input layer forward, and the output layer backward. bias may be null, and a
// `start` takes its place.
void widen(int width, const float* matrix, const float* bias, const ThinTile& x, float* HWY_RESTRICT h,
           const float* start = nullptr) {
  for (int c = 0; c < width; c += kOutputsAtOnce) {
    Accumulators<kOutputsAtOnce, kTileColumns> block;
    if (start != nullptr) {
      block.each([&](Vec& sum, int m, int row) { sum = load(start + (c + m) * kTileRows + row); });
    } else {
      block.each([&](Vec& sum, int m, int) { sum = splat(bias != nullptr ? bias[c + m] : 0.0F); });
    }
    block.multiply_add(matrix + c, 1, width, x.first, x.stride, x.count);
    block.each([&](Vec& sum, int m, int row) { store(sum, h + (c + m) * kTileRows + row); });
  }
}

// The outputs from `first` on, from the last block's state and activation. A tangent takes no bias.
void narrow(const Pass& pass, Index tile, int first, int count, bool with_bias, const float* h,
            const float* a, float* rows) {
  const int width = pass.net.width;
  HWY_ALIGN float copy[kMaxOutputs * kTileRows];
  float* outputs = pass.plane > 0 ? rows + tile * kTileRows : copy;
  const Index stride = pass.plane > 0 ? pass.plane : kTileRows;
  const float* of_state = pass.weights + pass.net.output_weight() + first * width;
  const float* of_activation = pass.through + first * width;
  const float* bias = pass.through + pass.net.dims * width + first;
  // Two sums for each output, so that even one output has enough that do not wait for each other.
  in_blocks<kOutputsAtOnce / 2>(0, count, [&]<int kRows>(int j) HWY_ATTR {
    Accumulators<kRows, kTileColumns> state, activation;
    state.each([](Vec& sum, int, int) { sum = splat(0); });
    activation = state;
    for (int c = 0; c < width; ++c) {
      state.multiply_add(of_state + j * width + c, width, 0, h + c * kTileRows, 0, 1);
      activation.multiply_add(of_activation + j * width + c, width, 0, a + c * kTileRows, 0, 1);
    }
    state.each([&](Vec& sum, int m, int row) {
      const Vec last =
          splat(with_bias ? bias[j + m] : 0.0F);  // or small products would be rounded to its size
      store(sum + activation.sum[m][row / kLanes] + last, outputs + (j + m) * stride + row);
    });
  });
  if (pass.plane > 0) return;
  each_column(pass, tile, [&](const Column& column, int at) {
    copy_transposed(copy + at, kTileRows, count, column.rows, rows + column.first_row * count, count);
  });
}

// sums[j][c] = the sum over the tile of x[j] h[c]: the weight gradient of either layer. `scratch` is a tile.
void thin_weight_gradient(int width, const ThinTile& x, const float* h, float* sums, float* scratch) {
  if (x.count > 3) {  // from here on, to transpose h once costs less than to add across the lanes for each j
    copy_transposed(h, kTileRows, width, kTileRows, scratch, width);
    for (int c = 0; c < width; c += kPanel)
      small_product({x.first, x.stride, 1, scratch, sums, x.count, kTileRows, width}, c);
    return;
  }
  for (int j = 0; j < x.count; ++j) {
    sum_tile_rows(width, sums + j * width, [&](Index c, int at, Vec sum) {
      return hn::MulAdd(load(x.first + j * x.stride + at), load(h + c * kTileRows + at), sum);
    });
  }
}

void bias_gradient(int width, const float* gradient, float* sums) {
  sum_tile_rows(width, sums,
                [&](Index c, int at, Vec sum) { return sum + load(gradient + c * kTileRows + at); });
}
