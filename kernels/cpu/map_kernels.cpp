#include "kernels/cpu/map_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/map_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace varclock::cpu::HWY_NAMESPACE {
namespace {

HWY_FLATTEN void carry_piece(const MapPiece& piece, int coordinate, bool to_noise) {
  const math::MapRows rows{piece.dims,
                           {piece.points, kPlaneRows},
                           {piece.inputs, kPlaneRows},
                           {piece.outputs, kPlaneRows},
                           {piece.work, kPlaneRows}};
  rows.carry(coordinate, to_noise, EachPlaneRow{piece.count});
}

const MapKernels* map_table() {
  static const MapKernels table{carry_piece};
  return &table;
}

}  // namespace
}  // namespace varclock::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace varclock::cpu {

HWY_EXPORT(map_table);

const MapKernels& map_kernels(std::int64_t target) {
  return *entry_for(HWY_DISPATCH_TABLE(map_table), target)();
}

}  // namespace varclock::cpu
#endif
