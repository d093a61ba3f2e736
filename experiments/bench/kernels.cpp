// The network's kernels against the machine's peak. FLOPs count the blocks' matrix products, as a plain
// implementation does them.
#include "experiments/bench/bench.hpp"
#include "host/model/scheduled/training.hpp"
#include "nn/parameters.hpp"

namespace varclock::bench {
namespace {

void time_network(Bench& bench, const std::string& name, const NetworkShape& net, int repeats_inside) {
  const int draws = bench.quick() ? 48 : 1024;
  const Model model = make_model(
      standard_problem(),
      {.recipe = Recipe::kPaper, .width = net.width, .blocks = net.blocks, .dense = true, .draws = draws});
  const Index rows = model.settings.batch.points();
  const double flops = forward_flops(net) * static_cast<double>(rows * repeats_inside);

  const auto flow = flow_of(model, bench.backend());
  const Level level = model.level(0.1, 1);
  const std::vector<double> spaced = linear_spaced(-2, 2, static_cast<int>(rows));
  const std::vector<float> inputs(spaced.begin(), spaced.end());
  bench.report_against_peak(name + ", dense forward pass", flops, [&] {
    for (int i = 0; i < repeats_inside; ++i) flow->forward({&level, 1}, inputs);
  });

  const auto training = bench.backend().training(training_plan(model), model.state);
  const auto steps = [&] {
    training->run(repeats_inside);
    training->status();
  };
  bench.report_against_peak(name + ", dense training step", 3 * flops, steps);

  const int threads = bench.backend().context().threads.count();
  if (threads == 1 || !bench.backend().name().starts_with("cpu")) return;
  std::vector<double> speed_ups;
  const auto on_one = open_backend({.threads = Threads(1)}, bench.run().choice())
                          ->training(training_plan(model), model.state);
  on_one->run(1);
  for (int i = 0; i < bench.repeats(); ++i) {
    const double alone = seconds_of([&] { on_one->run(repeats_inside); });
    speed_ups.push_back(alone / seconds_of(steps));
  }
  bench.report(name + ", training on " + std::to_string(threads) + " threads", "times one",
               spread_of(speed_ups));
}

}  // namespace

void kernels(Bench& bench) {
  std::vector<double> peaks(bench.repeats());
  for (double& peak : peaks) peak = bench.fma_peak() / 1e9;
  bench.report("float32 FMA peak of the CPU", "GFLOP/s", spread_of(peaks));
  time_network(bench, "paper network", paper_network(1), 1);
  time_network(bench, "small network", small_network(1), 10);
}

}  // namespace varclock::bench
