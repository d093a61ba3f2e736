// Cutouts of the Johns Hopkins Turbulence Databases: shape (nz, ny, nx, 3), with values on nodes.
#include <hdf5.h>

#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/plasma/field_file.hpp"

namespace varclock {
namespace {

class Handle {
 public:
  Handle(hid_t id, const fs::path& path) : id_(id) {
    if (id < 0) throw InputError("{} cannot be read as HDF5; it may be cut short", path.string());
  }
  ~Handle() { H5Idec_ref(id_); }
  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;

  hid_t id() const { return id_; }

 private:
  hid_t id_;
};

class DataSet {
 public:
  DataSet(const Handle& file, const std::string& name, const fs::path& path)
      : path_(path), set_(H5Dopen2(file.id(), name.c_str(), H5P_DEFAULT), path) {}

  std::vector<hsize_t> shape() const {
    const Handle space(H5Dget_space(set_.id()), path_);
    std::vector<hsize_t> sizes(H5S_MAX_RANK);
    sizes.resize(std::max(0, H5Sget_simple_extent_dims(space.id(), sizes.data(), nullptr)));
    return sizes;
  }
  void read(hid_t type, void* values) const {
    if (H5Dread(set_.id(), type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) < 0)
      throw InputError("{}: a data set cannot be read as numbers", path_.string());
  }

 private:
  const fs::path& path_;
  Handle set_;
};

// Those that begin with `prefix`, in any letter case, in alphabetical order.
std::vector<std::string> names_like(const Handle& file, std::string_view prefix) {
  std::vector<std::string> names;
  std::array<char, 256> name{};
  for (hsize_t i = 0; H5Lget_name_by_idx(file.id(), ".", H5_INDEX_NAME, H5_ITER_INC, i, name.data(),
                                         name.size(), H5P_DEFAULT) > 0;
       ++i) {
    if (lowercase(name.data()).starts_with(prefix)) names.emplace_back(name.data());
  }
  return names;
}

void place_nodes(const Handle& file, const fs::path& path, const std::string& name, GridAxis& axis) {
  const std::vector<std::string> names = names_like(file, name);
  if (names.empty()) throw InputError("{} has no '{}' to place its nodes", path.string(), name);
  const DataSet set(file, names[0], path);
  if (set.shape() != std::vector<hsize_t>{static_cast<hsize_t>(axis.size)} || axis.size < 2)
    throw InputError("{}: '{}' does not list the field's {} nodes, or they are fewer than 2", path.string(),
                     name, axis.size);
  std::vector<double> nodes(axis.size);
  set.read(H5T_NATIVE_DOUBLE, nodes.data());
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
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);  // we report failures ourselves
  const Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT), path);
  const std::vector<std::string> names = names_like(file, "magneticfield");
  if (names.empty()) {
    throw InputError("{} has no data set such as MagneticField_0001; it has: {}", path.string(),
                     excerpt(join(names_like(file, ""))));
  }
  if (names.size() > 1)
    context.warn(
        fmt::format("{} holds {} times; {} is used", path.string(), names.size(), excerpt(names[0])));
  const DataSet set(file, names[0], path);
  const std::vector<hsize_t> shape = set.shape();
  if (shape.size() != 4 || shape[3] != 3)
    throw InputError("{}: {} does not have the shape (nz, ny, nx, 3)", path.string(), excerpt(names[0]));
  const std::array sizes{static_cast<Index>(shape[2]), static_cast<Index>(shape[1]),
                         static_cast<Index>(shape[0])};
  MagneticField field{{}, field_storage(path, sizes)};
  Index stride = 3;
  for (int a = 0; a < 3; ++a) {
    field.grid[a] = {static_cast<int>(sizes[a]), stride};
    place_nodes(file, path, "xyz"[a] + std::string("coor"), field.grid[a]);
    stride *= sizes[a];
  }
  set.read(H5T_NATIVE_FLOAT, field.values.data());
  return field;
}

}  // namespace varclock
