// Small networks from the conditions to an anchor's mean and covariance. kernels/math/heads/anchor.hpp says
// what their outputs mean. Those of several networks are averaged.
#pragma once

#include <optional>

#include "host/model/conditional/condition_scale.hpp"
#include "kernels/backend.hpp"

namespace varclock {

struct Normal;

// Where an anchor's networks are evaluated, whatever device trains them.
struct Cpu {
  Threads threads = Threads(1);
  std::optional<std::string> simd = {};

  static Cpu beside(const Backend& backend) { return {backend.context().threads, backend.simd()}; }
  std::unique_ptr<Backend> open() const;
};

struct AnchorNetworks {
  static constexpr int kWidth = 64;

  int blocks = 0;
  std::vector<std::vector<float>> members = {};  // with no use of FiLM; see without_film()
  std::vector<double> origins = {}, units = {};  // the networks give (y - origin) / unit

  int dims() const { return static_cast<int>(units.size()); }
  NetworkShape shape(int inputs) const { return {dims() * (dims() + 3) / 2, kWidth, blocks, inputs, 0}; }
};

// At many rows of features, [row][condition].
class NetworkRows {
 public:
  NetworkRows(const AnchorNetworks& networks, std::span<const ConditionScale> scales, const Cpu& cpu,
              std::span<const double> features);

  void evaluate(Index row, Normal& normal) const;

 private:
  const AnchorNetworks& networks_;
  std::vector<std::vector<float>> outputs_;  // [member][row][output]
};

}  // namespace varclock
