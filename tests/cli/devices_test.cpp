#include "host/formats/sample_files.hpp"
#include "kernels/cuda/backend.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {

TEST_SUITE("cli") {
  TEST_CASE("doctor passes, and --device says what it chose or what is missing") {
    const TemporaryFolder folder;
    CHECK_NE(succeed(folder, "varclock doctor").find(": ok"), std::string::npos);
    const std::string train = "varclock train --student-t 1 --law linear --steps 1 --out m";
    const bool has_gpu = !cuda::survey().devices.empty();
    CHECK_NE(run_in(folder, train).errors.find(has_gpu ? "device: cuda" : "device: cpu"), std::string::npos);
    check_bad_input(folder, train + " --device cuda:1000", has_gpu ? "numbered" : "--device cpu");
    check_bad_input(folder, train + " --device gpu", "auto, cpu, cuda");
  }

  TEST_CASE("the emulated GPU trains and samples as the CPU does, and each continues the other's model") {
    if (!fs::exists(fs::path(VARCLOCK_BIN_DIR) / "varclock-emulated")) {
      MESSAGE("SKIPPED: the emulator needs the CUDA Toolkit's headers");
      return;
    }
    const TemporaryFolder folder;
    const auto on = [&](bool gpu, const std::string& line) {
      succeed(folder, "varclock-emulated " + line + (gpu ? " --device cuda" : " --device cpu"));
    };
    const auto samples = [&](bool gpu, const std::string& model) {
      on(gpu, "sample " + model + " --k0 1.5 --time 0.01 --steps 8 -n 2000 --out s.npy");
      return read_samples(kSilent, folder / "s.npy").values;
    };
    const std::string train = "train --student-t 0.5,1,1.5 --law telegraph:0.2 --steps 20 --levels 4 --out ";
    on(false, train + "start --learning-rate 1e-20");
    on(false, train + "cpu");
    const std::vector<double> expected = samples(false, "cpu");
    const double change = largest_difference(samples(false, "start"), expected);
    on(true, train + "gpu");
    CHECK_LT(largest_difference(samples(true, "gpu"), expected), 0.05 * change);
    for (const bool gpu_first : {false, true}) {
      on(gpu_first, train + "mixed --stop-at 10");
      on(!gpu_first, train + "mixed --resume");
      CHECK_LT(largest_difference(samples(gpu_first, "mixed"), expected), 0.05 * change);
    }
  }
}

}  // namespace varclock::test
