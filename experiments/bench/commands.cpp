// Whole processes, as a user runs them: time and peak memory.
#include <fmt/format.h>

#include "experiments/bench/bench.hpp"
#include "host/base/text.hpp"
#include "host/formats/process.hpp"
#include "nn/parameters.hpp"

namespace varclock::bench {

void commands(Bench& bench) {
  const TemporaryFolder folder;
  const auto run = [&](const std::string& line) {
    std::vector<std::string> words = bench.varclock(split(line, ' '));
    words.insert(words.begin(), {"time", "--format=%M", "--output=kilobytes"});
    const ProcessResult result = run_process(words, folder.path());
    if (result.status != 0) throw std::runtime_error("varclock " + line + " failed: " + result.errors);
    return std::stod(read_file(folder / "kilobytes")) / 1024;
  };
  const auto report = [&](const std::string& name, const std::string& line) {
    double megabytes = 0;
    bench.report(name, "s", seconds_of([&] { megabytes = run(line); }));
    bench.report(name, "MB at most", megabytes);
  };
  const std::string train =
      std::string("train --student-t 0.5,1,1.5 --law telegraph:0.2") + (bench.quick() ? " --steps 5" : "");
  report("train", train + " --out small");
  report("train --net paper", train + " --net paper --out paper");

  for (const Index count : {10'000'000, 100'000'000}) {
    const Index n = bench.quick() ? count / 1000 : count;
    report(fmt::format("sample -n {} to a file", n),
           fmt::format("sample small --k0 1 --time 0.1 -n {} --out x.npy", n));
  }
  const int rows = bench.quick() ? 96 : 49'152;
  constexpr int kSteps = 20;
  bench.report_against_peak(
      "paper network, a whole sample --dense process", forward_flops(paper_network(1)) * rows * kSteps, [&] {
        run(fmt::format("sample paper --dense --solver euler --steps {} --k0 1 --time 0 -n {} --out x.npy",
                        kSteps, rows));
      });
}

}  // namespace varclock::bench
