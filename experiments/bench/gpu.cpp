// Both kinds of kernels in each precision, as a report that the owner of a GPU can send in.
#include "experiments/bench/bench.hpp"
#include "host/base/version.hpp"
#include "host/model/scheduled/draws.hpp"
#include "host/model/scheduled/training.hpp"
#include "kernels/cuda/backend.hpp"

namespace varclock::bench {

void gpu(Bench& bench) {
  if (!bench.backend().name().starts_with("cuda"))
    return bench.backend().context().note("no GPU is in use, so there is no report on one");
  const bool quick = bench.quick();
  const Model small = make_model(standard_problem(), {.levels = quick ? 1 : 16});
  const Model paper = make_model(standard_problem(), {.recipe = Recipe::kPaper,
                                                      .width = 256,
                                                      .blocks = quick ? 1 : 10,
                                                      .dense = true,
                                                      .levels = quick ? 1 : 32,
                                                      .draws = quick ? 32 : 1024});
  std::string report =
      fmt::format("varclock {}{}\n{}\nmilliseconds, as the median (lowest to highest) of {} rounds\n",
                  version(), quick ? ", at the quick scale" : "", cuda::versions(), bench.repeats());
  for (const int variant : {0, 1, 2, 3, 4}) {
    DeviceChoice choice = bench.run().choice();
    choice.fused = variant % 2 == 0;
    choice.tf32 = variant / 2 == 1;
    choice.fp16 = variant / 2 == 2;
    const auto backend = open_backend(bench.backend().context(), choice);
    report += "\n" + backend->name() + "\n";
    const auto measure = [&](const std::string& work, Index times, const std::function<void()>& run) {
      run();
      std::vector<double> rounds(bench.repeats());
      for (double& round : rounds) round = 1e3 * seconds_of(run) / static_cast<double>(times);
      const Spread spread = spread_of(rounds);
      bench.report(fmt::format("{}, {}, {}", work, choice.fused ? "fused" : "cublas",
                               std::array{"fp32", "tf32", "fp16"}[variant / 2]),
                   "ms", spread);
      report +=
          fmt::format("  {:<34}{:.4g} ({:.4g} to {:.4g})\n", work, spread.median, spread.low, spread.high);
    };
    for (const Model* model : {&small, &paper}) {
      const Index steps = quick ? 1 : model == &small ? 1000 : 20;
      const auto training = backend->training(training_plan(*model), model->state);
      measure(model == &small ? "a default step" : "a step of the paper's network", steps, [&] {
        training->run(steps);
        training->status();
      });
    }
    const Index particles = quick ? 32 : 1 << 18;
    measure(fmt::format("a dense solve of {} particles", particles), 1, [&] {
      sampled_moments(small, *backend, std::vector{0.0}, particles,
                      {.k0 = 1, .steps = quick ? 1 : 32, .dense = true});
    });
  }
  bench.save("gpu-report.txt", report);
}

}  // namespace varclock::bench
