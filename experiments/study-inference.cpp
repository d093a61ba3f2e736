// The accuracy of logp at each time, and whether the intervals of infer cover the truth, on synthetic data.
#include <fmt/format.h>

#include <numeric>

#include "experiments/studies/experiment.hpp"
#include "experiments/studies/snapshots.hpp"
#include "host/cli/console.hpp"
#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/draws.hpp"
#include "host/model/scheduled/training.hpp"
#include "host/transport/law_file.hpp"

namespace varclock {
namespace {

constexpr double kTrueK0 = 0.85;
constexpr double kSnapshotTime = 0.05;

std::vector<double> exact_log_density(const Model& model, double time, double k0, const Samples& rows) {
  return model.problem.exact_marginal(0, model.problem.clock().variance(time), k0).log_density(rows.values);
}

std::string likelihood_errors(const Model& model, Backend& backend, std::uint64_t seed) {
  std::string csv = "time,k0,mean_absolute_error,untrained,direct_sum\n";
  for (const double time : {0.003, 0.01, 0.03, 0.1, 0.3, 1.0}) {
    for (const double k0 : {0.5, 1.0, 1.5}) {
      const Samples rows = exact_draws(model, backend, time, 20'000, {.k0 = k0, .seed = seed});
      const std::vector<double> exact = exact_log_density(model, time, k0, rows);
      const auto error_of = [&](const std::vector<double>& found) {
        double error = 0;
        for (std::size_t i = 0; i < exact.size(); ++i) error += std::abs(found[i] - exact[i]);
        return error / static_cast<double>(exact.size());
      };
      const Problem drawn = Problem::from_samples(
          exact_draws(model, backend, 0, 100'000, {.k0 = k0, .seed = seed + 1}), model.problem.clock());
      const Frame& frame = drawn.entrance().frame();
      const std::vector<float> centred = frame.to_model(rows.values);
      csv += fmt::format(
          "{},{},{:.2g},{:.2g},{:.2g}\n", time, k0,
          error_of(log_likelihood(model, backend, time, rows.values, {.k0 = k0})),
          error_of(log_likelihood(without_learning(model), backend, time, rows.values, {.k0 = k0})),
          error_of(drawn.exact_marginal(0, drawn.clock().variance(time), 0)
                       .log_density(std::vector<double>(centred.begin(), centred.end()))));
    }
  }
  return csv;
}

Interval fit_exactly(const Model& model, const Samples& rows) {
  const auto total = [&](double log_k0) {
    const std::vector<double> values = exact_log_density(model, kSnapshotTime, std::exp(log_k0), rows);
    return std::accumulate(values.begin(), values.end(), 0.0);
  };
  const double best = walk_to_root([&](double at) { return total(at + 1e-3) - total(at - 1e-3); }, 0,
                                   std::log(0.5), std::log(1.5));
  const auto inside = [&, limit = total(best) - 1.920729](double side, double at) {
    return side * (total(at) - limit);
  };
  const Interval logs{best, walk_to_root(std::bind_front(inside, -1), best, std::log(0.5), best),
                      walk_to_root(std::bind_front(inside, 1), best, best, std::log(1.5))};
  return {std::exp(logs.estimate), std::exp(logs.low), std::exp(logs.high)};
}

std::string coverage_row(const char* name, const std::vector<Interval>& intervals) {
  const auto sets = static_cast<double>(intervals.size());
  std::vector<double> errors;
  double covered = 0;
  for (const Interval& interval : intervals) {
    errors.push_back(interval.estimate - kTrueK0);
    covered += interval.low <= kTrueK0 && kTrueK0 <= interval.high ? 1 : 0;
  }
  const Moments error = moments_of(errors);
  return fmt::format("{},{},{:.3f},{:.4f},{:.4f},{:.4f}\n", name, sets, covered / sets, error.mean,
                     std::sqrt(error.variance / sets), std::sqrt(error.variance));
}

// Blurred by 0.3 standard deviations, clipped to 3 and put in 60 bins.
Interval fit_behind_detector(const Model& model, Backend& backend, Index rows, std::uint64_t seed) {
  const double deviation = std::sqrt(model.problem.exact_moments(0, kSnapshotTime, kTrueK0).variance);
  const Response detector{{{0.3 * deviation, -3 * deviation, 3 * deviation, 60}}};
  const Snapshot snapshot{
      kSnapshotTime,
      detector.observe(exact_draws(model, backend, kSnapshotTime, rows, {.k0 = kTrueK0, .seed = seed}), seed),
      detector};
  return fit_snapshots(model, backend, {&snapshot, 1}, {"k0"})[0].interval;
}

void study(cli::Arguments arguments) {
  cli::Experiment experiment("study-inference", "Check logp and infer against the exact density.");
  experiment.parse(arguments);
  Backend& backend = experiment.start();
  const std::uint64_t seed = experiment.run().seed;
  const Model model = trained_model(Problem::student_t({{0.5, 1, 1.5}}, formula_clock("telegraph:0.2")),
                                    {.seed = seed, .steps = experiment.quick() ? 500 : 4000}, backend);
  experiment.table("logp.csv", likelihood_errors(model, backend, seed));

  const int sets = experiment.quick() ? 3 : 200;
  std::vector<Interval> by_model;
  std::vector<Interval> by_exact;
  std::vector<Interval> detected;
  Progress progress("fitting", sets);
  for (int set = 0; set < sets; ++set) {
    const Snapshot snapshot{kSnapshotTime, exact_draws(model, backend, kSnapshotTime, 20'000,
                                                       {.k0 = kTrueK0, .seed = seed + 1 + set})};
    by_model.push_back(fit_snapshots(model, backend, {&snapshot, 1}, {"k0"})[0].interval);
    by_exact.push_back(fit_exactly(model, snapshot.samples));
    detected.push_back(
        fit_behind_detector(model, backend, experiment.quick() ? 5000 : 200'000, seed + 1 + set));
    progress.update(set + 1);
  }
  experiment.table("coverage.csv", "likelihood,data_sets,coverage,bias,bias_error,scatter\n" +
                                       coverage_row("model", by_model) + coverage_row("exact", by_exact) +
                                       coverage_row("detector", detected));
  experiment.write_manifest();
}

}  // namespace
}  // namespace varclock

int main(int argc, char** argv) { return varclock::cli::run_main(argc, argv, varclock::study); }
