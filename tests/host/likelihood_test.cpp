#include <numbers>
#include <numeric>

#include "experiments/studies/snapshots.hpp"
#include "host/inference/profile.hpp"
#include "host/inference/sandwich.hpp"
#include "host/model/scheduled/density.hpp"
#include "tests/support/likelihoods.hpp"

namespace varclock::test {
namespace {

// Exact draws under another tau_c.
Snapshot snapshot_of(double time, Index rows, double k0, const std::string& law, std::uint64_t seed) {
  const Model truth = make_model(Problem::student_t({{k0}}, formula_clock(law)));
  return {time, exact_draws(truth, cpu_backend(), time, rows, {.seed = seed})};
}

// The mean of rows with unit variances and a correlation of 0.6.
struct NormalMean : Likelihood {
  explicit NormalMean(Index count) : rows(count, 2) {
    parameters.assign(2, {0, "", -9, 9, 0, {}, ""});
    const std::vector<double> noise = normals(2 * count, 1);
    for (Index i = 0; i < count; ++i)
      rows.row(i) << 1 + noise[2 * i], -2 + 0.6 * noise[2 * i] + 0.8 * noise[2 * i + 1];
  }

  std::vector<RowSlopes> slopes(const Eigen::VectorXd& point, int /*held*/) override {
    return {{(rows.rowwise() - point.transpose()) * Eigen::Matrix2d{{1, -0.6}, {-0.6, 1}} / 0.64,
             Eigen::VectorXd::Ones(rows.rows()), groups}};
  }
  double value(const Eigen::VectorXd& point) override {
    return -(rows.rowwise() - point.transpose()).cwiseProduct(slopes(point, -1)[0].slopes).sum() / 2;
  }
  std::vector<Eigen::VectorXd> starts() override { return {}; }
  ModelError model_error(const Eigen::VectorXd& /*best*/, const Eigen::MatrixXd& /*root*/) override {
    return {Eigen::Matrix2d::Zero()};
  }

  Eigen::MatrixXd rows;
  std::vector<std::uint64_t> groups;
};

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
      CHECK_EQ(count_outside(model, model.problem.readout(1), far, 0), 2);
    }
  }

  TEST_CASE("the fit's likelihood is that of logp, and its gradient agrees with finite differences") {
    std::vector snapshots{snapshot_of(0.05, 3000, 1.4, "telegraph:0.1", 1),
                          snapshot_of(0.3, 3000, 1.4, "telegraph:0.1", 2)};
    // In the known tail, where the network alone is off by far more than the tolerance.
    snapshots[0].samples.values.insert(snapshots[0].samples.values.end(), {2.5, -3.2, 4.0});
    const auto likelihood = snapshot_likelihood(standard_model(), snapshots);
    const Eigen::Vector2d point{std::log(0.7), std::log(0.2)};
    double total = 0;
    for (const Snapshot& s : snapshots) {
      for (const double value :
           log_likelihood(standard_model(), cpu_backend(), s.time, s.samples.values, {.k0 = 0.7}))
        total += value;
    }
    CHECK_NEAR(likelihood->value(point), total, 0.01);
    for (const int p : {0, 1}) check_slope(*likelihood, point, p, 0.005);
  }

  TEST_CASE("the sandwich and the profile of a correlated normal mean are its closed forms") {
    constexpr Index kRows = 4000;
    NormalMean likelihood(kRows);
    const Summit best = climb(likelihood, Eigen::Vector2d(0, 0));
    const Eigen::Vector2d mean = likelihood.rows.colwise().mean();
    const double error = 1 / std::sqrt(kRows);
    CHECK_LE((best.point - mean).norm(), 0.01 * error);
    const Sandwich independent(likelihood, best);
    CHECK_RELATIVE(independent.inverse(0, 1), 0.6 * error * error, 1e-6);
    CHECK_RELATIVE(independent.reach(0), 1.96 * error, 4 / std::sqrt(2.0 * kRows));
    const Profile profile(likelihood, best, Eigen::Matrix2d::Identity());
    CHECK_NEAR(profile.end(0, 1, kIntervalDrop), mean[0] + 1.95996 * error, 0.02 * error);
    likelihood.parameters[1].low = mean[1] - error;
    CHECK_EQ(profile.end(1, -1, kIntervalDrop), mean[1] - error);
    // Each row four times over, as one group, is worth a quarter as many.
    likelihood.parameters[1].low = -9;
    for (Index row = 0; row < kRows; ++row) {
      likelihood.rows.row(row) = likelihood.rows.row(row / 4 * 4).eval();
      likelihood.groups.push_back(row / 4);
    }
    CHECK_RELATIVE(Sandwich(likelihood, climb(likelihood, mean)).reach(0), 2 * 1.96 * error,
                   4 / std::sqrt(kRows / 2.0));
  }

  TEST_CASE("infer finds K0 between its trained values, and K0 with tau_c, and says when it cannot") {
    const auto fit = [](const std::vector<Snapshot>& snapshots, bool tau_c) {
      std::vector<std::string> names{"k0"};
      if (tau_c) names.emplace_back("tau-c");
      return fit_snapshots(standard_model(), cpu_backend(), snapshots, names);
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
