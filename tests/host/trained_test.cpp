// Every accuracy that the docs claim of a trained model. Each bound is at most three times the figure there.
#include "experiments/studies/laplace_mixture.hpp"
#include "host/formats/sample_files.hpp"
#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/self_check.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

constexpr std::array<std::array<double, 2>, 3> kCentres = {{{-1, 0}, {1, 0.5}, {0.2, -1.2}}};

// Three normals of variance 0.09 + added.
Samples mixture_draws(Index rows, double added, std::uint64_t seed) {
  Samples samples{{"x", "y"}, normals(2 * rows, seed)};
  for (Index i = 0; i < 2 * rows; ++i)
    samples.values[i] = kCentres[i / 2 % 3][i % 2] + std::sqrt(0.09 + added) * samples.values[i];
  return samples;
}

// At each row, of equal normals in the plane.
std::vector<double> log_density_around(std::span<const double> centres, double variance,
                                       const Samples& rows) {
  std::vector<double> values;
  for (const double* x = rows.values.data(); std::ssize(values) < rows.rows(); x += 2) {
    double sum = 0;
    for (const double* c = centres.data(); c < centres.data() + centres.size(); c += 2)
      sum += std::exp(-((x[0] - c[0]) * (x[0] - c[0]) + (x[1] - c[1]) * (x[1] - c[1])) / (2 * variance));
    values.push_back(std::log(sum / (static_cast<double>(centres.size()) * std::numbers::pi * variance)));
  }
  return values;
}

// By quadrature, so with no sampling noise. A million direct draws have some.
void check_learned_distribution(const std::string& what, const Model& model, const std::vector<double>& times,
                                double bound, std::optional<double> k0 = {}) {
  const auto distance = [&](const Model& one) {
    return std::ranges::max(discrepancies(one, cpu_backend(), times, {.k0 = k0}), {}, &Discrepancy::distance)
        .distance;
  };
  const Samples direct = exact_draws(model, cpu_backend(), times[0], 1'000'000, {.k0 = k0});
  check_learned(what + ", KS distance", model, distance,
                ks_from_exact(model, direct, 0, times[0], k0.value_or(0)), bound);
}

Model trained_on_case(const std::string& file, double added_variance) {
  return trained_model(Problem::from_samples(read_samples(kSilent, test_data("answers/" + file)),
                                             formula_clock("linear", 1, added_variance)),
                       {.steps = 1500}, cpu_backend());
}

}  // namespace

TEST_SUITE("trained") {
  TEST_CASE("the standard model follows the closed forms") {
    for (const double k0 : {0.5, 0.75, 1.0, 1.5})
      check_learned_moments(fmt::format("standard model, K0 = {}", k0), standard_model(),
                            log_spaced(0.003, 1, 40), k0, {1.7e-4, 0.005});
    check_learned_distribution("standard model", standard_model(), {0.003, 0.03, 0.3}, 5e-4, 1.5);
  }

  TEST_CASE("each solver samples the exact marginal") {
    for (const char* solver : {"heun", "euler", "sde"}) {
      const auto distance = [&](const Model& model) {
        const Samples samples =
            sample(model, cpu_backend(), std::vector{0.003}, 500'000, {.k0 = 1.5, .solver = solver})[0];
        return ks_from_exact(model, samples, 0, 0.003, 1.5);
      };
      const Samples direct = exact_draws(standard_model(), cpu_backend(), 0.003, 500'000, {.k0 = 1.5});
      check_learned(std::string("500,000 samples by ") + solver, standard_model(), distance,
                    ks_from_exact(standard_model(), direct, 0, 0.003, 1.5), 1.95 / std::sqrt(500'000));
    }
  }

  TEST_CASE("logp matches the 40-digit reference") {
    const Table table = read_table(kSilent, test_data("student_t_smoothed.csv"));
    for (const bool far : {false, true}) {  // x = 4 is up to 14 standard deviations out
      const auto worst = [&](const Model& model) {
        std::vector<double> found;
        std::vector<double> expected;
        for (Index i = 0; i < table.rows; ++i) {
          const auto cell = [&](const char* name) { return column_of(table, name)[i]; };
          if ((cell("x") >= 4) != far) continue;
          found.push_back(log_likelihood(model, cpu_backend(),
                                         model.problem.clock().time_of_variance(cell("added_variance")),
                                         std::vector{cell("x")}, {.k0 = cell("k0")})[0]);
          expected.push_back(cell("log_density"));
        }
        return largest_difference(found, expected);
      };
      if (!far) check_learned("logp to x = 1.5", standard_model(), worst, NAN, 0.015);
      CHECK_LE(worst(standard_model()), 0.05);
    }
  }

  TEST_CASE("logp is within 0.05 nats out to 14 standard deviations, where the known tail takes over") {
    const Problem& problem = standard_model().problem;
    std::array<double, 2> worst{};
    for (const auto& [time, k0] : {std::pair{0.003, 0.5}, {0.03, 1.5}, {0.1, 0.5}, {0.3, 1.0}, {0.7, 0.5}}) {
      const double reach = 14 * std::sqrt(problem.exact_moments(0, time, k0).variance);
      const std::vector<double> x = linear_spaced(-reach, reach, 113);
      const std::vector<double> exact =
          problem.exact_marginal(0, problem.clock().variance(time), k0).log_density(x);
      for (const bool dense : {false, true}) {  // dense: the network alone
        const double error = largest_difference(
            log_likelihood(standard_model(), cpu_backend(), time, x, {.k0 = k0, .dense = dense}), exact);
        CHECK((dense || error <= 0.05));
        worst[dense ? 1 : 0] = std::max(worst[dense ? 1 : 0], error);
      }
    }
    MESSAGE("ACCURACY logp to 14 standard deviations: " << worst[0] << ", the network alone " << worst[1]);
  }

  TEST_CASE("the fitted mixture finds a Laplace mixture in six coordinates, which one normal misses") {
    const LaplaceMixture truth(6, 0);
    const Problem problem = Problem::from_samples(truth.draw(30'000, 0, 0), formula_clock("linear", 1, 2));
    const Samples rows = truth.draw(192, 0.02, 1);
    const auto error = [&](const TrainingOptions& options) {
      return mean_difference(
          log_likelihood(without_learning(make_model(problem, options)), cpu_backend(), 0.01, rows.values),
          truth.log_density(rows, 0.02));
    };
    CHECK_LE(error({}), 0.12);
    CHECK_GT(error({.mixture_parts = 0}), 0.5);
  }

  TEST_CASE("logp matches the exact density on average") {
    const Model& standard = standard_model();
    const double variance = standard.problem.clock().variance(0.01);
    const Samples rows = exact_draws(standard, cpu_backend(), 0.01, 20'000, {.k0 = 1.5});
    const std::vector<double> exact =
        standard.problem.exact_marginal(0, variance, 1.5).log_density(rows.values);
    std::vector<double> entrance =
        exact_draws(standard, cpu_backend(), 0, 100'000, {.k0 = 1.5, .seed = 1}).values;
    std::ranges::sort(entrance);
    const Mixture sum =
        Mixture::of_samples(entrance, std::sqrt(variance) / 32).convolve(Mixture({{1, 0, variance}}));
    const auto error = [&](const Model& model) {
      return mean_difference(log_likelihood(model, cpu_backend(), 0.01, rows.values, {.k0 = 1.5}), exact);
    };
    check_learned("logp, mean error", standard, error, mean_difference(sum.log_density(rows.values), exact),
                  0.004);
  }

  TEST_CASE("transport maps one marginal onto another, and back") {
    const Model& standard = standard_model();
    const Samples late = exact_draws(standard, cpu_backend(), 0.3, 400'000, {.k0 = 1.5});
    const auto earlier = [&](const Model& model) {
      return Samples{{"x"}, transport(model, cpu_backend(), 0.3, 0.02, late.values, {.k0 = 1.5})};
    };
    const Samples direct = exact_draws(standard, cpu_backend(), 0.02, 400'000, {.k0 = 1.5});
    check_learned(
        "transport, KS distance", standard,
        [&](const Model& model) { return ks_from_exact(model, earlier(model), 0, 0.02, 1.5); },
        ks_from_exact(standard, direct, 0, 0.02, 1.5), 0.002);
    const double error = largest_difference(
        transport(standard, cpu_backend(), 0.02, 0.3, earlier(standard).values, {.k0 = 1.5}), late.values);
    MESSAGE("ACCURACY there and back: " << error / std::sqrt(moments_of(late.values).variance));
    CHECK_LE(error / std::sqrt(moments_of(late.values).variance), 1.2e-5);
  }

  TEST_CASE("a skewed entrance with three peaks, far from the origin and in small units") {
    Samples samples{{"x"}, normals(3000, 1)};
    for (Index i = 0; i < 3000; ++i)
      samples.values[i] = 5e3 + 1e-4 * (0.2 * samples.values[i] + (i % 10 == 0 ? 5 : i % 3 == 0 ? -2 : 0));
    const Model model = trained_model(Problem::from_samples(samples, formula_clock("power:0.6", 50, 1e-7)),
                                      {.steps = 1000}, cpu_backend());
    check_learned_distribution("three peaks", model, {0.01, 1, 20}, 0.0025);
  }

  TEST_CASE("real steps with a kurtosis of 29") {
    const fs::path entrance = shared_data("steps/trackmate_entrance.csv");
    if (entrance.empty()) return;
    const Clock clock = read_law_table(kSilent, shared_data("steps/trackmate_variance.csv"));
    const Model model = trained_model(
        Problem::from_samples(read_samples(kSilent, entrance, std::vector<std::string>{"dx"}), clock),
        {.steps = 1000}, cpu_backend());
    check_learned_distribution("TrackMate steps", model, {2, 8}, 0.0018);
  }

  TEST_CASE("under a law a million times the entrance's variance, the kurtosis is still right") {
    const Model model = trained_on_case("laplace.csv", 1e6);
    CHECK_NEAR(model.problem.exact_moments(0, 1e-7, 0).kurtosis, 1.967, 5e-4);
    check_learned_moments("a large law", model, {1e-7}, {}, {0.004, 0.04});
  }

  TEST_CASE("the Kac flow follows its kurtosis through the negative dip") {
    const Model model =
        trained_model(standard_problem({"kac"}), {.steps = 1500, .draws = 2048}, cpu_backend());
    CHECK_LT(model.problem.exact_moments(0, 0.5, 1).kurtosis, -0.5);
    for (const double k0 : {0.5, 1.5})
      check_learned_moments(fmt::format("Kac flow, K0 = {}", k0), model, log_spaced(0.003, 1, 40), k0,
                            {0.0016, 0.02});
  }

  TEST_CASE("the kicks model follows K0/N, as sums of independent kicks do") {
    Samples kicks{{"x"}, normals(40'000, 1)};
    for (Index i = 0; i < kicks.rows(); ++i) kicks.values[i] *= i % 5 == 0 ? 2.5 : 1;
    const Moments one = moments_of(kicks.values);
    const Model model =
        trained_model(Problem::from_samples(kicks, formula_clock("linear", 15, 15 * one.variance), {"kicks"}),
                      {}, cpu_backend());
    const std::vector<double> times{0, 1, 2, 3, 5, 7, 11, 15};
    for (const double time : times)
      CHECK_RELATIVE(model.problem.exact_moments(0, time, 0).kurtosis, one.kurtosis / (time + 1), 1e-5);
    check_learned_moments(fmt::format("kicks, K0 = {:.2g}", one.kurtosis), model, times, {}, {0.0024, 0.07});
  }

  TEST_CASE("the example with a loss of its own finds its quantiles") {
    const Table table = table_from(succeed(TemporaryFolder(), "quantiles"));
    const double error = largest_difference(column_of(table, "quantile"), column_of(table, "exact"));
    MESSAGE("ACCURACY quantiles: " << error);
    CHECK_LE(error, 0.05);  // four standard errors of the highest, from the 15,000 rows near one x
  }

  TEST_CASE("the example that uses the network alone fits its function and its slope") {
    const Table table = table_from(succeed(TemporaryFolder(), "oscillator"));
    for (const auto& [name, bound] : {std::pair{std::string("y"), 0.003}, {"slope", 0.015}}) {
      const std::vector<double>& exact = column_of(table, name + "_exact");
      MESSAGE("ACCURACY oscillator, " << name << ": " << largest_difference(column_of(table, name), exact));
      CHECK_LE(largest_difference(column_of(table, name), exact), bound);
      CHECK_GT(largest_difference(std::vector(3, 0.0), exact), bound);  // untrained, the output is 0
    }
  }

  TEST_CASE("a mixture in two coordinates: logp, Hutchinson's estimate of it, and samples") {
    const Samples entrance = mixture_draws(30'000, 0, 1);
    const Model model = trained_model(Problem::from_samples(entrance, formula_clock("linear")),
                                      {.steps = 2500, .learning_rate = 0.004, .mixture_parts = 1},
                                      cpu_backend());  // too few parts, so the network has work
    const Samples rows = mixture_draws(1500, 0.1, 2);
    const std::vector<double> exact = log_density_around({kCentres[0].data(), 6}, 0.19, rows);
    check_learned(
        "logp in two coordinates", model,
        [&](const Model& one) {
          return mean_difference(log_likelihood(one, cpu_backend(), 0.1, rows.values), exact);
        },
        mean_difference(log_density_around(entrance.values, 0.1, rows), exact), 0.06);

    std::vector<double> noise =
        log_likelihood(model, cpu_backend(), 0.1, rows.values, {}, math::Probes{1, true});
    std::ranges::transform(noise, log_likelihood(model, cpu_backend(), 0.1, rows.values), noise.begin(),
                           std::minus<>());
    const Moments hutchinson = moments_of(noise);
    CHECK_GT(hutchinson.variance, 1e-4);
    CHECK_NEAR(hutchinson.mean, 0, 3 * std::sqrt(hutchinson.variance / 1500));
    CHECK_RELATIVE(probe_noise(model, cpu_backend(), 0.1, rows.values, {}, {1, true}),
                   std::sqrt(hutchinson.variance), 3 * std::sqrt((hutchinson.kurtosis + 2) / (4 * 94)));

    constexpr Index kCount = 30'000;
    const auto distance = [](const Model& one, const Samples& samples) {
      return std::max(ks_from_exact(one, samples, 0, 0.02), ks_from_exact(one, samples, 1, 0.02));
    };
    check_learned(
        "30,000 samples in two coordinates", model,
        [&](const Model& one) {
          return distance(one, sample(one, cpu_backend(), std::vector{0.02}, kCount)[0]);
        },
        distance(model, exact_draws(model, cpu_backend(), 0.02, kCount)), 1.95 / std::sqrt(kCount));
  }
}

// A normal for each beam has these variances without learning, so they are no part of the suite above.
TEST_SUITE("answers") {
  TEST_CASE("narrow beams far apart, and rows beside a far outlier, keep their own variance") {
    constexpr Index kCount = 200'000;
    for (const auto& [file, below, right] :
         {std::tuple{"two_beams.csv", 0.0, 1.303}, {"outlier.csv", 100.0, 1.202}}) {
      const Model model = trained_on_case(file, 1e4);
      std::vector<double> values = sample(model, cpu_backend(), std::vector{1e-5}, kCount)[0].values;
      std::erase_if(values, [limit = below](double x) { return x >= limit; });
      MESSAGE("ACCURACY " << std::string(file) << ": " << moments_of(values).variance);
      CHECK_RELATIVE(moments_of(values).variance, right,
                     4 * std::sqrt(2.0 / static_cast<double>(values.size())));
      CHECK_RELATIVE(quadrature_moments(model, cpu_backend(), std::vector{1e-5})[0][0].variance,
                     model.problem.exact_moments(0, 1e-5, 0).variance, 1e-3);
    }
  }

  TEST_CASE("two correlated coordinates keep their covariance") {
    constexpr Index kCount = 30'000;
    const auto covariance = [](const Samples& samples) {
      double sum = 0;
      for (Index i = 0; i < samples.rows(); ++i) sum += samples.values[2 * i] * samples.values[2 * i + 1];
      return sum / static_cast<double>(samples.rows()) -
             moments_of(samples.column(0)).mean * moments_of(samples.column(1)).mean;
    };
    const Samples entrance = synthetic_samples(5000, 2, 2);
    const Model model = trained_model(Problem::from_samples(entrance, formula_clock("linear")),
                                      {.steps = 1000}, cpu_backend());
    const Samples samples = sample(model, cpu_backend(), std::vector{0.02}, kCount, {.steps = 32})[0];
    for (const int j : {0, 1}) CHECK_LE(ks_from_exact(model, samples, j, 0.02), 1.95 / std::sqrt(kCount));
    const Moments first = moments_of(samples.column(0));
    CHECK_NEAR(covariance(samples), covariance(entrance),
               3 * std::sqrt((2 + first.kurtosis) * first.variance * moments_of(samples.column(1)).variance /
                             kCount));
  }
}

}  // namespace varclock::test
