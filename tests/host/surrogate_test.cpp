#include "host/io/samples.hpp"
#include "kernels/cpu/parallel.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

double covariance(const Samples& samples) {
  std::vector<double> sum = samples.column(0);
  for (Index i = 0; i < samples.rows(); ++i) sum[i] += samples.values[2 * i + 1];
  return (moments_of(sum).variance - moments_of(samples.column(0)).variance -
          moments_of(samples.column(1)).variance) /
         2;
}

void check_samples(const Problem& problem, const std::vector<double>& times) {
  const Model model = trained_model(problem, {.steps = 1000}, cpu_backend());
  const std::vector<Samples> samples = sample(model, cpu_backend(), times, 400'000);
  for (std::size_t t = 0; t < times.size(); ++t)
    CHECK_LE(ks_from_exact(model, samples[t], 0, times[t]), 0.006);
}

}  // namespace

TEST_SUITE("surrogate") {
  TEST_CASE("with the exact score, Euler converges at first order and Heun at second") {
    const Model model = make_model(standard_problem());
    // The flow keeps each point's quantile, so the exact answer is known.
    const Mixture start = model.problem.exact_marginal(0, 1, 1.5);
    const Mixture end = model.problem.exact_marginal(0, 0, 1.5);
    const auto error = [&](const char* solver, int steps) {
      double x = NAN;
      Journey(model, cpu_backend(), {.k0 = 1.5, .solver = solver, .steps = steps, .exact_score = true}, 1,
              std::vector{0.0})
          .carry(std::vector{2.5}, [&](int, Index, Flow& flow) { x = flow.positions()[0]; });
      return end.cdf(x) - start.cdf(2.5);
    };
    CHECK_NEAR(std::log2(error("euler", 100) / error("euler", 200)), 1, 0.1);
    CHECK_NEAR(std::log2(error("heun", 8) / error("heun", 16)), 2, 0.15);
  }

  TEST_CASE("the default Student-t model follows the closed forms") {
    const Model& model = standard_model();
    const std::vector<double> times = log_spaced(0.003, 1, 40);
    for (const auto& [k0, tolerance] : {std::pair{0.5, 0.03}, {0.75, 0.035}, {1.0, 0.04}, {1.5, 0.05}}) {
      const MomentTable table = quadrature_moments(model, cpu_backend(), times, {.k0 = k0});
      for (std::size_t t = 0; t < times.size(); ++t) {
        const double variance = 0.08 + model.problem.clock().variance(times[t]);
        CHECK_RELATIVE(table[t][0].variance, variance, 0.003);
        CHECK_NEAR(table[t][0].kurtosis, k0 * std::pow(0.08 / variance, 2), tolerance);
      }
    }
    for (const char* solver : {"heun", "euler", "sde"}) {
      const Samples samples =
          sample(model, cpu_backend(), std::vector{0.003}, 1'000'000, {.k0 = 1.5, .solver = solver})[0];
      CHECK_LE(ks_from_exact(model, samples, 0, 0.003, 1.5), 0.003);
    }
  }

  TEST_CASE("an untrained model fails the same check") {
    const Model model = make_model(standard_problem());
    CHECK_GT(ks_from_exact(model, sample(model, cpu_backend(), std::vector{0.003}, 200'000, {.k0 = 1.5})[0],
                           0, 0.003, 1.5),
             0.015);
  }

  TEST_CASE("a skewed entrance with three peaks, far from the origin and in small units") {
    Samples samples{{"x"}, normals(3000, 1)};
    for (Index i = 0; i < 3000; ++i)
      samples.values[i] = 5e3 + 1e-4 * (0.2 * samples.values[i] + (i % 10 == 0 ? 5 : i % 3 == 0 ? -2 : 0));
    check_samples(Problem::from_samples(samples, formula_clock("power:0.6", 50, 1e-7)), {0.01, 1, 20});
  }

  TEST_CASE("real steps with a kurtosis of 29") {
    const fs::path entrance = shared_data("steps/trackmate_entrance.csv");
    if (entrance.empty()) return;
    const Clock clock = read_law_table(shared_data("steps/trackmate_variance.csv"));
    check_samples(Problem::from_samples(read_samples(entrance, std::vector<std::string>{"dx"}), clock),
                  {2, 8});
  }

  TEST_CASE("two coordinates keep their covariance") {
    constexpr Index kCount = 30'000;
    const Samples entrance = synthetic_samples(5000, 2, 2);
    const Model model = trained_model(Problem::from_samples(entrance, formula_clock("linear")),
                                      {.steps = 1000}, cpu_backend());
    const Samples samples = sample(model, cpu_backend(), std::vector{0.02}, kCount, {.steps = 32})[0];
    for (const int j : {0, 1}) CHECK_LE(ks_from_exact(model, samples, j, 0.02), 1.95 / std::sqrt(kCount));
    const double variances = moments_of(samples.column(0)).variance * moments_of(samples.column(1)).variance;
    const double standard_error =
        std::sqrt((2 + moments_of(samples.column(0)).kurtosis) * variances / kCount);
    CHECK_NEAR(covariance(samples), covariance(entrance), 3 * standard_error);
  }

  TEST_CASE("running out of memory on another thread is an exception, not an abort") {
    const auto task = [](Index i) {
      if (i == 63) throw std::bad_alloc();
    };
    CHECK_THROWS_AS(cpu::parallel_for(64, task), std::bad_alloc);
  }

  TEST_CASE("results do not depend on the threads, or on stopping and resuming") {
    for (const bool dense : {false, true}) {
      const TrainingOptions options{.blocks = 2, .dense = dense, .steps = 12, .levels = 7, .draws = 200};
      const Model whole = trained_model(standard_problem(), options, cpu_backend());
      const FlowOptions flow{.k0 = 1, .solver = "sde", .steps = 5, .dense = dense};
      const Samples expected = sample(whole, cpu_backend(), std::vector{0.1}, 3001, flow)[0];
      for (const int threads : {1, 3, 5}) {
        cpu::set_threads(threads);
        Model pieces = make_model(standard_problem(), options);
        train(pieces, cpu_backend(), {}, 5);
        train(pieces, cpu_backend());
        CHECK_EQ(largest_difference(pieces.state.ema, whole.state.ema), 0);
        CHECK_EQ(largest_difference(sample(pieces, cpu_backend(), std::vector{0.1}, 3001, flow)[0].values,
                                    expected.values),
                 0);
      }
      cpu::set_threads(0);
    }
  }

  TEST_CASE("the first particles do not depend on how many there are, nor on knots") {
    const auto first_ten = [](Index count, bool dense) {
      std::vector<double> values =
          sample(standard_model(), cpu_backend(), std::vector{0.05}, count, {.k0 = 1, .dense = dense})[0]
              .values;
      values.resize(10);
      return values;
    };
    CHECK_LE(largest_difference(first_ten(10, false), first_ten(300'000, false)), 1e-6);
    CHECK_LE(largest_difference(first_ten(10, false), first_ten(10, true)), 1e-4);
  }

  TEST_CASE("each solver is finite with any number of steps, down to time 0") {
    for (const char* law : {"power:0.2", "karras", "cosine"}) {
      for (const Recipe recipe : {Recipe::kFast, Recipe::kPaper}) {
        const Model model =
            trained_model(Problem::from_samples(synthetic_samples(20, 1, 3), formula_clock(law)),
                          {.recipe = recipe, .blocks = 1, .steps = 20, .draws = 64}, cpu_backend());
        for (const char* solver : {"heun", "euler", "sde"}) {
          for (const int steps : {1, 2, 7, 300}) {
            const Samples samples = sample(model, cpu_backend(), std::vector{1.0, 0.0, 1e-9, 0.0}, 100,
                                           {.solver = solver, .steps = steps})[1];
            CHECK(std::isfinite(moments_of(samples.values).variance));
          }
        }
      }
    }
  }
}

}  // namespace varclock::test
