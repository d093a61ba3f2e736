// The files of tests/data/readers, and their kin.
#include "host/formats/sample_files.hpp"
#include "host/tracks/track_set.hpp"
#include "tests/support/hdf5_writer.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

Samples rows_of_case(const std::string& name, const Context& context = kSilent) {
  return read_samples(context, test_data("readers/" + name));
}

Samples steps_of_case(const std::vector<std::string>& names) {
  std::vector<fs::path> paths(names.size());
  std::ranges::transform(names, paths.begin(),
                         [](const std::string& name) { return test_data("readers/" + name); });
  return TrackSet(kSilent, paths, {}, {}).displacements(1);
}

// Within four standard errors, for normal steps.
void check_step_variance(const Samples& steps, double variance) {
  for (int j = 0; j < steps.dims(); ++j)
    CHECK_RELATIVE(moments_of(steps.column(j)).variance, variance,
                   4 * std::sqrt(2.0 / static_cast<double>(steps.rows())));
}

}  // namespace

TEST_SUITE("files") {
#ifdef VARCLOCK_HDF5
  TEST_CASE("HDF5: soft links, arrays in a compound type, and a user block") {
    const Samples expected = rows_of_case("structured.npy");
    for (const char* name : {"linked_column.h5", "linked_table.h5:/hits", "user_block.h5"})
      CHECK(rows_of_case(name).values == expected.values);
    const Samples compound = rows_of_case("compound_with_array.h5");
    REQUIRE_EQ(compound.dims(), 3);
    CHECK(compound.column(1) == expected.column(1));
    CHECK_NEAR(moments_of(rows_of_case("openpmd_linked_offset.h5").column(0)).mean, 99.93, 0.005);
    CHECK_REFUSED(rows_of_case("lzf.h5"), "compressed with the filter 'lzf'");
  }

  TEST_CASE("HDF5: a loop of links, and a file that is open for writing") {
    const TemporaryFolder folder;
    {
      const Hdf5Writer file(folder / "loop.h5");
      file.add("x", {20}, normals(20, 1));
      H5Lcreate_soft("/b", file.file, "a", H5P_DEFAULT, H5P_DEFAULT);
      H5Lcreate_soft("/a", file.file, "b", H5P_DEFAULT, H5P_DEFAULT);
    }
    CHECK_REFUSED(read_samples(kSilent, folder / "loop.h5:a"), "loop");
    const Hdf5Writer open(folder / "open.h5");
    open.add("x", {20}, normals(20, 1));
    H5Fflush(open.file, H5F_SCOPE_GLOBAL);
    check_bad_input(folder, "varclock train --entrance open.h5 --law linear --out m", "open for writing");
  }

  TEST_CASE("a real beam's positions and momenta are not taken for one quantity") {
    const fs::path beam = shared_data("beams/bmad_particles.h5");
    if (beam.empty()) return;
    CHECK_REFUSED(Problem::from_samples(read_samples(kSilent, beam), formula_clock("linear")),
                  "--columns x,y");
  }
#endif

  TEST_CASE("structured arrays, gzip, a row of totals, and ASTRA in lower case") {
    CHECK((rows_of_case("structured.npy").columns == std::vector<std::string>{"x", "y"}));
    CHECK_NEAR(moments_of(rows_of_case("structured.npy").column(0)).mean, -0.07131, 1e-5);
    std::string warnings;
    const Samples summed =
        rows_of_case("total_row.csv", {.on_warning = [&](std::string_view text) { warnings += text; }});
    CHECK_EQ(summed.rows(), 200);
    CHECK(contains(warnings, "'Total'"));
    CHECK_LE(largest_difference(summed.values, rows_of_case("rows.csv.gz").values), 1e-4);
    const Samples beam = rows_of_case("astra_lower_case.particles");
    CHECK_EQ(beam.columns.back(), "pz");
    CHECK_RELATIVE(moments_of(beam.column(5)).mean, 5e6, 1e-4);
  }

  TEST_CASE("a format that is not read is named, with a remedy") {
    CHECK_REFUSED(rows_of_case("rows.parquet"), "is Parquet; convert it");
    const TemporaryFolder folder;
    const std::array<std::int32_t, 5> header{0, 20, 1, 0, 2};  // doubles, 20 by 1, real, a name of two bytes
    write_file(folder / "old.mat", std::string(reinterpret_cast<const char*>(header.data()), sizeof header) +
                                       "x" + std::string(161, '\0'));
    CHECK_REFUSED(read_samples(kSilent, folder / "old.mat"), "-v7");
  }

  TEST_CASE("tracks that divide, wrap in a box, come in a file for each frame, or cross the date line") {
#ifdef VARCLOCK_PUGIXML
    CHECK_EQ(steps_of_case({"trackmate_split.xml"}).rows(), 1380);
#endif
    check_step_variance(steps_of_case({"lammps_atom.dump"}), 0.09);
    const Samples movie = steps_of_case({"lammps_snapshot.2.dump", "lammps_snapshot.0.dump",
                                         "lammps_snapshot.1.dump", "lammps_snapshot.3.dump"});
    CHECK_EQ(movie.rows(), 40 * 3);
    const Samples drift = steps_of_case({"buoys_lat_lon.csv"});
    REQUIRE_EQ(drift.dims(), 2);
    for (const int j : {0, 1}) CHECK_RELATIVE(moments_of(drift.column(j)).variance, 1, 0.1);
  }
}

}  // namespace varclock::test
