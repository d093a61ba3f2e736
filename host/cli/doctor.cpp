#include <fmt/format.h>

#include <cmath>

#include "host/base/text.hpp"
#include "host/base/version.hpp"
#include "host/cli/subcommands.hpp"
#include "host/formats/process.hpp"
#include "host/model/open_backend.hpp"
#include "host/model/scheduled/draws.hpp"
#include "host/model/scheduled/training.hpp"
#include "host/transport/law_file.hpp"
#include "kernels/cpu/backend.hpp"
#include "kernels/cuda/backend.hpp"

namespace varclock::cli {
namespace {

// How far 20 training steps move some samples, on knots and dense, and for a wide network.
std::vector<double> effect_of_training(Backend& backend, std::uint64_t seed) {
  std::vector<double> effect;
  for (const auto& [dense, width] : {std::pair{false, 64}, {true, 64}, {true, 256}}) {
    Model model = make_model(
        Problem::student_t({{1.5}}, formula_clock("telegraph:0.2")),
        {.width = width, .blocks = 2, .dense = dense, .seed = seed, .steps = 20, .levels = 4, .draws = 64});
    const auto draw = [&, dense = dense] {
      return sample(model, backend, std::vector{0.05}, 100, {.steps = 6, .dense = dense})[0].values;
    };
    const std::vector<double> before = draw();
    train(model, backend);
    const std::vector<double> after = draw();
    for (std::size_t i = 0; i < after.size(); ++i) effect.push_back(after[i] - before[i]);
  }
  return effect;
}

bool agrees(Backend& backend, const std::vector<double>& expected, std::uint64_t seed) {
  const std::vector<double> effect = effect_of_training(backend, seed);
  double difference = 0;
  double size = 0;
  for (std::size_t i = 0; i < effect.size(); ++i) {
    difference += std::pow(effect[i] - expected[i], 2);
    size += std::pow(expected[i], 2);
  }
  const double share = std::sqrt(difference / size);
  const bool passed = share <= 0.05;
  fmt::print("  {}: {}, differs by {:.2g}% of what training changed\n", backend.name(),
             passed ? "ok" : "FAILED", 100 * share);
  return passed;
}

}  // namespace

void doctor_command(Call& command) {
  command.start();
  const DeviceOptions& run = command.run();
  const Context& context = command.engine.context();
  open_backend(context, run.choice());  // refuses one that is not there

  const cuda::Survey gpus = cuda::survey();
  fmt::print("varclock {}\nCPU: {}\nCUDA: {}\nGPUs: {}\ngnuplot: {}\n", version(), join(cpu::simd_targets()),
             cuda::versions(), gpus.devices.empty() ? gpus.obstacle : join(gpus.devices, "; "),
             is_on_path("gnuplot") ? "found" : "missing, so --plot will not work");

  const auto processor = cpu::make_backend(context, run.simd);
  fmt::print("Training and sampling, against {}:\n", processor->name());
  const std::vector<double> expected = effect_of_training(*processor, run.seed);
  bool passed = true;
  DeviceChoice choice = run.choice();
  for (const std::string kernels : {"fused", "cublas"}) {
    if (command.given("--kernels") && kernels != run.kernels) continue;
    for (int device = 0; device < std::ssize(gpus.devices); ++device) {
      if (run.device != "auto" && run.device != "cuda" &&
          !(run.device.starts_with("cuda:") && std::stoi(run.device.substr(5)) == device))
        continue;
      choice.name = fmt::format("cuda:{}", device);
      choice.fused = kernels == "fused";
      const auto backend = open_backend(context, choice);
      const std::string name = backend->name();  // it changes if the fused kernels fail their own check
      passed &= agrees(*backend, expected, run.seed) && backend->name() == name;
    }
  }
  command.warn_unless(!gpus.devices.empty() && run.device != "cpu", {"--kernels"}, "no GPU is checked");
  command.warn_unless(run.precision == "fp32" || (!gpus.devices.empty() && run.device != "cpu"),
                      {"--precision"}, "no GPU is checked");
  for (const std::string& target : cpu::simd_targets()) {
    const auto other = cpu::make_backend(context, target);
    if (other->name() != processor->name()) passed &= agrees(*other, expected, run.seed);
  }
  if (!passed) throw std::runtime_error("the back ends disagree; please report this output");
}

}  // namespace varclock::cli
