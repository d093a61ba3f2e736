// A learned model's map and its training steps, on every back end, against a mixture in double precision.
#include <numbers>

#include "nn/optimiser.hpp"
#include "tests/backend/learned_cases.hpp"
#include "tests/support/plain_pass.hpp"

namespace varclock::test {
namespace {

long double mass_above(long double t) { return std::erfc(t / std::numbers::sqrt2_v<long double>) / 2; }

struct MixtureAt {
  long double density = 0, below = 0, above = 0;
};

MixtureAt mixture_at(std::vector<float> outputs, double score) {
  MixtureAt at;
  long double total = 0;
  for (int k = 0; k < math::kMapParts; ++k) total += std::exp(outputs[k]);
  for (int k = 0; k < math::kMapParts; ++k) {
    const math::MapPart part({outputs.data(), 1}, k, 0);
    const long double weight = std::exp(outputs[k]) / total;
    const long double t = (score - part.mean) / part.spread;
    at.density += weight * std::exp(-t * t / 2) / part.spread / std::sqrt(2 * std::numbers::pi);
    at.below += weight * mass_above(-t);
    at.above += weight * mass_above(t);
  }
  return at;
}

template <class Real>
Doubles map_gradient(const LearnedModel& model, const ShapeRows& rows, const Batch& batch) {
  PassCase pass{model.net, model.weights, map_groups(2), batch.x,
                std::vector<float>(batch.target.size() * math::kMapOutputs)};
  const Doubles found = plain_pass<Real>(pass).outputs;
  std::vector<float> outputs(found.begin(), found.end());
  for (Index row = 0; row < std::ssize(batch.target); ++row)
    math::map_loss({outputs.data(), 1, math::kMapOutputs}, row, batch.target[row], batch.weight[row],
                   {rows.source.knees[2 * row / std::ssize(batch.target)]},
                   {pass.doutputs.data(), 1, math::kMapOutputs});
  return plain_pass<Real>(pass).gradient;
}

}  // namespace

TEST_SUITE("backend") {
  TEST_CASE("the normal's tail and its inverse are those of erfc") {
    for (const double t : linear_spaced(0, 30, 301)) {
      CHECK_RELATIVE(math::scaled_tail(static_cast<float>(t)),
                     static_cast<double>(mass_above(t) * std::exp(t * t / 2)), 5e-7);
      CHECK_NEAR(math::tail_start(static_cast<float>(std::log(mass_above(t)))), t, 5e-7 * (1 + t));
    }
  }

  TEST_CASE("a map keeps each score's quantile, gives its density and comes back, also in the far tails") {
    for (const auto& [dims, width, inputs] : {std::array{3, 64, 30}, {2, 128, 3}}) {
      const NetworkShape net{math::kMapOutputs, width, 1, inputs, 0};
      const int rows = width == 64 ? 35 : 3;
      const Index others = inputs - dims;
      const std::vector<float> weights = initial_weights(net, 5, false);
      const std::vector<float> conditions = normal_floats(rows * others, 2);
      std::vector<float> scores = normal_floats(Index{rows} * dims, 1, 1.5);
      scores[0] = 25;
      scores[dims + 1] = -25;
      const auto network = cpu_backend().evaluator(net, weights);
      std::vector<MixtureAt> expected;
      for (Index at = 0; at < std::ssize(scores); ++at) {
        const Index row = at / dims;
        std::vector<float> seen(inputs);
        for (Index i = 0; i < at % dims; ++i) seen[i] = math::tail_input(scores[row * dims + i]);
        std::copy_n(&conditions[row * others], others, &seen[dims]);
        expected.push_back(
            mixture_at(network->evaluate(std::array{map_groups(dims)[at % dims]}, seen), scores[at]));
      }
      each_backend([&, dims = dims](Backend& backend) {
        const auto map = backend.shape_map(net, dims, weights);
        std::vector<float> z = scores;
        std::vector<float> volumes(rows);
        map->carry(true, conditions, z, volumes);
        Doubles logs = as_doubles(volumes);
        Doubles squares(rows);
        for (std::size_t at = 0; at < z.size(); ++at) {
          const long double mass = z[at] < 0 ? expected[at].below : expected[at].above;
          const double square = 1.0 * z[at] * z[at];
          CHECK_NEAR(static_cast<double>(std::log(mass_above(std::abs(z[at])) / mass)), 0,
                     1e-5 * (1 + square));
          logs[at / dims] -=
              square / 2 + math::kLogRootTwoPi + static_cast<double>(std::log(expected[at].density));
          squares[at / dims] += square;
        }
        for (int row = 0; row < rows; ++row) CHECK_NEAR(logs[row], 0, 1e-5 * (1 + squares[row]));
        map->carry(false, conditions, z, {});
        CHECK_LE(largest_difference(z, scores), 1e-4);
      });
    }
  }

  TEST_CASE("a map's loss is the weighted likelihood of its batch, and its gradient is that of differences") {
    const LearnedModel model = random_learned_map();
    ShapeRows rows = shape_rows(Threads(1), model, conditioned_samples(), normal_floats(400, 1, 1.3));
    rows.source.knees = {{{0.5F, 1.5F}, {INFINITY, 0}}};
    const ShapePlan plan{model.net,
                         annealed_optimiser(1e-3F, 10),
                         rows,
                         {.levels = 2, .draws = 40, .first_step = 7},
                         ShapeKind::kMap};
    const auto step_on = [&](Backend& backend) {
      auto training = plan.start(backend, fresh_state(model.weights));
      training->draw_batch();
      training->loss_and_gradient();
      return training;
    };
    const auto training = step_on(cpu_backend());
    const Batch batch = training->batch();
    for (Index draw = 0; draw < 40; ++draw) {  // a coordinate is shown only the scores before it
      CHECK_EQ(std::abs(batch.x[3 * draw]) + std::abs(batch.x[3 * draw + 1]) +
                   std::abs(batch.x[3 * (40 + draw) + 1]),
               0);
      CHECK_NEAR(batch.x[3 * (40 + draw)], math::tail_input(batch.target[draw]), 1e-6);
    }
    const std::vector<float> direction = normal_floats(std::ssize(model.weights), 4, 0.05);
    const auto loss_at = [&](double step) {
      const Doubles moved = displaced(model.weights, step, direction);
      const std::vector<float> outputs =
          cpu_backend()
              .evaluator(model.net, std::vector<float>(moved.begin(), moved.end()))
              ->evaluate(map_groups(2), batch.x);
      double loss = 0;
      for (Index row = 0; row < std::ssize(batch.target); ++row) {
        const std::vector<float> own(&outputs[row * math::kMapOutputs],
                                     &outputs[row * math::kMapOutputs] + math::kMapOutputs);
        const auto density = [&](double z) { return static_cast<double>(mixture_at(own, z).density); };
        const auto emphasis = [knees = rows.source.knees[row / 40]](double z) {
          return (std::exp(-z - knees[0]) + std::exp(z - knees[1])) / 2;
        };
        double term = -(1 + emphasis(batch.target[row])) * std::log(density(batch.target[row]));
        for (const double z : linear_spaced(-10, 10, 201)) term += 0.1 * emphasis(z) * density(z);
        loss += batch.weight[row] * term;
      }
      return loss;
    };
    const std::vector<float> gradient = training->gradient();
    CHECK_RELATIVE(std::inner_product(gradient.begin(), gradient.end(), direction.begin(), 0.0),
                   (loss_at(0.01) - loss_at(-0.01)) / 0.02, 1e-3);
    const double loss = loss_at(0);
    const Doubles exact = map_gradient<double>(model, rows, batch),
                  single = map_gradient<float>(model, rows, batch);
    each_backend([&](Backend& backend) {
      const auto own = step_on(backend);
      CHECK_NEAR(own->status().loss, loss, 1e-5);
      CHECK_LE(norm_error(as_doubles(own->gradient()), exact), 5 * norm_error(single, exact));
    });
  }
}

}  // namespace varclock::test
