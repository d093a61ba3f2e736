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

  TEST_CASE("a loss curve leaves the model as it is, and is there when training diverges") {
    const TemporaryFolder folder;
    const std::string train = "varclock train --student-t 1.5 --law linear --blocks 1 --steps 400 --out ";
    succeed(folder, train + "plain");
    succeed(folder, train + "recorded --loss-table loss.csv");
    CHECK((read_file(folder / "plain") == read_file(folder / "recorded")));
    const Table curve = table_from(read_file(folder / "loss.csv"));
    CHECK_LE(largest_difference(column_of(curve, "step"), linear_spaced(2, 400, 200)), 1e-9);
    CHECK_GT(std::ranges::min(column_of(curve, "loss")), 0);
    CHECK_NE(run_in(folder, train + "wild --learning-rate 1e30 --loss-table wild.csv").status, 0);
    CHECK(read_file(folder / "wild.csv").starts_with("task,run,step,loss"));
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

  TEST_CASE("by itself a command starts the GPU only for work that repays the start") {
    if (!fs::exists(fs::path(VARCLOCK_BIN_DIR) / "varclock-emulated")) return;
    const TemporaryFolder folder;
    succeed(folder, "varclock train --student-t 1 --law linear --steps 20 --levels 4 --out model");
    // The device is named before the time is refused. The emulator would take minutes over the draws.
    const auto device_of = [&](const std::string& options) {
      return run_in(folder, "varclock-emulated sample model --time -1 --threads 1 --out s.npy " + options)
          .errors;
    };
    for (const char* small : {"-n 100000", "-n 100 --dense"})
      CHECK(device_of(small).starts_with("device: cpu"));
    for (const char* other : {"-n 100000 --dense", "-n 100 --device cuda", "-n 100 --precision fp16"})
      CHECK(device_of(other).starts_with("device: cuda"));
  }

  TEST_CASE("the emulated GPU learns rows and tracks, and fits a condition, as the CPU does") {
    if (!fs::exists(fs::path(VARCLOCK_BIN_DIR) / "varclock-emulated")) return;
    const TemporaryFolder folder;
    std::string rows = "x,c\n", tracks = "particle,frame,x\n";
    const std::vector<double> noise = normals(600, 1);
    double position = 0;
    for (int i = 0; i < 300; ++i) {
      rows += fmt::format("{},{}\n", std::sin(i / 15.0) + 0.1 * std::exp(noise[i] / 2), i / 300.0);
      tracks += fmt::format("{},{},{}\n", i / 30, i % 30, position += noise[300 + i]);
    }
    write_file(folder / "rows.csv", rows);
    write_file(folder / "tracks.csv", tracks);
    write_samples(folder / "seen.csv", {{"x"}, normals(30, 2)});
    const auto results = [&](const std::string& device) {
      std::vector<double> found;
      for (const std::string line :
           {"learn --data rows.csv --given c --steps 3 --out rows",
            "logp rows --data rows.csv --out rows.npy", "infer rows --data seen.csv --fit c",
            "learn-paths tracks.csv --memory 4 --steps 3 --out tracks",
            "logp tracks --data tracks.csv --out tracks.npy"})
        succeed(folder, fmt::format("varclock-emulated {} --device {}", line, device));
      for (const char* file : {"rows.npy", "tracks.npy"})
        std::ranges::copy(read_samples(kSilent, folder / file).values, std::back_inserter(found));
      return found;
    };
    CHECK_LE(largest_difference(results("cuda"), results("cpu")), 1e-3);
  }
}

}  // namespace varclock::test
