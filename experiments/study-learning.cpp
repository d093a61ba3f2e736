// How well `learn` finds a known density, and whether its intervals and its verdicts keep their word.
#include <algorithm>
#include <cmath>

#include "experiments/studies/experiment.hpp"
#include "experiments/studies/sinh_process.hpp"
#include "host/base/text.hpp"
#include "host/inference/goodness.hpp"
#include "host/inference/posterior.hpp"
#include "host/model/conditional/conditional_model.hpp"
#include "host/model/conditional/learned_draws.hpp"
#include "host/model/conditional/learned_file.hpp"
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

// Of the intervals for s and for mu.
struct Tally {
  std::array<std::vector<double>, 2> widths;  // over the exact likelihood's
  std::array<double, 2> covered{};
  double warned = 0, seconds = 0;

  void add(const ConditionedRows& rows, const std::function<FitResult()>& fitting) {
    const Stopwatch watch;
    const FitResult found = fitting();
    seconds += watch.seconds();
    warned += found.has_misfit ? 1 : 0;
    for (const int p : {0, 1}) {
      const Interval& interval = found.estimates[p].interval;
      covered[p] += interval.low <= rows.at(0)[p] && rows.at(0)[p] <= interval.high ? 1 : 0;
      widths[p].push_back((interval.high - interval.low) / sinh_exact_widths(rows)[p]);
    }
  }

  std::string cells() const {
    const auto runs = static_cast<double>(widths[0].size());
    if (runs == 0) return ",,,,,";
    return fmt::format("{:.3f},{:.3f},{:.2f},{:.2f},{:.3f},{:.1f}", covered[0] / runs, covered[1] / runs,
                       quantile(sorted_sample(widths[0]), 0.5), quantile(sorted_sample(widths[1]), 0.5),
                       warned / runs, seconds / runs);
  }
};

Observed new_run(int dims, Index run, Index rows, std::uint64_t seed) {
  Observed observed{sinh_runs(dims, kFirstNewRun + run, 1, rows, seed)};
  observed.rows.samples.groups.clear();
  return observed;
}

// The share of runs that `validate` rejects at their true conditions, once each time's variance is scaled.
double rejected(const Surrogate& model, Backend& backend, Index runs, Index rows, double variance,
                std::uint64_t seed) {
  const int dims = static_cast<int>(model.columns.size());
  double count = 0;
  for (Index run = 0; run < runs; ++run) {
    Observed observed = new_run(dims, run, rows, seed);
    for (const std::vector<Index>& cell : observed.rows.cells(8)) {
      for (int j = 0; j < dims; ++j) {
        const double mean = moments_of(observed.rows.take(cell).samples.column(j)).mean;
        for (const Index row : cell) {
          double& value = observed.rows.samples.values[row * dims + j];
          value = mean + std::sqrt(variance) * (value - mean);
        }
      }
    }
    const std::uint64_t own = run;
    const std::vector<JudgedSet> sets = judged_sets(model, {&observed, 1}, own);
    const auto distribution = model.on(backend);
    distribution->choose({.seed = own});
    const ValidationResult verdict{
        {},
        "",
        test_goodness(backend.context(), model, sets,
                      draws_for(model, *distribution, sets, std::min(10 * rows, samples_for_test(dims)), own),
                      own),
        ""};
    count += verdict.fits() ? 0 : 1;
  }
  return count / static_cast<double>(runs);
}

// The cells of learning.csv from covered_s on.
std::string inference_of(const Surrogate& model, Backend& backend, Index runs, Index posteriors, Index checks,
                         std::uint64_t seed) {
  constexpr Index kRows = 250, kManyRows = 3750;  // at each time
  // The default prior ends with the training runs, and new runs lie up to 7% beyond them.
  const PosteriorOptions as_drawn{
      {{0, {Prior::Kind::kUniform, 0.3, 1}}, {1, {Prior::Kind::kUniform, -1, 1}}}};
  Tally fits;
  Tally drawn;
  for (Index run = 0; run < std::max(runs, posteriors); ++run) {
    const Observed observed = new_run(static_cast<int>(model.columns.size()), run, kRows, seed);
    if (run < runs) fits.add(observed.rows, [&] { return fit(model, backend, {&observed, 1}, {0, 1}); });
    if (run < posteriors)
      drawn.add(observed.rows, [&] {
        return fit_posterior(model, backend, {&observed, 1}, {0, 1}, as_drawn);
      });
  }
  const auto share = [&](Index count, Index rows, double variance) {
    return count > 0 ? fmt::format("{:.3f}", rejected(model, backend, count, rows, variance, seed)) : "";
  };
  std::vector<std::string> cells = split(fits.cells(), ',');
  cells.insert(cells.end() - 1, share(checks, kRows, 1));
  return join(cells, ",") + fmt::format(",{},{},{}", share(checks / 4, kManyRows, 1),
                                        share(checks / 10, kManyRows, 1.1), drawn.cells());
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
  Index posteriors = 0;
  std::optional<Index> checks;
  std::string saved;
  experiment.command().integer(
      {"--checks", "N", "New runs to validate, and a quarter as many of 30000 rows (as --fits)"}, checks, 0,
      10'000);
  experiment.command().integer({"--posteriors", "N", "New runs whose posterior is drawn (0)"}, posteriors, 0,
                               10'000);
  experiment.command().text(
      {"--model", "FILE", "The model.safetensors of an earlier run, in place of learning"}, saved);
  std::string shape = "auto";
  experiment.command().choice({"--shape", "auto|flow|map", "As for learn (auto)"}, shape);
  bool is_ungrouped = false;
  experiment.command().flag("--no-groups", "Learn without the runs' names", is_ungrouped);
  experiment.parse(arguments);
  Backend& backend = experiment.start();
  const std::uint64_t seed = experiment.run().seed;
  const bool quick = experiment.quick();
  ConditionedRows training = sinh_runs(dims, 0, 64, rows.value_or(quick ? 20 : 2000), seed);
  if (is_ungrouped) training.samples.groups.clear();
  const LearnOptions options{
      .seed = seed, .most_steps = quick ? 250 : LearnOptions{}.most_steps, .shape = shape_named(shape)};
  const Stopwatch watch;
  const LearnedModel model = saved.empty() ? learn(training, options, backend) : load_learned_model(saved);
  const double seconds = watch.seconds();
  if (model.columns != training.samples.columns || model.condition_names() != training.names)
    throw InputError("{} is not a model of this process in {} coordinates", saved, dims);
  save_model(model, experiment.path("model.safetensors"));
  const ConditionedRows fresh = sinh_runs(dims, kFirstNewRun, 100, quick ? 2 : 25, seed);
  const Index runs = fits.value_or(quick ? 1 : 100);
  experiment.table(
      "learning.csv",
      fmt::format(
          "coordinates,rows,steps,seconds,logp_error,anchor_error,covered_s,covered_mu,width_s,width_"
          "mu,misfits,rejected,fit_seconds,rejected_of_30000,rejected_if_variance_off,posterior_"
          "covered_s,posterior_covered_mu,posterior_width_s,posterior_width_mu,posterior_misfits,"
          "posterior_seconds\n{},{},{},{:.0f},{:.4f},{:.4f},{}\n",
          dims, training.rows(), steps_taken(model.progress), seconds, mean_error(model, backend, fresh),
          mean_error(without_learning(model), backend, fresh),
          inference_of(*surrogate_of(model), backend, runs, posteriors, checks.value_or(runs), seed)));
  experiment.write_manifest();
}

}  // namespace
}  // namespace varclock

int main(int argc, char** argv) { return varclock::cli::run_main(argc, argv, varclock::study_learning); }
