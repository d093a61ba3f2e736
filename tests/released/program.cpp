// Written against release 0.1. It must keep building and passing without a change.
#include <cmath>
#include <cstdio>

#include "host/error.hpp"
#include "host/io/console.hpp"
#include "host/io/field_file.hpp"
#include "host/io/law_file.hpp"
#include "host/io/model_file.hpp"
#include "host/io/samples.hpp"
#include "host/io/tracks.hpp"
#include "host/plasma/radiograph.hpp"
#include "host/plasma/turbulence.hpp"
#include "host/surrogate/device.hpp"
#include "host/surrogate/inference.hpp"
#include "host/surrogate/likelihood.hpp"
#include "host/surrogate/plots.hpp"
#include "host/surrogate/sampling.hpp"
#include "host/surrogate/trainer.hpp"
#include "host/surrogate/validation.hpp"
#include "host/varclock.hpp"
#include "host/version.hpp"

namespace {

using namespace varclock;

void expect(bool holds, const char* what) {
  if (!holds) throw InputError("{} does not hold", what);
}

void use_files(const TemporaryFolder& folder) {
  write_file(folder / "law.csv", "t,variance,kurtosis\n0,1,1\n1,3,1\n2,2,1\n3,5,1\n");
  const Clock clock = read_law_table(folder / "law.csv");
  const KernelSpec kernel = read_kurtosis_table(folder / "law.csv", clock);
  expect(clock.added_variance == 4 && kernel.name == "table" && read_table(folder / "law.csv").rows == 4,
         "a law");
  write_samples(folder / "rows.csv", {{"a", "b"}, {1.5, 2, 3, 4}});
  expect(read_samples(folder / "rows.csv").values ==
             read_samples_for(std::vector<std::string>{"a", "b"}, folder / "rows.csv").values,
         "samples");
  write_file(folder / "spots.csv", "particle,frame,x\n1,0,0.5\n1,1,2\n");
  expect(Tracks(folder / "spots.csv", {}, {}).displacements(1).values[0] == 1.5, "a step");
}

void use_model(const TemporaryFolder& folder, Backend& backend) {
  Model model = make_model(Problem::student_t({{0.5, 1.5}}, formula_clock("telegraph:0.2")),
                           {.blocks = 1, .steps = 100, .draws = 256});
  train(model, backend, {.save = [&](const Model& now) { save_model(now, folder / "m"); }});
  expect(load_model(folder / "m").state.step == 100 && model.problem.kernel_spec().name == "gaussian" &&
             model.problem.kernel().is_gaussian(),
         "a model");
  expect(backend.training(training_plan(model), model.state)->status().step == 100, "a plan");
  expect(flow_of(model, backend)->forward(std::vector{model.level(0.1, 1)}, std::vector{0.5F}).size() == 1,
         "the network");

  const FlowOptions options{.k0 = 1};
  const std::vector times{0.1};
  const Snapshot snapshot{0.1, sample(model, backend, times, 2000, options)[0]};
  const std::vector<double>& rows = snapshot.samples.values;
  warn_of_outside(model, 0.1, rows, 1);
  expect(std::isfinite(log_likelihood(model, backend, 0.1, rows, options)[0]), "logp");
  expect(std::abs(transport(model, backend, 0.1, 0.1, rows, options)[0] - rows[0]) < 1e-6, "transport");
  expect(moments_csv(model, times, quadrature_moments(model, backend, times, options), 1)
             .starts_with("time,column"),
         "moments");
  const Fit fit(model, backend, {&snapshot, 1}, {.tau_c = true, .flow = options});
  const auto& [name, interval, caveat] = fit.estimates()[0];
  expect(name == "tau-c" && interval.low < interval.high && std::isfinite(fit.log_likelihood()), "a fit");
  const Validation validation(model, backend, {&snapshot, 1}, options, 5000);
  expect(validation.verdict().starts_with("The model fits") && validation.csv().starts_with("time,") &&
             !validation.figure().panels.empty(),
         "a verdict");
}

void use_plasma(const TemporaryFolder& folder, Backend& backend) {
  write_field(folder / "field", generate_field({.grid = 16, .intermittency = 0}).field);
  const MagneticField field = read_field(folder / "field", {});
  expect(measure_field(field).divergence < 1e-5 && std::abs(field.strength().rms - 10) < 1e-3, "a field");
  const Beam beam{.count = 100};
  const BeamRecord record = trace_beam(field, beam, backend);
  expect(Radiograph(detector_hits(record, {}), 1e-4)
             .ring_csv({}, beam.proton.speed())
             .starts_with("image_radius"),
         "a ring");
  expect(coefficients_csv(measured_coefficients(beam, record.autocorrelation, field.side(2)), {})
             .starts_with("method"),
         "coefficients");
}

}  // namespace

int main() {
  set_quiet(true);
  const Stopwatch watch;
  const TemporaryFolder folder;
  const auto backend = open_backend("cpu");
  use_files(folder);
  use_model(folder, *backend);
  use_plasma(folder, *backend);
  Progress("done", 1).update(1);
  std::printf("varclock %s: all hold, after %s\n", version(), format_duration(watch.seconds()).c_str());
  return 0;
}
