// Tables in HDF5: openPMD's particles, MATLAB's version 7.3, and plain or compound data sets.
#include <algorithm>
#include <numeric>

#include "host/formats/containers/containers.hpp"

namespace varclock {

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
  for (const Hdf5Entry& entry : entries) {
    const auto reader = [&](const std::string& member) {
      return [&file, &entry, member] {
        std::vector<double> values(
            std::accumulate(entry.shape.begin(), entry.shape.end(), Index{1}, std::multiplies<>()));
        file.read(entry.path, values, member);
        return values;
      };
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
      StoredArray& array =
          arrays.emplace_back(StoredArray{entry.path, entry.shape, matlab.has_value(), reader("")});
      if (matlab) std::ranges::reverse(array.shape);
    }
    if (entry.shape.size() != 1) continue;
    for (const std::string& member : entry.members)
      arrays.push_back({entry.path + "/" + member, entry.shape, false, reader(member)});
  }
  return table_of_arrays(request, std::move(arrays));
}

}  // namespace varclock
