// From tracks to a learned model, and every command on it.
#include <nlohmann/json.hpp>

#include "host/formats/sample_files.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

// Each track has a diffusivity of its own.
void write_walks(const fs::path& path, int tracks, std::uint64_t seed) {
  const std::vector<double> noise = normals(Index{21} * tracks, seed);
  std::string text = "particle,frame,x\n";
  for (int track = 0; track < tracks; ++track) {
    double x = track;
    for (int frame = 0; frame < 20; ++frame)
      text += fmt::format("{},{},{}\n", track, frame,
                          x += noise[21 * track + frame] * (track % 2 == 0 ? 1 : 0.2));
  }
  write_file(path, text);
}

}  // namespace

TEST_SUITE("learned") {
  TEST_CASE("tracks writes each step with its start") {
    const TemporaryFolder folder;
    write_file(folder / "spots.csv", "particle,frame,x,y\n7,0,1,10\n7,1,2,30\n7,3,4,20\n7,4,8,40\n");
    succeed(folder, "varclock tracks spots.csv --lags 3,1 --frame-interval 0.5 --steps-out steps.csv");
    CHECK_EQ(read_file(folder / "steps.csv"),
             "track,frame,lag,x,y,dx,dy\n7,0,0.5,1,10,1,20\n7,0,1.5,1,10,3,10\n7,1,1.5,2,30,6,10\n7,3,0.5,4,"
             "20,4,20\n");
  }

  TEST_CASE("learn repeats and resumes, and every command takes its model") {
    const TemporaryFolder folder;
    write_walks(folder / "spots.csv", 100, 1);
    write_walks(folder / "new.csv", 100, 2);
    CHECK(contains(succeed(folder, "varclock tracks spots.csv --lags 1,2,4 --steps-out steps.csv"),
                   "--given lag --groups track"));
    succeed(folder, "varclock tracks new.csv --max-lag 3 --track-ids --out new --steps-out new_steps.csv");
    const std::string learn =
        "varclock learn --data steps.csv --columns dx --given lag --groups track --blocks 2 --steps 400 "
        "--out ";
    CHECK(contains(succeed(folder, learn + "model --plot model.svg"), "the anchor alone"));
    for (const char* more : {"--stop-at 200", "--resume --stop-at 450", "--resume"})
      succeed(folder, learn + "again --threads 1 " + more);
    CHECK((read_file(folder / "again") == read_file(folder / "model")));
    check_bad_input(folder, learn + "again --resume --seed 1", "another network or seed");

    CHECK(contains(succeed(folder, "varclock info model"), "lag, 1 to 4"));
    succeed(folder, "varclock sample model --at lag=2 -n 50000 --out a.csv --plot a.svg");
    succeed(folder, "varclock sample model --time 2 -n 50000 --out b.csv");
    CHECK((read_file(folder / "a.csv") == read_file(folder / "b.csv")));
    const Table moments = table_from(succeed(folder, "varclock moments model --time 2 --plot b.svg"));
    CHECK_RELATIVE(column_of(moments, "variance")[0],
                   moments_of(read_samples(kSilent, folder / "a.csv").values).variance, 0.04);
    CHECK_RELATIVE(column_of(moments, "variance")[0], 1.04, 0.2);
    CHECK_GT(column_of(moments, "kurtosis")[0], 1.5);
    CHECK(contains(run_in(folder, "varclock moments model --at lag=9").errors,
                   "lag = 9 lies outside the training range"));

    succeed(folder, "varclock logp model --data new_steps.csv --out own.csv");
    succeed(folder, "varclock logp model --data new/lag_1.csv --time 1 --out first.csv");
    CHECK_NEAR(read_samples(kSilent, folder / "own.csv").values[0],
               read_samples(kSilent, folder / "first.csv").values[0], 1e-3);
    succeed(folder, "varclock transport model --from lag=2 --to 4 --data a.csv --out c.csv");
    CHECK_RELATIVE(moments_of(read_samples(kSilent, folder / "c.csv").values).variance, 2.08, 0.25);

    const auto fit = nlohmann::json::parse(
        succeed(folder, "varclock infer model --data new/lag_2.csv --groups track --fit lag --plot c.svg"));
    CHECK((fit["lag"]["low"] < 2 && fit["lag"]["high"] > 2 && fit["lag"]["high"] < 4));
    CHECK(contains(
        succeed(folder, "varclock validate model --data new_steps.csv --groups track -n 20000 --out v"),
        "The model fits"));
    CHECK(contains(
        succeed(folder, "varclock validate model --snapshot 4=new/lag_1.csv --groups track -n 20000 --out v"),
        "it is off at time 4"));

    check_bad_input(folder, "varclock sample model -n 5 --out a.csv", "needs a value of 'lag'");
    check_bad_input(folder, "varclock sample model --at gap=1 -n 5 --out a.csv", "no condition 'gap'");
    check_bad_input(folder, "varclock moments model --time 1 --k0 1", "with a model from `train`");
    check_bad_input(folder, "varclock logp model --data new_steps.csv --at lag=2 --out d.csv",
                    "is given for all rows");
    check_bad_input(folder, "varclock learn --data new/lag_1.csv --columns dx --given lag --out m",
                    "has no column 'lag'");
    check_bad_input(folder, "varclock learn --snapshot 1=new/lag_1.csv --columns dx --out m",
                    "'time' is 1 in every row");
  }
}

}  // namespace varclock::test
