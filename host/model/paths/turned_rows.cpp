#include "host/model/paths/turned_rows.hpp"

#include <algorithm>

namespace varclock {

// From a normal quaternion, which in the plane has no part along x or y.
math::AxisMatrix random_rotation(int dims, math::Stream<>& stream) {
  if (dims == 1) return {{{-1, 0, 0}, {}, {}}};
  const math::Words first = stream.next();
  const math::Words second = dims == 3 ? stream.next() : math::Words{};
  const float w = math::normal(first.x, first.y);
  const float z = math::normal(first.z, first.w);
  const float x = dims == 3 ? math::normal(second.x, second.y) : 0;
  const float y = dims == 3 ? math::normal(second.z, second.w) : 0;
  const float s = 2 / std::max(w * w + x * x + y * y + z * z, 1e-30F);
  return {{{1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)},
           {s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)},
           {s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)}}};
}

void turn_row(int dims, const math::AxisMatrix& rotation, std::span<float> inputs, Innovation& next) {
  math::with_dims(dims, [&](auto known) {
    constexpr int kDims = decltype(known)::value;
    const auto turn = [&](float* values) {
      const math::Planes vector{values, 1};
      vector.put<kDims>(0, math::added<kDims>({}, 1, rotation, vector.get<kDims>(0)));
    };
    // Each rate's inputs begin with two vectors, and so do those that follow.
    for (int r = 0; r <= math::kRates; ++r) {
      turn(&inputs[r * math::SummaryRows<kDims>::kOfRate]);
      turn(&inputs[r * math::SummaryRows<kDims>::kOfRate + kDims]);
    }
    turn(next.value.data());
    const std::span<float> products = inputs.first(math::summary_inputs(kDims)).last(kDims * (kDims + 1) / 2);
    math::AxisMatrix matrix{};
    for (int i = 0, at = 0; i < kDims; ++i) {
      for (int j = 0; j <= i; ++j) matrix[i][j] = matrix[j][i] = products[at++];
    }
    for (int i = 0; i < kDims; ++i) turn(matrix[i].data());
    for (int i = 0, at = 0; i < kDims; ++i) {
      for (int j = 0; j <= i; ++j)
        products[at++] = math::sum_of<kDims>([&](int k) { return rotation[i][k] * matrix[k][j]; });
    }
  });
}

}  // namespace varclock
