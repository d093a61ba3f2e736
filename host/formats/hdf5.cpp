#include "host/formats/hdf5.hpp"

#include <memory>

#include <hdf5.h>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/limits.hpp"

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

Handle open_object(hid_t file, const std::string& name, const std::string& path) {
  const Handle access(H5Pcreate(H5P_LINK_ACCESS), name);
  const auto refuse = [](const char*, const char*, const char*, const char*, unsigned*, hid_t, void*) {
    return herr_t{-1};
  };
  checked(H5Pset_elink_cb(access.id(), refuse, nullptr), name);
  const hid_t object = H5Oopen(file, path.c_str(), access.id());
  if (object < 0)
    throw InputError("{}: {} is damaged, or is a link to another file, which is not followed", name,
                     excerpt(path));
  return {object, name};
}

bool lies_elsewhere(const Handle& set, const std::string& name) {
  const Handle creation(H5Dget_create_plist(set.id()), name);
  return H5Pget_external_count(creation.id()) != 0 || H5Pget_layout(creation.id()) == H5D_VIRTUAL;
}

// Before its size is asked for, which would open a virtual data set's sources.
Handle space_of(const Handle& set, const std::string& name, const std::string& path) {
  if (lies_elsewhere(set, name))
    throw InputError("{}: {} is stored in other files, which are not opened; copy it into one", name,
                     excerpt(path));
  return {H5Dget_space(set.id()), name};
}

std::vector<Index> shape_of(const Handle& space) {
  std::vector<hsize_t> sizes(H5S_MAX_RANK);
  sizes.resize(std::max(0, H5Sget_simple_extent_dims(space.id(), sizes.data(), nullptr)));
  for (hsize_t& size : sizes) size = std::min(size, hsize_t{1} << 53);
  return {sizes.begin(), sizes.end()};
}

bool is_number(H5T_class_t type) { return type == H5T_INTEGER || type == H5T_FLOAT; }

struct FreeText {
  void operator()(char* text) const { H5free_memory(text); }
};
using LibraryText = std::unique_ptr<char, FreeText>;

Hdf5Entry entry_at(hid_t file, const std::string& name, const std::string& path) {
  const Handle object = open_object(file, name, path);
  Hdf5Entry entry{path, H5Iget_type(object.id()) == H5I_GROUP};
  if (H5Iget_type(object.id()) != H5I_DATASET || lies_elsewhere(object, name)) return entry;
  entry.shape = shape_of(space_of(object, name, path));
  const Handle type(H5Dget_type(object.id()), name);
  entry.holds_numbers = is_number(H5Tget_class(type.id()));
  const int members = H5Tget_class(type.id()) == H5T_COMPOUND ? H5Tget_nmembers(type.id()) : 0;
  for (int m = 0; m < members; ++m) {
    const LibraryText member(H5Tget_member_name(type.id(), m));
    if (member && is_number(H5Tget_member_class(type.id(), m))) entry.members.emplace_back(member.get());
  }
  return entry;
}

void read_as(hid_t type, hid_t file, const std::string& name, const std::string& data_set, void* values,
             std::size_t count) {
  const QuietErrors quiet;
  const Handle set = open_object(file, name, data_set);
  if (H5Sget_simple_extent_npoints(space_of(set, name, data_set).id()) != static_cast<hssize_t>(count) ||
      H5Dread(set.id(), type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) < 0)
    throw InputError("{}: {} cannot be read as numbers", name, excerpt(data_set));
}

// Calls `read` with the attribute and its type, if it is there and holds one value.
template <class Read>
void with_attribute(hid_t file, const std::string& name, const std::string& path, const char* key,
                    Read read) {
  const QuietErrors quiet;
  const Handle object = open_object(file, name, path);
  if (H5Aexists(object.id(), key) <= 0) return;
  const Handle attribute(H5Aopen(object.id(), key, H5P_DEFAULT), name);
  if (H5Sget_simple_extent_npoints(Handle(H5Aget_space(attribute.id()), name).id()) == 1)
    read(attribute.id(), Handle(H5Aget_type(attribute.id()), name).id());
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
  return shape_of(space_of(open_object(id_, name_, data_set), name_, data_set));
}

std::vector<Hdf5Entry> Hdf5File::entries() const {
  const QuietErrors quiet;
  std::vector<std::string> paths;
  const auto collect = [](hid_t, const char* path, const H5L_info_t* link, void* data) noexcept {
    auto& found = *static_cast<std::vector<std::string>*>(data);
    if (link->type == H5L_TYPE_HARD) found.push_back(std::string("/") + path);
    return herr_t{std::ssize(found) > kMaxContainerEntries};
  };
  if (checked(H5Lvisit(id_, H5_INDEX_NAME, H5_ITER_INC, collect, &paths), name_) > 0)
    throw InputError("{} has more than the limit of {} entries; copy the part that you need into a file",
                     name_, kMaxContainerEntries);
  std::vector<Hdf5Entry> result;
  result.reserve(paths.size());
  for (const std::string& path : paths) result.push_back(entry_at(id_, name_, path));
  return result;
}

std::optional<std::string> Hdf5File::text_attribute(const std::string& object, const char* name) const {
  std::optional<std::string> result;
  with_attribute(id_, name_, object, name, [&](hid_t attribute, hid_t type) {
    if (H5Tget_class(type) != H5T_STRING || H5Tget_size(type) > kMaxLineBytes) return;
    if (H5Tis_variable_str(type) > 0) {
      char* text = nullptr;
      checked(H5Aread(attribute, type, static_cast<void*>(&text)), name_);
      if (const LibraryText owned{text}) result = text;
    } else {
      std::string text(H5Tget_size(type), '\0');
      checked(H5Aread(attribute, type, text.data()), name_);
      result = text.substr(0, text.find('\0'));
    }
  });
  return result;
}

std::optional<double> Hdf5File::number_attribute(const std::string& object, const char* name) const {
  std::optional<double> result;
  with_attribute(id_, name_, object, name, [&](hid_t attribute, hid_t type) {
    if (is_number(H5Tget_class(type)))
      checked(H5Aread(attribute, H5T_NATIVE_DOUBLE, &result.emplace()), name_);
  });
  return result;
}

void Hdf5File::read(const std::string& data_set, std::span<float> values) const {
  read_as(H5T_NATIVE_FLOAT, id_, name_, data_set, values.data(), values.size());
}
void Hdf5File::read(const std::string& data_set, std::span<double> values, const std::string& member) const {
  if (member.empty()) return read_as(H5T_NATIVE_DOUBLE, id_, name_, data_set, values.data(), values.size());
  const Handle one_member(H5Tcreate(H5T_COMPOUND, sizeof(double)), name_);
  checked(H5Tinsert(one_member.id(), member.c_str(), 0, H5T_NATIVE_DOUBLE), name_);
  read_as(one_member.id(), id_, name_, data_set, values.data(), values.size());
}

}  // namespace varclock
