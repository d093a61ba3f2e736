// The two thin layers, on one column of a tile, and the traffic between columns and arrays of rows.

// A level's last column may be part empty, and a tile's last columns wholly so. Empty lanes carry zeros.
struct Column {
  Index level;
  Index first_row;
  int rows;
  Index plane;
};

Column column_of(const Pass& pass, Index tile, int column) {
  const Index per_level = ceil_div(pass.rows_per_level, kLanes);
  const Index number = tile * kTileColumns + column;
  const Index level = number / per_level;
  if (level >= pass.levels) return {0, 0, 0, 0};
  const Index row = (number - level * per_level) * kLanes;
  return {level, level * pass.rows_per_level + row,
          static_cast<int>(std::min<Index>(kLanes, pass.rows_per_level - row)), pass.plane};
}

HWY_INLINE Vec load_coordinate(const float* rows, int dims, const Column& column, int j) {
  if (column.plane > 0) return load(rows + j * column.plane + column.first_row);  // planes hold whole columns
  if (dims == 1 && column.rows == kLanes) return load(rows + column.first_row);
  float lanes[kLanes] = {};
  for (int i = 0; i < column.rows; ++i) lanes[i] = rows[(column.first_row + i) * dims + j];
  return load(lanes);
}

HWY_INLINE void store_coordinate(Vec v, float* rows, int dims, const Column& column, int j) {
  if (column.plane > 0) return store(v, rows + j * column.plane + column.first_row);
  float lanes[kLanes];
  store(v, lanes);
  for (int i = 0; i < column.rows; ++i) rows[(column.first_row + i) * dims + j] = lanes[i];
}

// h = bias + matrix^T rows: the input layer forward, and the output layer backward. bias may be null, and a
// `start` takes its place.
void widen(const NetworkShape& net, int thin, const float* matrix, const float* bias, const float* rows,
           const Column& column, float* HWY_RESTRICT h, const float* start = nullptr) {
  Vec x[kMaxInputs];
  for (int j = 0; j < thin; ++j) x[j] = load_coordinate(rows, thin, column, j);
  for (int c = 0; c < net.width; c += 8) {
    Accumulators<8, 1> block;
    block.each([&](Vec& sum, int m, int) {
      sum =
          start != nullptr ? load(start + (c + m) * kTileRows) : splat(bias != nullptr ? bias[c + m] : 0.0F);
    });
    for (int j = 0; j < thin; ++j)
      block.each(
          [&](Vec& sum, int m, int) { sum = hn::MulAdd(x[j], splat(matrix[j * net.width + c + m]), sum); });
    block.each([&](Vec& sum, int m, int) { store(sum, h + (c + m) * kTileRows); });
  }
}

// The outputs from `first` on, from the last block's state and activation. A tangent takes no bias.
void narrow(const Pass& pass, int first, int count, bool with_bias, const float* h, const float* a,
            const Column& column, float* rows) {
  const NetworkShape& net = pass.net;
  for (int j = 0; j < count; ++j) {
    const float* of_state = pass.weights + net.output_weight() + (first + j) * net.width;
    const float* of_activation = pass.through + (first + j) * net.width;
    Vec sums[8] = {splat(with_bias ? pass.through[net.dims * net.width + first + j] : 0.0F)};
    for (int k = 1; k < 8; ++k) sums[k] = splat(0);
    for (Index c = 0; c < net.width; c += 4) {
#pragma GCC unroll 4
      for (int k = 0; k < 4; ++k) {
        sums[k] = hn::MulAdd(load(h + (c + k) * kTileRows), splat(of_state[c + k]), sums[k]);
        sums[4 + k] = hn::MulAdd(load(a + (c + k) * kTileRows), splat(of_activation[c + k]), sums[4 + k]);
      }
    }
    store_coordinate(
        ((sums[0] + sums[1]) + (sums[2] + sums[3])) + ((sums[4] + sums[5]) + (sums[6] + sums[7])), rows,
        count, column, j);
  }
}

// sums[j][c] = the sum over the column of rows[j] h[c]: the weight gradient of either layer.
void thin_weight_gradient(const NetworkShape& net, int thin, const float* rows, const Column& column,
                          const float* h, float* sums) {
  for (int j = 0; j < thin; ++j) {
    const Vec x = load_coordinate(rows, thin, column, j);
    sum_rows(net.width, sums + j * net.width, [&](Index c) { return x * load(h + c * kTileRows); });
  }
}

void bias_gradient(int width, const float* gradient, float* sums) {
  sum_rows(width, sums, [&](Index c) { return load(gradient + c * kTileRows); });
}
