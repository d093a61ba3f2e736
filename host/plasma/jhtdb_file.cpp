// Cutouts of the Johns Hopkins Turbulence Databases: shape (nz, ny, nx, 3), with values on nodes.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/hdf5.hpp"
#include "host/plasma/field_file.hpp"

namespace varclock {
namespace {

// Those that begin with `prefix`, in any letter case, in alphabetical order.
std::vector<std::string> names_like(const Hdf5File& file, std::string_view prefix) {
  std::vector<std::string> names = file.children("/");
  std::erase_if(names, [&](const std::string& name) { return !lowercase(name).starts_with(prefix); });
  return names;
}

void place_nodes(const Hdf5File& file, const fs::path& path, const std::string& name, GridAxis& axis) {
  const std::vector<std::string> names = names_like(file, name);
  if (names.empty()) throw InputError("{} has no '{}' to place its nodes", path.string(), name);

  if (file.shape(names[0]) != std::vector<Index>{axis.size} || axis.size < 2)
    throw InputError("{}: '{}' does not list the field's {} nodes, or they are fewer than 2", path.string(),
                     name, axis.size);
  std::vector<double> nodes(axis.size);
  file.read(names[0], nodes);
  axis.density = (axis.size - 1) / (nodes.back() - nodes[0]);
  axis.offset = nodes[0] * axis.density;
  for (int i = 0; i < axis.size; ++i) {
    if (!(axis.density > 0 && std::abs(axis.offset) < 1e9 &&
          std::abs(nodes[i] * axis.density - axis.offset - i) < 0.01))
      throw InputError("{}: '{}' does not rise in even steps", path.string(), name);
  }
}

}  // namespace

MagneticField read_jhtdb_cutout(const Context& context, const fs::path& path) {
  const Hdf5File file(path);
  const std::vector<std::string> names = names_like(file, "magneticfield");
  if (names.empty()) {
    throw InputError("{} has no data set such as MagneticField_0001; it has: {}", path.string(),
                     excerpt(join(names_like(file, ""))));
  }
  if (names.size() > 1)
    context.warn(
        fmt::format("{} holds {} times; {} is used", path.string(), names.size(), excerpt(names[0])));

  const std::vector<Index> shape = file.shape(names[0]);
  if (shape.size() != 4 || shape[3] != 3)
    throw InputError("{}: {} does not have the shape (nz, ny, nx, 3)", path.string(), excerpt(names[0]));
  const std::array sizes{shape[2], shape[1], shape[0]};
  MagneticField field{{}, field_storage(path, sizes)};
  Index stride = 3;
  for (int a = 0; a < 3; ++a) {
    field.grid[a] = {static_cast<int>(sizes[a]), stride};
    place_nodes(file, path, "xyz"[a] + std::string("coor"), field.grid[a]);
    stride *= sizes[a];
  }
  // The nodes are rounded to single precision, which would make cubic cells slightly unequal.
  for (GridAxis& axis : field.grid) {
    if (std::abs(axis.density / field.grid[0].density - 1) < 1e-4) axis.density = field.grid[0].density;
  }
  const auto is_whole = [](const GridAxis& axis) {
    return std::abs(axis.size - 2 * std::numbers::pi * axis.density) < 0.5;
  };
  if (!std::ranges::all_of(field.grid, is_whole)) {
    context.warn(
        fmt::format("{} covers only a part of the database's box of 2π, so it is not periodic; it starts at "
                    "its first node, and a proton that leaves it meets a jump in the field",
                    path.string()));
    for (GridAxis& axis : field.grid) axis.offset = 0;
  }
  file.read(names[0], field.values);
  return field;
}

}  // namespace varclock
