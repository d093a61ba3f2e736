#include "nn/parameters.hpp"
#include "tests/backend/cases.hpp"

namespace varclock::test {

TEST_SUITE("backend") {
  TEST_CASE("the paper's network has 1,161,569 parameters, and the named tensors cover them in order") {
    Index next = 0;
    for (const Parameter& parameter : parameters_of(paper_network(1))) {
      CHECK_EQ(parameter.offset, next);
      next += parameter.size();
    }
    CHECK_EQ(next, 1'161'569);
    CHECK_EQ(paper_network(1).parameters(), next);
  }

  TEST_CASE("the forward pass and its derivative agree with the reference") {
    struct Case {
      NetworkShape net;
      int levels;
      Index rows;
    };
    for (const Case c : {Case{{1, 64, 4}, 1, 1},
                         {{1, 64, 4}, 3, 47},
                         {{2, 64, 2}, 1, 48},
                         {{16, 64, 1}, 2, 49},
                         {{1, 64, 2}, 1, 1000},
                         {{1, 256, 10}, 1, 17},
                         {{3, 128, 2}, 5, 3},
                         {{1, 512, 1}, 1, 5}}) {
      INFO("width " << c.net.width << ", rows " << c.rows);
      const Model model =
          random_model(sample_problem(c.net.dims), {.width = c.net.width, .blocks = c.net.blocks});
      const Reference reference = reference_of(model);
      const Index size = c.rows * c.net.dims;
      const std::vector<float> inputs = normal_floats(c.levels * size, 2);
      const std::vector<float> direction = normal_floats(c.levels * size, 3);
      std::vector<Level> levels;
      Doubles outputs;
      Doubles tangents;
      for (int l = 0; l < c.levels; ++l) {
        levels.push_back({.time_feature = 0.1F + 0.2F * l, .k0_feature = 0.7F * l - 1});
        const auto at = [&](double step) {
          return reference.forward(
              levels[l].time_feature, {levels[l].k0_feature + step},
              displaced(std::span(inputs).subspan(l * size, size), step, &direction[l * size]));
        };
        for (const double value : at(0)) outputs.push_back(value);
        for (const double change : displaced(at(1e-6), -1, at(-1e-6))) tangents.push_back(change / 2e-6);
      }
      each_backend([&](Backend& backend) {
        const auto flow = flow_of(model, backend);
        CHECK_LE(largest_difference(flow->forward(levels, inputs), outputs), 1e-5);
        const Derivative derivative = flow->forward_derivative(levels, inputs, direction, true);
        CHECK_LE(largest_difference(derivative.output, outputs), 1e-5);
        CHECK_LE(largest_difference(derivative.tangent, tangents), 5e-5);
      });
    }
  }
}

}  // namespace varclock::test
