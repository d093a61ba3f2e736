// The losses of varclock's own networks. pass.cuh says what a loss is.
#pragma once

#include <variant>

#include "kernels/cuda/floats.cuh"
#include "kernels/math/draw.hpp"
#include "kernels/math/pull.hpp"
#include "kernels/math/shape_draw.hpp"
#include "kernels/math/shape_map.hpp"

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

// For a loss that is a sum over the outputs. term(j, output) gives a math::LossTerm.
template <class Term>
__device__ inline float sum_terms(int dims, Index row, math::Planes outputs, math::Planes doutputs,
                                  const Term& term) {
  float loss = 0;
  VARCLOCK_KEEP_LOOP
  for (int j = 0; j < dims; ++j) {
    const math::LossTerm one = term(j, outputs.at(j, row));
    doutputs.at(j, row) = one.output_gradient;
    loss += one.loss;
  }
  return loss;
}

struct SquaredError {
  int dims;
  const float *targets, *weights;

  __device__ float operator()(Index row, int /*level*/, math::Planes outputs, math::Planes doutputs) const {
    return sum_terms(dims, row, outputs, doutputs, [&](int j, float output) {
      return math::squared_error(output, targets[row * dims + j], weights[row]);
    });
  }
};

struct PullLoss {
  Head head;
  float tail_power;
  const BatchLevel* picked;
  const float *x, *targets, *weights;

  __device__ float operator()(Index row, int level, math::Planes outputs, math::Planes doutputs) const {
    return sum_terms(head.dims, row, outputs, doutputs, [&](int j, float output) {
      const Index at = row * head.dims + j;
      return math::loss_term(math::axis_of(head, picked[level].level, j), tail_power, x[at], output,
                             targets[at], weights[row]);
    });
  }
};

// A level is a coordinate.
struct MapLoss {
  decltype(math::ShapeSource::knees) knees;
  const float *targets, *weights;

  __device__ float operator()(Index row, int level, math::Planes outputs, math::Planes doutputs) const {
    return math::map_loss(outputs, row, targets[row], weights[row], {knees[level]}, doutputs);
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

using AnyLoss = OneOf<GivenGradient, SquaredError, PullLoss, MapLoss>;

}  // namespace varclock::cuda
