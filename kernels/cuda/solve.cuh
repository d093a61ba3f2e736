// Any solver that calls the network between steps of its own, on the fused network or the plain one.
// A method is a type with these, each for one row. `pass` counts a stage's passes.
//
//   __device__ void before(const Solve&, Index stage, int pass, Index row) const;  // writes solve.inputs
//   __device__ void after(const Solve&, Index stage, int pass, Index row) const;   // reads solve.outputs
//
// Its constants kMayBeHalf, kWidest and kHasTangents say which kernels to compile.
#pragma once

#include <algorithm>

#include "kernels/cuda/fused_network.cuh"
#include "kernels/cuda/network.hpp"

namespace varclock::cuda {

// A warp takes its rows through all stages: the method with a lane for each, and the network a tile at a
// time.
template <class C, class Method>
__global__ void __launch_bounds__(kFusedThreads, C::kBlocksAtOnce)
    fused_solve(const __grid_constant__ NetworkView view, const __grid_constant__ Solve solve,
                const __grid_constant__ Method method, int rows_in_warp) {
  const Index rows = solve.rows_left != nullptr ? *solve.rows_left : solve.rows;
  if (Index{blockIdx.x} * kTilesInBlock * rows_in_warp >= rows) return;
  const auto first = [&] { return Index{tile_index()} * rows_in_warp; };
  const auto own_rows = static_cast<int>(rows - first() < rows_in_warp ? rows - first() : rows_in_warp);
  const bool has_tangents = Method::kHasTangents && solve.tangents > 0;
  FusedNetwork<C> network(view);
  for (Index stage = solve.begin; stage < solve.end; ++stage) {
    for (int pass = 0; pass < (has_tangents ? solve.tangents : 1); ++pass) {
      if (lane_index() < own_rows) method.before(solve, stage, pass, first() + lane_index());
      __syncwarp();
      for (int top = 0; top < rows_in_warp; top += has_tangents ? kTileRows / 2 : kTileRows) {
        const auto thin = [&](const math::Planes& planes, int count) {
          const ThinRows values(planes, {0, first() + top, own_rows - top});
          return has_tangents ? values.with_tangents(count) : values;
        };
        network.forward(view.tiling.levels > 1 ? static_cast<int>(stage - solve.begin) : 0,
                        thin(solve.inputs, view.net.inputs), has_tangents);
        network.store_outputs(thin(solve.outputs, view.net.dims), has_tangents);
      }
      __syncwarp();
      if (lane_index() < own_rows) method.after(solve, stage, pass, first() + lane_index());
    }
  }
}

template <class Method>
__global__ void plain_solve(const __grid_constant__ Solve solve, const __grid_constant__ Method method,
                            Index begin, Index end, int pass, bool is_after) {
  const Index row = thread_index();
  for (Index stage = begin; stage < end && row < (solve.rows_left != nullptr ? *solve.rows_left : solve.rows);
       ++stage)
    is_after ? method.after(solve, stage, pass, row) : method.before(solve, stage, pass, row);
}

template <class Method>
void Network::solve(Solve solve, const Method& method) {
  const Index copies = solve.tangents > 0 ? 2 : 1, plane = round_up(solve.rows, kWarp);
  thin_.resize(copies * (net_.inputs + net_.dims) * plane);
  solve.inputs = {thin_.data(), plane};
  solve.outputs = solve.inputs.from(static_cast<int>(copies) * net_.inputs);
  if (is_fused()) {
    // Few rows are spread over all multiprocessors, and many give each lane one.
    const Index share = ceil_div(solve.rows, 4 * kTilesInBlock * gpu_.properties().multiProcessorCount);
    const Index rows_in_warp =
        std::min<Index>(round_up(std::max<Index>(share, 1), kTileRows / copies), kWarp);
    return with_config<Method::kMayBeHalf, Method::kWidest>(net_.width, is_split(), [&]<class C>(C) {
      launch(gpu_, fused_solve<C, Method>,
             {ceil_div(solve.rows, kTilesInBlock * rows_in_warp), kFusedThreads, Matmul<C>::kSharedBytes},
             view(), solve, method, static_cast<int>(rows_in_warp));
    });
  }
  prepare_plain(solve.rows, solve.tangents > 0);
  NetworkView level = view();
  level.tiling = {1, solve.rows};
  for (Index stage = solve.begin; stage < solve.end; ++stage) {
    level.folded = folded_.data() + (tiling_.levels > 1 ? stage - solve.begin : 0) * net_.film_size();
    for (int pass = 0; pass < std::max(1, solve.tangents); ++pass) {
      launch(gpu_, plain_solve<Method>, threads_for(solve.rows), solve, method, stage, stage + 1, pass,
             false);
      solve.tangents > 0 ? plain_tangent(level, {solve.inputs, solve.outputs},
                                         {solve.inputs.from(net_.inputs), solve.outputs.from(net_.dims)})
                         : plain_forward(level, solve.inputs, solve.outputs);
      launch(gpu_, plain_solve<Method>, threads_for(solve.rows), solve, method, stage, stage + 1, pass, true);
    }
  }
}

}  // namespace varclock::cuda
