#include "host/model/conditional/anchor_networks.hpp"

#include <algorithm>
#include <cmath>

#include "host/model/conditional/anchor.hpp"
#include "kernels/cpu/backend.hpp"

namespace varclock {

std::unique_ptr<Backend> Cpu::open() const { return cpu::make_backend({threads}, simd); }

NetworkRows::NetworkRows(const AnchorNetworks& networks, std::span<const ConditionScale> scales,
                         const Cpu& cpu, std::span<const double> features)
    : networks_(networks) {
  constexpr double kFarthestInput = 1e3;
  std::vector<float> inputs;
  for (std::size_t at = 0; at < features.size(); at += scales.size())
    each_input(scales, features.subspan(at), [&](int, double value) {
      inputs.push_back(static_cast<float>(std::clamp(value, -kFarthestInput, kFarthestInput)));
    });
  const std::unique_ptr<Backend> backend = cpu.open();
  for (const std::vector<float>& weights : networks.members)
    outputs_.push_back(backend->evaluator(networks.shape(input_count(scales)), weights)
                           ->evaluate(std::array{Conditions{}}, inputs));
}

void NetworkRows::evaluate(Index row, Normal& normal) const {
  const int dims = networks_.dims();
  const int size = math::first_coupling(dims, dims);
  const auto members = static_cast<float>(outputs_.size());
  std::array<float, kMaxInputs> mean;
  for (int i = 0; i < size; ++i) {
    float sum = 0;
    for (const std::vector<float>& member : outputs_) sum += member[row * size + i];
    mean[i] = sum / members;
  }
  for (int j = 0; j < dims; ++j) {
    const auto coupling = [&](int i) {
      return math::coupling_of_output(mean[math::first_coupling(dims, j) + i]);
    };
    // Where the members' centres differ, the anchor is that much less sure.
    double squares = 0;
    for (const std::vector<float>& member : outputs_) {
      double apart = member[row * size + j] - mean[j];
      for (int i = 0; i < j; ++i) apart -= coupling(i) * (member[row * size + i] - mean[i]);
      squares += apart * apart;
    }
    std::fill_n(normal.factor[j].begin(), j, 0);
    for (int i = 0; i < j; ++i) {
      for (int k = 0; k <= i; ++k) normal.factor[j][k] += coupling(i) * normal.factor[i][k];
    }
    normal.factor[j][j] = std::sqrt(std::pow(math::spread_of_output(mean[dims + j]), 2) + squares / members);
  }
  for (int j = 0; j < dims; ++j) {
    normal.mean[j] = networks_.origins[j] + networks_.units[j] * mean[j];
    normal.scale(j, networks_.units[j]);
  }
}

}  // namespace varclock
