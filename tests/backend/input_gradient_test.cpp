// The backward pass to the inputs, against differences of the reference network in double precision.
#include <numeric>

#include "host/base/numerics.hpp"
#include "kernels/cpu/backend.hpp"
#include "tests/backend/learned_cases.hpp"

namespace varclock::test {
namespace {

// A row holds its scores, and then its conditions.
using Objective = std::function<double(const Doubles& row)>;

double difference(const Objective& objective, Doubles row, std::size_t along, double step) {
  row[along] += step;
  const double above = objective(row);
  row[along] -= 2 * step;
  return (above - objective(row)) / (2 * step);
}

Doubles seen_by_network(Doubles row, int scores) {
  for (int j = 0; j < scores; ++j) row[j] = 3 * std::asinh(row[j] / 2);
  return row;
}

double flow_objective(const Reference& network, std::span<const ShapeStage> stages, Doubles row,
                      bool of_density) {
  const int dims = network.net.dims;
  std::vector<Doubles> speeds;
  double sum = 0;
  for (const ShapeStage& stage : stages) {
    Doubles& own = speeds.emplace_back();
    for (int j = 0; j < dims; ++j) {
      const Objective speed = [&](const Doubles& at) {
        return stage.gain * std::hypot(1, at[j] / 2) *
               network.forward(stage.time, {}, seen_by_network(at, dims))[j];
      };
      own.push_back(speed(row));
      sum += stage.share * difference(speed, row, j, 1e-4);
    }
    for (std::size_t age = 0; age < speeds.size(); ++age) {
      for (int j = 0; j < dims; ++j) row[j] += stage.moves[age] * speeds[speeds.size() - 1 - age][j];
    }
  }
  return of_density ? sum - std::inner_product(row.begin(), row.begin() + dims, row.begin(), 0.0) / 2
                    : row[0];
}

double map_objective(const Reference& network, int dims, const Doubles& row, bool of_density) {
  double sum = 0;
  for (int j = 0; j < dims; ++j) {
    Doubles inputs = seen_by_network(row, dims);
    std::fill(inputs.begin() + j, inputs.begin() + dims, 0);
    const Doubles outputs = network.forward(0.5 * j / dims, {}, inputs);
    double total = 0, density = 0, below = 0;
    for (int k = 0; k < 8; ++k) {
      const double spread = 0.005 + 1.5 / (1 + 2 * std::exp(-outputs[16 + k])), weight = std::exp(outputs[k]);
      const double t = (row[j] - outputs[8 + k] - 0.37 * (k - 3.5)) / spread;
      total += weight, density += weight * std::exp(-t * t / 2) / spread, below += weight * normal_cdf(t);
    }
    if (!of_density) return normal_quantile(below / total);
    sum += std::log(density / total);
  }
  return sum;
}

}  // namespace

TEST_SUITE("backend") {
  TEST_CASE("a shape's gradient along its scores and conditions is right, for single rows and for tiles") {
    const std::array stages{ShapeStage{0.1F, 0.5F, 0.4F, {0.5F}},
                            ShapeStage{0.05F, -0.7F, 0.6F, {0.6F, -0.2F}}};
    for (const NetworkShape& net :
         {NetworkShape{2, 64, 3, 4, 0}, {1, 128, 1, 2, 0}, {math::kMapOutputs, 64, 2, 5, 0}}) {
      const bool is_map = net.dims == math::kMapOutputs;
      const Index dims = is_map ? 3 : net.dims, others = net.inputs - dims;
      const std::vector<float> weights = initial_weights(net, 5, false);
      const Reference network{net, {}, as_doubles(weights)};
      for (const auto& [rows, of_density] :
           {std::pair{Index{2}, true}, {2, false}, {70, true}, {70, false}}) {
        const std::vector<float> scores = normal_floats(rows * dims, 1),
                                 conditions = normal_floats(rows * others, 2);
        Doubles last(scores.end() - dims, scores.end()), expected;
        last.insert(last.end(), conditions.end() - others, conditions.end());
        const Objective objective = [&, of_density = of_density](const Doubles& row) {
          return is_map ? map_objective(network, static_cast<int>(dims), row, of_density)
                        : flow_objective(network, stages, row, of_density);
        };
        for (std::size_t i = 0; i < last.size(); ++i)
          expected.push_back(difference(objective, last, i, 1e-4));
        for (const std::string& target : cpu::simd_targets()) {
          const auto backend = cpu::make_backend({}, target);
          std::vector<float> points = scores, volumes(of_density ? rows : 0), by_points(scores),
                             by_conditions(conditions);
          is_map ? backend->shape_map(net, static_cast<int>(dims), weights)
                       ->carry_with_gradient(conditions, points, volumes, {by_points, by_conditions})
                 : backend->shape_flow(net, weights)
                       ->carry_with_gradient(stages, conditions, points, volumes, {by_points, by_conditions});
          Doubles found(by_points.end() - dims, by_points.end());
          found.insert(found.end(), by_conditions.end() - others, by_conditions.end());
          INFO(target << ", " << net.dims << " outputs, " << rows << " rows");
          CHECK_LE(largest_difference(found, expected), 3e-5);
        }
      }
    }
  }
}

}  // namespace varclock::test
