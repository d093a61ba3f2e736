#include "kernels/cpu/path_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/path_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace varclock::cpu::HWY_NAMESPACE {
namespace {

template <int kDims>
HWY_NOINLINE HWY_FLATTEN void describe_in(const PathPiece& piece, Index age) {
  math::PathRows<kDims>{piece.rule, {piece.state, kPlaneRows}, age}.describe({piece.inputs, kPlaneRows},
                                                                             EachPlaneRow{piece.count});
}

template <int kDims>
HWY_NOINLINE HWY_FLATTEN void draw_in(const PathPiece& piece, Index age, Index step) {
  math::PathRows<kDims>{piece.rule, {piece.state, kPlaneRows}, age}.template draw<math::Philox>(
      {piece.outputs, kPlaneRows}, piece.seed, step, piece.first, {piece.steps, kPlaneRows},
      EachPlaneRow{piece.count});
}

void describe_paths(const PathPiece& piece, Index age) {
  std::array{describe_in<1>, describe_in<2>, describe_in<3>}[piece.rule.dims - 1](piece, age);
}

void draw_paths(const PathPiece& piece, Index age, Index step) {
  std::array{draw_in<1>, draw_in<2>, draw_in<3>}[piece.rule.dims - 1](piece, age, step);
}

const PathKernels* path_table() {
  static const PathKernels table{describe_paths, draw_paths};
  return &table;
}

}  // namespace
}  // namespace varclock::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace varclock::cpu {

HWY_EXPORT(path_table);

const PathKernels& path_kernels(std::int64_t target) {
  return *entry_for(HWY_DISPATCH_TABLE(path_table), target)();
}

}  // namespace varclock::cpu
#endif
