// A traced particle beside a surrogate's sample.
#include "experiments/bench/bench.hpp"
#include "host/model/scheduled/draws.hpp"
#include "host/model/scheduled/training.hpp"
#include "host/plasma/beam.hpp"
#include "host/plasma/synthetic_field.hpp"

namespace varclock::bench {

void plasma(Bench& bench) {
  Backend& backend = bench.backend();
  const MagneticField field =
      generate_field(backend.context(), {.grid = bench.quick() ? 16 : 128, .intermittency = 0.5}).field;
  const Beam beam{.count = bench.quick() ? 100 : 50'000, .readouts = 1};
  const Model model = trained_model(standard_problem(), {.steps = bench.quick() ? 5 : 1000}, backend);
  const auto steps = static_cast<double>(steps_per_readout(field, beam) * beam.count);
  constexpr int kMoreSamples = 20;
  std::vector<double> rates;
  std::vector<double> ratios;
  for (int i = 0; i < bench.repeats(); ++i) {
    const double tracing = seconds_of([&] { trace_beam(field, beam, backend); });
    const double sampling =
        seconds_of([&] { sample(model, backend, std::vector{0.0}, kMoreSamples * beam.count, {.k0 = 1}); });
    rates.push_back(steps / tracing / 1e6);
    ratios.push_back(kMoreSamples * tracing / sampling);
  }
  bench.report("Boris steps in a synthetic field", "million/s", spread_of(rates));
  bench.report("a proton traced for 1 mm costs", "samples", spread_of(ratios));
}

}  // namespace varclock::bench
