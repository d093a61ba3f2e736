// `field --mhd`, as its users run it.
#include "tests/support/support.hpp"

namespace varclock::test {

TEST_SUITE("cli") {
  TEST_CASE("an MHD run that is stopped and resumed writes the snapshots of an unbroken one") {
    const TemporaryFolder folder;
    const std::string line = "varclock field --mhd --grid 32 --snapshots 2 --interval 3 --out ";
    const ProcessResult whole = run_in(folder, line + "whole.npy --plot spectrum.svg");
    CHECK(contains(whole.errors, "steady at 32^3"));
    CHECK_FALSE(contains(whole.errors, "warning"));
    CHECK(contains(whole.output, "whole-002.npy: simulated MHD field"));
    CHECK_NE(read_file(folder / "whole-001.npy"), read_file(folder / "whole-002.npy"));

    CHECK_EQ(succeed(folder, line + "broken.npy --stop-at 10 --threads 1"), "");
    check_bad_input(folder, line + "broken.npy", "holds an unfinished run");
    check_bad_input(folder, line + "broken.npy --resume --seed 1", "repeat its command");
    succeed(folder, line + "broken.npy --resume --stop-at 31");
    CHECK(fs::exists(folder / "broken-001.npy"));
    CHECK_FALSE(fs::exists(folder / "broken-002.npy"));
    succeed(folder, line + "broken.npy --resume");
    for (const std::string end : {"-001.npy", "-002.npy"})
      CHECK((read_file(folder / ("broken" + end)) == read_file(folder / ("whole" + end))));
    CHECK_FALSE(fs::exists(folder / "broken.npy.checkpoint"));
  }

  TEST_CASE("an MHD run says when it blows up or is not resolved") {
    const TemporaryFolder folder;
    const std::string line = "varclock field --mhd --grid 32 --out f ";
    const ProcessResult wild = run_in(folder, line + "--damping 0.1 --courant 30");
    CHECK_EQ(wild.status, 1);
    CHECK(contains(wild.errors, "blew up"));
    CHECK_FALSE(fs::exists(folder / "f"));
    CHECK(contains(run_in(folder, line + "--damping 2").errors, "not resolved"));
    check_bad_input(folder, line + "--cascade 1", "not with --mhd");
    check_bad_input(folder, "varclock field --grid 32 --out f --snapshots 2", "with --mhd");
    check_bad_input(folder, "varclock field --mhd --grid 16 --out f", "at least 32");
  }

  TEST_CASE("a field that is written as .npy is traced like the same in safetensors") {
    const TemporaryFolder folder;
    const std::string trace = "varclock trace --energy 3MeV --length 0.4mm -n 300 --field ";
    for (const std::string name : {"f.npy", "f.safetensors"}) {
      succeed(folder, "varclock field --grid 16 --box 0.3mm --out " + name);
      succeed(folder, trace + name, {"--out", "of-" + name});
    }
    for (const std::string file : {"moments.csv", "entrance.csv"})
      CHECK((read_file(folder / "of-f.npy" / file) == read_file(folder / "of-f.safetensors" / file)));
    const std::string bytes = read_file(folder / "f.npy");
    const std::string array = bytes.substr(0, bytes.rfind("varclock"));
    CHECK(contains(array, "'shape': (16, 16, 16, 3)"));
    write_file(folder / "plain.npy", array);
    check_bad_input(folder, trace + "plain.npy --out c", "does not hold the size of its box");
    write_file(folder / "two.npy", array + array);
    check_bad_input(folder, trace + "two.npy --box 1mm --out c", "more bytes");
  }
}

}  // namespace varclock::test
