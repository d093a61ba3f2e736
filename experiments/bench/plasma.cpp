// A traced particle beside a surrogate's sample, and a step of the MHD solver beside its transforms.
#include "experiments/bench/bench.hpp"
#include "host/model/scheduled/draws.hpp"
#include "host/model/scheduled/training.hpp"
#include "host/plasma/beam.hpp"
#include "host/plasma/mhd_solver.hpp"
#include "host/plasma/synthetic_field.hpp"

namespace varclock::bench {
namespace {

// The transforms alone are as many calls, on a line that stays in the cache.
void mhd_step(Bench& bench, int grid) {
  const Threads& threads = bench.backend().context().threads;
  MhdSolver solver(threads, grid, {8, 0.25});
  solver.add_mode(1, {1, 2, 3}, {0.3F, 0.2F, 0});
  std::vector<double> times;
  std::vector<double> shares;
  for (int i = 0; i < bench.repeats(); ++i) {
    times.push_back(1e3 * seconds_of([&] { solver.step(1, 0.01); }));
    shares.push_back(1e5 / times.back() * seconds_of([&] {
                       threads.for_pieces(solver.line_transforms(), 1024, [&](Index begin, Index end) {
                         LineTransform transform(grid);
                         const std::vector<ComplexLanes> from(grid, Lanes(1));
                         std::vector<ComplexLanes> to(grid);
                         for (Index line = begin; line < end; ++line)
                           transform.forward(from.data(), to.data());
                       });
                     }));
  }
  bench.report(fmt::format("an MHD step at {}^3", grid), "ms", spread_of(times));
  bench.report("the share of it that the FFT takes", "%", spread_of(shares));
}

}  // namespace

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
  for (const int grid : bench.quick() ? std::vector{32} : std::vector{64, 128}) mhd_step(bench, grid);
}

}  // namespace varclock::bench
