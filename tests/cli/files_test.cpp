// Each file of tests/data/files must give what its clean twin gives, or the message that cases.json asks for.
#include <nlohmann/json.hpp>

#include "host/base/text.hpp"
#include "host/formats/sample_files.hpp"
#include "host/model/scheduled/model_file.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

using Words = std::vector<std::string>;

struct Reading {
  ProcessResult process;
  std::vector<double> numbers = {};
};

Reading reading_of(const std::string& kind, const Words& names, Words words) {
  const TemporaryFolder folder;
  const auto path = [](const std::string& name) { return (test_data("files") / name).string(); };
  std::string line = "varclock train --steps 1 --blocks 1 --levels 2 --draws 16 --out out";
  if (kind == "tracks") {
    line = "varclock tracks --max-lag 4 --out out";
    std::ranges::transform(names, std::back_inserter(words), path);
  } else if (kind == "field") {
    line =
        "varclock trace --box 0.4mm --energy 3MeV --length 0.3mm -n 200 --readouts 3 --step 10um --out out";
    words.insert(words.end(), {"--field", path(names[0])});
  } else {
    words.insert(words.end(), {"--entrance", path(kind == "samples" ? names[0] : "samples_clean.csv"),
                               "--law", "table:" + path(kind == "law" ? names[0] : "law_clean.csv")});
  }
  Reading reading{run_in(folder, line, words)};
  if (reading.process.status != 0) return reading;
  if (kind == "tracks" || kind == "field") {
    for (const Column& column :
         read_table(kSilent, folder / "out" / (kind == "field" ? "moments.csv" : "variance.csv")).columns)
      reading.numbers.insert(reading.numbers.end(), column.values.begin(), column.values.end());
    return reading;
  }
  const Problem problem = load_model(folder / "out").problem;
  reading.numbers = {problem.clock().start, problem.clock().end};
  for (int j = 0; j < problem.entrance().dims(); ++j) {
    for (const double time : linear_spaced(problem.clock().start, problem.clock().end, 4)) {
      const Moments moments = problem.exact_moments(j, time, 0);
      reading.numbers.insert(reading.numbers.end(), {moments.mean, moments.variance, moments.kurtosis});
    }
  }
  return reading;
}

bool lacks_library(const std::string& name) {
  Words endings;
#ifndef VARCLOCK_HDF5
  endings.insert(endings.end(), {".h5", "v73.mat"});
#endif
#ifndef VARCLOCK_MATIO
  endings.insert(endings.end(), {"v5.mat", "v5_compressed.mat"});
#endif
#ifndef VARCLOCK_LIBZIP
  endings.emplace_back(".npz");
#endif
#ifndef VARCLOCK_PUGIXML
  endings.emplace_back(".xml");
#endif
  return std::ranges::any_of(endings, [&](const std::string& ending) { return name.ends_with(ending); });
}

}  // namespace

TEST_SUITE("files") {
  TEST_CASE("every layout reads as its clean twin") {
    const nlohmann::json cases = nlohmann::json::parse(read_file(test_data("files") / "cases.json"));
    REQUIRE_EQ(cases.size(), 46);
    for (const nlohmann::json& one : cases) {
      INFO(one.dump());
      const std::string kind = one["kind"];
      const Words names =
          one["file"].is_array() ? one["file"].get<Words>() : Words{one["file"].get<std::string>()};
      const Reading reading = reading_of(kind, names, one["args"].get<Words>());
      INFO(reading.process.errors);
      if (lacks_library(names[0])) {
        CHECK(contains(reading.process.errors, "this build has no"));
        continue;
      }
      // Where a case allows a refusal, varclock reads the file all the same.
      REQUIRE_EQ(reading.process.status, 0);
      if (one.value("warns", false))
        CHECK(contains(reading.process.errors, one["mentions"][0].get<std::string>()));
      const Reading clean =
          reading_of(kind, {one.value("clean", kind + (kind == "field" ? "_clean.raw" : "_clean.csv"))}, {});
      REQUIRE_EQ(reading.numbers.size(), clean.numbers.size());
      REQUIRE_GT(clean.numbers.size(), 10);
      for (std::size_t i = 0; i < clean.numbers.size(); ++i)
        CHECK_NEAR(reading.numbers[i], clean.numbers[i], 2e-4 * std::abs(clean.numbers[i]) + 1e-9);
    }
  }

  TEST_CASE("a reader says what it took") {
    const auto says = [](const std::string& kind, const std::string& name, const std::string& words,
                         const Words& flags = {}) {
      const std::string errors = reading_of(kind, {kind + "_" + name}, flags).process.errors;
      CHECK_MESSAGE(contains(errors, words), errors);
    };
    says("tracks", "two_movies_file.csv", "for each movie in 'file'");
    says("tracks", "unlinked_minus_one.csv", "lack a track");
    says("tracks", "single_no_id.csv", "a single track");
    says("tracks", "time_seconds.csv", "steps of 0.03333");
    says("law", "step_t_msd.csv", "time from column 't', and the variance of one coordinate from 'msd'");
    says("law", "gmx_msd.xvg", "divided by 3 axes");
    says("law", "gmx_msd.xvg", "divided by 1 as asked", {"--law-summed-over", "1"});
    says("law", "trackpy_imsd.csv", "--law-summed-over");
    says("samples", "pandas_header.csv", "read as a header");
    says("samples", "crpropa_weights.txt", "weights from column 'W'", {"--columns", "X,Y"});
    says("field", "clean.raw", "8 x 8 x 8; if it is no cube, give --grid");
    says("field", "short_big_endian.raw", "byte order");
  }

#ifdef VARCLOCK_HDF5
  TEST_CASE("real beams of Bmad and Astra") {
    const fs::path beams = shared_data("beams");
    if (beams.empty()) return;
    const TemporaryFolder folder;
    const std::string train =
        "varclock train --columns x --law linear --added-variance 1e-8 --steps 100 --out model --entrance";
    const std::string astra = (beams / "astra_particles.h5").string();
    succeed(folder, train, {(beams / "bmad_particles.h5").string()});
    CHECK_RELATIVE(std::sqrt(load_model(folder / "model").problem.exact_moments(0, 0, 0).variance), 6.0551e-5,
                   1e-4);
    CHECK(contains(run_in(folder, train, {astra}).errors, "/screen/0, /screen/1"));
    for (const char* screen : {":/screen/0", ":screen/1/"}) {
      succeed(folder, train, {astra + screen});
      CHECK_EQ(load_model(folder / "model").problem.entrance().rows(), 992);
    }
  }
#endif
}

}  // namespace varclock::test
