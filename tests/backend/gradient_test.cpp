#include <numeric>

#include "nn/parameters.hpp"
#include "tests/backend/cases.hpp"

namespace varclock::test {
namespace {

struct Step {
  Batch batch;
  std::vector<float> gradient;
  TrainingStatus status;
};

Step first_step(const TrainingPlan& plan, const Model& model, Backend& backend) {
  const auto training = backend.training(plan, model.state);
  training->draw_batch();
  training->loss_and_gradient();
  return {training->batch(), training->gradient(), training->status()};
}

// One random direction in each tensor, against central differences of the reference's loss.
void check_directional_gradients(const Model& model, int draws) {
  TrainingPlan plan = training_plan(model);
  plan.batch.draws = draws;
  const Batch batch = first_step(plan, model, cpu_backend()).batch;
  const Reference reference = reference_of(model);
  const std::vector<Parameter> tensors = parameters_of(plan.net);
  const Doubles direction = normals(plan.net.parameters(), 4);
  Doubles slopes(tensors.size());
  Threads().for_each(std::ssize(tensors), [&](Index t) {
    for (const double step : {1e-6, -1e-6}) {
      Reference moved = reference;
      for (Index i = tensors[t].offset; i < tensors[t].offset + tensors[t].size(); ++i)
        moved.weights[i] += step * direction[i];
      slopes[t] += moved.loss(batch, plan.batch, plan.tail_power) / (2 * step);
    }
  });
  const double loss = reference.loss(batch, plan.batch, plan.tail_power);
  each_backend([&](Backend& backend) {
    const Step step = first_step(plan, model, backend);
    const double norm =
        std::sqrt(std::inner_product(step.gradient.begin(), step.gradient.end(), step.gradient.begin(), 0.0));
    CHECK_RELATIVE(step.status.loss, loss, 1e-4);
    CHECK_RELATIVE(step.status.gradient_norm, norm, 1e-5);
    for (std::size_t t = 0; t < tensors.size(); ++t) {
      INFO(tensors[t].name);
      const float* first = &step.gradient[tensors[t].offset];
      const float* end = first + tensors[t].size();
      const double size = std::sqrt(std::inner_product(first, end, first, 0.0));
      CHECK_NEAR(std::inner_product(first, end, &direction[tensors[t].offset], 0.0), slopes[t],
                 2e-4 * size + 1e-6 * norm);
    }
  });
}

}  // namespace

TEST_SUITE("backend") {
  TEST_CASE("every parameter's gradient agrees with finite differences of the reference") {
    const Model model = random_model(
        standard_problem(), {.recipe = Recipe::kPaper, .blocks = 2, .dense = true, .levels = 2, .draws = 2});
    const TrainingPlan plan = training_plan(model);
    const Batch batch = first_step(plan, model, cpu_backend()).batch;
    Doubles expected(plan.net.parameters());
    Threads().for_pieces(std::ssize(expected), 512, [&](Index begin, Index end) {
      Reference reference = reference_of(model);
      for (Index i = begin; i < end; ++i) {
        for (const double step : {1e-5, -1e-5}) {
          reference.weights[i] = model.state.weights[i] + step;
          expected[i] += reference.loss(batch, plan.batch, 0) / (2 * step);
        }
        reference.weights[i] = model.state.weights[i];
      }
    });
    each_backend([&](Backend& backend) {
      const std::vector<float> gradient = first_step(plan, model, backend).gradient;
      for (const Parameter& tensor : parameters_of(plan.net)) {
        INFO(tensor.name);
        const auto wanted = std::span(expected).subspan(tensor.offset, tensor.size());
        const double size = largest_difference(wanted, Doubles(wanted.size()));
        CHECK_GT(size, 0);
        CHECK_LE(largest_difference(std::span(gradient).subspan(tensor.offset, tensor.size()), wanted),
                 1e-4 * size);
      }
    });
  }

  TEST_CASE("dense gradients agree with the reference at awkward row counts") {
    for (const int rows : {1, 47, 48, 49, 1000}) {
      INFO("rows " << rows);
      const int dims = rows == 47 ? 3 : rows == 49 ? 16 : 1;
      check_directional_gradients(
          random_model(sample_problem(dims),
                       {.recipe = Recipe::kPaper, .blocks = 2, .dense = true, .levels = rows < 100 ? 3 : 1}),
          rows);
    }
  }

  TEST_CASE("gradients agree with the reference for each recipe, on knots and dense") {
    check_directional_gradients(random_model(standard_problem(), {.blocks = 2, .levels = 3, .knots = 21}),
                                602);
    check_directional_gradients(random_model(sample_problem(1), {.width = 128, .blocks = 1, .levels = 2}),
                                300);
    check_directional_gradients(
        random_model(standard_problem(), {.recipe = Recipe::kPaper, .blocks = 1, .levels = 2}), 257);
    check_directional_gradients(random_model(standard_problem(), {.blocks = 1, .dense = true, .levels = 5}),
                                34);
    check_directional_gradients(random_model(sample_problem(2), {.width = 256, .blocks = 2, .levels = 2}),
                                18);
  }

  TEST_CASE("gradients agree with the reference for the other transport kernels") {
    check_directional_gradients(random_model(standard_problem({"kac"}), {.blocks = 1, .levels = 3}), 200);
    check_directional_gradients(
        random_model(standard_problem({"kac"}),
                     {.recipe = Recipe::kPaper, .blocks = 1, .dense = true, .levels = 2}),
        30);
    check_directional_gradients(random_model(sample_problem(1, {"kicks"}), {.blocks = 1, .levels = 3}), 200);
    check_directional_gradients(random_model(sample_problem(2, {"persistent"}), {.blocks = 1, .levels = 2}),
                                20);
  }

  TEST_CASE("gradients agree with the reference with a mixture and a law for each axis") {
    check_directional_gradients(
        random_model(two_law_problem(), {.blocks = 1, .levels = 3, .mixture_parts = 2}), 20);
  }

  TEST_CASE("gradients agree with the reference on a clustered entrance") {
    for (const int dims : {1, 2}) {
      const Model model = random_model(clustered_problem(dims), {.blocks = 1, .levels = 4});
      REQUIRE_EQ(model.settings.clusters.at(0).size(), 3);
      check_directional_gradients(model, 100);
    }
  }

  TEST_CASE("clipping, AdamW and EMA follow their definitions") {
    const Model model = random_model(
        standard_problem(), {.recipe = Recipe::kPaper, .blocks = 1, .dense = true, .levels = 2, .draws = 8});
    TrainingPlan plan = training_plan(model);
    plan.optimiser.max_norm = 0.01F;
    each_backend([&](Backend& backend) {
      const auto training = backend.training(plan, model.state);
      Doubles weights = as_doubles(model.state.weights);
      Doubles ema = weights;
      Doubles first(weights.size());
      Doubles second(weights.size());
      for (int t = 1; t <= 3; ++t) {
        training->run(1);
        const std::vector<float> gradient = training->gradient();
        const double norm = training->status().gradient_norm;
        REQUIRE_GT(norm, 0.01);
        for (std::size_t i = 0; i < weights.size(); ++i) {
          const double g = gradient[i] * 0.01 / norm;
          first[i] = 0.9 * first[i] + 0.1 * g;
          second[i] = 0.999 * second[i] + 0.001 * g * g;
          weights[i] -= 1e-3 * (first[i] / (1 - std::pow(0.9, t)) /
                                    (std::sqrt(second[i] / (1 - std::pow(0.999, t))) + 1e-8) +
                                0.01 * weights[i]);
          ema[i] = std::lerp(weights[i], ema[i], t / (t + 9.0));
        }
      }
      const TrainingState state = training->state();
      CHECK_EQ(state.step, 3);
      CHECK_LE(largest_difference(state.weights, weights), 5e-7);
      CHECK_LE(largest_difference(state.ema, ema), 5e-7);
      CHECK_LE(largest_difference(state.first_moment, first), 1e-9);
    });
  }

  TEST_CASE("seeds that train together end with the bytes that each gets alone") {
    for (const Problem& problem : {standard_problem(), sample_problem(2)}) {
      each_backend([&](Backend& backend) {
        std::vector<Model> alone;
        for (const std::uint64_t seed : {4, 9}) {
          alone.push_back(random_model(problem, {.blocks = 1, .steps = 2, .levels = 2, .draws = 40}));
          alone.back().settings.seed = seed;
        }
        std::vector<Model> members = alone;
        train_together(std::array{members.data(), members.data() + 1}, backend);
        for (const int m : {0, 1}) {
          train(alone[m], backend);
          CHECK_EQ(members[m].state.step, 2);
          CHECK((members[m].state.ema == alone[m].state.ema));
        }
        CHECK((members[0].state.ema != members[1].state.ema));
      });
    }
  }

  TEST_CASE("a step with a non-finite loss changes nothing") {
    Model model = random_model(standard_problem(), {.blocks = 1, .levels = 2, .draws = 16});
    model.state.weights[model.settings.net.output_bias()] = 1e38F;
    each_backend([&](Backend& backend) {
      const auto training = backend.training(training_plan(model), model.state);
      training->run(2);
      CHECK_EQ(training->status().step, 0);
      CHECK_EQ(largest_difference(training->state().weights, model.state.weights), 0);
    });
  }
}

}  // namespace varclock::test
