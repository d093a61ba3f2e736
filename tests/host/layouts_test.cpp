// Other tools' text layouts, written here with other numbers and sizes than those of tests/data/files.
#include <cmath>

#include "host/formats/npy.hpp"
#include "host/formats/sample_files.hpp"
#include "host/plasma/field_file.hpp"
#include "host/tracks/track_set.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

struct Detection {
  int track, frame;
  double x, y;
};

// By track, with gaps. Tracks follow each other in time, so that no frame repeats.
std::vector<Detection> walks_of(int tracks, std::uint64_t seed) {
  constexpr int kLength = 23;
  const std::vector<double> noise = normals(3 * tracks * kLength, seed);
  std::vector<Detection> spots;
  for (int i = 0; i < tracks * kLength; ++i) {
    const Detection before = i % kLength == 0 ? Detection{0, 0, 100 * noise[i], 5} : spots.back();
    if (i % kLength == 0 || noise[3 * i] < 1.2)
      spots.push_back({i / kLength, i + 3, before.x + noise[3 * i + 1], before.y + noise[3 * i + 2]});
  }
  return spots;
}

// Rows take the fields named in text_of.
struct Layout {
  std::string head, row, tail = {};
};

std::string text_of(const Layout& layout, const std::vector<Detection>& spots) {
  std::string text = layout.head;
  for (int n = 1; const Detection& s : spots) {
    text += fmt::format(
        fmt::runtime(layout.row), fmt::arg("n", n++), fmt::arg("id", s.track), fmt::arg("f", s.frame),
        fmt::arg("x", s.x), fmt::arg("y", s.y), fmt::arg("movie", s.track / 2), fmt::arg("own", s.track % 2),
        fmt::arg("t", 7.5 + s.frame / 30.0), fmt::arg("stride", 12 * s.frame + 5),
        fmt::arg("ms", std::lround(s.frame * 100 / 3.0)), fmt::arg("dotted", s.track % 2 == 0 ? "1" : "10"),
        fmt::arg("wx", s.x - 8 * std::floor(s.x / 8)), fmt::arg("ix", std::floor(s.x / 8)),
        fmt::arg("sx", s.x / 8));
  }
  return text + layout.tail;
}

std::vector<double> steps_in(const std::string& text, const TrackColumns& columns = {}) {
  const TemporaryFolder folder;
  write_file(folder / "spots", text);
  const TrackSet tracks(kSilent, folder / "spots", columns, {});
  std::vector<double> steps = tracks.displacements(1).values;
  std::ranges::copy(tracks.displacements(3).values, std::back_inserter(steps));
  return steps;
}

Clock law_in(const std::string& text, const LawFileOptions& options = {}) {
  const TemporaryFolder folder;
  write_file(folder / "law", text);
  return read_law_table(kSilent, folder / "law", options);
}

Samples rows_in(const std::string& text, const RowChoice& choice = {}) {
  const TemporaryFolder folder;
  write_file(folder / "rows.001", text);
  return read_rows(kSilent, folder / "rows.001", choice);
}

}  // namespace

TEST_SUITE("files") {
  TEST_CASE("tracks in every tool's layout give the same steps") {
    const std::string dump =
        "ITEM: TIMESTEP\n{stride}\nITEM: NUMBER OF ATOMS\n1\nITEM: BOX BOUNDS pp pp pp\n0 8\n0 1\n0 1\nITEM: "
        "ATOMS id type ";
    const std::vector<Layout> layouts{
        {"trajectory,frame,x,y\n", "{id},{f},{x},{y}\n-1,{f},{y},{x}\n"},
        {"TRACK_ID,FRAME,POSITION_X,POSITION_Y\n", "None,{f},{y},{x}\n{id},{f},{x},{y}\n"},
        {"file,particle,frame,x,y\n", "cell {movie}.tif,{own},{f},{x},{y}\n"},
        {"file,particle,frame,x,y\n", "image{f}.tif,{id},{f},{x},{y}\n"},
        {"particle,frame,x,y,movie\n", "{own},{f},{x},{y},{movie}\n"},
        {"particle,frame,x,y\n", "{movie}.{dotted},{f},{x},{y}\n"},
        {"particle,frame,x,y\n", "Track_{id},{f},{x},{y}\n"},
        {"particle,t,x,y\n", "{id},{t:.2f},{x},{y}\n"},
        {"particle,time [ms],x,y\n", "{id},{ms},{x},{y}\n"},
        {"particle,frame,x,y\n", "{id},{stride},{x},{y}\n"},
        {"frame,y,x,frame,particle\n", "{f},{y},{x},{f},{id}\n"},
        {"\nPosition\n====\nPosition X,Position Y,Position Z,Unit,Category,Collection,Time,TrackID,ID,\n",
         "{x},{y},0,um,Spot,Position,{f},1000000{id:03},{n},\n"},
        {"id,frame,x [nm],y [nm],track.id,seg.id\n", "{n},{f},{x},{y},{id},{n}\n"},
        {"traj_idx,frame,x,y\n", "{id}.0,{f}.0,{x},{y}\n"},
        {" ,Track n\xB0,Slice n\xB0,X,Y,Distance\n", "{n},{id},{f},{x},{y},-1\n"},
        {" \tTrack n\u00B0\tSlice n\u00B0\tX\tY\n", "{n}\t{id}\t{f}\t{x}\t{y}\n"},
        {"Nr,TID,PID,x [micron],y [micron],t [min],D2R\n", "{n},{id},{n},{x},{y},{t:.4f},NA\n"},
        {"", dump + "xu yu\n{id} 1 {x} {y}\n"},
        {"", dump + "x y ix iy\n{id} 1 {wx} {y} {ix} 0\n"},
        {"", dump + "xsu ysu\n{id} 1 {sx} {y}\n"}};
    for (const int tracks : {3, 150}) {
      const std::vector<Detection> spots = walks_of(tracks, tracks);
      const std::vector<double> clean =
          steps_in(text_of({"particle,frame,x,y\n", "{id},{f},{x},{y}\n"}, spots));
      for (const Layout& layout : layouts) {
        INFO(tracks << " tracks as " << layout.head << layout.row);
        CHECK_LE(largest_difference(steps_in(text_of(layout, spots)), clean), 1e-12);
      }
#ifdef VARCLOCK_PUGIXML
      std::string particles = "<particle>";
      for (int track = 0; const Detection& spot : spots) {
        if (std::exchange(track, spot.track) != spot.track) particles += "</particle><particle>";
        particles += text_of({"", R"(<detection t="{f}" x="{x}" y="{y}" z="0"/>)"}, {spot});
      }
      CHECK(steps_in("<Tracks>" + particles + "</particle></Tracks>") == clean);
      CHECK(steps_in("<root><TrackContestISBI2012>" + particles +
                     "</particle></TrackContestISBI2012></root>") == clean);
#endif
    }
  }

#ifdef VARCLOCK_PUGIXML
  TEST_CASE("a TrackMate session gives the steps of the tracks that passed its filters") {
    std::string spots;
    for (int id = 0; id < 7; ++id)
      spots +=
          fmt::format(R"(<Spot ID="{}" FRAME="{}" POSITION_X="{}" POSITION_Y="0"/>)", id, id % 3, id * id);
    const auto track = [](int id, int first) {
      return fmt::format(
          R"(<Track TRACK_ID="{}"><Edge SPOT_SOURCE_ID="{}" SPOT_TARGET_ID="{}"/><Edge SPOT_SOURCE_ID="{}" SPOT_TARGET_ID="{}"/></Track>)",
          id, first, first + 1, first + 1, first + 2);
    };
    CHECK(
        steps_in(
            "<TrackMate><Model><AllSpots><SpotsInFrame>" + spots + "</SpotsInFrame></AllSpots><AllTracks>" +
            track(0, 0) + track(5, 3) +
            R"(</AllTracks><FilteredTracks><TrackID TRACK_ID="5"/></FilteredTracks></Model></TrackMate>)") ==
        std::vector<double>{7, 9});
  }
#endif

  TEST_CASE("tracks with two plausible readings are refused") {
    const std::vector<Detection> spots = walks_of(4, 1);
    const std::string unknown_id = text_of({"cell,frame,x\n", "{id},{f},{x}\n"}, spots);
    CHECK_REFUSED(steps_in(unknown_id), "'cell' might be it");
    CHECK_GT(steps_in(unknown_id, {"none", "", {}}).size(), steps_in(unknown_id, {"cell", "", {}}).size());
    CHECK_REFUSED(steps_in("frame,x\n1,0.5\n1,0.7\n2,0.1\n"), "frame 1 has several spots");
    CHECK_REFUSED(steps_in(text_of({"frame,x,frame,particle\n", "{f},{x},{n},{id}\n"}, spots)),
                  "they differ");
    CHECK(steps_in("particle,t,x\n1,0,0\n1,1,2\n1,2.5,1\n1,3.5,4\n") == std::vector<double>{2, 3});
#ifdef VARCLOCK_PUGIXML
    CHECK_REFUSED(
        steps_in(
            R"(<!DOCTYPE Tracks [<!ENTITY e "1">]><Tracks><particle><detection t="0" x="&e;" y="0"/></particle></Tracks>)"),
        "'&e;', not a number");
#endif
  }

  TEST_CASE("a law's columns are chosen by their names") {
    const std::string gromacs = "@    title \"Mean Squared Displacement\"\n";
    const std::vector<Layout> layouts{
        {"step,t,msd\n", "{n},{t},{v}\n"},
        {"step,time,y\n", "{n},{t},{v}\n"},
        {"t,mean,variance\n", "{t},{n},{v}\n"},
        {"variance,t\n", "{v},{t}\n"},
        {"t,sigma2,variance of that\n", "{t},{v},{n}\n"},
        {"t,msd,msd_x,msd_y\n", "{t},{v},{v},{v}\n"},
        {"t,msd,msd_x,msd_y\n", "{t},{two},{v},{v}\n"},
        {"frame,<x>,<y>,<z>,<x^2>,<y^2>,<z^2>,msd,N,lagt\n", "{n},0,0,0,{v},{v},{v},{three},9,{t}\n"},
        {"# Command line:\n#  gmx msd -f a.xtc\n" + gromacs, "{t} {three}\n", "&\n"},
        {"# Command line:\n#  gmx_mpi msd -lateral x\n" + gromacs, "{t} {two}\n"},
        {"# Command line:\n#  gmx msd -type y\n" + gromacs, "{t} {v}\n"}};
    for (const int rows : {5, 700}) {
      for (const Layout& layout : layouts) {
        INFO(layout.head << layout.row);
        std::string text = layout.head;
        for (int n = 1; n <= rows; ++n) {
          const double v = 7 * std::sqrt(n);
          text += fmt::format(fmt::runtime(layout.row), fmt::arg("n", n), fmt::arg("t", 0.3 * n),
                              fmt::arg("v", v), fmt::arg("two", 2 * v), fmt::arg("three", 3 * v));
        }
        const Clock clock = law_in(text + layout.tail);
        CHECK_RELATIVE(clock.end, 0.3 * rows, 1e-12);
        CHECK_RELATIVE(clock.added_variance, 7 * (std::sqrt(rows) - 1), 1e-12);
      }
    }
    CHECK_RELATIVE(law_in("lag time [s],4,9\n1,1,3\n2,4,8\n3,10,\n4,,\n", {.summed_over = 2}).added_variance,
                   4, 1e-12);
    CHECK_REFUSED(law_in(gromacs + "0 0\n1 3\n2 6\n"), "--law-summed-over");
    CHECK_REFUSED(law_in("t,mean,var_x,var_y\n0,0,0,0\n1,1,2,3\n"), "both 'var_x' and 'var_y'");
    CHECK_REFUSED(law_in("0 0\n1 3\n&\n0 0\n1 4\n"), "a second data set");
  }

  TEST_CASE("samples in every tool's text layout give the same rows") {
    const std::vector<Layout> layouts{
        {"0,1\n", "{x},{y}\n"},
        {"Run of Monday\n\n0;1\n", "{x};{y}\n"},
        {"#BLTrackFile a beam\n#x y z Px Py Pz t PDGid EventID TrackID ParentID Weight\n#mm mm mm MeV/c "
         "MeV/c MeV/c ns - - - - -\n",
         "{x} {y} 0 0 0 200 {t} 13 {n} 1 0 1\n"},
        {"#class tools::wcsv::ntuple\n#title hits\n#separator 59\n#vector_separator 44\n#column double "
         "x\n#column double y\n",
         "{x};{y}\n"},
        {"0 0 0 0 0 1e6 0 0 1 5\n", "{x} {y} 0 0 0 0 0 -1e-4 1 5\n{y} {x} 0 0 0 0 0 -1e-4 1 -15\n"}};
    for (const int tracks : {2, 90}) {
      const std::vector<Detection> spots = walks_of(tracks, 7);
      const Samples clean = rows_in(text_of({"x,y\n", "{x},{y}\n"}, spots));
      for (const Layout& layout : layouts) {
        INFO(layout.head);
        const Samples read = rows_in(text_of(layout, spots));
        CHECK(read.values == clean.values);
        CHECK(read.weights.empty());
      }
      for (const char* head : {"x,y\n0,1\n", "# x,y\n0,1\n"})
        CHECK_EQ(rows_in(text_of({head, "{x},{y}\n"}, spots)).rows(), clean.rows() + 1);
      CHECK_REFUSED(rows_in(text_of({"0.0,1.0\n", "{x},{y}\n"}, spots)), "--header no");
      const std::string crpropa = text_of({"#\tID\tX\tY\tW\n#\n# W  Weights\n# CRPropa version: 3.2\n",
                                           tracks == 2 ? "22;{x};{y};{t}\n" : "22\t{x}\t{y}\t{t}\n"},
                                          spots);
      CHECK_EQ(rows_in(crpropa, {.columns = {"X", "Y"}}).weights.back(), 7.5 + spots.back().frame / 30.0);
      CHECK(rows_in(crpropa, {.columns = {"X", "Y"}, .weights = "none"}).weights.empty());
    }
    CHECK_REFUSED(rows_in("x,weight\n1.5,2\n2.5,3\n"), "may hold weights or a coordinate");
    CHECK_REFUSED(rows_in("x,w\n1.5,2\n2.5,-3\n", {.weights = "w"}), "is negative");
    CHECK_REFUSED(rows_in("x,w\n1.5,0\n2.5,0\n", {.weights = "w"}), "every weight");
    CHECK_EQ(rows_in("x,w\n1.5,0\n2.5,1\n3.5,1\n", {.weights = "w"}).rows(), 2);
  }

  TEST_CASE("a field reads the same from NumPy in either order, and from either byte order") {
    const TemporaryFolder folder;
    const std::vector<float> values = normal_floats(3 * 4 * 5 * 3, 1);
    std::vector<double> by_column(values.size());
    for (int i = 0; i < std::ssize(values); ++i)
      by_column[i / 60 + 3 * (i / 15 % 4) + 12 * (i / 3 % 5) + 60 * (i % 3)] = values[i];
    std::string header = npy_header(std::vector<Index>{3, 4, 5, 3});
    write_file(folder / "c.npy",
               header + std::string(bytes_of<double>(std::vector<double>(values.begin(), values.end()))));
    write_file(folder / "f.npy",
               header.replace(header.find("False"), 5, "True ") + std::string(bytes_of<double>(by_column)));
    std::string swapped(bytes_of<float>(values));
    for (auto word = swapped.begin(); word != swapped.end(); word += 4) std::reverse(word, word + 4);
    write_file(folder / "big.raw", swapped);
    for (const char* name : {"c.npy", "f.npy", "big.raw"})
      CHECK(read_field(kSilent, folder / name, {{3, 4, 5}, 1.0}).values == values);
  }
}

}  // namespace varclock::test
