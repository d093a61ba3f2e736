// Paths, on every back end.
#include "host/model/principal_axes.hpp"
#include "tests/support/path_cases.hpp"

namespace varclock::test {

TEST_SUITE("backend") {
  TEST_CASE("the anchor's steps are the Cholesky factor of the law's covariance times their noise") {
    constexpr int kLength = 9, kPaths = 35;
    const auto law = [](int lag) { return 3 * std::pow(std::abs(lag), 1.5); };
    Eigen::MatrixXd covariance(kLength, kLength);
    Eigen::VectorXd variances(kLength);
    for (int i = 0; i < kLength; ++i) {
      variances[i] = law(i + 1);
      for (int j = 0; j < kLength; ++j)
        covariance(i, j) = (law(i - j + 1) - 2 * law(i - j) + law(i - j - 1)) / 2;
    }
    PathModel model = random_anchor(1, 2);
    model.stated = process_of_law(kSilent, variances);
    Eigen::MatrixXd noise(kLength, kPaths);
    for (int at = 0; at < noise.size(); ++at) {
      const math::Words words =
          math::Stream<>(4, math::Purpose::kPaths, at % kLength, 10 + at / kLength).next();
      noise(at) = math::normal(words.x, words.y);
    }
    const Eigen::VectorXd expected =
        (cholesky_factor(covariance) * noise).reshaped().array() + model.processes(0);
    each_backend([&](Backend& backend) {
      CHECK_LE(largest_difference(drawn_tracks(model, backend, {kPaths, kLength, 4, 10}).steps,
                                  std::vector(expected.begin(), expected.end())),
               1e-4);
    });
  }

  TEST_CASE("one long path goes on from turn to turn, and can be stopped between them") {
    const PathModel model = random_anchor(1, 2);
    const PlacedPaths placed(model, {});
    const PathState state = placed.start({});
    const PathStart start{.rule = placed.rule(), .state = state.planes, .positions = {}, .count = 1};
    constexpr Index kSteps = Rollout::kStepsInTurn + 2;
    each_backend([&](Backend& backend) {
      const auto rollout = backend.rollout(model.net(), {});
      PathState seen = state;
      Innovation last;
      for (const float step : rollout->run(kSilent, start, kSteps))
        last = placed.observe(seen, std::array{placed.process().drift[0] + placed.process().units[0] * step},
                              {});
      const math::Words words = math::Stream<>(0, math::Purpose::kPaths, kSteps - 1, 0).next();
      CHECK_NEAR(last.value[0], math::normal(words.x, words.y), 1e-4);
      int asked = 0;
      CHECK_THROWS_AS(rollout->run({.wants_stop = [&] { return ++asked > 1; }}, start, 2 * kSteps),
                      Interrupted);
    });
  }

  // The density's own way through the model is scalar, and undoes each part.
  TEST_CASE("each drawn step is what its mixture gives for the noise, and a forecast goes on from its past") {
    for (const int dims : {1, 2, 3}) {
      const PathModel model = random_path_model(dims, dims == 2);
      each_backend([&](Backend& backend) {
        const TrackRuns past = drawn_tracks(model, backend, {1, 3, 1}, {5});
        TrackRuns whole{.dims = dims, .axes = model.axes};
        PathDrawer(model, backend).steps(past, past.runs[0], {34, 4, 2}, [&](std::span<const double> steps) {
          whole.runs.push_back({.first = whole.step_count(), .count = 7, .place = {5}});
          whole.steps.insert(whole.steps.end(), past.steps.begin(), past.steps.end());
          whole.steps.insert(whole.steps.end(), steps.begin(), steps.end());
        });
        std::vector<float> found;
        std::vector<float> expected;
        each_batch_of_steps(kSilent, model, whole, true, [&](const ObservedSteps& batch) {
          std::vector<float> outputs = backend.evaluator(model.net(), model.network.weights)
                                           ->evaluate(std::array{Conditions{}}, batch.inputs);
          for (Index i = 0; i < whole.step_count(); ++i) {
            if (i % 7 < 3) continue;
            Innovation seen = batch.innovations[i];
            found.insert(found.end(), seen.value.begin(), seen.value.end());
            std::array<float, 1 + math::part_outputs(3)> work{};
            math::with_dims(dims, [&](auto known) {
              math::draw_innovations<decltype(known)::value, math::Philox>(
                  {seen.finest, model.network.widest, model.network.anchor_share},
                  {&outputs[i * model.net().dims], 1}, {&seen.scale, 1}, {&seen.is_wild, 1}, 2, i % 7 - 3,
                  i / 7, {work.data(), 1}, {seen.value.data(), 1}, math::OnlyRow{0});
            });
            expected.insert(expected.end(), seen.value.begin(), seen.value.end());
          }
        });
        CHECK_LE(largest_difference(found, expected), 2e-3);
      });
    }
  }
}

}  // namespace varclock::test
