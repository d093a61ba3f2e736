#include "kernels/cpu/gradient.hpp"

#include <algorithm>

namespace varclock::cpu {

Index Gradient::first_row(const Pass& pass, Index tile) const {
  const Index per_level = network_.columns_per_level(pass);
  const Index column = std::min(tile * kTileColumns, per_level * pass.levels);
  return column / per_level * pass.rows_per_level + column % per_level * kernels_.lanes;
}

// One of `shares` parts of each sum. Each number belongs to one part, and grows in row order.
void Gradient::add_sums(const Pass& pass, Index first_tile, int tiles, const Room& room, int share,
                        int shares, const Totals& totals) const {
  const auto part = [&](int size) { return std::pair{share * size / shares, (share + 1) * size / shares}; };
  const int panels = net_.width / kernels_.panel;
  const auto [first_panel, end_panel] = part((net_.blocks - 1) * panels);
  for (int panel = first_panel; panel < end_panel; ++panel)
    kernels_.weight_gradient(net_, room.tape.data(), tiles, panel / panels, panel % panels, totals.matrices);
  const int film_size = net_.film_size();
  const auto [film_begin, film_end] = part(film_size);
  const auto [thin_begin, thin_end] = part(static_cast<int>(thin_.size()));
  const Index per_level = network_.columns_per_level(pass);
  for (Index tile = 0; tile < tiles; ++tile) {
    const float* sums = &room.sums[tile * tile_sums_size(net_)];
    for (Index v = 0; v < kTileColumns; ++v, sums += film_size) {
      if (const Index level = ((first_tile + tile) * kTileColumns + v) / per_level; level < pass.levels)
        kernels_.add(sums + film_begin, film_end - film_begin,
                     totals.folded + level * film_size + film_begin);
    }
    kernels_.add(sums + thin_begin, thin_end - thin_begin, totals.thin + thin_begin);
  }
}

void Gradient::sweep(const Rows& rows, Index round, bool shared, Room& room, const Totals& totals) {
  const Pass& pass = rows.pass;
  const Index tiles = network_.tiles_of(pass);
  round = rows.whole_levels ? tiles : std::min(round, tiles);
  const Index tape_stride = tape_slots(net_) * network_.tile_size();
  const Index sums_stride = tile_sums_size(net_);
  room.tape.resize(std::max(std::ssize(room.tape), round * tape_stride));
  room.sums.resize(std::max(std::ssize(room.sums), round * sums_stride));
  const auto each = [&](Index count, const auto& task) {
    if (shared) return threads_.for_each(count, task);
    for (Index i = 0; i < count; ++i) task(i);
  };
  for (Index start = 0; start < tiles; start += round) {
    const Index count = std::min(round, tiles - start);
    const auto each_slab = [&](const auto& slab) {
      if (shared) return parallel_slabs(threads_, count, kernels_.slab_tiles, slab);
      for (Index tile = 0; tile < count; ++tile) slab(tile, 1);  // which stays in the first-level cache
    };
    const auto forward = [&](Index first, int size) {
      kernels_.forward_taped(pass, start + first, size, &room.tape[first * tape_stride], network_.scratch());
    };
    if (rows.whole_levels) {
      each_slab(forward);
      each(pass.levels, [&](Index l) {
        rows.loss(rows.first + l * pass.rows_per_level, rows.first + (l + 1) * pass.rows_per_level);
      });
    }
    each_slab([&](Index first, int size) {
      if (!rows.whole_levels) {
        forward(first, size);
        rows.loss(rows.first + first_row(pass, start + first),
                  rows.first + first_row(pass, start + first + size));
      }
      kernels_.backward(pass, start + first, size, &room.tape[first * tape_stride],
                        &room.sums[first * sums_stride], network_.scratch());
    });
    const int shares = shared ? std::max(1, net_.blocks - 1) * net_.width / kernels_.panel : 1;
    each(shares, [&](Index share) {
      add_sums(pass, start, static_cast<int>(count), room, static_cast<int>(share), shares, totals);
    });
  }
}

// A wide network's gradient is too large to have one for each thread. They take a slab each, so the tape
// stays in cache, and then share out the matrices.
void Gradient::by_rounds(const Rows& batch, const Totals& totals) {
  sweep(batch, Index{threads_.count()} * kernels_.slab_tiles, true, rooms_[0], totals);
}

// A narrow network's batch is cut into segments with totals of their own, so threads meet only to add those.
// A segment is some whole levels, or a part of one.
void Gradient::by_segments(const Rows& batch, const Totals& totals) {
  const Pass& whole = batch.pass;
  const Index tiles = network_.tiles_of(whole);
  const Index wanted = std::max({Index{1}, std::min<Index>(tiles / 4, 8), std::min<Index>(tiles / 32, 64)});
  const Index groups = std::min<Index>(wanted, whole.levels);
  const Index piece = round_up(ceil_div(whole.rows_per_level, batch.whole_levels ? 1 : wanted / groups),
                               Index{kTileColumns} * kernels_.lanes);
  const Index pieces = ceil_div(whole.rows_per_level, piece);
  const Index matrices = net_.linear_weight(net_.blocks - 1);
  const Index summed = matrices + std::ssize(thin_);
  const Index stride = summed + net_.film_size();
  segments_.resize(groups * pieces * stride);
  threads_.for_each(groups * pieces, [&](Index segment) {
    const Index level = segment / pieces * whole.levels / groups;
    const Index within = segment % pieces * piece;
    Rows rows{whole, level * whole.rows_per_level + within, batch.loss, batch.whole_levels};
    Pass& pass = rows.pass;
    pass.levels = static_cast<int>((segment / pieces + 1) * whole.levels / groups - level);
    pass.rows_per_level = std::min(piece, whole.rows_per_level - within);
    pass.folded += level * net_.film_size();
    pass.inputs += rows.first * net_.inputs;
    pass.outputs += rows.first * net_.dims;
    pass.output_gradients += rows.first * net_.dims;
    float* own = &segments_[segment * stride];
    std::fill_n(own, stride, 0.0F);
    sweep(rows, kernels_.slab_tiles / 2, false, rooms_[Threads::number()],
          {own, own + matrices, pieces > 1 ? own + summed : totals.folded + level * net_.film_size()});
  });
  threads_.for_pieces(matrices, 2048, [&](Index begin, Index end) {
    for (Index segment = 0; segment < groups * pieces; ++segment)
      kernels_.add(&segments_[segment * stride + begin], static_cast<int>(end - begin),
                   totals.matrices + begin);
  });
  for (Index segment = 0; segment < groups * pieces; ++segment) {
    kernels_.add(&segments_[segment * stride + matrices], static_cast<int>(thin_.size()), totals.thin);
    if (pieces > 1)
      kernels_.add(&segments_[segment * stride + summed], net_.film_size(),
                   totals.folded + segment / pieces * net_.film_size());
  }
}

// From the gradient of `through` to those of its two factors.
void Gradient::unfold_last_block(const Pass& pass, float* gradient) const {
  const int width = net_.width;
  const float* matrix = pass.weights + net_.linear_weight(net_.blocks - 1);
  const float* bias = pass.weights + net_.linear_bias(net_.blocks - 1);
  const SmallProduct of_matrix{.a = pass.weights + net_.output_weight(),
                               .a_row = 1,
                               .a_step = width,
                               .b = &thin_[thin_size(net_)],
                               .c = gradient + net_.linear_weight(net_.blocks - 1),
                               .rows = width,
                               .depth = net_.dims,
                               .row_length = width};
  for (int c = 0; c < width; c += kernels_.panel) kernels_.small_product(of_matrix, c);
  for (int j = 0; j < net_.dims; ++j) {
    double sum = 0;
    for (Index i = j; i < pass.levels * pass.rows_per_level * net_.dims; i += net_.dims)
      sum += pass.output_gradients[i];
    const float of_bias = gradient[net_.output_bias() + j] = static_cast<float>(sum);
    const float* of_through = &thin_[thin_size(net_) + j * width];
    for (int out = 0; out < width; ++out) {
      const float output = pass.weights[net_.output_weight() + j * width + out];
      gradient[net_.linear_bias(net_.blocks - 1) + out] += output * of_bias;
      gradient[net_.output_weight() + j * width + out] +=
          kernels_.dot(matrix + out * width, of_through, width) + bias[out] * of_bias;
    }
  }
}

void Gradient::take(std::span<const float> inputs, float* outputs, const float* output_gradients,
                    const Loss& loss, bool whole_levels, std::span<float> gradient) {
  Rows batch{network_.pass_over(inputs, outputs), 0, loss, whole_levels};
  batch.pass.output_gradients = output_gradients;
  thin_.assign(tile_sums_size(net_) - kTileColumns * net_.film_size(), 0);
  folded_.assign(Index{batch.pass.levels} * net_.film_size(), 0);
  threads_.for_pieces(net_.film_weight(), 1 << 16,
                      [&](Index begin, Index end) { std::fill(&gradient[begin], &gradient[end], 0.0F); });
  const Totals totals{gradient.data(), thin_.data(), folded_.data()};
  net_.linear_weight(net_.blocks) <= 1 << 16 ? by_segments(batch, totals) : by_rounds(batch, totals);
  std::copy_n(thin_.begin(), thin_size(net_), &gradient[net_.linear_bias(0)]);
  unfold_last_block(batch.pass, gradient.data());
  network_.film().backward(batch.pass.weights, folded_.data(), gradient.data());
}

}  // namespace varclock::cpu
