// Flow matching (Lipman et al., 2023), for the shape that an anchor leaves. A row's normal scores u and
// normal noise e give z = u cos a + e sin a, and the network's target is
//   dz/da = e cos a - u sin a.
// A level is one angle a.
#pragma once

#include "kernels/math/shape_draw.hpp"
#include "kernels/math/squared_error.hpp"

namespace varclock::math {

struct FlowHead {
  static constexpr bool kIsSmall = false;

  ShapeSource source;
  ShapeBatch batch;

  VARCLOCK_INLINE BatchSize size() const {
    return {batch.levels, batch.draws, source.rows.dims, batch.levels * batch.draws / 2};
  }

  template <class Generator>
  VARCLOCK_INLINE void draw(Index step, int member, Index begin, Index end, const HeadBatch& out) const {
    Turn turn{};
    const auto stream_of = [&](Index i) {
      return Stream<Generator>(source.seed(member), Purpose::kBatch, batch.first_step + step, 2 * i);
    };
    source.each_row(member, begin, end, stream_of, [&](Index i, const float* row, Stream<Generator>& stream) {
      const Index pair = 2 * i;
      const auto level = static_cast<int>(pair / batch.draws);
      const bool starts_level = pair % batch.draws == 0;
      if (starts_level || pair == 2 * begin) {
        const Words words =
            Stream<Generator>(source.seed(member), Purpose::kLevels, batch.first_step + step, level).at(0);
        turn = turn_at((level + 1.0 * uniform(words.x)) / batch.levels);
      }
      if (starts_level) out.levels[level].time = turn.time;
      draw_pair(turn, row, stream, pair, out);
    });
  }

  VARCLOCK_INLINE float loss(const HeadBatch& drawn, Index row, int /*level*/, Planes outputs,
                             Planes doutputs) const {
    return squared_error(source.rows.dims, drawn.targets, drawn.weights, row, outputs, doutputs);
  }

  template <class Visit>
  void each_array(const Visit& visit) {
    source.each_array(visit);
  }

  // The points `pair` and `pair + 1`: one row with opposite noise, which cancels most of the gradient's.
  template <class Generator>
  VARCLOCK_INLINE void draw_pair(const Turn& turn, const float* row, Stream<Generator>& stream, Index pair,
                                 const HeadBatch& out) const {
    const int dims = source.rows.dims;
    const float gain = clamp(turn.gain, 1e-4F, 1);
    float* inputs = out.inputs + pair * source.inputs;
    std::array<float, 2> stretches{};
    for (int j = 0; j < dims; ++j) {
      const Words words = stream.next();
      float noise = normal(words.x, words.y);
      for (int side = 0; side < 2; ++side, noise = -noise) {
        const float z = turn.cosine * row[j] + turn.sine * noise;
        inputs[side * source.inputs + j] = tail_input(z);
        out.targets[(pair + side) * dims + j] =
            (turn.cosine * noise - turn.sine * row[j]) / (gain * tail_stretch(z));
        stretches[side] += source.stretch_of(j, z) / static_cast<float>(dims);
      }
    }
    // A factor that depends on the noisy point alone leaves the optimum in place, and makes the tails count.
    for (int side = 0; side < 2; ++side)
      out.weights[pair + side] =
          gain * gain * stretches[side] / (tail_visits(row, dims) * static_cast<float>(batch.points()));
    draw_conditions(source, batch, row, stream,
                    [&](int at, float input) { inputs[at] = inputs[source.inputs + at] = input; });
  }
};

}  // namespace varclock::math
