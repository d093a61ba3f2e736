// Tables in HDF5: openPMD's particles, MATLAB's version 7.3, and plain or compound data sets.
#include <algorithm>
#include <numeric>

#include "host/base/text.hpp"
#include "host/formats/containers/containers.hpp"

namespace varclock {

namespace {

Index size_of(std::span<const Index> shape) {
  return std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies<>());
}

}  // namespace

Table read_hdf5_table(const ContainerRequest& request) {
  const Hdf5File file(request.file);
  const std::vector<Hdf5Entry> entries = file.entries();
  if (file.text_attribute("/", "openPMD")) {
    if (std::optional<Table> particles = read_openpmd(request, file, entries)) return std::move(*particles);
    if (!request.part.empty())
      request.context.warn(fmt::format(
          "{}:{} is not a species of particles, so it is read without openPMD's units, offsets and status",
          request.file.string(), request.part));
  }
  std::vector<StoredArray> arrays;
  std::vector<std::string> obstacles;
  for (const Hdf5Entry& entry : entries) {
    if (!entry.obstacle.empty() && request.includes(entry.path))
      obstacles.push_back(excerpt(entry.path) + " " + entry.obstacle);
    if (entry.holds_texts && entry.shape.size() == 1) {
      StoredArray texts{.path = entry.path, .shape = entry.shape, .origin = entry.origin, .read_texts = [&] {
                          return file.read_texts(entry.path);
                        }};
      if (follow_netcdf(file, entry.path, texts)) arrays.push_back(std::move(texts));
    }
    if (!entry.holds_numbers && entry.members.empty()) continue;
    const auto array_of = [&](const Hdf5Member& member) {
      const std::string within = member.names.empty() ? "" : "/" + join(member.names, ".");
      std::vector<Index> shape = entry.shape;
      if (!member.shape.empty()) shape.push_back(size_of(member.shape));
      const auto read = [&file, &entry, member, shape](auto zero) {
        std::vector<decltype(zero)> values(size_of(shape));
        file.read(entry.path, values, member);
        return values;
      };
      return StoredArray{.path = entry.path + within,
                         .shape = shape,
                         .read = std::bind_front(read, 0.0),
                         .origin = entry.origin + within,
                         .is_field = !within.empty(),
                         .read_exactly = std::bind_front(read, 0.0L)};
    };
    const std::optional<std::string> matlab = file.text_attribute(entry.path, "MATLAB_class");
    const bool is_amount =
        !matlab || *matlab == "double" || *matlab == "single" || matlab->find("int") != std::string::npos;
    // MATLAB keeps its cells and objects under /#refs# and /#subsystem#, and an empty array's sizes as its
    // values.
    if (!is_amount || entry.path.starts_with("/#") ||
        (matlab && file.number_attribute(entry.path, "MATLAB_empty")))
      continue;
    if (entry.holds_numbers) {
      StoredArray& array = arrays.emplace_back(array_of({}));
      array.by_column = matlab.has_value();
      if (matlab) std::ranges::reverse(array.shape);
      if (!follow_netcdf(file, entry.path, array)) arrays.pop_back();
    }
    if (entry.shape.size() == 1) std::ranges::transform(entry.members, std::back_inserter(arrays), array_of);
  }
  if (!obstacles.empty() &&
      std::ranges::none_of(arrays, [&](const StoredArray& array) { return request.includes(array.path); }))
    throw InputError("{}: {}", request.file.string(), obstacles[0]);
  for (const std::string& obstacle : obstacles)
    request.context.warn(fmt::format("{}: {}. It is left out", request.file.string(), obstacle));
  if (request.part.empty()) flatten_trajectories(file, entries, arrays);
  return table_of_arrays(request, std::move(arrays));
}

}  // namespace varclock
