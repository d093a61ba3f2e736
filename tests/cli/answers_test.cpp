// Commands that could give a wrong answer with exit status 0.

#include "host/formats/json.hpp"
#include "host/formats/sample_files.hpp"
#include "host/model/scheduled/model_file.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

struct CaseFolder : TemporaryFolder {
  CaseFolder() { fs::copy(test_data("answers"), path()); }

  std::string errors_of(const std::string& line) const {
    const ProcessResult result = run_in(*this, line);
    INFO(line << "\n" << result.errors);
    REQUIRE_EQ(result.status, 0);
    return result.errors;
  }
  int shell(const std::string& script) const {
    return run_process({"sh", "-c", "PATH=\"$0:$PATH\"; " + script, VARCLOCK_BIN_DIR}, path()).status;
  }
  nlohmann::json verdict() const { return parse_json(read_file(*this / "v/verdict.json")); }
  double first(const std::string& file, const std::string& column) const {
    return column_of(read_table(kSilent, *this / file), column)[0];
  }
};

}  // namespace

TEST_SUITE("answers") {
  TEST_CASE("infer warns where no K0 fits, and names the mean") {
    const CaseFolder folder;
    save_model(standard_model(), folder / "m");
    const std::string warning = parse_json(
        succeed(folder, "varclock infer m --snapshot 0.05=off_centre.csv --fit k0"))["k0"]["warning"];
    CHECK(contains(warning, "no K0 fits"));
    CHECK(contains(warning, "its mean is off by 0.0"));
  }

  TEST_CASE("validate sees the joint distribution") {
    const CaseFolder folder;
    succeed(folder, "varclock train --entrance correlated.csv --law linear --steps 500 --out m");
    CHECK(contains(succeed(folder, "varclock validate m -n 20000 --snapshot 0.1=shuffled_later.csv --out v"),
                   "The model does not fit"));
    CHECK_EQ(folder.verdict()["fits"], false);
    CHECK_LT(folder.verdict()["snapshots"][0]["joint_p_value"].get<double>(), 0.001);
    CHECK(contains(folder.verdict()["advice"], "each column fits alone"));
  }

  TEST_CASE("validate names the bad snapshot, and a time column is honoured") {
    const CaseFolder folder;
    save_model(standard_model(), folder / "m");
    succeed(folder, "varclock sample m --k0 1 --time 0.05,0.1,0.2,0.3,0.4 -n 3000 --seed 1 --out all.csv");
    std::string validate = "varclock validate m --k0 1 -n 50000 --out v";
    for (const char* time : {"0.1", "0.2", "0.3", "0.4"})
      validate += fmt::format(" --snapshot {}=all.csv", time);
    CHECK(contains(succeed(folder, validate), "The model fits"));
    CHECK_EQ(folder.verdict()["snapshots"][0]["rows"], 3000);
    CHECK(contains(succeed(folder, validate + " --snapshot 0.05=off_centre.csv"),
                   "it is off at time 0.05 (p < 0.001): the data's mean"));
    CHECK_EQ(folder.verdict()["snapshots"][3]["fits"], true);
    CHECK_EQ(folder.verdict()["snapshots"][4]["fits"], false);

    succeed(folder, "varclock sample m --k0 1 --time 0.05 -n 3000 --seed 1 --out one.csv");
    const auto estimate = [&](const std::string& file) {
      return parse_json(succeed(
          folder, "varclock infer m --fit tau-c --k0 1 --snapshot 0.05=" + file))["tau-c"]["estimate"]
          .get<double>();
    };
    CHECK_RELATIVE(estimate("all.csv"), estimate("one.csv"), 0.01);
    check_bad_input(folder, "varclock infer m --fit k0 --snapshot 0.07=all.csv", "holds several times");
    check_bad_input(folder, "varclock logp m --k0 1 --time 0.1 --data all.csv --out l.csv",
                    "holds several times");
  }

  TEST_CASE("validate advises no kernel that the entrance rules out") {
    const CaseFolder folder;
    write_samples(folder / "flat.csv", {{"x"}, linear_spaced(-1, 1, 2000)});
    write_samples(folder / "later.csv", {{"x"}, linear_spaced(-2, 2, 2000)});
    succeed(folder, "varclock train --entrance flat.csv --law linear --added-variance 2 --steps 200 --out m");
    const auto advice = [&] {
      return succeed(folder, "varclock validate m -n 20000 --snapshot 0.5=later.csv --out v");
    };
    CHECK(contains(advice(), "try --kernel similar"));
    std::vector<double> sines = linear_spaced(-1.57, 1.57, 2000);  // flatter than the entrance
    for (double& value : sines) value = std::sqrt(8.0 / 3) * std::sin(value);
    write_samples(folder / "later.csv", {{"x"}, sines});
    CHECK_FALSE(contains(advice(), "kicks"));
    CHECK_FALSE(contains(advice(), "persistent"));
    CHECK_FALSE(contains(advice(), "table"));
  }

  TEST_CASE("groups are read as text, kept in the model, and widen the noise") {
    const CaseFolder folder;
    const std::vector<double> values = normals(40, 1);
    std::string csv = "run,x\n";
    for (int i = 0; i < 2000; ++i) csv += fmt::format("shot {},{}\n", i / 50, values[i / 50] + 1e-3 * i);
    write_file(folder / "runs.csv", csv);
    const std::string train =
        "varclock train --entrance runs.csv --law linear --added-variance 0.1 --steps 100 --out ";
    CHECK(contains(folder.errors_of(train + "plain --groups none"), "--groups"));
    succeed(folder, train + "grouped");
    CHECK_EQ(std::ranges::max(load_model(folder / "grouped").problem.entrance().groups()), 39);
    const auto noise = [&](const std::string& line) {
      succeed(folder, "varclock validate --snapshot 0.5=runs.csv -n 20000 --out v " + line);
      return folder.verdict()["snapshots"][0]["columns"][0]["wasserstein_noise"].get<double>();
    };
    const double plain = noise("plain --groups none");
    CHECK(contains(folder.verdict()["warning"], "--groups"));
    CHECK_RELATIVE(noise("grouped") / plain, std::sqrt(50), 0.2);
  }

  TEST_CASE("a model says which times it does not resolve, and where it has no part") {
    const CaseFolder folder;
    succeed(folder,
            "varclock train --entrance laplace.csv --law linear --noise-floor 0.01 --steps 300 --out m");
    const std::string sample = "varclock sample m -n 5 --out s.csv --time ";
    CHECK(contains(folder.errors_of(sample + "0.001"), "below what the model resolves"));
    CHECK_FALSE(contains(folder.errors_of(sample + "0.1"), "warning"));
    CHECK(contains(folder.errors_of(sample + "1"), "the network has no part"));

    // More beams than a model has clusters.
    Samples beams{{"x"}, normals(900, 1)};
    for (int i = 0; i < 900; ++i) beams.values[i] += 1e4 * (i % 9);
    write_samples(folder / "beams.csv", beams);
    CHECK(contains(
        folder.errors_of(
            "varclock train --entrance beams.csv --law linear --added-variance 1e8 --steps 50 --out m"),
        "does not resolve"));
    CHECK(contains(folder.errors_of(sample + "1e-8"), "does not resolve this time"));
  }

  TEST_CASE("training that ends far off fails, and leaves no finished model") {
    const CaseFolder folder;
    for (const std::string entrance : {"laplace.csv", "correlated.csv"}) {
      const ProcessResult result = run_in(folder,
                                          "varclock train --law linear --steps 200 --learning-rate 10 "
                                          "--checkpoint-seconds 1000 --out m --entrance " +
                                              entrance);
      CHECK_EQ(result.status, 1);
      CHECK(contains(result.errors, "far off"));
      CHECK_FALSE(fs::exists(folder / "m"));
    }
  }

  TEST_CASE("tracks gives each axis its own variance, and unwraps a periodic box") {
    const CaseFolder folder;
    CHECK(contains(folder.errors_of("varclock tracks unequal_axes.csv --out a"), "spread unequally"));
    CHECK_NEAR(folder.first("a/variance.csv", "variance_x"), 0.930, 5e-4);
    CHECK_NEAR(folder.first("a/variance.csv", "variance_y"), 0.091, 5e-4);
    CHECK_EQ(
        folder.shell("varclock tracks unequal_axes.csv --out a | tail -n 1 | sed 's/$/ --steps 5/' | sh"), 0);
    CHECK_NEAR(load_model(folder / "model.safetensors").problem.exact_moments(1, 2, 0).variance,
               column_of(read_table(kSilent, folder / "a/variance.csv"), "variance_y")[1], 1e-6);

    check_bad_input(folder, "varclock tracks wrapped.csv --out b", "--box");
    CHECK_FALSE(fs::exists(folder / "b"));
    CHECK_FALSE(contains(folder.errors_of("varclock tracks wrapped.csv --box 20 --out b"), "warning"));
    CHECK_NEAR(folder.first("b/variance.csv", "variance"), 1, 3 * std::sqrt(2.0 / 1560));
    CHECK_NEAR(folder.first("b/variance.csv", "kurtosis"), 0, 3 * std::sqrt(24.0 / 1560));
  }

  TEST_CASE("trace has one D_v for any length and readouts, and nothing to train on in a field of zero") {
    const CaseFolder folder;
    succeed(folder, "varclock field --grid 32 --out f");
    std::vector<std::string> tables;
    for (const std::string path : {"1mm", "100mm", "100mm --readouts 40"}) {
      succeed(folder, "varclock trace --field f --energy 3MeV -n 500 --out b --length " + path);
      tables.push_back(read_file(folder / "b/coefficients.csv"));
      CHECK_EQ(tables.back(), tables[0]);
    }
    write_file(folder / "zero.raw", std::string(12 * 512, '\0'));
    const std::string said =
        succeed(folder, "varclock trace --field zero.raw --box 1mm --energy 3MeV -n 50 --length 1mm --out b");
    CHECK(contains(said, "nothing to train on"));
    CHECK_EQ(read_file(folder / "b/coefficients.csv"), "method,d_v,kappa\nautocorrelation,0,\n");
    CHECK_EQ(std::ranges::max(column_of(read_table(kSilent, folder / "b/moments.csv"), "v_perp_rms")), 0);
  }

  TEST_CASE("standard output is appended to, and - stands for it and for standard input") {
    const CaseFolder folder;
    REQUIRE_EQ(folder.shell("varclock train --entrance - --law linear --steps 5 --out m < laplace.csv"), 0);
    const std::string csv = succeed(folder, "varclock sample m --time 0.5 -n 3 --out -");
    CHECK_EQ(table_from(csv).rows, 3);
    write_file(folder / "log", "earlier\n");
    REQUIRE_EQ(
        folder.shell(
            "for out in /dev/stdout /dev/fd/1; do varclock sample m --time 0.5 -n 3 --out $out >> log; done"),
        0);
    CHECK_EQ(read_file(folder / "log"), "earlier\n" + csv + csv);
    CHECK_EQ(succeed(folder, "varclock moments m --time 0.5 --out -"),
             succeed(folder, "varclock moments m --time 0.5"));
    CHECK_FALSE(fs::exists(folder / "-"));
  }

  TEST_CASE("a resumed run refuses any option that it would not follow") {
    const CaseFolder folder;
    succeed(folder, "varclock train --entrance laplace.csv --law linear --steps 20 --stop-at 5 --out m");
    const std::string resume = "varclock train --resume --out m ";
    for (const char* option : {"--kernel kicks", "--seed 1", "--dense", "--net paper", "--recipe paper",
                               "--learning-rate 0.1", "--levels 3", "--noise-floor 0.1"})
      check_bad_input(folder, resume + option, "other settings");
    for (const char* option : {"--t-obs 2", "--columns x", "--knots 20", "--header no"})
      check_bad_input(folder, resume + option, "applies only");
    succeed(folder, resume + "--kernel gaussian --seed 0");
  }

  TEST_CASE(
      "a config file's section wins over its top, and a misspelt heading or a repeated key is an error") {
    const CaseFolder folder;
    const std::string train = "varclock train --student-t 1 --law linear --config c.toml --out m";
    write_file(folder / "c.toml", "steps = 30\n[train]\nsteps = 7\n");
    succeed(folder, train);
    CHECK_EQ(load_model(folder / "m").state.step, 7);
    for (const auto& [text, words] : {std::pair{"[trian]\nsteps = 7\n", "[trian]"},
                                      {"[train.more]\nsteps = 7\n", "[train.more]"},
                                      {"steps = 3\nseed = 1\nsteps = 4\n", "twice"}}) {
      write_file(folder / "c.toml", text);
      check_bad_input(folder, train, words);
    }
  }

  TEST_CASE("a folder never mixes two runs, and the next run clears what a killed one left") {
    const CaseFolder folder;
    succeed(folder, "varclock tracks unequal_axes.csv --max-lag 9 --out t");
    write_file(folder / "t/lag_20.csv", "mine\n");
    succeed(folder, "varclock tracks wrapped.csv --box 0 --max-lag 4 --out t");
    CHECK_EQ(std::distance(fs::directory_iterator(folder / "t"), {}), 7);
    CHECK(fs::exists(folder / "t/lag_20.csv"));

    succeed(folder, "varclock train --student-t 1 --law linear --steps 5 --out m");
    const auto partials = [&] {
      return std::count_if(fs::directory_iterator(folder.path()), {},
                           [](const fs::path& file) { return file.extension() == ".partial"; });
    };
    folder.shell(
        "varclock sample m --time 0.5 -n 1e9 --out big.npy & until [ -n \"$(find . -name '*.partial' -size "
        "+0)\" ]; do sleep 0.01; done; kill -KILL $!; wait");
    REQUIRE_EQ(partials(), 1);
    const AtomicFile living(folder / "other");
    succeed(folder, "varclock sample m --time 0.5 -n 5 --out small.npy");
    CHECK_EQ(partials(), 1);
  }

  TEST_CASE("the guide's example goes from a real export to a verdict, as written") {
    const fs::path spots = shared_data("tracks/trackmate_tracks.csv");
    if (spots.empty()) return;
    const CaseFolder folder;
    fs::copy(spots, folder / "spots.csv");
    const std::string guide = read_file(fs::path(VARCLOCK_SOURCE_DIR) / "docs/guide.md");
    const std::size_t start = guide.find("varclock tracks spots.csv");
    REQUIRE_EQ(folder.shell("set -e\n" + guide.substr(start, guide.find("```", start) - start)), 0);
    CHECK_EQ(parse_json(read_file(folder / "check/verdict.json"))["snapshots"].size(), 2);
  }
}

}  // namespace varclock::test
