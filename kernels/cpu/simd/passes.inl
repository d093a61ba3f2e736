// Whole passes over a slab of tiles, block by block.

HWY_INLINE Index tile_size(const NetworkShape& net) { return Index{net.width} * kTileRows; }

HWY_INLINE Index folded_offset(const NetworkShape& net, const Column& column, int block) {
  return column.level * net.film_size() + block * 2 * net.width;
}

void share_of_conditions(const Pass& pass, int tiles, float* starts) {
  const NetworkShape& net = pass.net;
  for (int t = 0; t < tiles; ++t) {
    widen(net.width, pass.weights + net.input_weight() + net.dims * net.width,
          pass.weights + net.input_bias(),
          {pass, t, pass.inputs + net.dims * pass.plane, net.inputs - net.dims}, starts + t * tile_size(net));
  }
}

void input_layer(const Pass& pass, Index tile, float* h) {
  const NetworkShape& net = pass.net;
  const bool has_start = pass.starts != nullptr;
  widen(net.width, pass.weights + net.input_weight(), pass.weights + net.input_bias(),
        {pass, tile, pass.inputs, has_start ? net.dims : net.inputs}, h,
        has_start ? pass.starts + tile * tile_size(net) : nullptr);
}

// The state of tile t before block b is at states + t * tile_stride + b * block_stride.
void forward_states(const Pass& pass, Index first_tile, int tiles, float* states, Index tile_stride,
                    Index block_stride, float* activation) {
  const NetworkShape& net = pass.net;
  const float* w = pass.weights;
  for (int block = 0; block < net.blocks; ++block) {
    for (int t = 0; t < tiles; ++t) {
      float* h = states + t * tile_stride + block * block_stride;
      if (block == 0) input_layer(pass, first_tile + t, h);
      each_column(pass, first_tile + t, [&](const Column& column, int at) {
        norm_film_silu_forward(h + at, pass.folded + folded_offset(net, column, block), net.width,
                               activation + at);
      });
      if (block + 1 == net.blocks)
        narrow(pass, first_tile + t, 0, net.dims, true, h, activation, pass.outputs);
      if (block + 1 < net.blocks)
        tile_product(pass.packed + net.linear_weight(block), net.width, activation, h,
                     w + net.linear_bias(block), h + block_stride);
    }
  }
}

void forward(const Pass& pass, Index first_tile, int tiles, float* scratch) {
  forward_states(pass, first_tile, tiles, scratch + tile_size(pass.net), tile_size(pass.net), 0, scratch);
}

void forward_taped(const Pass& pass, Index first_tile, int tiles, float* tape, float* scratch) {
  const Index size = tile_size(pass.net);
  forward_states(pass, first_tile, tiles, tape, tape_slots(pass.net) * size, size, scratch);
}

HWY_INLINE Linearised linearised(const NetworkShape& net, float* scratch, int block, int at) {
  float* first = scratch + (2 + 3 * block) * tile_size(net) + at;
  return {first, first + tile_size(net), first + 2 * tile_size(net)};
}

// Takes the tangent in the first tile of `scratch` through the blocks.
void carry_tangent(const Pass& pass, Index tile, float* scratch) {
  const NetworkShape& net = pass.net;
  float* a = scratch + tile_size(net);
  for (int block = 0; block < net.blocks; ++block) {
    each_column(pass, tile, [&](const Column& column, int at) {
      const Index offset = folded_offset(net, column, block);
      norm_film_silu_tangent(linearised(net, scratch, block, at), scratch + at, pass.folded + offset,
                             pass.folded_tangent != nullptr ? pass.folded_tangent + offset : nullptr,
                             net.width, a + at);
    });
    if (block + 1 < net.blocks)
      tile_product(pass.packed + net.linear_weight(block), net.width, a, scratch, nullptr, scratch);
  }
}

void forward_derivative(const Pass& pass, Index tile, float* scratch) {
  const NetworkShape& net = pass.net;
  const float* w = pass.weights;
  float* h = scratch;
  float* a = h + tile_size(net);
  input_layer(pass, tile, h);
  for (int block = 0; block < net.blocks; ++block) {
    each_column(pass, tile, [&](const Column& column, int at) {
      norm_film_silu_linearise(h + at, pass.folded + folded_offset(net, column, block), net.width, a + at,
                               linearised(net, scratch, block, at));
    });
    if (block + 1 < net.blocks)
      tile_product(pass.packed + net.linear_weight(block), net.width, a, h, w + net.linear_bias(block), h);
  }
  narrow(pass, tile, 0, net.dims, true, h, a, pass.outputs);
  const bool diagonal = pass.tangents == 0;
  const int inputs = diagonal ? 1 : net.inputs;
  const int outputs = diagonal ? 1 : net.dims;
  for (int t = 0; t < (diagonal ? net.dims : pass.tangents); ++t) {
    const int own = diagonal ? t * net.width : 0;
    widen(net.width, w + net.input_weight() + own, nullptr,
          {pass, tile, pass.input_tangents + t * pass.plane * inputs, inputs}, h);
    carry_tangent(pass, tile, scratch);
    narrow(pass, tile, diagonal ? t : 0, outputs, false, h, a,
           pass.output_tangents + t * pass.plane * outputs);
  }
}

// Each state on the tape is replaced by its block's activation, in panels, for weight_gradient.
void backward(const Pass& pass, Index first_tile, int tiles, float* tape, float* sums, float* scratch) {
  const NetworkShape& net = pass.net;
  const Index size = tile_size(net);
  float* work = scratch;
  float* activation = scratch + size;
  for (int block = net.blocks - 1; block >= 0; --block) {
    for (int t = 0; t < tiles; ++t) {
      float* h = tape + (t * tape_slots(net) + block) * size;
      const bool is_last = block + 1 == net.blocks;
      float* h_gradient = h + net.blocks * size;
      float* next_gradient = is_last ? scratch + 2 * size : h_gradient + size;
      float* tile_sums = sums + Index{t} * tile_sums_size(net);
      const auto sums_of = [&](int parameter) {
        return tile_sums + kTileColumns * net.film_size() + (parameter - net.linear_bias(0));
      };
      // A wide network's tape has left the cache, and columns cross it in strides that the processor cannot
      // foresee.
      for (Index at = 0; at < size && net.width > 128; at += 16) {
        __builtin_prefetch(h + at, 0, 2);
        __builtin_prefetch(h_gradient + at, 1, 2);
      }
      const ThinTile doutputs(pass, first_tile + t, pass.output_gradients, is_last ? net.dims : 0);
      if (is_last) {
        widen(net.width, pass.weights + net.output_weight(), nullptr, doutputs, next_gradient);
        widen(net.width, pass.through, nullptr, doutputs, work);
      } else {
        tile_product(pass.packed_transposed + net.linear_weight(block), net.width, next_gradient, nullptr,
                     nullptr, work);
        bias_gradient(net.width, next_gradient, sums_of(net.linear_bias(block)));
      }
      each_column(pass, first_tile + t, [&](const Column& column, int at) {
        norm_film_silu_backward(h + at, pass.folded + folded_offset(net, column, block), net.width,
                                next_gradient + at, work + at, activation + at, h_gradient + at,
                                tile_sums + at / kLanes * net.film_size() + block * 2 * net.width);
      });
      if (is_last) {
        thin_weight_gradient(net.width, doutputs, h, sums_of(net.output_weight()), work);
        thin_weight_gradient(net.width, doutputs, activation, sums_of(net.condition_weight1()), work);
      } else {
        transpose_to_panels(activation, net.width, h);
      }
      if (block > 0) continue;
      thin_weight_gradient(net.width, {pass, first_tile + t, pass.inputs, net.inputs}, h_gradient,
                           sums_of(net.input_weight()), work);
      bias_gradient(net.width, h_gradient, sums_of(net.input_bias()));
    }
  }
}

void weight_gradient(const NetworkShape& net, const float* tape, int tiles, int block, int panel,
                     float* gradient) {
  constexpr int kTilesAtOnce = 96 / kTileRows;  // their panels fit the first-level cache
  const Index size = tile_size(net);
  const Index stride = tape_slots(net) * size;
  for (int t = 0; t < tiles; t += kTilesAtOnce) {
    const float* activation = tape + t * stride + block * size;
    add_weight_gradient(activation + (net.blocks + 1) * size, activation + panel * kTileRows * kPanel,
                        std::min(kTilesAtOnce, tiles - t), stride,
                        gradient + net.linear_weight(block) + panel * kPanel, net.width);
  }
}
