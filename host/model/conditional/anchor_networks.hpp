// Small networks from the conditions to an anchor's mean m and covariance. Each coordinate, given those
// before it, has
//   centre_j = m_j + sum over i < j of B_ji (y_i - m_i),   spread_j = exp(s_j).
// A network's outputs are m, then s, then the rows of B. Those of several networks are averaged.
#pragma once

#include <optional>

#include "host/model/conditional/condition_scale.hpp"
#include "kernels/backend.hpp"

namespace varclock {

struct Normal;

// Where an anchor's networks run, whatever device the shape has: they are too small to fill a GPU.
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
  // Where B_j0 lies among the outputs.
  int couplings(int j) const { return 2 * dims() + j * (j - 1) / 2; }
};

double spread_of_output(float output);
double coupling_of_output(float output);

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
