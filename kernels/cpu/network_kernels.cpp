// Compiles the network's kernels once for each instruction set, and picks one at run time.
#include "kernels/cpu/network_kernels.hpp"

#include <algorithm>

#include "kernels/cpu/machine.hpp"
#include "kernels/math/activation.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/network_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace varclock::cpu::HWY_NAMESPACE {
namespace {

// Each group builds on those above it.
#include "kernels/cpu/simd/vectors.inl"

#include "kernels/cpu/simd/linear.inl"
#include "kernels/cpu/simd/norm_film_silu.inl"

#include "kernels/cpu/simd/ends.inl"
#include "kernels/cpu/simd/passes.inl"

#include "kernels/cpu/simd/layouts.inl"
#include "kernels/cpu/simd/taped_pass.inl"

}  // namespace

const NetworkKernels* network_table() {
  static const NetworkKernels table{hwy::TargetName(HWY_TARGET),
                                    kLanes,
                                    kPanel,
                                    kSlabTiles,
                                    pack,
                                    small_product,
                                    dot,
                                    add,
                                    share_of_conditions,
                                    forward,
                                    forward_derivative,
                                    forward_taped,
                                    backward,
                                    weight_gradient,
                                    taped_tile,
                                    taped_row,
                                    burn_fma};
  return &table;
}

}  // namespace varclock::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace varclock::cpu {

HWY_EXPORT(network_table);

const NetworkKernels& network_kernels(std::int64_t target) {
  return *entry_for(HWY_DISPATCH_TABLE(network_table), target)();
}

}  // namespace varclock::cpu
#endif
