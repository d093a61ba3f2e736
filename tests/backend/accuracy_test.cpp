// Outputs and gradients as norms, beside what plain float32 products reach.
#include <numeric>

#include "nn/optimiser.hpp"
#include "tests/backend/cases.hpp"
#include "tests/support/plain_pass.hpp"

namespace varclock::test {

TEST_SUITE("backend") {
  TEST_CASE("the plain pass is the reference's forward pass, and its gradients are those of differences") {
    const PassCase pass = random_pass({.dims = 3, .blocks = 2, .inputs = 4, .conditions = 2}, 1, 5);
    const PassResult result = plain_pass<double>(pass);
    const Doubles along_weights = normals(std::ssize(pass.weights), 7), along_inputs = normals(20, 8);
    const auto outputs = [&](double step) {
      return Reference{pass.net, {}, displaced(pass.weights, step, along_weights)}.forward(
          pass.levels[0].time, {pass.levels[0].values[0], 0.5}, displaced(pass.inputs, step, along_inputs));
    };
    const auto dot = [](const Doubles& a, const auto& b) {
      return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
    };
    CHECK_LE(norm_error(result.outputs, outputs(0)), 1e-13);
    CHECK_RELATIVE(dot(result.gradient, along_weights) + dot(result.dinputs, along_inputs),
                   dot(displaced(outputs(1e-7), -1, outputs(-1e-7)), pass.doutputs) / 2e-7, 1e-6);
  }

  TEST_CASE("outputs and gradients are as accurate as plain float32 products, at any size of number") {
    for (const PassSizes& sizes : {PassSizes{}, {.weight_size = 1e-3}, {.input_size = 1e6}}) {
      INFO("weights " << sizes.weight_size << ", inputs " << sizes.input_size);
      PassCase pass = random_pass({.dims = 2, .blocks = 4}, 2, 24, sizes);
      // A squared error whose gradient is `doutputs`, and does not hang on the last bits of the outputs.
      constexpr float kFar = 0x1p60F;
      RowBatch rows{pass.levels, pass.inputs, {}, std::vector(48, 0.5F / kFar)};
      for (const float slope : pass.doutputs) rows.targets.push_back(-kFar * slope);
      each_backend([&](Backend& backend) {
        const auto training =
            backend.regression({pass.net, {}, [&](Index) { return rows; }}, fresh_state(pass.weights));
        training->draw_batch();
        training->loss_and_gradient();
        check_pass(pass,
                   {as_doubles(backend.evaluator(pass.net, pass.weights)->evaluate(pass.levels, pass.inputs)),
                    as_doubles(training->gradient()),
                    {}});
      });
    }
  }
}

}  // namespace varclock::test
