// An autoregressive mixture density network (Uria, Murray and Larochelle, 2013), for the shape that an anchor
// leaves: p(u) is the product of p(u_j | u_1 ... u_j-1), each a mixture of normals. shape_map.hpp has the
// mixture and its loss. A level is one coordinate, and a draw gives one row at every level.
#pragma once

#include "kernels/math/shape_draw.hpp"
#include "kernels/math/shape_map.hpp"

namespace varclock::math {

struct MapHead {
  static constexpr bool kIsSmall = false;

  ShapeSource source;
  ShapeBatch batch;

  VARCLOCK_INLINE BatchSize size() const { return {batch.levels, batch.draws, 1, batch.draws}; }

  template <class Generator>
  VARCLOCK_INLINE void draw(Index step, int member, Index begin, Index end, const HeadBatch& out) const {
    for (int j = 0; j < batch.levels && begin == 0; ++j) out.levels[j].time = map_time(j, batch.levels);
    const auto stream_of = [&](Index i) {
      return Stream<Generator>(source.seed(member), Purpose::kBatch, batch.first_step + step, i);
    };
    source.each_row(member, begin, end, stream_of, [&](Index i, const float* row, Stream<Generator>& stream) {
      draw_row(row, stream, i, out);
    });
  }

  VARCLOCK_INLINE float loss(const HeadBatch& drawn, Index row, int level, Planes outputs,
                             Planes doutputs) const {
    return map_loss(outputs, row, drawn.targets[row], drawn.weights[row],
                    {source.knees[level % batch.levels]}, doutputs);
  }

  template <class Visit>
  void each_array(const Visit& visit) {
    source.each_array(visit);
  }

  // A point's target is its score.
  template <class Generator>
  VARCLOCK_INLINE void draw_row(const float* row, Stream<Generator>& stream, Index number,
                                const HeadBatch& out) const {
    const int dims = source.rows.dims;
    const auto put_from = [&](int first_level, int at, float input) {
      for (int j = 0; j < dims; ++j)
        out.inputs[(Index{j} * batch.draws + number) * source.inputs + at] = j < first_level ? 0 : input;
    };
    for (int j = 0; j < dims; ++j) {
      put_from(j + 1, j, tail_input(row[j]));
      out.targets[Index{j} * batch.draws + number] = row[j];
      out.weights[Index{j} * batch.draws + number] =
          1 / (tail_visits(row, dims) * static_cast<float>(batch.points()));
    }
    draw_conditions(source, batch, row, stream, [&](int at, float input) { put_from(0, at, input); });
  }
};

}  // namespace varclock::math
