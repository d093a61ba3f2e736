// The losses of varclock's own networks. pass.cuh says what a loss is.
#pragma once

#include <variant>

#include "kernels/cuda/floats.cuh"
#include "kernels/cuda/network.hpp"
#include "kernels/math/heads/all.hpp"
#include "kernels/math/pull.hpp"

namespace varclock::cuda {

// A gradient that is already known, as [level][slice][row][dims], to be summed over the slices. An empty one
// leaves `doutputs` as it finds it.
struct GivenGradient {
  const float* gradient = nullptr;
  Index rows_per_level = 0;
  int dims = 0, slices = 1;
  const float* losses = nullptr;  // [level][slice], if there are any

  __device__ float operator()(Index row, int level, math::Planes /*outputs*/, math::Planes doutputs) const {
    const Index within = row - level * rows_per_level, first = Index{level} * slices;
    for (int j = 0; j < dims; ++j)
      doutputs.at(j, row) =
          strided_sum(gradient + (first * rows_per_level + within) * dims + j, slices, rows_per_level * dims);
    float loss = 0;
    for (Index slice = within; slice < slices && losses != nullptr; slice += rows_per_level)
      loss += losses[first + slice];
    return loss;
  }
};

struct SquaredError {
  int dims;
  const float *targets, *weights;

  __device__ float operator()(Index row, int /*level*/, math::Planes outputs, math::Planes doutputs) const {
    return math::squared_error(dims, targets, weights, row, outputs, doutputs);
  }
};

struct PullLoss {
  PullForm form;
  float tail_power;
  const BatchLevel* picked;
  const float *x, *targets, *weights;

  __device__ float operator()(Index row, int level, math::Planes outputs, math::Planes doutputs) const {
    float loss = 0;
    VARCLOCK_KEEP_LOOP
    for (int j = 0; j < form.dims; ++j) {
      const Index at = row * form.dims + j;
      const math::LossTerm term = math::loss_term(math::axis_of(form, picked[level].level, j), tail_power,
                                                  x[at], outputs.at(j, row), targets[at], weights[row]);
      doutputs.at(j, row) = term.output_gradient;
      loss += term.loss;
    }
    return loss;
  }
};

template <class HeadKind>
struct HeadLoss {
  static constexpr bool kIsSmall = HeadKind::kIsSmall;

  HeadKind head;
  math::HeadBatch batch;

  __device__ float operator()(Index row, int level, math::Planes outputs, math::Planes doutputs) const {
    return head.loss(batch, row, level, outputs, doutputs);
  }
};

// These share one set of kernels: a loss is a sliver of a pass, and each set takes long to compile.
template <class... Losses>
struct OneOf {
  std::variant<Losses...> held;

  __device__ float operator()(Index row, int level, math::Planes outputs, math::Planes doutputs) const {
    const auto of = [&](const auto* loss) {
      return loss != nullptr ? (*loss)(row, level, outputs, doutputs) : 0.0F;
    };
    return (of(std::get_if<Losses>(&held)) + ...);
  }
};

using AnyLoss =
    OneOf<GivenGradient, SquaredError, PullLoss, HeadLoss<math::FlowHead>, HeadLoss<math::MapHead>>;
extern template void Network::run(const Pass&, const AnyLoss&);

}  // namespace varclock::cuda
