// A file as tracks, as samples, as a law and as a field: every layout, and the choice of columns.
#include "host/formats/sample_files.hpp"
#include "host/plasma/field_file.hpp"
#include "host/tracks/track_set.hpp"
#include "host/transport/law_file.hpp"
#include "tests/fuzz/fuzz.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace varclock;
  static const TemporaryFolder folder;
  const fs::path path = folder / "input.001";
  const std::string_view text(reinterpret_cast<const char*>(data), size);
  // HDF5 and MATLAB's files are parsed by their own libraries.
  if (text.find("\x89HDF") != std::string_view::npos ||
      (size >= 128 && (data[126] == 'I' || data[126] == 'M')))
    return -1;
  std::ofstream(path, std::ios::binary) << text;
  const auto all_finite = [](const auto& values) {
    fuzz::require(std::ranges::all_of(values, [](double value) { return std::isfinite(value); }));
  };
  fuzz::attempt(data, size, [&](const std::string&) { TrackSet({}, path, {}, {}).displacements(2); });
  fuzz::attempt(data, size, [&](const std::string&) {
    const Samples samples = read_rows({}, path, {.weights = size % 4 == 0 ? "2" : ""});
    all_finite(samples.values);
    all_finite(samples.relative_weights());
    fuzz::require(samples.weights.empty() || std::ssize(samples.weights) == samples.rows());
  });
  fuzz::attempt(data, size, [&](const std::string&) {
    fuzz::require(read_law_table({}, path, {.summed_over = size % 4 == 0 ? 2.0 : 1.0}).added_variance > 0);
  });
  return fuzz::attempt(data, size, [&](const std::string&) {
    all_finite(read_field({Threads(1)}, path, {{}, 1.0}).values);
  });
}
