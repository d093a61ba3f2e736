// How logp, infer and the table reader grow with the rows, and what a call at new conditions costs.
#include <fmt/format.h>

#include "experiments/bench/bench.hpp"
#include "experiments/studies/snapshots.hpp"
#include "host/cli/console.hpp"
#include "host/formats/sample_files.hpp"
#include "host/model/conditional/conditional_model.hpp"
#include "host/model/conditional/learning.hpp"
#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/draws.hpp"
#include "host/model/scheduled/scheduled_model.hpp"
#include "host/model/scheduled/training.hpp"

namespace varclock::bench {
namespace {

// As an outside sampler calls it. `place` takes a number that is new each time, from 0 to 1, and gives the
// first conditions.
void new_conditions(Bench& bench, const std::string& name, const Surrogate& model,
                    const std::function<Place(double)>& place) {
  const auto distribution = model.on(bench.backend());
  std::vector<double> times;
  for (const double number : linear_spaced(0, 1, 10 * bench.repeats())) {
    Place own = place(number);
    std::vector<std::string> names;
    for (const Condition& condition : model.conditions) {
      names.push_back(condition.name);
      if (own.size() < names.size()) own.push_back(condition.usual.value());
    }
    ConditionedRows rows = ConditionedRows::at_place({model.columns, std::vector<double>(1000)}, names, own);
    rows.samples.values = distribution->draw_each(rows, 0);
    times.push_back(1e3 * seconds_of([&] { distribution->log_density(rows); }));
  }
  bench.report("logp of 1,000 rows at new conditions, " + name, "ms", spread_of(times));
}

// Its skewness grows with its one condition.
LearnedModel skewed_model(Bench& bench) {
  ConditionedRows rows{{{"x"}, {}}, {"skew"}};
  for (Index row = 0; row < (bench.quick() ? 500 : 50'000); ++row) {
    const math::Words words = math::Stream<>(0, math::Purpose::kHost, 0, row).next();
    rows.conditions.push_back(math::uniform(words.z));
    rows.samples.values.push_back(math::normal(words.x, words.y) +
                                  (math::uniform(words.w) < 0.3 ? 3 * rows.conditions.back() : 0));
  }
  return learn(rows, {.most_steps = bench.quick() ? 1 : LearnOptions{}.most_steps}, bench.backend());
}

}  // namespace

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
    return seconds_of([&] { fit_snapshots(model, backend, {&snapshot, 1}, {"k0"}); });
  });
  const Samples beam{{"x"}, draws(2000).values};
  const Model of_samples = trained_model(Problem::from_samples(beam, formula_clock("linear")),
                                         {.steps = bench.quick() ? 50 : 4000}, backend);
  for (const double time : {0.5, 0.05}) {
    new_conditions(bench, fmt::format("from train near the time {}", time), *surrogate_of(model),
                   [&](double u) {
                     return Place{time * (0.9 + 0.2 * u), 0.6 + 0.8 * u};
                   });
    new_conditions(bench, fmt::format("from train on samples near the time {}", time),
                   *surrogate_of(of_samples), [&](double u) { return Place{time * (0.9 + 0.2 * u)}; });
  }
  new_conditions(bench, "from learn", *surrogate_of(skewed_model(bench)),
                 [](double u) { return Place{0.1 + 0.8 * u}; });
  const TemporaryFolder folder;
  bench.report_scaling("reading a CSV", unit, [&](Index rows) {
    write_samples(folder / "rows.csv", draws(rows));
    return seconds_of([&] { read_samples(console_context(), folder / "rows.csv"); });
  });
}

}  // namespace varclock::bench
