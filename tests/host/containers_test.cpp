// Which part of a container is read, and what is refused.
#ifdef VARCLOCK_MATIO
#include <matio.h>
#endif
#ifdef VARCLOCK_LIBZIP
#include <zip.h>
#endif

#include "host/formats/hdf5.hpp"
#include "host/formats/npy.hpp"
#include "host/formats/sample_files.hpp"
#include "tests/support/hdf5_writer.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {

TEST_SUITE("files") {
#ifdef VARCLOCK_HDF5
  TEST_CASE("HDF5: matrices, vectors and compound sets, and a list where there are several") {
    const TemporaryFolder folder;
    const Samples rows = synthetic_samples(1234, 2, 1);
    {
      const Hdf5Writer file(folder / "a.h5");
      file.add("run/hits", {1234, 2}, rows.values);
      file.add("run/w", {1234}, std::vector<double>(1234, 3));
      file.add("other/u", {1234}, rows.column(0));
      file.add("other/v", {1234, 1}, rows.column(1));
      const hid_t pair = H5Tcreate(H5T_COMPOUND, 16);
      H5Tinsert(pair, "p", 0, H5T_NATIVE_DOUBLE);
      H5Tinsert(pair, "q", 8, H5T_NATIVE_DOUBLE);
      file.add("records", {1234}, rows.values, H5P_DEFAULT, pair);
      H5Tclose(pair);
    }
    for (const char* part : {"a.h5:/run/hits", "a.h5:other", "a.h5:records"})
      CHECK(read_samples(kSilent, folder / part).values == rows.values);
    CHECK(read_rows(kSilent, folder / "a.h5", {{"u", "v"}}).values == rows.values);
    CHECK_EQ(read_rows(kSilent, folder / "a.h5:run/hits", {.weights = "w"}).weights.at(5), 3);
    CHECK_REFUSED(read_samples(kSilent, folder / "a.h5"), "/run/hits (1234 x 2)");
    CHECK_REFUSED(read_samples(kSilent, folder / "a.h5:nothing"), "/other/u (1234, with 1 more");
  }

  TEST_CASE("HDF5: no other file is opened, and a size beyond the limit is not read") {
    const TemporaryFolder folder;
    Hdf5Writer(folder / "other.h5").add("x", {20}, normals(20, 1));
    write_file(folder / "bytes", std::string(160, '\0'));
    {
      const Hdf5Writer file(folder / "links.h5");
      H5Lcreate_external((folder / "other.h5").c_str(), "/x", file.file, "outside", H5P_DEFAULT, H5P_DEFAULT);
      H5Lcreate_soft("/outside", file.file, "soft", H5P_DEFAULT, H5P_DEFAULT);
      const hid_t stored_elsewhere = H5Pcreate(H5P_DATASET_CREATE);
      H5Pset_external(stored_elsewhere, (folder / "bytes").c_str(), 0, 160);
      file.add("raw", {20}, {}, stored_elsewhere);
      H5Pclose(stored_elsewhere);
    }
    CHECK_REFUSED(read_samples(kSilent, folder / "links.h5"), "another file");
    CHECK_REFUSED(Hdf5File(folder / "links.h5").shape("soft"), "not followed");
    CHECK_REFUSED(Hdf5File(folder / "links.h5").shape("raw"), "stored in other files");
    Hdf5Writer(folder / "huge.h5").add("x", {4'000'000'000, 2}, {});
    CHECK_REFUSED(read_samples(kSilent, folder / "huge.h5"), "more than the limit");
  }

  TEST_CASE("openPMD: units, offsets, constant records, status and macroparticles") {
    const TemporaryFolder folder;
    {
      const Hdf5Writer file(folder / "a.h5");
      file.set("/", "openPMD", "1.1.0");
      file.set("/", "basePath", "/data/%T/");
      const std::string in = "/data/200/particles/e/";
      file.add(in + "position/x", {4}, {1, 2, 3, 4});
      file.set(in + "position/x", "unitSI", 0.5);
      file.add_constant(in + "positionOffset/x", 10, 4);
      file.set(in + "positionOffset/x", "unitSI", 2.0);
      file.add(in + "momentum/x", {4}, {2, 6, 0, 16});
      file.set(in + "momentum", "macroWeighted", 1.0);
      file.set(in + "momentum", "weightingPower", 1.0);
      file.add(in + "weighting", {4}, {2, 3, 1, 4});
      file.add(in + "particleStatus", {4}, {1, 1, 2, 1});
    }
    const Samples read = read_samples(kSilent, folder / "a.h5");
    CHECK(read.values == std::vector<double>{20.5, 1, 21, 2, 22, 4});
    CHECK(read.weights == std::vector<double>{2, 3, 4});
  }
#endif

#ifdef VARCLOCK_MATIO
  TEST_CASE("MATLAB: matrices and the fields of a structure, plain and compressed") {
    const TemporaryFolder folder;
    const Samples rows = synthetic_samples(4321, 2, 2);
    std::vector<double> by_column = rows.column(0);
    std::ranges::copy(rows.column(1), std::back_inserter(by_column));
    for (const matio_compression compression : {MAT_COMPRESSION_NONE, MAT_COMPRESSION_ZLIB}) {
      mat_t* file = Mat_CreateVer((folder / "a.mat").c_str(), nullptr, MAT_FT_MAT5);
      const auto matrix = [&](const char* name, std::array<std::size_t, 2> shape, Index first) {
        return Mat_VarCreate(name, MAT_C_DOUBLE, MAT_T_DOUBLE, 2, shape.data(), &by_column[first], 0);
      };
      std::array<const char*, 2> fields{"x", "y"};
      matvar_t* beam =
          Mat_VarCreateStruct("beam", 2, std::array<std::size_t, 2>{1, 1}.data(), fields.data(), 2);
      Mat_VarSetStructFieldByName(beam, "x", 0, matrix("x", {1, 4321}, 0));
      Mat_VarSetStructFieldByName(beam, "y", 0, matrix("y", {4321, 1}, 4321));
      for (matvar_t* variable : {beam, matrix("hits", {4321, 2}, 0), matrix("scalar", {1, 1}, 0)}) {
        CHECK_EQ(Mat_VarWrite(file, variable, compression), 0);
        Mat_VarFree(variable);
      }
      Mat_Close(file);
      for (const char* part : {"a.mat:hits", "a.mat:beam"})
        CHECK(read_samples(kSilent, folder / part).values == rows.values);
      CHECK_REFUSED(read_samples(kSilent, folder / "a.mat"), "hits (4321 x 2)");
      write_file(folder / "cut.mat", read_file(folder / "a.mat").substr(0, 90'000));
      CHECK_REFUSED(read_samples(kSilent, folder / "cut.mat:hits"), "cut short");
    }
  }
#endif

#ifdef VARCLOCK_LIBZIP
  TEST_CASE(".npz: arrays are held to the limits by their unpacked size, and damage is noticed") {
    const TemporaryFolder folder;
    const Samples rows = synthetic_samples(5000, 3, 3);
    const std::array<std::pair<const char*, std::string>, 2> members{
        {{"rows.npy", npy_header(std::vector<Index>{5000, 3}) + std::string(bytes_of<double>(rows.values))},
         {"huge.npy", npy_header(std::vector<Index>{900'000'000}) + std::string(1 << 20, '\0')}}};
    zip_t* archive = zip_open((folder / "a.npz").c_str(), ZIP_CREATE, nullptr);
    for (const auto& [name, bytes] : members)
      zip_file_add(archive, name, zip_source_buffer(archive, bytes.data(), bytes.size(), 0), 0);
    REQUIRE_EQ(zip_close(archive), 0);
    CHECK(read_samples(kSilent, folder / "a.npz:rows").values == rows.values);
    CHECK_REFUSED(read_samples(kSilent, folder / "a.npz:huge"), "more than the limit");
    std::string bytes = read_file(folder / "a.npz");
    bytes[60'000] ^= 1;
    write_file(folder / "a.npz", bytes);
    CHECK_THROWS_AS(read_samples(kSilent, folder / "a.npz:rows"), InputError);
  }
#endif
}

}  // namespace varclock::test
