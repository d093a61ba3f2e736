// A row of weight k is k rows, but for its error bars.
#include "experiments/studies/snapshots.hpp"
#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/model_file.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

// Rows on one side count more, so that the weights change the shape.
Samples with_whole_weights(Samples samples) {
  const std::vector<double> first = samples.column(0);
  const double mean = moments_of(first).mean;
  for (Index i = 0; i < samples.rows(); ++i)
    samples.weights.push_back(static_cast<double>(1 + i % 2 + (first[i] > mean ? 4 : 0)));
  return samples;
}

Samples repeated(const Samples& samples) {
  Samples rows{samples.columns, {}};
  for (Index i = 0; i < samples.rows(); ++i) {
    for (int k = 0; k < samples.weights[i]; ++k)
      rows.values.insert(rows.values.end(), samples.values.begin() + i * samples.dims(),
                         samples.values.begin() + (i + 1) * samples.dims());
  }
  return rows;
}

// Normal draws of twice the variance, weighted back to `variance`.
Samples importance_draws(Index count, double variance, std::uint64_t seed) {
  Samples samples{{"x"}, normals(count, seed)};
  for (double& value : samples.values) {
    samples.weights.push_back(1e-15 * std::exp(-value * value / 2));
    value *= std::sqrt(2 * variance);
  }
  return samples;
}

}  // namespace

TEST_SUITE("trained") {
  TEST_CASE("whole weights train the model that repeated rows train") {
    for (const int dims : {1, 2}) {
      const Samples weighted = with_whole_weights(synthetic_samples(3000, dims, 4));
      const Clock clock = formula_clock("linear");
      const TrainingOptions options{.steps = 400, .mixture_parts = 0};
      const TemporaryFolder folder;
      save_model(trained_model(Problem::from_samples(weighted, clock), options, cpu_backend()),
                 folder / "model");
      const Model model = load_model(folder / "model");
      const Problem problem = Problem::from_samples(repeated(weighted), clock);
      const Moments ours = model.problem.exact_moments(dims - 1, 0.1, 0);
      const Moments theirs = problem.exact_moments(dims - 1, 0.1, 0);
      CHECK_LE(largest_difference(std::array{ours.mean, ours.variance, ours.kurtosis},
                                  std::array{theirs.mean, theirs.variance, theirs.kurtosis}),
               1e-5);
      const std::vector<double> rows = exact_draws(model, cpu_backend(), 0.1, 500).values;
      const auto logp = [&](const Model& of, double time = 0.1) {
        return log_likelihood(of, cpu_backend(), time, rows);
      };
      const Model twin = trained_model(problem, options, cpu_backend());
      CHECK_LE(largest_difference(logp(model, 1), logp(twin, 1)), 1e-4);
      const double noise = mean_difference(
          logp(twin),
          logp(trained_model(problem, {.seed = 1, .steps = 400, .mixture_parts = 0}, cpu_backend())));
      const double difference = mean_difference(logp(model), logp(twin));
      MESSAGE(fmt::format("weights against repeated rows, {} coordinates: {:.2g} nats; another seed: {:.2g}",
                          dims, difference, noise));
      CHECK_LE(difference, 2 * noise);
      CHECK_GT(mean_difference(logp(without_learning(model)), logp(twin)), 4 * noise);
    }
  }

  TEST_CASE("the fitted mixture follows weights, and copies of a row do not vouch for more parts") {
    const auto fitted = [](const Samples& rows, std::optional<int> parts = {}) {
      return make_model(Problem::from_samples(rows, formula_clock("linear")), {.mixture_parts = parts});
    };
    const Samples weighted = with_whole_weights(synthetic_samples(1000, 2, 4));
    const Model model = fitted(weighted, 1);
    const std::vector<double> rows = exact_draws(model, cpu_backend(), 0.1, 200).values;
    const auto off = [&](const Samples& other) {
      return mean_difference(log_likelihood(model, cpu_backend(), 0.1, rows),
                             log_likelihood(fitted(other, 1), cpu_backend(), 0.1, rows));
    };
    CHECK_LE(off(repeated(weighted)), 0.1 * off({weighted.columns, weighted.values}));

    Samples normal{{"x", "y"}, normals(400, 0)};
    normal.weights.assign(200, 5);
    CHECK_EQ(fitted(repeated(normal)).settings.mixture.size(), model.settings.mixture.size());
  }

  TEST_CASE("weighted observations give the repeated rows' fit, with the error of their effective number") {
    const Model& model = standard_model();
    Samples rows = exact_draws(model, cpu_backend(), 0.2, 20'000, {.k0 = 1});
    const auto fit = [&](const Samples& samples) {
      return fit_snapshots(model, cpu_backend(), std::vector<Snapshot>{{0.2, samples}}, {"tau-c"}, 1)[0]
          .interval;
    };
    const auto width = [](const Interval& of) { return std::log(of.high / of.low); };
    const Interval plain = fit(rows);
    for (Index i = 0; i < rows.rows(); ++i) rows.weights.push_back(i % 5 == 0 ? 9 : 1);
    const Interval weighted = fit(rows);
    const Interval twin = fit(repeated(rows));
    CHECK_RELATIVE(weighted.estimate, twin.estimate, 1e-3);
    CHECK_RELATIVE(width(weighted) / width(plain), std::sqrt(20'000 / rows.effective_rows()), 0.1);
  }
}

TEST_SUITE("files") {
  TEST_CASE("validate judges weighted rows against a weighted entrance at its stated rate") {
    constexpr int kRepeats = 40;
    int rejected = 0;
    for (int seed = 0; seed < kRepeats; ++seed) {
      // The entrance is normal, so the untrained model is right.
      const Model model = make_model(
          Problem::from_samples(importance_draws(4000, 1, 2 * seed), formula_clock("linear")), {.blocks = 1});
      std::vector<Snapshot> observed{{0.5, importance_draws(4000, 1.5, 2 * seed + 1)}};
      const SolverOptions options{.steps = 8, .seed = static_cast<std::uint64_t>(seed)};
      const ValidationResult result = validate_snapshots(model, cpu_backend(), observed, 20'000, {}, options);
      rejected += result.fits() ? 0 : 1;
      CHECK_LT(result.comparisons[0].candidates[Comparison::kRescaled].wasserstein,
               5 * result.comparisons[0].wasserstein_noise);
      observed[0].samples.weights.clear();
      if (seed == 0)
        CHECK_FALSE(validate_snapshots(model, cpu_backend(), observed, 20'000, {}, options).fits());
    }
    CHECK_LE(rejected, 7);  // 2 are expected, and more than 7 once in 1,000
  }
}

}  // namespace varclock::test
