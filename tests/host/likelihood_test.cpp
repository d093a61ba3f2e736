#include <numbers>
#include <numeric>

#include "host/inference/inference.hpp"
#include "host/model/scheduled/density.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

// Exact draws under another tau_c.
Snapshot snapshot_of(double time, Index rows, double k0, const std::string& law, std::uint64_t seed) {
  const Model truth = make_model(Problem::student_t({{k0}}, formula_clock(law)));
  return {time, exact_draws(truth, cpu_backend(), time, rows, {.seed = seed})};
}

}  // namespace

TEST_SUITE("surrogate") {
  TEST_CASE("the density integrates to 1 in the user's units, and far points are finite and counted") {
    Samples entrance = synthetic_samples(2000, 1, 4);
    for (double& value : entrance.values) value *= 1e-3;
    for (const char* kernel : {"gaussian", "persistent"}) {
      const Model model =
          trained_model(Problem::from_samples(entrance, formula_clock("linear", 8, 4e-7), {kernel}),
                        {.steps = 300}, cpu_backend());
      const std::vector<double> grid = linear_spaced(-0.01, 0.02, 6001);
      double integral = 0;
      for (const double value : log_likelihood(model, cpu_backend(), 1, grid))
        integral += std::exp(value) * 5e-6;
      CHECK_NEAR(integral, 1, 0.002);
      const std::vector far{3.5e-3, 50.0, -1e300};
      for (const double value : log_likelihood(model, cpu_backend(), 1, far)) CHECK(std::isfinite(value));
      CHECK_EQ(count_outside(model, 1, far, 0), 2);
    }
  }

  TEST_CASE("the fit's likelihood is that of logp, and its gradient agrees with finite differences") {
    std::vector snapshots{snapshot_of(0.05, 3000, 1.4, "telegraph:0.1", 1),
                          snapshot_of(0.3, 3000, 1.4, "telegraph:0.1", 2)};
    // In the known tail, where the network alone is off by far more than the tolerance.
    snapshots[0].samples.values.insert(snapshots[0].samples.values.end(), {2.5, -3.2, 4.0});
    const Objective objective = snapshot_objective(standard_model(), cpu_backend(), snapshots, {true, true});
    const Point point{std::log(0.7), std::log(0.2)};
    double total = 0;
    for (const Snapshot& s : snapshots) {
      for (const double value :
           log_likelihood(standard_model(), cpu_backend(), s.time, s.samples.values, {.k0 = 0.7}))
        total += value;
    }
    CHECK_NEAR(objective(point, {}).value, total, 0.01);
    for (const int p : {0, 1}) {
      Point above = point;
      Point below = point;
      above[p] += 0.02;
      below[p] -= 0.02;
      CHECK_RELATIVE(objective(point, p).slope,
                     (objective(above, {}).value - objective(below, {}).value) / 0.04, 0.005);
    }
  }

  TEST_CASE("the profile of a correlated normal likelihood has the marginal intervals") {
    const Objective objective = [](const Point& p, std::optional<int> along) {
      const double a = p[0] - 1;
      const double b = p[1] + 2;
      return Evaluation{-(a * a - 1.2 * a * b + b * b) / 1.28,
                        (along == 0 ? 0.6 * b - a : 0.6 * a - b) / 0.64};
    };
    const Profile profile(objective, {Bounds{-9, 0, 9}, Bounds{-3, 0, 9}});
    CHECK_NEAR(profile.interval(0).high, 1 + 1.95996, 1e-3);
    CHECK_NEAR(profile.interval(1).estimate, -2, 1e-3);
    CHECK_EQ(profile.interval(1).low, -3);
  }

  TEST_CASE("infer finds K0 between its trained values, and K0 with tau_c, and says when it cannot") {
    const auto fit = [](const std::vector<Snapshot>& snapshots, bool tau_c) {
      return Fit(standard_model(), cpu_backend(), snapshots, {true, tau_c}).estimates();
    };
    for (const double k0 : {0.75, 1.25}) {
      const Estimate found = fit({snapshot_of(0.05, 200'000, k0, "telegraph:0.2", 1)}, false)[0];
      MESSAGE("K0 " << k0 << " is found at " << found.interval.estimate);
      CHECK_NEAR(found.interval.estimate, k0,
                 found.interval.high - found.interval.low);  // four standard errors
      CHECK_LT(found.interval.high - found.interval.low, 0.15 * k0);
      CHECK(found.caveat.empty());
    }
    const std::vector<Estimate> both = fit({snapshot_of(0.05, 200'000, 1.2, "telegraph:0.35", 2),
                                            snapshot_of(0.3, 200'000, 1.2, "telegraph:0.35", 3)},
                                           true);
    for (const auto& [interval, truth] : {std::pair{both[0].interval, 1.2}, {both[1].interval, 0.35}}) {
      MESSAGE(truth << " is found at " << interval.estimate << ", " << interval.low << " to "
                    << interval.high);
      CHECK_NEAR(interval.estimate, truth, interval.high - interval.low);  // four standard errors
      CHECK_LT(interval.high - interval.low, 0.15 * truth);
    }
    CHECK_NE(fit({snapshot_of(0.9, 2000, 1, "telegraph:0.2", 4)}, false)[0].caveat.find("cannot fix"),
             std::string::npos);
    CHECK_NE(fit({snapshot_of(0.01, 50'000, 4, "telegraph:0.2", 5)}, false)[0].caveat.find("on the edge"),
             std::string::npos);
  }
}

}  // namespace varclock::test
