#include "host/formats/hdf5.hpp"

#include <hdf5.h>

#include "host/base/error.hpp"
#include "host/base/text.hpp"

namespace varclock {
namespace {

// We report failures ourselves. The program's own handler is put back.
class QuietErrors {
 public:
  QuietErrors() {
    H5Eget_auto2(H5E_DEFAULT, &handler_, &data_);
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  }
  ~QuietErrors() { H5Eset_auto2(H5E_DEFAULT, handler_, data_); }
  QuietErrors(const QuietErrors&) = delete;
  QuietErrors& operator=(const QuietErrors&) = delete;

 private:
  H5E_auto2_t handler_ = nullptr;
  void* data_ = nullptr;
};

hid_t checked(hid_t id, const std::string& file) {
  if (id < 0) throw InputError("{} cannot be read as HDF5; it may be cut short", file);
  return id;
}

class Handle {
 public:
  Handle(hid_t id, const std::string& file) : id_(checked(id, file)) {}
  ~Handle() { H5Idec_ref(id_); }
  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;
  hid_t id() const { return id_; }

 private:
  hid_t id_;
};

void read_as(hid_t type, hid_t file, const std::string& name, const std::string& data_set, void* values,
             std::size_t count) {
  const QuietErrors quiet;
  const Handle set(H5Dopen2(file, data_set.c_str(), H5P_DEFAULT), name);
  const Handle space(H5Dget_space(set.id()), name);
  if (H5Sget_simple_extent_npoints(space.id()) != static_cast<hssize_t>(count) ||
      H5Dread(set.id(), type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) < 0)
    throw InputError("{}: {} cannot be read as numbers", name, excerpt(data_set));
}

}  // namespace

bool has_hdf5() { return true; }

Hdf5File::Hdf5File(const fs::path& path) : name_(path.string()) {
  const QuietErrors quiet;
  id_ = checked(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT), name_);
}

Hdf5File::~Hdf5File() { H5Fclose(id_); }

std::vector<std::string> Hdf5File::children(const std::string& group) const {
  const QuietErrors quiet;
  std::vector<std::string> names;
  for (hsize_t i = 0;; ++i) {
    const auto name_into = [&](std::string& name) {
      return H5Lget_name_by_idx(id_, group.c_str(), H5_INDEX_NAME, H5_ITER_INC, i, name.data(),
                                name.size() + 1, H5P_DEFAULT);
    };
    std::string name;
    const ssize_t length = name_into(name);
    H5L_info_t link;
    if (length <= 0 ||
        H5Lget_info_by_idx(id_, group.c_str(), H5_INDEX_NAME, H5_ITER_INC, i, &link, H5P_DEFAULT) < 0)
      return names;
    name.resize(length);
    name_into(name);
    if (link.type != H5L_TYPE_EXTERNAL) names.push_back(std::move(name));
  }
}

std::vector<Index> Hdf5File::shape(const std::string& data_set) const {
  const QuietErrors quiet;
  const Handle set(H5Dopen2(id_, data_set.c_str(), H5P_DEFAULT), name_);
  const Handle space(H5Dget_space(set.id()), name_);
  std::vector<hsize_t> sizes(H5S_MAX_RANK);
  sizes.resize(std::max(0, H5Sget_simple_extent_dims(space.id(), sizes.data(), nullptr)));
  return {sizes.begin(), sizes.end()};
}

void Hdf5File::read(const std::string& data_set, std::span<float> values) const {
  read_as(H5T_NATIVE_FLOAT, id_, name_, data_set, values.data(), values.size());
}
void Hdf5File::read(const std::string& data_set, std::span<double> values) const {
  read_as(H5T_NATIVE_DOUBLE, id_, name_, data_set, values.data(), values.size());
}

}  // namespace varclock
