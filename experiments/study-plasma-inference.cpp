// The inference that the paper describes, as an experiment: trace protons through synthetic fields of many
// strengths and correlation lengths, learn, and recover both from beams in fields that the model never saw.
#include <algorithm>
#include <cmath>

#include "experiments/studies/experiment.hpp"
#include "host/inference/fit.hpp"
#include "host/inference/posterior.hpp"
#include "host/model/conditional/conditional_model.hpp"
#include "host/model/conditional/learned_file.hpp"
#include "host/model/conditional/learning.hpp"
#include "host/plasma/beam.hpp"
#include "host/plasma/synthetic_field.hpp"
#include "host/report/model_report.hpp"

namespace varclock {
namespace {

constexpr double kBox = 1e-3;
constexpr std::array kStrengths = {3.0, 12.0};       // tesla
constexpr std::array kCorrelations = {50.0, 150.0};  // micrometres
constexpr std::array kReadouts = {1, 16};            // of 16: below the correlation length, and far beyond it
constexpr double kPath = 640e-6;

// One field, and a beam that fills the box. vx is in km/s.
ConditionedRows traced_run(Backend& backend, double strength, double correlation, std::uint64_t seed,
                           bool quick) {
  const Turbulence turbulence{.grid = quick ? 40 : 64,
                              .box = kBox,
                              .rms = strength,
                              .correlation_ratio = correlation * 1e-6 / kBox,
                              .intermittency = 0.4,
                              .seed = seed};
  const Beam beam{.length = kPath,
                  .count = quick ? 200 : 2000,
                  .readouts = kReadouts.back(),
                  .pinhole_radius = kBox / 2,
                  .seed = seed};
  ConditionedRows rows{{{"vx"}, {}}, {"field", "correlation", "length"}};
  trace_beam(generate_field(backend.context(), turbulence).field, beam, backend,
             [&](int readout, std::span<const TestParticle> particles) {
               if (std::ranges::count(kReadouts, readout) == 0) return;
               for (const double vx : transverse_velocities(beam.proton, particles).column(0)) {
                 rows.samples.values.push_back(vx / 1e3);
                 rows.samples.groups.push_back(seed);
                 rows.conditions.insert(rows.conditions.end(),
                                        {strength, correlation, beam.length_at(readout) * 1e6});
               }
             });
  return rows;
}

double between(const std::array<double, 2>& ends, double share) {
  return ends[0] * std::pow(ends[1] / ends[0], share);
}

void add_point(Panel& panel, double truth, const Interval& interval) {
  Series& points = panel.series[1];
  points.x.push_back(truth);
  points.y.push_back(interval.estimate);
  points.low.push_back(interval.low);
  points.high.push_back(interval.high);
}

Figure ridge_figure(const FitResult& found, const std::array<double, 2>& truth) {
  Figure figure = fit_figure(found);
  figure.title = "Posterior from the long path alone, in one synthetic field";
  Panel& both = figure.panels[2];
  figure.panels[0].x.label = both.x.label = "rms field (T)";
  figure.panels[3].x.label = both.y.label = "correlation length (µm)";
  Series line{"the true B²ℓc",
              Style::kDashed,
              Colour::kBlack,
              {},
              linear_spaced(kCorrelations[0], kCorrelations[1], 30)};
  for (const double length : line.y) line.x.push_back(truth[0] * std::sqrt(truth[1] / length));
  both.series.insert(both.series.end(),
                     {line, {"truth", Style::kPoints, Colour::kVermilion, {truth[0]}, {truth[1]}}});
  both.legend = "top right";
  return figure;
}

void study_plasma_inference(cli::Arguments arguments) {
  cli::Experiment experiment(
      "study-plasma-inference",
      "Recover a synthetic field's strength and correlation length from protons at two path lengths.");
  experiment.parse(arguments);
  Backend& backend = experiment.start();
  const bool quick = experiment.quick();
  const std::uint64_t first_seed = 1000 * experiment.run().seed;
  const int side = quick ? 4 : 14;
  ConditionedRows training = traced_run(backend, kStrengths[0], kCorrelations[0], first_seed, quick);
  for (int run = 1; run < side * side; ++run) {
    backend.context().progress("tracing", run + 1, side * side);
    const int row = run / side;
    training.append(traced_run(backend, between(kStrengths, row / (side - 1.0)),
                               between(kCorrelations, run % side / (side - 1.0)), first_seed + run, quick));
  }
  const LearnedModel model =
      learn(training, {.seed = experiment.run().seed, .most_steps = quick ? 125 : LearnOptions{}.most_steps},
            backend);
  save_model(model, experiment.path("model.safetensors"));

  Figure figure{"Fits in new synthetic fields, with 95% intervals", 3};
  for (const auto& [name, ends] :
       {std::pair{"rms field (T)", kStrengths}, {"correlation length (µm)", kCorrelations}})
    figure.panels.push_back({"",
                             {std::string("true ") + name},
                             {"fitted"},
                             {{"", Style::kThin, Colour::kGrey, {ends[0], ends[1]}, {ends[0], ends[1]}},
                              {"", Style::kPoints, Colour::kBlue}},
                             "off"});
  std::string csv =
      "field,field_estimate,field_low,field_high,correlation,correlation_estimate,correlation_low,"
      "correlation_high,both_covered,error_correlation,correlation_low_from_long_path,correlation_high_from_"
      "long_path\n";
  for (int run = 0; run < (quick ? 1 : 20); ++run) {
    const math::Words words = math::Stream<>(first_seed, math::Purpose::kBatch, 0, run).next();
    const std::array truth{between(kStrengths, math::uniform(words.x)),
                           between(kCorrelations, math::uniform(words.y))};
    ConditionedRows rows = traced_run(backend, truth[0], truth[1], first_seed + 500 + run, quick);
    rows.samples.groups.clear();
    const FitResult found =
        fit(*surrogate_of(model), backend, std::array{Observed{rows}}, {0, 1}, {}, run == 0);
    bool covered = true;
    for (const int p : {0, 1}) {
      const Interval& interval = found.estimates[p].interval;
      covered = covered && interval.low <= truth[p] && truth[p] <= interval.high;
      csv += fmt::format("{:.4g},{:.4g},{:.4g},{:.4g},", truth[p], interval.estimate, interval.low,
                         interval.high);
      add_point(figure.panels[p], truth[p], interval);
    }
    const Interval alone =
        fit(*surrogate_of(model), backend, std::array{Observed{rows.take(rows.cells(2).back())}}, {0, 1})
            .estimates[1]
            .interval;
    csv += fmt::format("{:d},{:.2f},{:.4g},{:.4g}\n", covered, found.correlations[1], alone.low, alone.high);
    if (run > 0) continue;
    figure.panels.push_back(fit_figure(found).panels[0]);
    const Observed long_path{rows.take(rows.cells(2).back())};
    experiment.plot(
        ridge_figure(fit_posterior(*surrogate_of(model), backend, {&long_path, 1}, {0, 1}), truth),
        "plasma-posterior");
  }
  experiment.table("fits.csv", csv);
  experiment.plot(figure, "plasma-inference");
  experiment.write_manifest();
}

}  // namespace
}  // namespace varclock

int main(int argc, char** argv) {
  return varclock::cli::run_main(argc, argv, varclock::study_plasma_inference);
}
