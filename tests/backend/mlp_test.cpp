#include <numeric>
#include <utility>

#include "nn/mlp.hpp"

#include "nn/optimiser.hpp"
#include "nn/parameters.hpp"
#include "tests/backend/cases.hpp"
#include "tests/support/plain_pass.hpp"

namespace varclock::test {
namespace {

struct MlpCase {
  MlpShape shape;
  Index rows, run;  // each run of rows shares its conditions
};

constexpr MlpCase kMlpCases[] = {
    {{3, 2, 8, 64, 2, Conditioning::kFilm}, 5, 1},       {{1, 4, 3, 128, 1, Conditioning::kFilm}, 70, 35},
    {{16, 1, 8, 64, 1, Conditioning::kAsInputs}, 49, 1}, {{16, 3, 64, 64, 2, Conditioning::kAsInputs}, 35, 1},
    {{1, 1, 64, 128, 1, Conditioning::kFilm}, 6, 3},     {{2, 16, 0, 64, 1, Conditioning::kAsInputs}, 3, 1}};

Mlp random_mlp(const MlpShape& shape) {
  return {shape, fresh_state(initial_weights(Mlp(shape).network(), 3, false))};
}

MlpRows random_rows(const MlpCase& c, std::uint64_t seed) {
  MlpRows rows{
      normal_floats(c.rows * c.shape.inputs, seed), {}, normal_floats(c.rows * c.shape.outputs, seed + 1)};
  for (Index row = 0; row < c.rows; ++row) {
    for (const float value : normal_floats(c.shape.conditions, 100 * seed + row / c.run))
      rows.conditions.push_back(value);
    rows.weights.push_back(0.1F * static_cast<float>(1 + row % 3));
  }
  return rows;
}

// Row by row, at `rows` plus `step` times `direction`.
Doubles on_reference(const MlpShape& shape, const Reference& reference, const MlpRows& rows, double step,
                     const MlpRows& direction) {
  const Doubles x = displaced(rows.inputs, step, direction.inputs);
  const Doubles c = displaced(rows.conditions, step, direction.conditions);
  Doubles outputs;
  for (Index row = 0; row < std::ssize(x) / shape.inputs; ++row) {
    Doubles inputs(x.begin() + row * shape.inputs, x.begin() + (row + 1) * shape.inputs);
    Doubles film;
    for (int i = 0; i < shape.conditions; ++i)
      (shape.conditioning == Conditioning::kFilm && i < 8 ? film : inputs)
          .push_back(c[row * shape.conditions + i]);
    std::ranges::copy(reference.forward(0, film, inputs), std::back_inserter(outputs));
  }
  return outputs;
}

}  // namespace

TEST_SUITE("backend") {
  TEST_CASE(
      "with conditions for each row, outputs and derivatives along inputs and conditions agree with the "
      "reference") {
    for (const MlpCase& c : kMlpCases) {
      const Mlp mlp = random_mlp(c.shape);
      const MlpRows rows = random_rows(c, 1);
      const MlpRows direction = random_rows(c, 5);
      const auto at = [&](double step) {
        return on_reference(c.shape, {mlp.network(), {}, as_doubles(mlp.state().ema)}, rows, step, direction);
      };
      Doubles tangents = displaced(at(1e-6), -1, at(-1e-6));
      for (double& tangent : tangents) tangent /= 2e-6;
      each_backend([&](Backend& backend) {
        CHECK_LE(largest_difference(mlp.predict(backend, rows), at(0)), 1e-5);
        CHECK_LE(largest_difference(mlp.differentiate(backend, rows, direction).tangent, tangents), 5e-5);
      });
    }
  }

  TEST_CASE("on the caller's rows and targets, each tensor's gradient agrees with the reference") {
    for (const MlpCase& c : kMlpCases) {
      const Mlp start = random_mlp(c.shape);
      const MlpRows rows = random_rows(c, 1);
      const Doubles direction = normals(start.network().parameters(), 4);
      const auto loss = [&](const Parameter& tensor, double step) {
        Reference moved{start.network(), {}, as_doubles(start.state().weights)};
        for (Index i = tensor.offset; i < tensor.offset + tensor.size(); ++i)
          moved.weights[i] += step * direction[i];
        const Doubles errors = displaced(on_reference(c.shape, moved, rows, 0, rows), -1, rows.targets);
        double sum = 0;
        for (std::size_t i = 0; i < errors.size(); ++i)
          sum += rows.weights[i / c.shape.outputs] * errors[i] * errors[i];
        return sum;
      };
      const std::vector<Parameter> tensors = parameters_of(start.network());
      Doubles slopes;
      for (const Parameter& tensor : tensors)
        slopes.push_back((loss(tensor, 1e-6) - loss(tensor, -1e-6)) / 2e-6);
      const double norm = std::sqrt(std::inner_product(slopes.begin(), slopes.end(), slopes.begin(), 0.0));
      each_backend([&](Backend& backend) {
        // After one step, Adam's first moment is the gradient times a factor that the clipping sets.
        Mlp mlp = start;
        mlp.fit(backend, [&](Index) { return MlpRows(rows); }, {.steps = 1});
        Doubles found;
        for (const Parameter& tensor : tensors) {
          const float* first = mlp.state().first_moment.data() + tensor.offset;
          found.push_back(
              std::inner_product(first, first + tensor.size(), direction.begin() + tensor.offset, 0.0));
        }
        const double factor =
            norm / std::sqrt(std::inner_product(found.begin(), found.end(), found.begin(), 0.0));
        for (std::size_t t = 0; t < tensors.size(); ++t) {
          INFO(tensors[t].name);
          CHECK_NEAR(factor * found[t], slopes[t], 2e-4 * std::abs(slopes[t]) + 2e-6 * norm);
        }
      });
    }
  }

  TEST_CASE("a loss of the caller's own trains as the same loss does when it is built in") {
    const MlpCase& c = kMlpCases[1];
    const auto squares = [](std::span<const float> targets, std::span<const float> outputs,
                            std::span<float> gradients) {
      float loss = 0;
      for (std::size_t j = 0; j < outputs.size(); ++j)
        loss += std::pow(gradients[j] = 2 * (outputs[j] - targets[j]), 2.0F) / 4;
      return loss;
    };
    each_backend([&](Backend& backend) {
      Mlp own = random_mlp(c.shape), built_in = own;
      own.fit(backend, [&](Index) { return random_rows(c, 1); }, {.steps = 1, .loss = squares});
      built_in.fit(backend, [&](Index) { return random_rows(c, 1); }, {.steps = 1});
      CHECK_LE(norm_error(as_doubles(own.state().first_moment), as_doubles(built_in.state().first_moment)),
               1e-6);
      const auto spoiled = [](auto, auto, std::span<float> gradients) {
        std::ranges::fill(gradients, 0);
        return NAN;
      };
      CHECK_THROWS_AS(
          own.fit(backend, [&](Index) { return random_rows(c, 1); }, {.steps = 2, .loss = spoiled}),
          Diverged);
    });
  }

  TEST_CASE("a fit that is stopped resumes to the same bytes, and a wrong batch or a NaN is an error") {
    const MlpCase& c = kMlpCases[2];
    each_backend([&](Backend& backend) {
      Mlp whole(c.shape);
      const BatchSource source = whole.random_batches(random_rows(c, 1), 10);
      whole.fit(backend, source, {.steps = 3});
      Mlp pieces(c.shape);
      CHECK_THROWS_AS(pieces.fit(backend, [](Index) { return MlpRows{{1}}; }), std::invalid_argument);
      const auto spoiled = [&](Index step) {
        MlpRows rows = source(step);
        rows.targets[0] = NAN;
        return rows;
      };
      CHECK_THROWS_AS(pieces.fit(backend, spoiled), Diverged);
      pieces.fit(backend, source, {.steps = 3});
      CHECK_EQ(largest_difference(pieces.state().ema, whole.state().ema), 0);
    });
    bool stop = true;
    const auto stopping = new_cpu_backend({.wants_stop = [&] { return std::exchange(stop, false); }});
    Mlp whole(c.shape);
    Mlp pieces(c.shape);
    const BatchSource source = whole.random_batches(random_rows(c, 1), 10);
    CHECK_THROWS_AS(pieces.fit(*stopping, source, {.steps = 5}), Interrupted);
    for (Mlp* mlp : {&whole, &pieces}) mlp->fit(*stopping, source, {.steps = 5});
    CHECK_EQ(largest_difference(pieces.state().ema, whole.state().ema), 0);
  }
}

}  // namespace varclock::test
