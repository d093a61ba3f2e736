// What `learn` finds, against densities that are known. All rows are synthetic.
#include <numbers>
#include <sstream>

#include "experiments/studies/sinh_process.hpp"
#include "host/formats/sample_files.hpp"
#include "host/inference/fit.hpp"
#include "host/inference/validation.hpp"
#include "host/model/conditional/conditional_model.hpp"
#include "host/model/conditional/discrete_values.hpp"
#include "host/model/conditional/learned_draws.hpp"
#include "host/model/conditional/learned_file.hpp"
#include "host/model/conditional/learning.hpp"
#include "host/model/conditional/training_rows.hpp"
#include "host/model/open_backend.hpp"
#include "host/model/scheduled/model_file.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

const LearnedModel& sinh_model() {
  static const LearnedModel model = learn(sinh_runs(1, 0, 64, 1000), {.most_steps = 1500}, cpu_backend());
  return model;
}

// `value` makes a row from its condition and two normal numbers.
ConditionedRows rows_from(Index count, std::uint64_t seed, const std::vector<double>& conditions,
                          const std::function<double(double, double, double)>& value) {
  const std::vector<double> noise = normals(2 * count, seed);
  ConditionedRows rows{{{"x"}, {}}, {"time"}};
  for (Index i = 0; i < count; ++i) {
    rows.conditions.push_back(conditions[i % conditions.size()]);
    rows.samples.values.push_back(value(rows.conditions[i], noise[2 * i], noise[2 * i + 1]));
  }
  return rows;
}

double mean_log_density(const LearnedModel& model, const ConditionedRows& rows) {
  return moments_of(log_likelihood(model, cpu_backend(), rows)).mean;
}

double mass_between(const LearnedModel& model, double time, double low, double high) {
  const ConditionedRows grid{{{"x"}, linear_spaced(low, high, 4001)}, {"time"}, std::vector(4001, time)};
  double sum = 0;
  for (const double value : log_likelihood(model, cpu_backend(), grid)) sum += std::exp(value);
  return sum * (high - low) / 4000;
}

std::vector<Estimate> fit_both(const LearnedModel& model, const Observed& observed) {
  return fit(*surrogate_of(model), cpu_backend(), {&observed, 1}, {0, 1}).estimates;
}

ValidationResult judged_by_sinh(const Observed& observed) {
  return validate(*surrogate_of(sinh_model()), cpu_backend(), {&observed, 1}, {}, 5000);
}

}  // namespace

TEST_SUITE("learned") {
  TEST_CASE("the sinh process: its density at new parameters, by knots and without") {
    const ConditionedRows fresh = sinh_runs(1, 1000, 50, 20);
    const std::vector<double> exact = sinh_log_density(fresh);
    const double trained = mean_difference(log_likelihood(sinh_model(), cpu_backend(), fresh), exact);
    const double anchor =
        mean_difference(log_likelihood(without_learning(sinh_model()), cpu_backend(), fresh), exact);
    MESSAGE(fmt::format("ACCURACY learned logp: trained {:.2g}, anchor alone {:.2g}", trained, anchor));
    CHECK_LE(trained, 0.05);
    CHECK_GT(anchor, 0.05);
    CHECK_FALSE(sinh_model().is_map());  // its shape is slight
    const ConditionedRows run = sinh_runs(1, 2000, 1, 400);
    CHECK_LE(largest_difference(log_likelihood(sinh_model(), cpu_backend(), run),
                                log_likelihood(sinh_model(), cpu_backend(), run, {.dense = true})),
             1e-3);
  }

  TEST_CASE("the sinh process: intervals cover, and rows of another kind get a warning and a verdict") {
    constexpr int kRuns = 10;
    int covered = 0;
    for (int run = 0; run < kRuns; ++run) {
      ConditionedRows rows = sinh_runs(1, 3000 + run, 1, 250);
      rows.samples.groups.clear();
      const std::vector<Estimate> found = fit_both(sinh_model(), {rows});
      for (const int p : {0, 1}) {
        const Interval& interval = found[p].interval;
        covered += interval.low <= rows.at(0)[p] && rows.at(0)[p] <= interval.high ? 1 : 0;
        CHECK_LT(interval.high - interval.low, 3 * sinh_exact_widths(rows)[p]);
      }
      if (run > 0) continue;
      for (Index i = 0; i < rows.rows(); ++i)
        rows.samples.values[i] =
            rows.samples.values[i] / 2 + (i % 2 == 0 ? 0.6 : -0.6) * std::sqrt(rows.at(i)[2]);  // two beams
      const std::string caveat = fit_both(sinh_model(), {rows})[0].caveat;
      CHECK_MESSAGE(contains(caveat, "no s and mu fits"), caveat);
      CHECK_FALSE(judged_by_sinh({rows}).fits());
    }
    CHECK_GE(covered, 16);  // of 20; fewer come by chance once in 400
  }

  TEST_CASE("the sinh process is fitted and judged behind a detector") {
    ConditionedRows rows = sinh_runs(1, 3000, 1, 500);
    rows.samples.groups.clear();
    const Response detector{{{0.2, -0.8, 0.8, 40}}};
    std::vector<Index> kept;
    const Samples seen = detector.observe(rows.samples, 1, 0, &kept);
    rows = rows.take(kept);
    rows.samples = seen;
    const std::vector<Estimate> found = fit_both(sinh_model(), {rows, detector});
    for (const int p : {0, 1}) {
      const Interval& interval = found[p].interval;
      CHECK_NEAR(interval.estimate, rows.at(0)[p], interval.high - interval.low);  // four standard errors
      CHECK_LT(interval.high - interval.low, 0.3);
    }
    CHECK_GT(judged_by_sinh({rows, detector}).p_value(), 0.002);
    CHECK_LT(judged_by_sinh({rows}).p_value(), 0.002);
  }

  TEST_CASE("two conditions that act only through their product cannot be told apart") {
    const std::vector<double> noise = normals(30'000, 1);
    ConditionedRows rows{{{"x"}, {}}, {"a", "b"}};
    for (Index i = 0; i < 30'000; ++i) {
      const Index run = i / 300;
      const double a = 1 + static_cast<double>(run % 10) / 3;
      const double b = 1 + std::floor(static_cast<double>(run) / 10) / 3;
      rows.samples.values.push_back(a * b * noise[i]);
      rows.samples.groups.push_back(run);
      rows.conditions.insert(rows.conditions.end(), {a, b});
    }
    const LearnedModel model = learn(rows, {.most_steps = 1}, cpu_backend());
    ConditionedRows observed = rows.take(rows.cells(100)[44]);
    observed.samples.groups.clear();
    CHECK(contains(fit_both(model, {observed})[0].caveat, "can hardly tell it from b"));
  }

  TEST_CASE("an anchor follows a mean and a covariance that span decades") {
    const std::vector<double> noise = normals(90'000, 5);
    ConditionedRows rows{{{"x", "y"}, {}}, {"t"}};
    for (Index i = 0; i < 30'000; ++i) {
      const double t = std::pow(10, 2 * std::erf(noise[3 * i] / std::numbers::sqrt2));
      const double x = std::sqrt(t) * noise[3 * i + 1];
      rows.conditions.push_back(t);
      rows.samples.values.insert(
          rows.samples.values.end(),
          {1e6 + 3 * t + x, 1e-9 * (0.99 * x + 0.141 * std::sqrt(t) * noise[3 * i + 2])});
    }
    const LearnedModel model = learn(rows, {.most_steps = 1}, cpu_backend());
    for (const double t : {0.02, 1.0, 50.0}) {
      const Scratch<math::Placement> found = model.anchor_at(features_of(model.scales(), std::vector{t}));
      // Some 3,000 rows lie near each, so a variance has an error of 2.6%.
      CHECK_NEAR(found[0].mean, 1e6 + 3 * t, 0.06 * std::sqrt(t));
      CHECK_RELATIVE(found[0].variance, t, 0.08);
      CHECK_RELATIVE(found[1].spread, 0.141e-9 * std::sqrt(t), 0.04);
    }
  }

  TEST_CASE("with few rows, or normal ones, the model is no worse than its anchor") {
    const auto normal = [](double t, double a, double) { return t + std::sqrt(t) * a; };
    const auto tailed = [](double t, double a, double b) { return std::sqrt(t) * a * std::exp(b / 2); };
    for (const auto& [count, is_normal] : {std::pair{300, true}, {300, false}, {8000, true}}) {
      const auto rows = [&, is_normal = is_normal](Index size, std::uint64_t seed) {
        return is_normal ? rows_from(size, seed, {1, 2, 4}, normal)
                         : rows_from(size, seed, {1, 2, 4}, tailed);
      };
      const LearnedModel model = learn(rows(count, 1), {}, cpu_backend());
      CHECK_GE(mean_log_density(model, rows(30'000, 2)),
               mean_log_density(without_learning(model), rows(30'000, 2)));
    }
  }

  TEST_CASE("a pixel grid and a wall do not wreck the density") {
    const auto walled = [](double t, double a, double) { return std::abs(a) * std::sqrt(t); };
    const LearnedModel wall = learn(rows_from(20'000, 1, {1, 4}, walled), {.most_steps = 500}, cpu_backend());
    CHECK_NEAR(mass_between(wall, 1, -8, 8), 1, 0.005);
    CHECK_LT(mass_between(wall, 1, -8, 0), 0.03);
    const ConditionedRows fresh = rows_from(20'000, 2, {1}, walled);
    constexpr double kExact = -0.7258;  // the entropy of half a normal
    CHECK_NEAR(mean_log_density(wall, fresh), kExact, 0.05);
    CHECK_LT(mean_log_density(without_learning(wall), fresh), kExact - 0.15);

    const auto pixelled = [](double t, double a, double) {
      return 0.11 * std::round(a * std::sqrt(t) / 0.11 * 0.2);
    };
    const LearnedModel grid = learn(rows_from(6000, 1, {1, 4}, pixelled), {}, cpu_backend());
    CHECK_RELATIVE(grid.pixels[0], 0.11, 1e-9);
    CHECK_NEAR(mass_between(grid, 1, -0.055, 0.055), std::erf(0.275 / std::numbers::sqrt2), 0.02);
    CHECK_EQ(pixel_of(normals(5000, 1)), 0);
  }

  TEST_CASE("rows that no density describes get a warning or a refusal") {
    std::string warnings;
    const auto backend =
        open_backend({.on_warning = [&](std::string_view text) { warnings += text; }}, {"cpu"});
    ConditionedRows rows =
        rows_from(3000, 1, {1, 2}, [](double, double a, double b) { return b > 0.5 ? 0 : a; });
    rows.samples.values[7] = 1e6;
    const LearnOptions as_density{.most_steps = 1, .continuous = rows.samples.columns};
    learn(rows, as_density, *backend);
    CHECK(contains(warnings, "is exactly 0 in"));
    CHECK(contains(warnings, "hold nearly all its variance"));
    CHECK_REFUSED(learn(rows_from(300, 1, {0, 1}, [](double t, double a, double) { return t * a; }),
                        as_density, *backend),
                  "rows at time=0");
    CHECK_REFUSED(learn(rows_from(10, 1, {1, 2}, [](double, double a, double) { return a; }), {}, *backend),
                  "too few rows");
  }

  TEST_CASE("a law sets the variance, between snapshots and beyond them, and the shape is blended") {
    // The rows spread less than the law says, and lose their tails with time.
    const auto steps = [](double t, double a, double b) {
      return std::sqrt(1 + 0.8 * (t - 1)) * a * (t < 2 ? std::exp(0.5 * b - 0.25) : 1);
    };
    const LearnedModel model =
        learn(rows_from(24'000, 1, {1, 4, 16}, steps),
              {.most_steps = 500, .law = formula_clock("linear", 30, 30)}, cpu_backend());
    const auto at = [&](double t) {
      return moments_at(model, cpu_backend(), features_of(model.scales(), std::vector{t}), {}, 0)[0];
    };
    for (const double t : {2.0, 8.0, 16.0, 30.0})
      CHECK_RELATIVE(at(t).variance, at(1).variance + t - 1, 0.002);
    CHECK_GT(at(1).kurtosis, at(2).kurtosis + 0.5);
    CHECK_GT(at(2).kurtosis, at(4).kurtosis + 0.5);
    const Samples early = sample(model, cpu_backend(), std::vector{1.0}, 2000, 7, {32});
    CHECK_LE(
        largest_difference(transport(model, cpu_backend(), {early, {"time"}, std::vector(2000, 1.0)}, 0, 8),
                           sample(model, cpu_backend(), std::vector{8.0}, 2000, 7, {32}).values),
        0.005);
  }

  TEST_CASE("a learned model of format version 2 still opens, and a damaged one does not") {
    const LearnedModel model = load_learned_model(test_data("v2-learned.safetensors"));
    const Samples recorded = read_samples(kSilent, test_data("v2-learned.csv"));
    REQUIRE_FALSE(model.weights.empty());
    CHECK_LE(largest_difference(sample(model, cpu_backend(), std::vector{2.5, 0.3}, recorded.rows()).values,
                                recorded.values),
             1e-4);
    const TemporaryFolder folder;
    save_model(model, folder / "again");
    const std::string bytes = read_file(test_data("v2-learned.safetensors"));
    CHECK_REFUSED(load_model(folder / "again"), "made by `learn`");
    for (std::size_t at = 0; at < bytes.size(); at += 1009) {
      std::string altered = bytes;
      altered[at] ^= 1;
      std::istringstream stream(altered);
      CHECK_THROWS_AS(load_learned_model(stream, "model"), InputError);
    }
  }
}

}  // namespace varclock::test
