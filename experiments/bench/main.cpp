#include <algorithm>

#include "experiments/bench/bench.hpp"
#include "host/base/error.hpp"
#include "host/base/text.hpp"

namespace varclock::bench {
namespace {

constexpr std::pair<const char*, void (*)(Bench&)> kSections[] = {
    {"commands", commands}, {"kernels", kernels},           {"gpu", gpu},
    {"sharing", sharing},   {"observations", observations}, {"plasma", plasma}};

void run_benchmarks(cli::Arguments arguments) {
  cli::Experiment experiment("bench", "Measure speed and memory. Close other programs first.");
  std::vector<std::string> names;
  for (const auto& [name, section] : kSections) names.emplace_back(name);
  std::vector<std::string> chosen = names;
  experiment.command().list({"--only", "A,B", "Any of " + join(names)}, chosen);
  experiment.parse(arguments);
  for (const std::string& name : chosen) {
    if (std::find(names.begin(), names.end(), name) == names.end())
      throw InputError("--only takes {}, not '{}'", join(names), name);
  }
  Bench bench(experiment, experiment.start());
  for (const auto& [name, section] : kSections) {
    if (std::find(chosen.begin(), chosen.end(), name) != chosen.end()) section(bench);
  }
  bench.save();
  experiment.write_manifest();
}

}  // namespace
}  // namespace varclock::bench

int main(int argc, char** argv) {
  return varclock::cli::run_main(argc, argv, varclock::bench::run_benchmarks);
}
