#include "host/formats/sample_files.hpp"
#include "host/model/scheduled/model_file.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {

TEST_SUITE("cli") {
  TEST_CASE("train, sample, moments and info, in the user's units") {
    const TemporaryFolder folder;
    Samples entrance = synthetic_samples(500, 1, 1);
    entrance.columns = {"=`touch pwned` \"v\" @x"};
    write_samples(folder / "in.npy", entrance);
    write_file(folder / "in.csv",
               "\"=`touch pwned` \"\"v\"\" @x\"\n3\n4\n3.5\n3.1\n3.2\n5\n3.3\n3.4\n3.6\n3.7\n");
    write_file(folder / "run.toml",
               "[train]\nlaw = \"linear\" # a remark\nt_obs = 10\nadded-variance = 4\nsteps = "
               "900\n[sample]\nn = 5\ntime = [0, 5]\n");
    succeed(folder, "varclock train --entrance in.npy --config run.toml --steps 200 --out m");
    CHECK_NE(succeed(folder, "varclock info m").find("200 of 200"), std::string::npos);

    const std::string csv = succeed(folder, "varclock moments m --time 1,5 --plot m.pdf");
    CHECK(csv.starts_with("time,column,mean,variance,kurtosis,variance_law,kurtosis_law\n"));
    const Table moments = table_from(csv);
    CHECK_RELATIVE(column_of(moments, "variance_law")[1], moments_of(entrance.values).variance + 2, 1e-6);
    CHECK_RELATIVE(column_of(moments, "variance")[1], column_of(moments, "variance_law")[1], 0.003);
    CHECK_NEAR(column_of(moments, "mean")[0], moments_of(entrance.values).mean, 0.003);

    succeed(folder, "varclock sample m --config run.toml --out s.npy");
    succeed(folder, "varclock sample m --config run.toml --out s.csv");
    const std::string npy = read_file(folder / "s.npy");
    CHECK_NE(npy.find("(2, 5, 1)"), std::string::npos);
    const Table rows = read_table(kSilent, folder / "s.csv");
    CHECK_EQ(column_of(rows, "time")[5], 5);
    CHECK(npy.ends_with(bytes_of<double>(column_of(rows, "x"))));

    succeed(folder, "varclock train --entrance in.csv --law linear --steps 5 --out named");
    succeed(folder, "varclock sample named --time 1 -n 100 --out named.csv --plot", {"|'`a`\".svg"});
    CHECK_NE(read_file(folder / "|'`a`\".svg").find("=`touch pwned` \"v\" @x"), std::string::npos);
    CHECK(read_file(folder / "named.csv").starts_with("\"'=`touch"));
  }

  TEST_CASE("bad input exits with 2, names the cause, and leaves the output alone") {
    const TemporaryFolder folder;
    succeed(folder, "varclock train --student-t 0.5:1.5 --law linear --steps 2 --out m");
    const std::string model = read_file(folder / "m");
    write_file(folder / "cut", model.substr(0, model.size() - 9));
    write_file(folder / "few.csv", "x\n1.5\n2\n");
    write_file(folder / "nan.csv", "x\n1.5\nnan\n");
    write_file(folder / "flat.csv", "x\n2\n2\n2\n2\n2\n2\n2\n2\n2\n2\n2\n");
    write_file(folder / "bad.toml", "stepz = 3\n");
    write_file(folder / "kept.csv", "kept");
    for (const auto& [line, words] : std::initializer_list<std::pair<std::string, std::string>>{
             {"train --entrance absent.csv --law linear", "cannot open absent.csv"},
             {"train --entrance few.csv --columns y --law linear", "no column 'y'"},
             {"train --entrance nan.csv --law linear", "line 3"},
             {"train --entrance few.csv --law linear", "too few rows"},
             {"train --entrance flat.csv --law linear", "no spread"},
             {"train --entrance kept.csv --law linear", "is an input"},
             {"train --student-t 1 --law telegraph", "telegraph:TC"},
             {"train --student-t 1 --law wavy", "unknown law"},
             {"train --student-t -1 --law linear", "K0"},
             {"train --student-t 1 --law linear --t-obs nan", "--t-obs"},
             {"train --student-t 1 --law linear --config bad.toml", "stepz"},
             {"sample m --time 1.5 --k0 1 -n 5", "outside the law's range"},
             {"sample m --time 0.5 --k0 3 -n 5", "outside the trained range"},
             {"sample m --time 0.5 -n 5", "--k0"},
             {"sample m --time 0.5 --k0 1 -n 0", "-n must be"},
             {"sample m --time 0.5 --k0 1 -n 5 --plot a.gif", ".png"},
             {"sample cut --time 0.5 --k0 1 -n 5", "cut short"},
             {"frobnicate", "not a command"}}) {
      check_bad_input(folder, "varclock " + line + " --out kept.csv", words);
    }
    check_bad_input(folder, "varclock train --student-t 1 --law linear --resume --out m", "other settings");
    CHECK_EQ(read_file(folder / "kept.csv"), "kept");
    CHECK_EQ(std::distance(fs::directory_iterator(folder.path()), {}), 7);
    CHECK_NE(succeed(folder, "varclock train --help").find("Example:"), std::string::npos);
  }

  TEST_CASE("a run that is interrupted or killed resumes to the same bytes") {
    const TemporaryFolder folder;
    const std::string train =
        "varclock train --student-t 1 --law cosine --blocks 1 --steps 1500 --checkpoint-seconds 0.01 --out ";
    succeed(folder, train + "whole");
    for (const std::string signal : {"TERM", "KILL"}) {
      const std::string script = fmt::format(
          "\"$0\"/{0}{1} & while [ ! -e {1} ]; do sleep 0.01; done; kill -{1} $!; wait $!", train, signal);
      CHECK_NE(run_process({"sh", "-c", script, VARCLOCK_BIN_DIR}, folder.path()).status, 0);
      CHECK_LT(load_model(folder / signal).state.step, 1500);
      succeed(folder, (signal == "TERM" ? train : "varclock train --out ") + signal + " --resume");
      CHECK((read_file(folder / signal) == read_file(folder / "whole")));
    }
  }

  TEST_CASE("a run that diverges stops and keeps the last good checkpoint") {
    const TemporaryFolder folder;
    const std::string train =
        "varclock train --student-t 1 --law linear --learning-rate 1e30 --steps 50 --out m";
    succeed(folder, train + " --stop-at 1");
    const ProcessResult result = run_in(folder, train + " --resume");
    CHECK_EQ(result.status, 1);
    CHECK_NE(result.errors.find("not finite"), std::string::npos);
    CHECK_EQ(load_model(folder / "m").state.step, 1);
  }
}

}  // namespace varclock::test
