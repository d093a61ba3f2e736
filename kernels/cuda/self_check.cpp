// The fused network against the plain one, on a case small enough to run at first use.
#include <cmath>
#include <random>

#include "kernels/cuda/network.hpp"

namespace varclock::cuda {

double fused_error(const Device& gpu, int width, Precision precision) {
  const NetworkShape net{.dims = 2, .width = width, .blocks = 1};
  const Tiling tiling{1, 20};
  std::mt19937 engine;
  const auto uniform = [&](Index count, float half_range) {
    std::vector<float> values(count);
    for (float& value : values) value = std::uniform_real_distribution(-half_range, half_range)(engine);
    return DeviceFloats(gpu, values);
  };
  const DeviceFloats weights = uniform(net.parameters(), 0.25F);
  const DeviceFloats inputs = uniform(2 * tiling.rows(), 2), doutputs = uniform(inputs.size(), 1);
  const DeviceFloats outputs(gpu, inputs.size());
  const DeviceArray<Conditions> level(gpu, std::array{Conditions{0.3F, {0.5F}}});
  const DeviceArray<StepRecord> record(gpu, std::array{StepRecord{}});
  const auto results = [&](Network::Kernels kernels) {
    Network network(gpu, net, weights.data(), precision, kernels);
    network.prepare(tiling, Network::Mode::kTraining, record.data());
    network.condition(level.data());
    network.backward({by_rows(inputs.data(), 2), by_rows(outputs.data(), 2), by_rows(doutputs.data(), 2)});
    std::vector<float> matrix = network.gradient().download();
    std::vector<float> rest(matrix.begin() + net.film_weight(), matrix.end());
    matrix.resize(net.film_weight());
    return std::array{outputs.download(), matrix, rest};
  };
  const auto fused = results(Network::Kernels::kFused), plain = results(Network::Kernels::kNaive);
  double error = 0;
  for (std::size_t part = 0; part < plain.size(); ++part) {
    double difference = 0, size = 0;
    for (std::size_t i = 0; i < plain[part].size(); ++i) {
      difference += std::pow(fused[part][i] - plain[part][i], 2);
      size += std::pow(plain[part][i], 2);
    }
    error += difference / size;
  }
  return std::sqrt(error);
}

}  // namespace varclock::cuda
