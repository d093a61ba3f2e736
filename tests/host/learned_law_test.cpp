// That `learn` keeps a law, says when it misses its own rows, and takes no notice of names.
#include "host/model/conditional/learned_draws.hpp"
#include "host/model/conditional/learning.hpp"
#include "host/model/conditional/own_rows_check.hpp"
#include "host/model/open_backend.hpp"
#include "host/tracks/track_set.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

// Synthetic steps with heavy tails, whose variance is the lag.
ConditionedRows tailed_steps(const std::string& name, Index count, Index lags) {
  const std::vector<double> noise = normals(2 * count, 3);
  ConditionedRows rows{{{"x"}, {}}, {name}};
  for (Index i = 0; i < count; ++i) {
    rows.conditions.push_back(static_cast<double>(1 + i % lags));
    rows.samples.values.push_back(std::sqrt(rows.conditions[i]) * noise[2 * i] *
                                  std::exp(noise[2 * i + 1] / 2 - 0.25));
  }
  return rows;
}

}  // namespace

TEST_SUITE("learned") {
  TEST_CASE("real tracks keep their measured law at every lag, with and without groups") {
    for (const char* file :
         {"trackmate_tracks.csv", "Mosaic_Results.csv", "Cell2_spots.csv", "trackpy_tracks.txt"}) {
      const fs::path path = shared_data(std::string("tracks/") + file);
      if (path.empty()) return;
      const TrackSet tracks(kSilent, path, {}, {});
      const std::vector<double> lags = linear_spaced(1, 16, 16);
      std::vector<double> variances;
      ConditionedRows rows{{{"dx"}, {}}, {"lag"}};
      for (const double lag : lags) {
        const Samples steps = tracks.displacements(std::lround(lag));
        variances.push_back(moments_of(steps.column(0)).variance);
        if (lag == 1 || lag == 4 || lag == 16)
          rows.append({{{"dx"}, steps.column(0), steps.groups}, {"lag"}, std::vector(steps.rows(), lag)});
      }
      for (const bool has_groups : {true, false}) {
        if (!has_groups) rows.samples.groups.clear();
        const LearnedModel model = learn(
            rows, {.most_steps = 125, .law = measured_clock(kSilent, "law", lags, variances)}, cpu_backend());
        for (std::size_t i = 0; i < lags.size(); ++i)
          CHECK_RELATIVE(
              moments_at(model, cpu_backend(), features_of(model.scales(), {&lags[i], 1}), {}, 0)[0].variance,
              variances[i], 0.02);
      }
    }
  }

  TEST_CASE("a law starts from the earliest rows, and a model that misses its own rows says so") {
    std::string warnings;
    const auto backend =
        open_backend({.on_warning = [&](std::string_view text) { warnings += text; }}, {"cpu"});
    ConditionedRows rows = tailed_steps("lag", 6000, 3);
    const LearnedModel model =
        learn(rows, {.most_steps = 125, .law = formula_clock("linear", 3, 3)}, *backend);
    CHECK_EQ(warnings, "");
    CHECK_RELATIVE(
        moments_at(model, *backend, features_of(model.scales(), std::vector{1.0}), {}, 0)[0].variance,
        moments_of(rows.take(rows.cells(3)[0]).samples.values).variance, 0.002);
    const std::vector<std::vector<Index>> cells = rows.cells(3);
    for (const Index row : cells[1]) rows.samples.values[row] *= 1.5;
    check_own_rows(model, *backend, rows);
    CHECK(contains(warnings, "at lag=2, the model's 'x' has 0.4"));
    for (const Index row : cells[2]) rows.samples.values[row] += 5;
    check_own_rows(model, *backend, rows);
    CHECK(contains(warnings, "at lag=3, the model's 'x' has a mean -"));
  }

  TEST_CASE("a condition's name does not change a model") {
    const auto learned_with = [](const std::string& name) {
      ConditionedRows rows = tailed_steps(name, 4000, 40);
      for (double& x : rows.samples.values) x += std::copysign(3, x);  // a gap, which no anchor has
      return learn(rows, {.most_steps = 125}, cpu_backend());
    };
    const LearnedModel named = learned_with("lag");
    const LearnedModel other = learned_with("q");
    REQUIRE_FALSE(named.weights.empty());
    CHECK(named.weights == other.weights);
    CHECK(named.first_shape == other.first_shape);
    CHECK_EQ(named.rows_at_one_place, other.rows_at_one_place);
  }
}

}  // namespace varclock::test
