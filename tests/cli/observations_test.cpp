#include "host/formats/json.hpp"
#include "host/formats/sample_files.hpp"
#include "host/model/scheduled/model_file.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {

TEST_SUITE("cli") {
  TEST_CASE("logp, transport and infer, in the user's units") {
    const TemporaryFolder folder;
    succeed(folder,
            "varclock train --student-t 0.5:1.5 --entrance-variance 8 --added-variance 100 --law telegraph:4 "
            "--t-obs 20 --steps 400 --out m");
    succeed(folder, "varclock sample m --k0 1 --time 4 -n 20000 --out a.csv");
    succeed(folder, "varclock sample m --k0 1 --time 1 -n 20000 --out b.npy");
    succeed(folder, "varclock transport m --k0 1 --from 4 --to 1 --data a.csv --out c.npy");
    CHECK_LE(largest_difference(read_samples(kSilent, folder / "c.npy").values,
                                read_samples(kSilent, folder / "b.npy").values),
             0.01);

    const auto fit = parse_json(
        succeed(folder, "varclock infer m --snapshot 4=a.csv --fit tau-c --k0 1 --plot p.svg"))["tau-c"];
    CHECK_NEAR(fit["estimate"].get<double>(), 4, fit["high"].get<double>() - fit["low"].get<double>());
    CHECK_NE(
        run_in(folder, "varclock infer m --snapshot 20=a.csv --fit tau-c --k0 1").errors.find("cannot fix"),
        std::string::npos);

    write_file(folder / "far.csv", "x\n0.5\n1e9\n");
    CHECK_NE(run_in(folder, "varclock logp m --k0 1 --time 20 --data far.csv --out l.csv")
                 .errors.find("1 of 2 rows"),
             std::string::npos);
    CHECK_NEAR(column_of(read_table(kSilent, folder / "l.csv"), "logp")[0], -0.5 * std::log(6.2832 * 108),
               0.005);

    write_file(folder / "wide.csv", "a,b\n1.5,2\n3,4\n");
    succeed(folder, "varclock train --student-t 1 --law linear --steps 1 --out one");
    check_bad_input(folder, "varclock infer m --snapshot 4=wide.csv --fit k0", "2 columns");
    check_bad_input(folder, "varclock infer m --snapshot 21=a.csv --fit k0", "outside the law's range");
    check_bad_input(folder, "varclock infer m --snapshot a.csv --fit k0", "a time and a file");
    check_bad_input(folder, "varclock infer m --snapshot 4=a.csv --fit alpha", "no condition 'alpha'");
    check_bad_input(folder, "varclock infer one --snapshot 1=a.csv --fit k0", "no K0 to fit");
    check_bad_input(folder, "varclock infer one --snapshot 1=a.csv --fit tau-c", "no tau-c to fit");
    check_bad_input(folder, "varclock logp one --time 1 --data a.csv --out a.csv", "is an input");
  }

  TEST_CASE("tracks pairs frames within a track, in any order, and reports what it cannot use") {
    const TemporaryFolder folder;
    const std::string rows =
        "2,1,10.5,0\n1,3,7,0\n1,0,0,0\n1,1,1.5,0\n2,0,10,0\n1,4,9,0\n,2,5,0\n2,2,12,0\n2,2,13,0\n1,5,12,0\n";
    write_file(folder / "named.csv", "Particle,FRAME,X,y\n" + rows);
    write_file(folder / "bare.csv", rows);
    const ProcessResult result =
        run_in(folder, "varclock tracks named.csv --pixel-size 2 --frame-interval 0.1 --out a");
    for (const char* words : {"repeated frame", "1 of 10 rows", "ends before"})
      CHECK_NE(result.errors.find(words), std::string::npos);
    CHECK_NE(result.output.find("varclock train --entrance a/entrance.csv"), std::string::npos);
    CHECK_EQ(read_file(folder / "a/entrance.csv"), "dx\n3\n4\n6\n1\n");
    CHECK_EQ(read_file(folder / "a/lag_2.csv"), "dx\n11\n10\n");
    CHECK_NE(read_file(folder / "a/variance.csv")
                 .find("lag,variance,kurtosis,pairs,variance_x,mean_x,kurtosis_x,msd_x\n0.1,3.25,"),
             std::string::npos);
    check_bad_input(folder, "varclock tracks bare.csv --out b", "--track-column");
    succeed(folder,
            "varclock tracks bare.csv --track-column 1 --frame-column 2 --position-columns 3 --pixel-size 2 "
            "--out b");
    CHECK_EQ(read_file(folder / "b/entrance.csv"), read_file(folder / "a/entrance.csv"));
    check_bad_input(folder, "varclock tracks named.csv --frame-column X --position-columns y --out c",
                    "no track that moves");
  }

  TEST_CASE("tracks reproduces the steps that pandas derived from the real exports") {
    if (shared_data("tracks").empty()) return;
    for (const auto& [file, name] :
         std::initializer_list<std::pair<std::string, std::string>>{{"trackmate_tracks.csv", "trackmate"},
                                                                    {"Mosaic_Results.csv", "mosaic"},
                                                                    {"trackpy_tracks.txt", "mosaic"},
                                                                    {"Cell2_spots.csv", "cell2"}}) {
      const fs::path export_file = shared_data("tracks/" + file);
      INFO(export_file.string());
      const TemporaryFolder folder;
      succeed(folder, "varclock tracks --out a", {export_file});
      CHECK_LE(
          largest_difference(read_samples(kSilent, folder / "a/entrance.csv").values,
                             read_samples(kSilent, shared_data("steps/" + name + "_entrance.csv")).values),
          1e-5);
      const Table expected = read_table(kSilent, shared_data("steps/" + name + "_variance.csv"));
      for (int lag = 1; lag <= 16; ++lag) {
        const std::vector<double> steps =
            read_samples(kSilent, folder / fmt::format("a/lag_{}.csv", lag)).column(0);
        CHECK_EQ(steps.size(), column_of(expected, "pairs")[lag - 1]);
        CHECK_RELATIVE(moments_of(steps).variance, column_of(expected, "variance")[lag - 1], 1e-5);
        CHECK_RELATIVE(moments_of(steps).kurtosis, column_of(expected, "kurtosis")[lag - 1], 1e-5);
      }
    }
  }

  TEST_CASE("each real law trains a model") {
    if (shared_data("laws").empty()) return;
    const TemporaryFolder folder;
    fs::create_directory_symlink(shared_data("laws"), folder / "laws");
    const std::string train = "varclock train --student-t 1 --steps 5 --out m --law table:laws/";
    check_bad_input(folder, train + "msd_std.txt", "--law-transposed");
    CHECK(contains(run_in(folder, train + "epi2500_msd.csv").errors,
                   "time from column 'time_interval', and the variance of one coordinate from 'msd'"));
    succeed(folder, train + "msd_std.txt --law-transposed --law-summed-over 3");
    succeed(folder, train + "epi2500_msd.csv --law-columns time_interval,msd --law-summed-over 2");
    succeed(
        folder,
        train +
            "sim_result_crp_BP_grid_stepsize_0_kappa.npy --law-running-diffusion --law-time-unit 3.3356e-9 "
            "--law-times laws/sim_result_crp_BP_grid_stepsize_0_l.npy --entrance-variance 1e52");
  }

  TEST_CASE("validate tells a kernel that fits from one that does not") {
    const TemporaryFolder folder;
    const auto steps = [](Index rows, double scale, std::uint64_t seed) {
      Samples samples{{"dx"}, normals(rows, seed)};
      for (Index i = 0; i < rows; ++i) samples.values[i] *= scale * (i % 4 == 0 ? 1.6 : 0.7);
      return samples;
    };
    write_samples(folder / "in.csv", steps(20'000, 1, 1));
    write_samples(folder / "late.csv", steps(2000, 3, 2));
    const std::string train =
        "varclock train --entrance in.csv --law linear --added-variance 16 --t-obs 2 --steps 500 --out m "
        "--kernel ";
    const auto verdict = [&](const std::string& time) {
      return succeed(folder, "varclock validate m -n 50000 --out v --snapshot " + time + "=late.csv");
    };
    succeed(folder, train + "gaussian");
    const std::string text = verdict("1");
    for (const char* words : {"does not fit", "--kernel persistent", "plain normal", "rescaled entrance"})
      CHECK_NE(text.find(words), std::string::npos);
    CHECK_NE(verdict("0.2").find("does not follow the law"), std::string::npos);
    write_file(folder / "k.csv", "time,kurtosis\n0,2.4\n1,2.4\n2,2.4\n");
    succeed(folder, train + "table:k.csv");
    write_samples(folder / "late.csv",
                  exact_draws(load_model(folder / "m"), cpu_backend(), 1, 2000, {.seed = 1}));
    CHECK_NE(verdict("1").find("The model fits"), std::string::npos);
    check_bad_input(folder, "varclock sample m --time 1 -n 5 --solver sde --out s.csv",
                    "only for the Gaussian kernel");
  }

  TEST_CASE("field, trace and train form a chain") {
    const TemporaryFolder folder;
    CHECK_NE(succeed(folder, "varclock field --grid 16 --out f").find("synthetic"), std::string::npos);
    succeed(folder, "varclock field --grid 16 --out f.raw");
    const std::string trace = "varclock trace --energy 3MeV --length 0.4mm -n 3000 --field ";
    succeed(folder, trace + "f --out a --plot a.png");
    succeed(folder, trace + "f.raw --grid 16 --box 461um --rms-field 200kG --out b");
    CHECK(read_file(folder / "a/moments.csv").starts_with("length,vx_mean,vy_mean,v_perp_rms,vx_kurtosis\n"));
    CHECK_RELATIVE(column_of(read_table(kSilent, folder / "b/moments.csv"), "v_perp_rms")[0],
                   2 * column_of(read_table(kSilent, folder / "a/moments.csv"), "v_perp_rms")[0], 1e-3);
    succeed(folder, "varclock train --entrance a/entrance.csv --law table:a/variance.csv --steps 2 --out m");
    check_bad_input(folder, trace + "f --box 461 --out c", "such as 461um");
    check_bad_input(folder, trace + "m --out c", "not a field");
    check_bad_input(folder, trace + "f --box 1pm --out c", "check the units");
  }
}

}  // namespace varclock::test
