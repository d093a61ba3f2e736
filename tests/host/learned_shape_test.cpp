// The two kinds of shape, and the choice between them. The rows are synthetic: two narrow beams that part.
#include <numbers>

#include "host/formats/sample_files.hpp"
#include "host/model/conditional/learned_draws.hpp"
#include "host/model/conditional/learned_file.hpp"
#include "host/model/conditional/learning.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

constexpr double kBeamWidth = 0.04;

ConditionedRows parting_beams(Index count, std::uint64_t seed) {
  const std::vector<double> noise = normals(3 * count, seed);
  ConditionedRows rows{{{"x"}, {}}, {"gap"}};
  for (Index i = 0; i < count; ++i) {
    rows.conditions.push_back(1 + 0.3 * std::tanh(noise[3 * i]));
    rows.samples.values.push_back(std::copysign(rows.conditions[i], noise[3 * i + 1]) +
                                  kBeamWidth * noise[3 * i + 2]);
  }
  return rows;
}

// In nats, of new rows.
double shortfall_of(const LearnedModel& model) {
  const ConditionedRows rows = parting_beams(4000, 2);
  std::vector<double> lacks = log_likelihood(model, cpu_backend(), rows);
  for (Index i = 0; i < rows.rows(); ++i) {
    const double t = (std::abs(rows.point(i)[0]) - rows.conditions[i]) / kBeamWidth;
    lacks[i] = -t * t / 2 - std::log(2 * kBeamWidth * std::sqrt(2 * std::numbers::pi)) - lacks[i];
  }
  return moments_of(lacks).mean;
}

constexpr Index kBeamSteps = 400;

const LearnedModel& beams_model() {
  static const LearnedModel model = learn(parting_beams(3000, 1), {.most_steps = kBeamSteps}, cpu_backend());
  return model;
}

}  // namespace

TEST_SUITE("learned") {
  TEST_CASE("narrow beams are given a map, which is nearer their density than a flow or the anchor") {
    const LearnedModel flow =
        learn(parting_beams(3000, 1), {.most_steps = kBeamSteps, .shape = ShapeKind::kFlow}, cpu_backend());
    CHECK(beams_model().is_map());
    CHECK_FALSE(flow.is_map());
    const std::array lacks{shortfall_of(beams_model()), shortfall_of(flow),
                           shortfall_of(without_learning(flow))};
    MESSAGE(fmt::format("ACCURACY narrow beams: map {:.2g}, flow {:.2g}, anchor alone {:.2g}", lacks[0],
                        lacks[1], lacks[2]));
    CHECK_LE(std::abs(lacks[0]), 0.03);
    CHECK_GT(lacks[1], lacks[0]);
    CHECK_GT(lacks[2], lacks[1] + 1);
  }

  TEST_CASE("a map's density is normalised, and its draws follow it") {
    constexpr Index kCells = 8000, kDraws = 50'000;
    const Place place{1.1};
    const std::vector<double> grid = linear_spaced(-8, 8, kCells + 1);
    const std::vector<double> logs = log_likelihood(beams_model(), cpu_backend(),
                                                    ConditionedRows::at_place({{"x"}, grid}, {"gap"}, place));
    const std::vector<double> drawn =
        sorted_sample(sample(beams_model(), cpu_backend(), place, kDraws, 3).values);
    std::vector<double> below{0}, drawn_below{0};
    for (Index i = 1; i <= kCells; ++i) {
      below.push_back(below.back() +
                      (std::exp(logs[i - 1]) + std::exp(logs[i])) / 2 * (grid[i] - grid[i - 1]));
      drawn_below.push_back(static_cast<double>(std::ranges::upper_bound(drawn, grid[i]) - drawn.begin()) /
                            kDraws);
    }
    CHECK_NEAR(below.back(), 1, 1e-4);
    CHECK_LE(largest_difference(below, drawn_below), 1.95 / std::sqrt(kDraws));  // passed once in 1,000
  }

  TEST_CASE("a narrow core gets a map and a spike keeps its flow, and both keep their variance") {
    for (const double core : {0.01, 0.0}) {
      ConditionedRows rows{{{"x"}, normals(3000, 1)}, {}};
      for (Index i = 0; i < rows.rows(); ++i) rows.samples.values[i] *= i % 2 == 0 ? core : 1;
      const LearnedModel model = learn(rows, {.most_steps = 1000}, cpu_backend());
      CHECK_EQ(model.is_map(), core > 0);
      // Two standard errors of that of the rows.
      CHECK_RELATIVE(moments_at(model, cpu_backend(), {}, {}, 0)[0].variance,
                     moments_of(rows.samples.values).variance, 0.073);
    }
  }

  TEST_CASE("a run that is stopped before or after the map takes over ends as if it had not been") {
    const TemporaryFolder folder;
    const auto save = [&](const LearnedModel& model) { save_model(model, folder / "model"); };
    LearnCheckpoints checkpoints{.save = save};
    for (const auto& [step, is_map] : {std::pair{60, false}, {200, true}}) {
      checkpoints.stop_at = step;
      learn(parting_beams(3000, 1), {.most_steps = kBeamSteps}, cpu_backend(), checkpoints);
      CHECK_EQ(checkpoints.resumed.emplace(load_learned_model(folder / "model")).is_map(), is_map);
    }
    checkpoints.stop_at.reset();
    CHECK_THROWS_WITH(learn(parting_beams(3000, 1), {.shape = ShapeKind::kFlow}, cpu_backend(), checkpoints),
                      doctest::Contains("another network"));
    learn(parting_beams(3000, 1), {.most_steps = kBeamSteps}, cpu_backend(), checkpoints);
    save_model(beams_model(), folder / "straight");
    CHECK((read_file(folder / "model") == read_file(folder / "straight")));
  }

  TEST_CASE("a model of format version 7 gives the same numbers") {
    const LearnedModel model = load_learned_model(test_data("v7-learned.safetensors"));
    CHECK(model.is_map());
    const Place place{0.3};
    const Samples recorded = read_samples(kSilent, test_data("v7-learned.csv"));
    ConditionedRows rows = ConditionedRows::at_place(sample(model, cpu_backend(), place, recorded.rows(), 0),
                                                     model.condition_names(), place);
    rows.samples.add_column("logp", log_likelihood(model, cpu_backend(), rows));
    CHECK_LE(largest_difference(rows.samples.values, recorded.values), 1e-4);
  }
}

}  // namespace varclock::test
