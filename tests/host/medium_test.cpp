// Drift, a law for each coordinate, the rescaled entrance, and a detector.
#include "experiments/studies/snapshots.hpp"

#include <numbers>
#include <numeric>
#include "host/model/scheduled/density.hpp"
#include "host/transport/binned_rows.hpp"
#include "tests/support/likelihoods.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

double covariance_of(const Samples& rows) {
  std::vector<double> sums = rows.column(0);
  std::ranges::transform(sums, rows.column(1), sums.begin(), std::plus<>());
  return (moments_of(sums).variance - moments_of(rows.column(0)).variance -
          moments_of(rows.column(1)).variance) /
         2;
}

Medium drifting(const std::string& law, double added_variance, double speed) {
  const Clock clock = formula_clock(law, 1, added_variance);
  return {{clock}, {Drift::at_speed(speed, clock)}};
}

// Rows with normal kicks of this variance, or stretched to it, made without the product's draws.
Samples later_rows(Samples rows, double variance, double shift, bool stretched) {
  const std::vector<double> kicks = normals(std::ssize(rows.values), 77);
  for (int j = 0; j < rows.dims(); ++j) {
    const Moments start = moments_of(rows.column(j));
    for (Index i = j; i < std::ssize(kicks); i += rows.dims())
      rows.values[i] +=
          shift + (stretched ? (std::sqrt(1 + variance / start.variance) - 1) * (rows.values[i] - start.mean)
                             : std::sqrt(variance) * kicks[i]);
  }
  return rows;
}

void check_found(const Estimate& found, double truth, double widest) {
  INFO(found.name << ": " << found.interval.low << " to " << found.interval.high << " " << found.caveat);
  CHECK_NEAR(found.interval.estimate, truth,
             found.interval.high - found.interval.low);  // four standard errors
  CHECK_LT(found.interval.high - found.interval.low, widest * truth);
}

}  // namespace

TEST_SUITE("surrogate") {
  TEST_CASE(
      "with a drift and laws of different shapes, means and variances follow and the covariance stays") {
    constexpr Index kCount = 20'000;
    const Samples entrance = synthetic_samples(5000, 2, 3);
    const Clock ballistic = formula_clock("power:2", 4, 3);
    const Medium medium{{ballistic, formula_clock("confined:0.5", 4, 0.2)},
                        {Drift::at_speed(2, ballistic), Drift({0, 1, 4}, {7, 6, 8})}};
    const Model model = trained_model(Problem::from_samples(entrance, medium),
                                      {.blocks = 2, .steps = 200, .mixture_parts = 4}, cpu_backend());
    const std::vector times{0.1, 1.0, 4.0};
    const std::vector<Samples> drawn = sample(model, cpu_backend(), times, kCount, {.steps = 24});
    for (std::size_t t = 0; t < times.size(); ++t) {
      const std::array added{3 * times[t] * times[t] / 16, 0.2 * std::expm1(-2 * times[t]) / std::expm1(-8)};
      const std::array shifts{2 * times[t], t == 0 ? medium.shift_of(1, 0.1) : t == 1 ? -1.0 : 1.0};
      std::array<Moments, 2> found;
      for (const int j : {0, 1}) {
        const Moments start = moments_of(entrance.column(j));
        found[j] = moments_of(drawn[t].column(j));
        CHECK_NEAR(found[j].mean, start.mean + shifts[j], 4 * std::sqrt(found[j].variance / kCount));
        CHECK_RELATIVE(found[j].variance, start.variance + added[j],
                       4 * std::sqrt((found[j].kurtosis + 2) / kCount));
        CHECK_RELATIVE(model.problem.exact_moments(j, times[t], 0).variance, start.variance + added[j], 1e-6);
      }
      CHECK_NEAR(covariance_of(drawn[t]), covariance_of(entrance),
                 4 * std::sqrt((found[0].kurtosis + 2) * found[0].variance * found[1].variance / kCount));
    }
    // The mean of q / p over the model's samples is 1 for any density q, if p is their density.
    Samples few = drawn[1];
    few.values.resize(Index{2} * 2000);
    std::vector<double> ratios = log_likelihood(model, cpu_backend(), 1, few.values, {.steps = 24});
    for (Index i = 0; i < few.rows(); ++i) {
      const bool inside =
          std::abs(few.values[2 * i] - 5.5) < 0.4 && std::abs(few.values[2 * i + 1] - 5) < 0.4;
      ratios[i] = inside ? std::exp(-ratios[i]) / 0.64 : 0;
    }
    CHECK_NEAR(moments_of(ratios).mean, 1, 4 * std::sqrt(moments_of(ratios).variance / 2000));
    CHECK_REFUSED(Problem::from_samples(synthetic_samples(50, 3, 1), medium),
                  "2 laws or added variances for 3");
  }

  TEST_CASE("the similar kernel keeps the entrance's shape, with a density, transport and a fit of tau_c") {
    const Samples entrance = synthetic_samples(20'000, 1, 1);
    const Moments start = moments_of(entrance.values);
    const Model model =
        trained_model(Problem::from_samples(entrance, drifting("telegraph:0.2", 2, 3), {"similar"}),
                      {.steps = 600}, cpu_backend());
    const double growth = std::sqrt(1 + 2 * model.problem.clock().variance(0.5) / start.variance);
    const Moments later = quadrature_moments(model, cpu_backend(), std::vector{0.5})[0][0];
    CHECK_NEAR(later.mean, start.mean + 1.5, 0.01);
    CHECK_RELATIVE(later.variance, growth * growth * start.variance, 0.01);
    CHECK_RELATIVE(later.kurtosis, start.kurtosis, 0.05);
    const double image = start.mean + 1.5 + growth * (3.4 - start.mean);
    CHECK_NEAR(transport(model, cpu_backend(), 0, 0.5, std::vector{3.4})[0], image, 1e-5);
    const double exact = -2 * std::pow(std::log(0.8), 2) -
                         std::log(0.4 * 0.5 * std::sqrt(2 * std::numbers::pi));  // log-normal
    CHECK_NEAR(log_likelihood(model, cpu_backend(), 0.5, std::vector{image})[0], exact - std::log(growth),
               0.06);

    const Snapshot snapshot{0.3, later_rows(synthetic_samples(20'000, 1, 2),
                                            2 * formula_clock("telegraph:0.5").variance(0.3), 0.9, true)};
    check_found(fit_snapshots(model, cpu_backend(), {&snapshot, 1}, {"tau-c"})[0], 0.5, 0.8);
    const Model gaussian = without_learning(make_model(model.problem.with_propagator({})));
    const Snapshot on_time{
        0.3, later_rows(synthetic_samples(5000, 1, 2), 2 * model.problem.clock().variance(0.3), 0.9, true)};
    CHECK(contains(validate_snapshots(gaussian, cpu_backend(), {&on_time, 1}, 20'000).advice,
                   "--kernel similar"));
  }

  TEST_CASE("infer finds tau_c in two coordinates with a drift, also behind a detector") {
    const Model model =
        trained_model(Problem::from_samples(synthetic_samples(8000, 2, 1), drifting("telegraph:0.2", 2, 3)),
                      {.blocks = 1, .steps = 100, .mixture_parts = 4}, cpu_backend());
    const Samples rows = later_rows(synthetic_samples(8000, 2, 2),
                                    2 * formula_clock("telegraph:0.4").variance(0.3), 0.9, false);
    const Response detector{{{0.2, 3.5, 6}, {0.1, 5.5, HUGE_VAL}}};
    for (const Snapshot& snapshot : {Snapshot{0.3, rows}, Snapshot{0.3, detector.observe(rows, 5), detector}})
      check_found(fit_snapshots(model, cpu_backend(), {&snapshot, 1}, {"tau-c"}, {}, {.steps = 16})[0], 0.4,
                  0.8);
  }

  TEST_CASE("the bins of a window that a model misses do not each get all of its mass") {
    const BinnedRows bins(std::vector{0.1, 0.5, 0.9}, {.low = 0, .high = 1}, 0.5, 0.3);
    for (const double distance : {0.0, 30.0, 36.0, 50.0}) {
      std::vector<BinnedRows::Sloped> scores;
      for (const double node : bins.nodes()) scores.emplace_back(node + distance);
      double total = 0;
      for (const BinnedRows::Sloped& share : bins.shares(scores)) total += share.primal;
      CHECK_LE(total, 1 + 1e-6);
      if (distance < 35) CHECK_NEAR(total, 1, 1e-6);
    }
  }

  TEST_CASE("behind a detector infer finds K0, and validate passes only if it is told of the detector") {
    const Model& model = standard_model();
    const double deviation = std::sqrt(model.problem.exact_moments(0, 0.05, 1).variance);
    const std::vector<double> blur = normals(200'000, 3);
    Samples rows = exact_draws(model, cpu_backend(), 0.05, 200'000, {.k0 = 0.9, .seed = 8});
    Samples counts{
        {"x"}, linear_spaced(-2.95 * deviation, 2.95 * deviation, 60), {}, std::vector<double>(60)};
    for (Index i = 0; i < rows.rows(); ++i) {
      const double place = 10 * (rows.values[i] += 0.4 * deviation * blur[i]) / deviation + 30;
      if (place > 0 && place < 60) ++counts.weights[static_cast<Index>(place)];
    }
    const ResponseOptions raw{{0.4 * deviation}, {{-3 * deviation, 3 * deviation}}};
    for (const auto& [given, options] : {std::pair{&rows, raw}, {&counts, {raw.resolutions, {}, true}}}) {
      const Observation seen = observation_of(kSilent, "rows", *given, options);
      Snapshot snapshot{0.05, seen.rows, seen.response};
      CHECK_EQ(snapshot.samples.rows(), std::reduce(counts.weights.begin(), counts.weights.end()));
      check_found(fit_snapshots(model, cpu_backend(), {&snapshot, 1}, {"k0"})[0], 0.9, 0.3);
      const auto likelihood = snapshot_likelihood(model, {&snapshot, 1});
      check_slope(*likelihood, {0.3, -1.6}, 0, 0.01);
      check_slope(*likelihood, {0.3, -2}, 1, 0.01);
      if (!options.histogram) continue;
      CHECK_GT(validate_snapshots(model, cpu_backend(), {&snapshot, 1}, 100'000, 0.9).p_value(), 0.002);
      snapshot.response.channels[0].resolution = 0;
      CHECK_LT(validate_snapshots(model, cpu_backend(), {&snapshot, 1}, 100'000, 0.9).p_value(), 0.002);
    }
  }

  TEST_CASE(
      "a histogram may lack empty bins, is narrowed to whole bins, and must hold counts in equal bins") {
    const ResponseOptions options{{}, {{0.7, 9}}, true};
    const Observation seen =
        observation_of(kSilent, "h", {{"x"}, {0, 1, 2, 4.01, 5}, {}, {9, 8, 7, 6, 0}}, options);
    CHECK_NEAR(seen.response.channels[0].low, 1.5, 1e-12);
    CHECK_EQ(seen.response.channels[0].bins, 4);
    CHECK_EQ(seen.rows.rows(), 13);
    CHECK_NEAR(seen.rows.values.back(), 4, 1e-12);
    CHECK_REFUSED(observation_of(kSilent, "h", {{"x"}, {1, 2, 3.4, 5}, {}, {9, 9, 9, 9}}, options),
                  "equally wide");
    CHECK_REFUSED(observation_of(kSilent, "h", {{"x"}, {2, 3, 4, 5}, {}, {9, 9, 0.5, 9}}, options),
                  "whole numbers");
  }
}

}  // namespace varclock::test
