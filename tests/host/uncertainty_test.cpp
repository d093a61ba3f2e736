#include "host/base/uncertainty.hpp"

#include "experiments/studies/coverage.hpp"
#include "host/inference/goodness.hpp"
#include "host/tracks/step_checks.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

// Rows of a group share half of their variance.
Samples grouped_normals(Index groups, Index size, double variance, std::uint64_t seed, int dims = 1) {
  Samples samples{std::vector<std::string>(dims, "x"), normals(groups * size * dims, 2 * seed)};
  const std::vector<double> shared = normals(groups * dims, 2 * seed + 1);
  for (Index i = 0; i < groups * size * dims; ++i)
    samples.values[i] =
        std::sqrt(variance / 2) * (samples.values[i] + shared[i / dims / size * dims + i % dims]);
  for (Index i = 0; size > 1 && i < groups * size; ++i) samples.groups.push_back(i / size);
  return samples;
}

// Three standard errors.
double chance_margin(double probability, int repeats) {
  return 3 * std::sqrt(probability * (1 - probability) / repeats);
}

}  // namespace

TEST_SUITE("answers") {
  TEST_CASE("the error of a mean covers it, with few groups and with none") {
    constexpr int kRepeats = 2000;
    for (const auto& [groups, size] : {std::pair{5, 20}, {12, 1}}) {
      double covered = 0;
      for (int seed = 0; seed < kRepeats; ++seed) {
        const Samples rows = grouped_normals(groups, size, 1, seed);
        covered +=
            std::abs(moments_of(rows.values).mean) <= error_of_mean(rows.values, rows.groups).bound(0.05) ? 1
                                                                                                          : 0;
      }
      CHECK_NEAR(covered / kRepeats, 0.95, chance_margin(0.05, kRepeats));
    }
  }

  TEST_CASE(
      "a right model is rejected one time in twenty, with a small entrance, with groups and in two "
      "coordinates") {
    constexpr int kRepeats = 100;
    for (const auto& [groups, size, dims] : {std::tuple{300, 1, 1}, {30, 20, 1}, {300, 1, 2}}) {
      double rejected = 0;
      for (int seed = 0; seed < kRepeats; ++seed) {
        const Model model = make_model(
            Problem::from_samples(grouped_normals(groups, size, 1, 2 * seed, dims), formula_clock("linear")),
            {.blocks = 1});
        const Snapshot snapshot{0.3, grouped_normals(5 * groups, size, 1.3, 2 * seed + 1, dims)};
        const Samples drawn = exact_draws(model, cpu_backend(), 0.3, 5000);
        const SharedModel judged = surrogate_of(model);
        const auto sets = judged_sets(*judged, observed_of(*judged, {&snapshot, 1}, {}), seed);
        rejected += test_goodness(kSilent, *judged, sets, {&drawn, 1}, seed)[0].p_value() <= 0.05 ? 1 : 0;
      }
      MESSAGE("rejected: " << rejected / kRepeats);
      CHECK_LE(rejected / kRepeats, 0.05 + chance_margin(0.05, kRepeats));
    }
  }

  TEST_CASE("with entrances of 300 rows, intervals hold tau_c and validate accepts the very process") {
    int covered = 0;
    int rejected = 0;
    for (std::uint64_t seed = 0; seed < 10; ++seed) {
      const CoverageTrial trial = coverage_trial({300, 20'000}, cpu_backend(), 300, seed);
      covered += trial.covers ? 1 : 0;
      rejected += trial.rejects_right ? 1 : 0;
    }
    // At a rate of 5%, ten trials have more than two misses once in 87.
    CHECK_GE(covered, 8);
    CHECK_LE(rejected, 2);
  }

  TEST_CASE(
      "a large entrance gives a narrow interval, also in two coordinates, and shows a variance that is 10% "
      "off") {
    for (const int dims : {1, 2}) {
      const CoverageTrial trial = coverage_trial({30'000, 30'000, 1, dims}, cpu_backend(), 400, 0);
      CHECK_NEAR(trial.interval.estimate, 0.3,
                 trial.interval.high - trial.interval.low);  // four standard errors
      CHECK_LT(trial.interval.high - trial.interval.low, 0.12);
      CHECK(trial.rejects_wrong);
    }
  }

  TEST_CASE("repeating each row tenfold, as one group, leaves an interval as wide as it was") {
    const Model& model = standard_model();
    const Snapshot once{0.02, exact_draws(model, cpu_backend(), 0.02, 20'000, {.k0 = 1})};
    Snapshot tenfold{0.02, {{"x"}, {}}};
    for (Index i = 0; i < 10 * once.samples.rows(); ++i) {
      tenfold.samples.values.push_back(once.samples.values[i / 10]);
      tenfold.samples.groups.push_back(i / 10);
    }
    const auto fit = [&](const Snapshot& snapshot) {
      return fit_snapshots(model, cpu_backend(), {&snapshot, 1}, {"k0"})[0];
    };
    const Interval plain = fit(once).interval;
    const Interval grouped = fit(tenfold).interval;
    CHECK_RELATIVE(grouped.high - grouped.low, plain.high - plain.low, 0.01);
    tenfold.samples.groups.clear();
    CHECK(contains(fit(tenfold).caveat, "--groups"));
  }

  TEST_CASE("ordinary steps raise no alarm, and drifting, unequal or wrapped ones do") {
    for (std::uint64_t seed = 0; seed < 200; ++seed) {
      // From one long track to many short ones, each with a diffusivity of its own.
      const Index length = std::array{2000, 100, 10}[seed % 3];
      Samples steps{{"dx", "dy"}, normals(4000, seed)};
      const std::vector<double> scales = normals(200, seed + 1000);
      for (Index i = 0; i < 4000; ++i) steps.values[i] *= std::exp(0.2 * scales[i / 2 / length]);
      for (Index i = 0; i < 2000; ++i) steps.groups.push_back(i / length);
      CHECK_FALSE((drifts(steps, 0) || has_unequal_axes(steps) || looks_wrapped(steps.column(0), 5)));
      const double deviation = std::sqrt(moments_of(steps.column(0)).variance);
      for (Index i = 0; i < 2000; ++i) steps.values[2 * i] = 3 * steps.values[2 * i] + deviation;
      CHECK((drifts(steps, 0) && has_unequal_axes(steps)));
    }
    CHECK(looks_wrapped(std::vector{0.1, -0.2, 9.7, 0.3}, 10));
  }
}

}  // namespace varclock::test
