// Moments and sorting, with Thrust. thrust::device uses the default stream, which does not wait for ours and
// has finished when an algorithm returns.
#include <thrust/execution_policy.h>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/sort.h>
#include <thrust/transform_reduce.h>

#include <algorithm>

#include "kernels/cuda/device_array.hpp"
#include "kernels/cuda/parts.hpp"

namespace varclock::cuda {
namespace {

struct ProjectedPowers {
  const float* positions;
  int dims;
  std::array<float, kMaxDims> direction;

  VARCLOCK_INLINE PowerSums operator()(Index i) const {
    double projection = 0;
    for (int j = 0; j < kMaxDims; ++j) {  // a fixed count keeps the direction in registers
      if (j < dims) projection += direction[j] * positions[i * dims + j];
    }
    return PowerSums::of(projection);
  }
};

struct AddPowers {
  VARCLOCK_INLINE PowerSums operator()(const PowerSums& a, const PowerSums& b) const { return a + b; }
};

}  // namespace

PowerSums power_sums_on_device(const Device& gpu, const float* positions, Index count,
                               std::span<const float> direction) {
  ProjectedPowers powers{positions, static_cast<int>(direction.size()), {}};
  std::copy(direction.begin(), direction.end(), powers.direction.begin());
  gpu.synchronise();
  const thrust::counting_iterator<Index> first(0);
  return thrust::transform_reduce(thrust::device, first, first + count, powers, PowerSums{}, AddPowers{});
}

void sort_on_device(const Device& gpu, std::span<double> values) {
  const DeviceArray<double> array(gpu, values);
  thrust::sort(thrust::device, array.data(), array.data() + array.size());
  array.download(values.data());
}

}  // namespace varclock::cuda
