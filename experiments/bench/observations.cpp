// How logp, infer and the table reader grow with the rows.
#include <fmt/format.h>

#include "experiments/bench/bench.hpp"
#include "host/analysis/inference.hpp"
#include "host/cli/console.hpp"
#include "host/formats/sample_files.hpp"
#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/draws.hpp"
#include "host/model/scheduled/training.hpp"

namespace varclock::bench {

void observations(Bench& bench) {
  Backend& backend = bench.backend();
  const Index unit = bench.quick() ? 1000 : 1'000'000;
  const Model model = trained_model(standard_problem(), {.steps = bench.quick() ? 50 : 4000}, backend);
  const auto draws = [&](Index rows) { return exact_draws(model, backend, 0.05, rows, {.k0 = 1}); };

  bench.report_scaling("sample", unit, [&](Index rows) {
    return seconds_of([&] { sampled_moments(model, backend, std::vector{0.05}, rows, {.k0 = 1}); });
  });
  bench.report_scaling("logp", unit, [&](Index rows) {
    const Samples samples = draws(rows);
    return seconds_of([&] { log_likelihood(model, backend, 0.05, samples.values, {.k0 = 1}); });
  });
  bench.report_scaling("infer --fit k0", unit / 5, [&](Index rows) {
    const Snapshot snapshot{0.05, draws(rows)};
    return seconds_of([&] { Fit(model, backend, {&snapshot, 1}, {.k0 = true}).estimates(); });
  });
  const TemporaryFolder folder;
  bench.report_scaling("reading a CSV", unit, [&](Index rows) {
    write_samples(folder / "rows.csv", draws(rows));
    return seconds_of([&] { read_samples(console_context(), folder / "rows.csv"); });
  });
}

}  // namespace varclock::bench
