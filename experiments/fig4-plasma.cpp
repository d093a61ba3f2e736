// Figure 4: protons through turbulent magnetic fields, and the surrogate beside them.
#include <cmath>

#include <algorithm>

#include "experiments/studies/experiment.hpp"
#include "experiments/studies/plasma_figure.hpp"
#include "host/cli/console.hpp"
#include "host/plasma/synthetic_field.hpp"
#include "host/report/plasma_report.hpp"
#include "host/services/plasma_options.hpp"

namespace varclock {
namespace {

MeasuredField at_strength(MagneticField field, const PlasmaOptions& options) {
  constexpr double kPaperMeanField = 10;
  const FieldStrength strength = field.rescale(
      field.strength(), options.mean_field || options.rms_field ? options.mean_field : kPaperMeanField,
      options.rms_field);
  return {std::move(field), strength};
}

Turbulence of_run(Turbulence turbulence, const PlasmaRuns& runs, int run) {
  turbulence.seed = runs.beam.seed * 1000 + run;
  return turbulence;
}

// The one strength at which the runs' own entrances have `kurtosis` on average. So that figure is an input.
double solve_cascade(double kurtosis, const PlasmaRuns& runs, const PlasmaOptions& options,
                     const Turbulence& turbulence, int count, Backend& backend) {
  std::vector<double> means(kCascadeStrengths.size());
  for (int run = 0; run < count; ++run) {
    note(fmt::format("setting the cascade: run {} of {}", run + 1, count));
    const auto field_at = cascades_of(backend.context(), of_run(turbulence, runs, run));
    for (std::size_t i = 0; i < means.size(); ++i) {
      const MagneticField field = at_strength(field_at(kCascadeStrengths[i]).field, options).field;
      Beam beam = runs.beam_of(run, field);
      beam.length = runs.correlation_length;
      beam.readouts = 1;
      means[i] += trace_beam(field, beam, backend).vx[1].kurtosis / count;
    }
  }
  return cascade_for(kurtosis, means);
}

// A file's field serves every run. A synthetic one is made afresh for each.
PlasmaRuns trace_runs(const PlasmaOptions& options, Turbulence& turbulence, std::optional<double> ratio,
                      double kurtosis, int count, Backend& backend) {
  MeasuredField measured{};
  if (!options.field.empty()) measured = options.read_field(backend.context());
  turbulence.box = options.field.empty() ? options.file.box.value_or(turbulence.box) : measured.field.side(0);
  PlasmaRuns runs{
      options.beam, options.detector,
      options.correlation_length.value_or(
          ratio.value_or(measured.field.correlation_ratio.value_or(turbulence.correlation_ratio)) *
          turbulence.box)};
  turbulence.correlation_ratio = runs.correlation_length / turbulence.box;
  const double readouts = std::round(kReadoutsPerCell * runs.beam.length / runs.correlation_length);
  if (readouts < 2 * kReadoutsPerCell || readouts > 100 * kReadoutsPerCell)
    throw InputError("--length must be 2 to 100 correlation lengths of {:g} m", runs.correlation_length);
  runs.beam.readouts = static_cast<int>(readouts);
  runs.beam.length = readouts * runs.correlation_length / kReadoutsPerCell;
  if (options.field.empty() && !turbulence.cascade)
    turbulence.cascade = solve_cascade(kurtosis, runs, options, turbulence, count, backend);
  for (int run = 0; run < count; ++run) {
    note(fmt::format("run {} of {}", run + 1, count));
    if (options.field.empty())
      measured = at_strength(generate_field(backend.context(), of_run(turbulence, runs, run)).field, options);
    runs.add(measured, backend);
  }
  return runs;
}

void figure_4(cli::Arguments arguments) {
  cli::Experiment experiment(
      "fig4-plasma",
      "Test particles and surrogates, by default for 3 MeV protons in synthetic fields of 100 kG.");
  cli::Command& command = experiment.command();
  std::string lab_file;
  Turbulence turbulence;
  std::optional<int> run_count;
  command.text({"--lab", "FILE", "Measured points: length (m), v_perp_rms (m/s) and perhaps its error"},
               lab_file);
  std::optional<double> ratio;
  command.positive({"--correlation-ratio", "R", "The correlation length over the box (0.217)"}, ratio);
  command.integer({"--runs", "N", "Independent runs (20)"}, run_count, 2, 1000);
  double kurtosis = 1.4;
  command.positive(
      {"--entrance-kurtosis", "K",
       "The mean over the runs, from which the cascade is set (1.4; with --quick, strength 0.8)"},
      kurtosis);
  command.number({"--cascade", "S", "Or the cascade's strength itself"}, turbulence.cascade);
  PlasmaOptions options(command, false);
  experiment.parse(arguments);

  const bool quick = experiment.quick();
  command.refuse_unless(options.field.empty(), {"--entrance-kurtosis", "--cascade"}, "to a synthetic field");
  command.refuse_unless(!turbulence.cascade, {"--entrance-kurtosis"}, "without --cascade");
  command.refuse_unless(!options.correlation_length, {"--correlation-ratio"}, "without --correlation-length");
  command.refuse_unless(!options.field.empty(), {"--field-unit"}, "with --field");
  if (options.field.empty() &&
      std::ranges::adjacent_find(options.file.grid, std::not_equal_to<>()) != options.file.grid.end())
    throw InputError("a synthetic field is a cube; give --grid one size");
  if (quick && options.field.empty() && !turbulence.cascade && !command.given("--entrance-kurtosis"))
    turbulence.cascade = 0.8;
  std::optional<Table> lab;
  if (!lab_file.empty()) {
    lab = read_table(console_context(), lab_file);
    if (lab->columns.size() < 2 || lab->columns.size() > 3)
      throw InputError("{} needs the columns length, v_perp_rms and perhaps its error", lab_file);
    for (int c = 0; c < std::ssize(lab->columns); ++c) lab->numbers(c);
  }
  options.beam.seed = experiment.run().seed;
  if (!command.given("-n")) options.beam.count = quick ? 2000 : 50'000;
  turbulence.grid = !options.file.grid.empty() ? options.file.grid[0] : quick ? 32 : 128;
  Backend& backend = experiment.start();
  const PlasmaRuns runs = trace_runs(options, turbulence, ratio, kurtosis, run_count.value_or(20), backend);
  if (turbulence.cascade) experiment.record("cascade", fmt::format("{:.4f}", *turbulence.cascade));
  const PlasmaComparison comparison(runs, backend, {.seed = runs.beam.seed, .steps = quick ? 300 : 4000});

  experiment.table("summary.csv", comparison.summary_csv());
  experiment.table("distances.csv", comparison.distances_csv(quick ? 20'000 : 400'000));
  experiment.table(
      "coefficients.csv",
      coefficients_table(measured_coefficients(runs.beam, PlasmaRuns::autocorrelation(runs.all()), runs.box),
                         random_walk_coefficients(runs.beam.proton, runs.rms_field, runs.correlation_length))
          .csv());
  const DetectorImage image(runs.hits, runs.beam.pinhole_radius * runs.detector.magnification);
  experiment.table("ring.csv", ring_table(image, runs.detector, runs.beam.proton.speed()).csv());
  write_file(experiment.path("curves.csv"), comparison.curves_csv());
  const std::string title = fmt::format("{:g} MeV protons through a {}, {} runs",
                                        runs.beam.proton.energy / 1e6, runs.origin, runs.records.size());
  experiment.plot(comparison.figure(experiment.title(title), lab), "fig4");
  experiment.record("field", runs.origin);
  experiment.write_manifest();
}

}  // namespace
}  // namespace varclock

int main(int argc, char** argv) { return varclock::cli::run_main(argc, argv, varclock::figure_4); }
