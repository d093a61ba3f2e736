// Whether the error bars of infer and validate are right, where the entrance is finite and rows depend on
// each other.
#include <fmt/format.h>

#include <algorithm>

#include "experiments/studies/coverage.hpp"
#include "experiments/studies/experiment.hpp"
#include "host/cli/console.hpp"

namespace varclock {
namespace {

constexpr std::array<CoverageCase, 3> kCases = {{{300, 30'000}, {30'000, 30'000}, {30'000, 30'000, 300}}};

std::string case_row(const CoverageCase& wanted, const std::vector<CoverageTrial>& trials) {
  const auto share = [&](bool CoverageTrial::*outcome) {
    return fmt::format("{:.3f}", static_cast<double>(std::ranges::count(trials, true, outcome)) /
                                     static_cast<double>(trials.size()));
  };
  std::vector<double> estimates;
  std::vector<double> widths;
  for (const CoverageTrial& trial : trials) {
    estimates.push_back(trial.interval.estimate);
    widths.push_back(trial.interval.high - trial.interval.low);
  }
  std::ranges::sort(estimates);
  std::ranges::sort(widths);
  const bool grouped = wanted.group_size > 1;
  return fmt::format("{},{},{},{},{},{:.4f},{:.4f},{},{},{},{},{}\n", wanted.entrance_rows,
                     wanted.observed_rows, wanted.group_size, trials.size(), share(&CoverageTrial::covers),
                     quantile(estimates, 0.5), quantile(widths, 0.5), share(&CoverageTrial::warns_of_misfit),
                     share(&CoverageTrial::rejects_right), share(&CoverageTrial::rejects_wrong),
                     grouped ? share(&CoverageTrial::covers_without_groups) : "",
                     grouped ? share(&CoverageTrial::rejects_right_without_groups) : "");
}

void coverage_study(cli::Arguments arguments) {
  cli::Experiment experiment("study-coverage",
                             "Train, fit and validate on new synthetic data, many times over.");
  std::optional<int> repeats;
  Index steps = 400;
  experiment.command().integer({"--repeats", "N", "Of each case (200; with --quick, 1)"}, repeats, 1,
                               100'000);
  experiment.command().integer({"--steps", "N", "Of each training (400)"}, steps, 1, 100'000);
  std::optional<std::size_t> only;
  experiment.command().integer({"--case", "N", "Run only this row of the table"}, only, 1, kCases.size());
  experiment.parse(arguments);
  Backend& backend = experiment.start();
  const int count = repeats.value_or(experiment.quick() ? 1 : 200);

  std::string csv =
      "entrance_rows,observed_rows,group_size,repeats,coverage,median_estimate,median_width,misfit_warnings,"
      "right_rejected,wrong_rejected,coverage_without_groups,right_rejected_without_groups\n";
  std::uint64_t seed = experiment.run().seed * 1'000'000;
  for (const CoverageCase& wanted : kCases) {
    if (only && &wanted != &kCases[*only - 1]) continue;
    std::vector<CoverageTrial> trials(count);
    for (CoverageTrial& trial : trials) trial = coverage_trial(wanted, backend, steps, seed++);
    csv += case_row(wanted, trials);
    note(fmt::format("{} entrance rows in groups of {}: done", wanted.entrance_rows, wanted.group_size));
  }
  experiment.table("coverage.csv", csv);
  experiment.write_manifest();
}

}  // namespace
}  // namespace varclock

int main(int argc, char** argv) { return varclock::cli::run_main(argc, argv, varclock::coverage_study); }
