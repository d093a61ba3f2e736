#include <numbers>
#include "experiments/studies/plasma_snapshots.hpp"
#include "host/model/scheduled/model_file.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

// The cell of `column` in the first line that begins with `start`.
double cell_of(const std::string& csv, const std::string& start, const std::string& column) {
  const std::size_t at = csv.find("\n" + start);
  REQUIRE_NE(at, std::string::npos);
  const std::string header = csv.substr(0, csv.find('\n'));
  const Table table = table_from(header + csv.substr(at, csv.find('\n', at + 1) - at), {.header = true});
  return column_of(table, column)[0];
}

void check_outputs(const TemporaryFolder& folder, const std::string& stem) {
  CHECK(read_file(folder / "out" / (stem + ".png")).starts_with("\x89PNG"));
  CHECK_NE(read_file(folder / "out" / (stem + ".gp")).find("quick scale, fast recipe"), std::string::npos);
  CHECK_NE(read_file(folder / "out/manifest.json").find("\"seeds\""), std::string::npos);
}

}  // namespace

TEST_SUITE("figures") {
  TEST_CASE("figures 1 and 3 follow the closed forms") {
    for (const std::string name : {"fig1-trajectories", "fig3-framework"}) {
      const TemporaryFolder folder;
      const std::string csv = succeed(folder, name + " --quick --out out");
      CHECK_RELATIVE(cell_of(csv, "0,", "variance"), 0.08, 0.005);
      CHECK_NEAR(cell_of(csv, "0,", "kurtosis"), 1.5, 0.1);
      check_outputs(folder, name.substr(0, 4));
    }
  }

  TEST_CASE("figure 2 takes another law and network, and keeps its models") {
    const TemporaryFolder folder;
    const std::string table =
        succeed(folder, "fig2-ablation --quick --seeds 0-1 --law power:1.5 --blocks 1 --steps 60 --out out");
    CHECK_GT(cell_of(table, "linear", "q_variance"), 10 * cell_of(table, "telegraph-ode", "q_variance"));
    const std::set<fs::path> models(fs::directory_iterator(folder / "out/models"), {});
    REQUIRE_EQ(models.size(), 10);
    const Model last = load_model(*models.rbegin());
    CHECK((last.state.step == 60 && last.settings.net.blocks == 1 &&
           last.problem.clock().law->spec().name == "power"));
    CHECK_EQ(run_in(folder, "fig2-ablation --quick --seeds 0-1 --seed 5 --out other").status, 2);
  }

  TEST_CASE("figure 2 sets the anchored schedule apart, and one process, two ranks and a restart agree") {
    const TemporaryFolder folder;
    const std::string table = succeed(folder, "fig2-ablation --quick --out out");
    CHECK(table.starts_with("configuration,q_variance,q_kurtosis,"));
    const double anchored = std::max(cell_of(table, "telegraph-ode", "q_variance"),
                                     cell_of(table, "telegraph-sde", "q_variance"));
    for (const char* heuristic : {"linear", "cosine", "karras"})
      CHECK_GT(cell_of(table, heuristic, "q_variance"), 10 * anchored);
    CHECK_GT(cell_of(table, "kac", "kurtosis_largest_error"), 0.5);
    check_outputs(folder, "fig2");

    // As if it had been killed: one job is missing, one is cut short, and one was made with other settings.
    std::vector<fs::path> jobs(fs::directory_iterator(folder / "out/jobs"), {});
    std::sort(jobs.begin(), jobs.end());
    const auto written = fs::last_write_time(jobs[4]);
    fs::remove(jobs[0]);
    write_file(jobs[1], read_file(jobs[1]).substr(0, 300));
    write_file(jobs[2], "# other settings\n# end\n");
    CHECK_EQ(succeed(folder, "fig2-ablation --quick --threads 1 --out out"), table);
    CHECK(fs::last_write_time(jobs[4]) == written);

#ifdef VARCLOCK_MPIEXEC
    for (const int job : {0, 1, 4, 5}) fs::remove(jobs[job]);
    const ProcessResult ranks =
        run_process({"env", "OMPI_ALLOW_RUN_AS_ROOT=1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1",
                     "OMPI_MCA_rmaps_base_oversubscribe=1", "ASAN_OPTIONS=detect_leaks=0", VARCLOCK_MPIEXEC,
                     "-n", "2", fs::path(VARCLOCK_BIN_DIR) / "fig2-ablation", "--quick", "--out", "out"},
                    folder.path());
    INFO(ranks.errors);
    CHECK_EQ(ranks.output, table);
#else
    MESSAGE("SKIPPED: this build has no MPI");
#endif
  }

  TEST_CASE("tasks of srun that MPI does not join are refused") {
    const TemporaryFolder folder;
    const ProcessResult result =
        run_process({"env", "SLURM_STEP_NUM_TASKS=8", std::string(VARCLOCK_BIN_DIR) + "/fig2-ablation",
                     "--quick", "--out", "out"},
                    folder.path());
    CHECK_EQ(result.status, 2);
    CHECK(contains(result.errors, "--mpi=pmix"));
  }

  TEST_CASE("figure 4 goes from ballistic to diffusive, as the Green-Kubo integral says") {
    const TemporaryFolder folder;
    write_file(folder / "lab.csv", "length,v_perp_rms,error\n0.0005,123000,10000\n");
    succeed(folder, "fig4-plasma --quick --lab lab.csv --out out");
    const std::string summary = read_file(folder / "out/summary.csv");
    CHECK_NEAR(cell_of(summary, "exponent of the variance at the start", "value"), 2, 0.05);
    CHECK_NEAR(cell_of(summary, "exponent of the variance beyond", "value"), 1, 0.35);
    CHECK_NE(summary.find("synthetic"), std::string::npos);
    const Table curves = read_table(kSilent, folder / "out/curves.csv");
    for (const int row : {4, 19, 59, 199}) {
      const auto at = [&](const char* name) { return column_of(curves, name)[row]; };
      CHECK_NEAR(at("green_kubo"), at("v_perp_rms"),
                 1.5 * (at("v_high") - at("v_low")));  // three standard errors
    }
    const Table distances = read_table(kSilent, folder / "out/distances.csv");
    CHECK_LT(column_of(distances, "own-entrance")[0], column_of(distances, "plain-gaussian")[0] / 2);
    CHECK_NE(read_file(folder / "out/fig4.csv").find("500,123,113,133"), std::string::npos);
    check_outputs(folder, "fig4");
  }

  TEST_CASE("figure 4 in MHD turbulence starts at both correlation lengths") {
    const TemporaryFolder folder;
    succeed(folder, "fig4-plasma --mhd --quick --out out");
    const std::string summary = read_file(folder / "out/summary-measured.csv");
    CHECK(contains(summary, "simulated MHD field"));
    CHECK_NEAR(cell_of(summary, "exponent of the variance at the start", "value"), 2, 0.05);
    const auto entrance = [&](const char* file) {
      return column_of(read_table(kSilent, folder / file), "length")[0];
    };
    CHECK_RELATIVE(entrance("out/distances.csv"), 0.217 * 461e-6, 1e-3);
    CHECK_RELATIVE(entrance("out/distances-measured.csv"),
                   cell_of(read_file(folder / "out/fields.csv"), "correlation length (m)", "value"), 1e-3);
    CHECK_EQ(table_from(read_file(folder / "out/unseen.csv")).rows, 7);
    check_outputs(folder, "fig4");
  }

  TEST_CASE("a beam's correlation length comes from the field that is constant along it") {
    // B = (cos y, cos z, 0): half of B^2 stays across a beam along z or x, and none across one along y.
    MagneticField field{MagneticField::centred_grid({16, 16, 16}, 1), {}};
    for (int at = 0; at < 16 * 16 * 16; ++at) {
      for (const int cell : {at / 16 % 16, at % 16})
        field.values.push_back(std::cos(std::numbers::pi_v<float> * cell / 8));
      field.values.push_back(0);
    }
    const std::string csv =
        measure_snapshots(kSilent, std::vector(2, MeasuredField{field, field.strength()})).csv;
    CHECK_NEAR(cell_of(csv, "correlation length seen along z", "value"), 1, 1e-3);
    CHECK_NEAR(cell_of(csv, "correlation length seen along x and y", "value"), 0.5, 1e-3);
  }

  TEST_CASE("figure 5 has the telegraph path near the ceiling, and ahead of the linear one") {
    const TemporaryFolder folder;
    succeed(folder, "fig5-swiss-roll --quick --out out");
    const std::string scores = read_file(folder / "out/scores.csv");
    CHECK_GT(cell_of(scores, "true,0,5,", "precision"), 0.97);
    CHECK_GT(cell_of(scores, "telegraph,64,5,", "precision"), 0.85);
    CHECK_GT(cell_of(scores, "telegraph,64,5,", "recall"), 0.9);
    CHECK_GT(cell_of(scores, "telegraph,8,5,", "precision"), cell_of(scores, "linear,8,5,", "precision"));
    check_outputs(folder, "fig5");
  }

  TEST_CASE("the studies and the benchmarks run") {
    const TemporaryFolder folder;
    CHECK_LT(cell_of(succeed(folder, "study-learning --quick --out out"), "1,10240,", "logp_error"), 0.2);
    CHECK_EQ(table_from(succeed(folder, "study-plasma-inference --quick --out out")).rows, 1);
    CHECK_LT(cell_of(succeed(folder, "study-inference --quick --out out"), "0.1,1,", "mean_absolute_error"),
             0.005);
    CHECK_EQ(table_from(succeed(folder, "study-coordinates --quick --coordinates 3 --out out")).rows, 3);
    succeed(folder, "bench --quick --out out");
    const Table rows = read_table(kSilent, folder / "out/bench.csv");
    for (const double median : column_of(rows, "median")) CHECK_GT(median, 0);
  }
}

}  // namespace varclock::test
