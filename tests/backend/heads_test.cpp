// Every head, on every back end.
#include <numeric>

#include "nn/loop.hpp"
#include "nn/optimiser.hpp"
#include "tests/backend/learned_cases.hpp"
#include "tests/support/plain_pass.hpp"

namespace varclock::test {
namespace {

// Synthetic rows for each head. The heads point into it.
struct HeadCases {
  static constexpr int kRows = 30, kMembers = 3, kPast = math::summary_inputs(2);

  HeadCases() {
    const std::array margins{Margin{{}, {0.5, 0.5}}, Margin{{Support::Kind::kCounts, 0, 9}, {0.5, 1}},
                             Margin{{.low = -4}, {1, 0.5}}};
    const std::vector<float> noise = normal_floats(3 * kRows, 3);
    for (const Margin& margin : margins) forms.push_back({margin, 0.5, 1.5});
    forms[0].masses = forms[1].first_mass = forms[2].first_mass = 2;
    for (int at = 0; at < 3 * kRows; ++at) {
      values.push_back(margins[at % 3].value_at(at % 3 == 1 ? at % 7 : noise[at]));
      if (at % 6 == 0) values.back().mass = at % 12 / 6;
      shares.push_back((at % kRows + 1.0) / kRows);
    }
    for (int row = 0; row < kRows; ++row)
      innovations.push_back({{noise[row], noise[kRows + row], 0}, 0.8F, 0.05F});
  }

  std::vector<std::pair<NetworkShape, math::AnyHead>> all() const {
    const auto shape = [&](ShapeKind kind) {
      return ShapePlan{{}, {}, rows, {.levels = 2, .draws = 18}, kind}.head();
    };
    return {{random_learned_model().net, shape(ShapeKind::kFlow)},
            {random_learned_map().net, shape(ShapeKind::kMap)},
            {{11, 64, 1, 2, 0},
             math::AnchorHead{.dims = 3,
                              .inputs = 2,
                              .members = kMembers,
                              .batch_rows = 20,
                              .rows = kRows,
                              .seed = 1,
                              .features = features.data(),
                              .values = values.data(),
                              .form = forms.data(),
                              .shares = shares.data(),
                              .has_emphasis = false,
                              .masses = masses.data()}},
            {{math::kStepParts * math::part_outputs(2), 64, 1, kPast + 1, 0},
             math::StepHead{.dims = 2,
                            .features = kPast,
                            .batch_rows = 20,
                            .rows = kRows,
                            .seed = 1,
                            .first_stream = 0,
                            .steps = 9,
                            .widest = 20,
                            .anchor_share = 0.05F,
                            .pasts = features.data(),
                            .innovations = innovations.data(),
                            .chances = ones.data(),
                            .centres = features.data(),
                            .gains = ones.data()}}};
  }

  ShapeRows rows =
      shape_rows(Threads(1), random_learned_model(), conditioned_samples(), normal_floats(400, 1, 1.3));
  std::vector<float> features = normal_floats(kRows * kPast, 2), ones = std::vector(kRows + kPast, 1.0F);
  std::vector<math::AnchorCoordinateForm> forms;
  std::vector<PointMass> masses{{0, -1}, {2, 0.5}};
  std::vector<MarginValue> values;
  std::vector<double> shares;
  std::vector<math::Innovation> innovations;
};

// The head's first batch, with the gradient of its loss along the outputs by differences. Returns that loss.
template <class HeadKind>
double differences_of(const HeadKind& head, PassCase& pass) {
  const math::BatchSize size = head.size();
  const int dims = pass.net.dims;
  pass.levels.resize(size.levels);
  pass.inputs.resize(size.rows() * pass.net.inputs);
  pass.doutputs.resize(size.rows() * dims);
  std::vector<float> targets(size.rows() * size.targets), weights(size.rows()), ignored = pass.doutputs;
  std::vector<Index> picked(size.rows());
  const math::HeadBatch batch{pass.levels.data(), pass.inputs.data(), targets.data(), weights.data(),
                              picked.data()};
  head.template draw<math::Philox>(0, 0, 0, size.draws, batch);
  const Doubles exact = plain_pass<double>(pass).outputs;
  std::vector<float> outputs(exact.begin(), exact.end());
  double total = 0;
  for (Index at = 0; at < std::ssize(outputs); ++at) {
    const auto loss = [&](double step) {
      outputs[at] = static_cast<float>(exact[at] + step);
      return head.loss(batch, at / dims, static_cast<int>(at / dims / size.rows_per_level),
                       {outputs.data(), 1, dims}, {ignored.data(), 1, dims});
    };
    pass.doutputs[at] = (loss(0.005) - loss(-0.005)) / 0.01F;
    total += loss(0) / dims;
  }
  return total;
}

}  // namespace

TEST_SUITE("backend") {
  TEST_CASE("each head's gradient is that of differences of its loss") {
    const HeadCases cases;
    REQUIRE_EQ(cases.all().size(), std::variant_size_v<math::AnyHead>);
    for (const auto& one : cases.all()) {
      INFO("head " << one.second.index());
      PassCase pass{one.first, initial_weights(one.first, 4, false), {}, {}, {}};
      const double loss =
          std::visit([&](const auto& head) { return differences_of(head, pass); }, one.second);
      const Doubles expected = plain_pass<double>(pass).gradient;
      const TrainingState state = fresh_state(pass.weights);
      each_backend([&](Backend& backend) {
        const auto training = backend.head_training(one.first, one.second, std::array{Member{{}, state}});
        training->draw_batch();
        training->loss_and_gradient();
        CHECK_LE(largest_difference(training->batch().x, pass.inputs), 1e-5);
        CHECK_RELATIVE(training->status().loss, loss, 1e-5);
        CHECK_LE(norm_error(as_doubles(training->gradient()), expected), 1e-3);
      });
    }
  }

  TEST_CASE("a NaN among a head's rows stops its training, and changes no weight") {
    HeadCases cases;
    std::ranges::fill(cases.features, NAN);
    std::ranges::fill(cases.rows.values, NAN);
    for (const auto& one : cases.all()) {
      each_backend([&](Backend& backend) {
        const TrainingState first = fresh_state(initial_weights(one.first, 4, false));
        TrainingState state = first;
        const auto start = [&] {
          return backend.head_training(one.first, one.second, std::array{Member{{}, state}});
        };
        CHECK_THROWS_WITH_AS(run_loop({}, {.start = start, .last_step = 1}, state),
                             doctest::Contains("not finite at step 1"), Diverged);
        CHECK_EQ(largest_difference(state.weights, first.weights), 0);
      });
    }
  }

  TEST_CASE("each head's training, stopped and resumed, ends with the bytes of an unbroken one") {
    const HeadCases cases;
    for (const auto& one : cases.all()) {
      each_backend([&](Backend& backend) {
        const auto after = [&](std::initializer_list<Index> stops) {
          TrainingState state = fresh_state(initial_weights(one.first, 1, false));
          const auto start = [&] {
            return backend.head_training(one.first, one.second, std::array{Member{{}, state}});
          };
          for (const Index stop : stops) run_loop({}, {.start = start, .last_step = stop}, state);
          CHECK_EQ(state.step, 2);
          return state.weights;
        };
        CHECK((after({1, 2}) == after({2})));
      });
    }
  }

  TEST_CASE("members train together as the CPU trains them, each at its own rate, and a stopped one stays") {
    const HeadCases cases;
    const auto one = cases.all()[2];
    std::vector<TrainingState> first(HeadCases::kMembers);
    for (int m = 0; m < HeadCases::kMembers; ++m)
      first[m] = fresh_state(initial_weights(one.first, m / 2, false));
    const auto moved = [&](Backend& backend) {
      std::vector<TrainingState> states = first;
      // With so large an epsilon, a step is in proportion to the gradient.
      const std::array members{Member{{.epsilon = 1}, states[0]}, Member{{}, states[1], true},
                               Member{{.learning_rate = 0.1F, .epsilon = 1}, states[2]}};
      run_loop(
          {},
          {.start = [&] { return backend.head_training(one.first, one.second, members); }, .last_step = 2},
          states);
      std::vector<Doubles> changes(states.size());
      for (int m = 0; m < HeadCases::kMembers; ++m) {
        CHECK_EQ(states[m].step, m == 1 ? 0 : 2);
        changes[m] = displaced(states[m].weights, -1, first[m].weights);
      }
      return changes;
    };
    const std::vector<Doubles> expected = moved(cpu_backend());
    const auto largest = [](const Doubles& change) {
      return largest_difference(change, Doubles(change.size()));
    };
    CHECK_GT(largest(expected[2]), 10 * largest(expected[0]));
    each_backend([&](Backend& backend) {
      const std::vector<Doubles> found = moved(backend);
      CHECK_EQ(largest(found[1]), 0);
      for (const int m : {0, 2}) CHECK_LE(norm_error(found[m], expected[m]), 1e-3);
    });
  }
}

}  // namespace varclock::test
