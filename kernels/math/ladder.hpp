// A stationary Gaussian process of steps y, as a ladder filter (Itakura and Saito, 1971; Morf, Vieira and
// Kailath, 1978). With f_k and b_k the errors of predicting forward and backward from k steps,
//   f_0 = b_0 = y,   f_(k+1)(t) = f_k(t) - F_k b_k(t-1),   b_(k+1)(t) = b_k(t-1) - B_k f_k(t).
// The next step is sum F_k b_k(t), plus a factor times a normal innovation. A young path uses the stages that
// it has steps for, so the process is exact from its first step.
#pragma once

#include "kernels/math/planes.hpp"

namespace varclock::math {

struct LadderStage {
  AxisMatrix factor;  // lower triangular, of the covariance of f_k
  AxisMatrix forward, backward;
};

struct Ladder {
  const LadderStage* stages = nullptr;  // order + 1
  int order = 0;

  VARCLOCK_INLINE int order_at(Index age) const { return age < order ? static_cast<int>(age) : order; }
  // The step, its prediction, one vector to work in, and each b_k.
  VARCLOCK_INLINE int planes(int dims) const { return (3 + order) * dims; }
};

// The state starts at 0, and `age` counts the steps that it has taken in.
template <int kDims>
struct LadderRows {
  Ladder ladder;
  Planes state;
  Index age;

  VARCLOCK_INLINE Planes step() const { return state; }

  template <class EachRow>
  VARCLOCK_INLINE void colour(Planes innovation, const EachRow& each_row) const {
    const AxisMatrix factor = ladder.stages[ladder.order_at(age)].factor;
    each_row([&](Index row) {
      step().template put<kDims>(
          row, added<kDims>(prediction().template get<kDims>(row), 1, factor, innovation.get<kDims>(row)));
    });
  }

  // The inverse, for one row. Returns the factor's determinant.
  VARCLOCK_INLINE float whiten(Planes innovation, Index row) const {
    const AxisMatrix& factor = ladder.stages[ladder.order_at(age)].factor;
    float determinant = 1;
    for (int i = 0; i < kDims; ++i) {
      float rest = step().at(i, row) - prediction().at(i, row);
      for (int j = 0; j < i; ++j) rest -= factor[i][j] * innovation.at(j, row);
      innovation.at(i, row) = rest / factor[i][i];
      determinant *= factor[i][i];
    }
    return determinant;
  }

  VARCLOCK_INLINE Planes prediction() const { return state.from(kDims); }

  // Takes in the step, which it spoils, and predicts the next.
  template <class EachRow>
  VARCLOCK_INLINE void advance(const EachRow& each_row) const {
    const Planes forward = step();
    const Planes sum = prediction();
    const Planes carried = state.from(2 * kDims);
    each_row([&](Index row) {
      carried.put<kDims>(row, forward.get<kDims>(row));
      sum.put<kDims>(row, {});
    });
    for (int k = 0; k < ladder.order_at(age + 1); ++k) {
      const LadderStage stage = ladder.stages[k];
      const Planes kept = state.from((3 + k) * kDims);
      each_row([&](Index row) {
        const Vector<kDims> older = kept.get<kDims>(row);
        const Vector<kDims> newer = carried.get<kDims>(row);
        const Vector<kDims> error = forward.get<kDims>(row);
        kept.put<kDims>(row, newer);
        sum.put<kDims>(row, added<kDims>(sum.get<kDims>(row), 1, stage.forward, newer));
        carried.put<kDims>(row, added<kDims>(older, -1, stage.backward, error));
        forward.put<kDims>(row, added<kDims>(error, -1, stage.forward, older));
      });
    }
  }
};

}  // namespace varclock::math
