// How well `learn` finds a known density, and whether its intervals and its verdicts keep their word.
#include <algorithm>
#include <cmath>

#include "experiments/studies/experiment.hpp"
#include "experiments/studies/sinh_process.hpp"
#include "host/analysis/learned_fit.hpp"
#include "host/analysis/learned_validation.hpp"
#include "host/model/conditional/learned_draws.hpp"
#include "host/model/conditional/learning.hpp"

namespace varclock {
namespace {

constexpr Index kFirstNewRun = 1000;

double mean_error(const LearnedModel& model, Backend& backend, const ConditionedRows& rows) {
  std::vector<double> errors = log_likelihood(model, backend, rows);
  std::ranges::transform(errors, sinh_log_density(rows), errors.begin(),
                         [](double a, double b) { return std::abs(a - b); });
  return moments_of(errors).mean;
}

// For s and for mu, the share of the intervals that cover and their median width over the exact one. Then the
// shares of fits with a misfit and of runs rejected at their true conditions, and the seconds that a fit
// takes.
std::string fits_of(const LearnedModel& model, Backend& backend, Index runs) {
  std::array<double, 2> covered{};
  std::array<std::vector<double>, 2> widths;
  double misfits = 0;
  double rejected = 0;
  double seconds = 0;
  const double share = 1 / static_cast<double>(runs);
  for (Index run = 0; run < runs; ++run) {
    ConditionedRows rows = sinh_runs(model.dims(), kFirstNewRun + run, 1, 250, model.seed);
    rows.samples.groups.clear();
    const Stopwatch watch;
    const LearnedFit fit(model, backend, rows, {0, 1});
    seconds += share * watch.seconds();
    for (const int p : {0, 1}) {
      const Interval& interval = fit.estimates()[p].interval;
      covered[p] += interval.low <= rows.at(0)[p] && rows.at(0)[p] <= interval.high ? share : 0;
      widths[p].push_back((interval.high - interval.low) / sinh_exact_widths(rows)[p]);
    }
    misfits += fit.estimates()[0].caveat.starts_with("no ") ? share : 0;
    rejected += validate(model, backend, rows, run, {}, 2500).fits() ? 0 : share;
  }
  for (std::vector<double>& list : widths) std::ranges::sort(list);
  return fmt::format("{:.2f},{:.2f},{:.2f},{:.2f},{:.2f},{:.2f},{:.1f}", covered[0], covered[1],
                     quantile(widths[0], 0.5), quantile(widths[1], 0.5), misfits, rejected, seconds);
}

void study_learning(cli::Arguments arguments) {
  cli::Experiment experiment("study-learning",
                             "Learn the synthetic sinh process from 64 runs, and fit new runs of 2000 rows.");
  int dims = 1;
  std::optional<Index> rows;
  std::optional<Index> fits;
  experiment.command().integer({"--coordinates", "N", "1 to 16 (1)"}, dims, 1, kMaxDims);
  experiment.command().integer({"--rows", "N", "Of each run at each of its 8 times (2000)"}, rows, 10,
                               50'000);
  experiment.command().integer({"--fits", "N", "New runs to fit (100)"}, fits, 0, 10'000);
  experiment.parse(arguments);
  Backend& backend = experiment.start();
  const std::uint64_t seed = experiment.run().seed;
  const bool quick = experiment.quick();
  const ConditionedRows training = sinh_runs(dims, 0, 64, rows.value_or(quick ? 20 : 2000), seed);
  const Stopwatch watch;
  const LearnedModel model =
      learn(training, {.seed = seed, .most_steps = quick ? 250 : LearnOptions{}.most_steps}, backend);
  const double seconds = watch.seconds();
  const ConditionedRows fresh = sinh_runs(dims, kFirstNewRun, 100, quick ? 2 : 25, seed);
  const Index runs = fits.value_or(quick ? 1 : 100);
  experiment.table(
      "learning.csv",
      fmt::format("coordinates,rows,steps,seconds,logp_error,anchor_error,covered_s,covered_mu,width_s,width_"
                  "mu,misfits,rejected,fit_seconds\n{},{},{},{:.0f},{:.4f},{:.4f},{}\n",
                  dims, training.rows(), steps_taken(model.progress), seconds,
                  mean_error(model, backend, fresh), mean_error(without_learning(model), backend, fresh),
                  runs > 0 ? fits_of(model, backend, runs) : ",,,,,,"));
  experiment.write_manifest();
}

}  // namespace
}  // namespace varclock

int main(int argc, char** argv) { return varclock::cli::run_main(argc, argv, varclock::study_learning); }
