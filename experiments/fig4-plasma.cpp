// Figure 4: protons through turbulent magnetic fields, and the surrogate beside them.
#include <cmath>

#include <algorithm>

#include "experiments/studies/experiment.hpp"
#include "experiments/studies/plasma_figure.hpp"
#include "experiments/studies/plasma_snapshots.hpp"
#include "host/cli/console.hpp"
#include "host/plasma/mhd_run.hpp"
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

// With no run yet.
PlasmaRuns runs_for(const PlasmaOptions& options, double correlation_length) {
  PlasmaRuns runs{options.beam, options.detector, correlation_length};
  const double readouts = std::round(kReadoutsPerCell * runs.beam.length / correlation_length);
  if (readouts < 2 * kReadoutsPerCell || readouts > 100 * kReadoutsPerCell)
    throw InputError("--length must be 2 to 100 correlation lengths of {:g} m", correlation_length);
  runs.beam.readouts = static_cast<int>(readouts);
  runs.beam.length = readouts * correlation_length / kReadoutsPerCell;
  return runs;
}

// A file's field serves every run. A synthetic one is made afresh for each.
PlasmaRuns trace_runs(const PlasmaOptions& options, Turbulence& turbulence, std::optional<double> ratio,
                      double kurtosis, int count, Backend& backend) {
  MeasuredField measured{};
  if (!options.field.empty()) measured = options.read_field(backend.context());
  turbulence.box = options.field.empty() ? options.file.box.value_or(turbulence.box) : measured.field.side(0);
  PlasmaRuns runs = runs_for(
      options, options.correlation_length.value_or(
                   ratio.value_or(measured.field.correlation_ratio.value_or(turbulence.correlation_ratio)) *
                   turbulence.box));
  turbulence.correlation_ratio = runs.correlation_length / turbulence.box;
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

std::optional<Table> read_lab(const std::string& file) {
  if (file.empty()) return std::nullopt;
  Table lab = read_table(console_context(), file);
  if (lab.columns.size() < 2 || lab.columns.size() > 3)
    throw InputError("{} needs the columns length, v_perp_rms and perhaps its error", file);
  for (int c = 0; c < std::ssize(lab.columns); ++c) lab.numbers(c);
  return lab;
}

// `suffix` ends each file's name.
void report_runs(const cli::Experiment& experiment, const PlasmaRuns& runs, const std::optional<Table>& lab,
                 const std::string& suffix, Backend& backend) {
  const bool quick = experiment.quick();
  const PlasmaComparison comparison(runs, backend, {.seed = runs.beam.seed, .steps = quick ? 300 : 4000});

  experiment.table("summary" + suffix + ".csv", comparison.summary_csv());
  experiment.table("distances" + suffix + ".csv", comparison.distances_csv(quick ? 20'000 : 400'000));
  experiment.table(
      "coefficients" + suffix + ".csv",
      coefficients_table(measured_coefficients(runs.beam, PlasmaRuns::autocorrelation(runs.all()), runs.box),
                         random_walk_coefficients(runs.beam.proton, runs.rms_field, runs.correlation_length))
          .csv());
  const DetectorImage image(runs.hits, runs.beam.pinhole_radius * runs.detector.magnification);
  experiment.table("ring" + suffix + ".csv",
                   ring_table(image, runs.detector, runs.beam.proton.speed()).csv());
  write_file(experiment.path("curves" + suffix + ".csv"), comparison.curves_csv());
  const std::string title = fmt::format("{:g} MeV protons through a {}, {} runs",
                                        runs.beam.proton.energy / 1e6, runs.origin, runs.records.size());
  experiment.plot(comparison.figure(experiment.title(title), lab), "fig4" + suffix);
}

std::vector<MeasuredField> snapshots_of(const Context& context, std::span<const std::string> files,
                                        const PlasmaOptions& options, const Turbulence& cube, int count) {
  std::vector<MeasuredField> snapshots;
  for (const std::string& file : files) {
    const MagneticField& field =
        snapshots.emplace_back(at_strength(read_field(context, file, options.file), options)).field;
    const auto is_like_first = [&](const auto& axis) { return axis.size == snapshots[0].field.grid[0].size; };
    if (!std::ranges::all_of(field.grid, is_like_first) || field.grid[2].stride != 3 ||
        field.side(0) != snapshots[0].field.side(0))
      throw InputError("{} is not a cube like the first of --snapshot-files, as `field --mhd` writes them",
                       file);
  }
  if (!files.empty()) return snapshots;
  run_mhd(context, {.grid = cube.grid, .seed = options.beam.seed, .snapshots = count},
          [&](MhdSnapshot snapshot) {
            snapshot.field.set_box(options.file.box.value_or(cube.box));
            snapshots.push_back(at_strength(std::move(snapshot.field), options));
          });
  return snapshots;
}

// With the assumed correlation length, and again with the measured one.
void report_snapshots(cli::Experiment& experiment, std::span<const MeasuredField> snapshots,
                      const PlasmaOptions& options, double ratio, const std::optional<Table>& lab,
                      Backend& backend) {
  const SnapshotMeasures measures = measure_snapshots(backend.context(), snapshots);
  experiment.table("fields.csv", measures.csv);
  for (const bool is_measured : {false, true}) {
    PlasmaRuns runs = runs_for(
        options, is_measured ? measures.correlation_length
                             : options.correlation_length.value_or(ratio * snapshots[0].field.side(0)));
    note(fmt::format("tracing, with the {} correlation length of {:.3g} m",
                     is_measured ? "measured" : "assumed", runs.correlation_length));
    for (const MeasuredField& snapshot : snapshots) runs.add(snapshot, backend);
    report_runs(experiment, runs, lab, is_measured ? "-measured" : "", backend);
    if (!is_measured)
      experiment.table("unseen.csv", unseen_snapshots_csv(runs, snapshots, backend, experiment.quick()));
  }
  experiment.record("field", snapshots[0].field.origin());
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
  bool is_mhd = false;
  std::vector<std::string> files;
  command.flag("--mhd", "Solve the MHD equations, and give each run a snapshot of its own", is_mhd);
  command.several(
      {"--snapshot-files", "FILE...", "With --mhd: those of `varclock field --mhd`, in place of solving"},
      files);
  PlasmaOptions options(command, false);
  experiment.parse(arguments);

  const bool quick = experiment.quick();
  command.refuse_unless(is_mhd, {"--snapshot-files"}, "with --mhd");
  command.refuse_unless(!is_mhd, {"--field", "--entrance-kurtosis", "--cascade"}, "without --mhd");
  command.refuse_unless(files.empty(), {"--runs", "--grid"}, "without --snapshot-files");
  const int count =
      files.empty() ? run_count.value_or(is_mhd && quick ? 3 : 20) : static_cast<int>(files.size());
  if (is_mhd && count < 3) throw InputError("--mhd needs at least 3 snapshots, since some are held out");
  command.refuse_unless(options.field.empty(), {"--entrance-kurtosis", "--cascade"}, "to a synthetic field");
  command.refuse_unless(!turbulence.cascade, {"--entrance-kurtosis"}, "without --cascade");
  command.refuse_unless(!options.correlation_length, {"--correlation-ratio"}, "without --correlation-length");
  command.refuse_unless(!options.field.empty(), {"--field-unit"}, "with --field");
  if (options.field.empty() &&
      std::ranges::adjacent_find(options.file.grid, std::not_equal_to<>()) != options.file.grid.end())
    throw InputError("a generated field is a cube; give --grid one size");
  if (quick && options.field.empty() && !turbulence.cascade && !command.given("--entrance-kurtosis"))
    turbulence.cascade = 0.8;
  const std::optional<Table> lab = read_lab(lab_file);
  options.beam.seed = experiment.run().seed;
  if (!command.given("-n")) options.beam.count = quick ? 2000 : 50'000;
  turbulence.grid = !options.file.grid.empty() ? options.file.grid[0] : quick ? 32 : 128;
  Backend& backend = experiment.start();
  if (is_mhd) {
    report_snapshots(experiment, snapshots_of(backend.context(), files, options, turbulence, count), options,
                     ratio.value_or(turbulence.correlation_ratio), lab, backend);
    return experiment.write_manifest();
  }
  const PlasmaRuns runs = trace_runs(options, turbulence, ratio, kurtosis, count, backend);
  if (turbulence.cascade) experiment.record("cascade", fmt::format("{:.4f}", *turbulence.cascade));
  report_runs(experiment, runs, lab, "", backend);
  experiment.record("field", runs.origin);
  experiment.write_manifest();
}

}  // namespace
}  // namespace varclock

int main(int argc, char** argv) { return varclock::cli::run_main(argc, argv, varclock::figure_4); }
