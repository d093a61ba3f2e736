#include "host/formats/hdf5.hpp"

#include <memory>
#include <utility>

#include <hdf5.h>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/limits.hpp"
#include "host/formats/partial.hpp"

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

// All that the library said of its last call. Most other calls clear it.
std::string last_failure() {
  std::string text;
  const auto add = [](unsigned, const H5E_error2_t* error, void* data) noexcept {
    if (error->desc != nullptr) static_cast<std::string*>(data)->append(error->desc);
    return herr_t{0};
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, add, &text);
  return text;
}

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

// Negative if the path leads to nothing, or into another file.
hid_t try_to_open(hid_t file, const std::string& name, const std::string& path) {
  const Handle access(H5Pcreate(H5P_LINK_ACCESS), name);
  const auto refuse = [](const char*, const char*, const char*, const char*, unsigned*, hid_t, void*) {
    return herr_t{-1};
  };
  checked(H5Pset_elink_cb(access.id(), refuse, nullptr), name);
  const hid_t object = H5Oopen(file, path.c_str(), access.id());
  if (object < 0 && last_failure().find("too many links") != std::string::npos)
    throw InputError("{}: the link {} is part of a loop; remove it", name, excerpt(path));
  return object;
}

Handle open_object(hid_t file, const std::string& name, const std::string& path) {
  const hid_t object = try_to_open(file, name, path);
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

void add_members(const Handle& type, const std::string& name, Hdf5Member member,
                 std::vector<Hdf5Member>& members) {
  const H5T_class_t kind = H5Tget_class(type.id());
  if (kind == H5T_ARRAY && is_number(H5Tget_class(Handle(H5Tget_super(type.id()), name).id()))) {
    std::vector<hsize_t> sizes(H5S_MAX_RANK);
    sizes.resize(std::max(0, H5Tget_array_dims2(type.id(), sizes.data())));
    member.shape.assign(sizes.begin(), sizes.end());
  }
  if (!member.shape.empty() || (is_number(kind) && !member.names.empty())) members.push_back(member);
  for (int m = 0; kind == H5T_COMPOUND && m < H5Tget_nmembers(type.id()); ++m) {
    const LibraryText own(H5Tget_member_name(type.id(), m));
    Hdf5Member inner = member;
    inner.names.emplace_back(own ? own.get() : "");
    add_members(Handle(H5Tget_member_type(type.id(), m), name), name, std::move(inner), members);
  }
}

// H5Lvisit follows no soft link, so this takes each link's target as a further root.
class EntryList {
 public:
  EntryList(hid_t file, const std::string& name) : file_(file), name_(name) { add_below("", "", {}); }

  std::vector<Hdf5Entry> entries;

 private:
  using Links = std::vector<std::pair<std::string, H5L_type_t>>;

  Links links_below(const std::string& group) const {
    Links links;
    const auto collect = [](hid_t, const char* path, const H5L_info_t* link, void* data) noexcept {
      static_cast<Links*>(data)->emplace_back(std::string("/") + path, link->type);
      return herr_t{std::ssize(*static_cast<Links*>(data)) > kMaxContainerEntries};
    };
    const Handle object = open_object(file_, name_, group.empty() ? "/" : group);
    checked(H5Lvisit(object.id(), H5_INDEX_NAME, H5_ITER_INC, collect, &links), name_);
    if (std::ssize(entries) + std::ssize(links) > kMaxContainerEntries)
      throw InputError("{} has more than the limit of {} entries; copy the part that you need into a file",
                       name_, kMaxContainerEntries);
    return links;
  }

  // Of a soft link, from the root.
  std::string target_of(const std::string& link) const {
    std::string target(kMaxLinkBytes, '\0');
    if (H5Lget_val(file_, link.c_str(), target.data(), target.size() - 1, H5P_DEFAULT) < 0) return link;
    return (fs::path(link).parent_path() / target.c_str() / "").lexically_normal().parent_path().string();
  }

  // `followed` has the soft links that led here.
  void add_below(const std::string& group, const std::string& origin, std::vector<std::string> followed) {
    for (const auto& [path, type] : links_below(group)) {
      const bool is_soft = type == H5L_TYPE_SOFT;
      Hdf5Entry entry = entry_at(group + path, type);
      entry.origin = is_soft ? target_of(origin + path) : origin + path;
      entries.push_back(entry);
      if (!is_soft || !entry.is_group) continue;
      if (std::ranges::count(followed, origin + path) > 0 || followed.size() > kMostLinksInPath)
        throw InputError("{}: the link {} is part of a loop; remove it", name_, excerpt(origin + path));
      followed.push_back(origin + path);
      add_below(entry.path, entry.origin == "/" ? "" : entry.origin, followed);
      followed.pop_back();
    }
  }

  Hdf5Entry entry_at(const std::string& path, H5L_type_t link) const {
    const hid_t id = try_to_open(file_, name_, path);
    if (id < 0 && link != H5L_TYPE_HARD)
      return {.path = path, .obstacle = "is a link to nothing or to another file, which is not opened"};
    if (id < 0)
      return {.path = path,
              .obstacle = fmt::format("cannot be opened by HDF5 {}.{}, as if a later one wrote it; in h5py, "
                                      "write it again without libver",
                                      H5_VERS_MAJOR, H5_VERS_MINOR)};
    const Handle object(id, name_);
    Hdf5Entry entry{path, H5Iget_type(id) == H5I_GROUP};
    if (H5Iget_type(id) != H5I_DATASET) return entry;
    if (lies_elsewhere(object, name_))
      return {.path = path, .obstacle = "is stored in other files, which are not opened"};
    entry.shape = shape_of(space_of(object, name_, path));
    const Handle type(H5Dget_type(id), name_);
    entry.holds_numbers = is_number(H5Tget_class(type.id()));
    entry.holds_texts = H5Tget_class(type.id()) == H5T_STRING;
    add_members(type, name_, {}, entry.members);
    return entry;
  }

  static constexpr std::size_t kMaxLinkBytes = 4096;
  static constexpr std::size_t kMostLinksInPath = 16;  // HDF5's own limit

  hid_t file_;
  const std::string& name_;
};

void check_filters(const Handle& set, const std::string& name, const std::string& data_set) {
  const Handle creation(H5Dget_create_plist(set.id()), name);
  for (int i = 0; i < H5Pget_nfilters(creation.id()); ++i) {
    std::array<char, 64> title{};
    const H5Z_filter_t filter =
        H5Pget_filter2(creation.id(), i, nullptr, nullptr, nullptr, title.size() - 1, title.data(), nullptr);
    if (H5Zfilter_avail(filter) <= 0)
      throw InputError(
          "{}: {} is compressed with the filter '{}' ({}), which this HDF5 library lacks; write it again "
          "with "
          "gzip, which in h5py is compression=\"gzip\"",
          name, excerpt(data_set), excerpt(title.data()), filter);
  }
}

void read_as(hid_t type, hid_t file, const std::string& name, const std::string& data_set, void* values,
             std::size_t count) {
  const QuietErrors quiet;
  const Handle set = open_object(file, name, data_set);
  if (H5Sget_simple_extent_npoints(space_of(set, name, data_set).id()) == static_cast<hssize_t>(count) &&
      H5Dread(set.id(), type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0)
    return;
  check_filters(set, name, data_set);
  throw InputError("{}: {} cannot be read as numbers", name, excerpt(data_set));
}

// Doubles in the member's place, within compounds that hold nothing else. The caller owns it.
hid_t type_of(hid_t number, std::span<const std::string> names, const std::vector<Index>& shape,
              const std::string& file) {
  const std::vector<hsize_t> sizes(shape.begin(), shape.end());
  if (names.empty())
    return sizes.empty() ? H5Tcopy(number) : H5Tarray_create2(number, sizes.size(), sizes.data());
  const Handle inner(type_of(number, names.subspan(1), shape, file), file);
  const Handle outer(H5Tcreate(H5T_COMPOUND, H5Tget_size(inner.id())), file);
  checked(H5Tinsert(outer.id(), names[0].c_str(), 0, inner.id()), file);
  return H5Tcopy(outer.id());
}

// Calls `read` with the attribute and its type, if it is there and holds a few values.
template <class Read>
void with_attribute(hid_t file, const std::string& name, const std::string& path, const char* key,
                    Read read) {
  const QuietErrors quiet;
  const Handle object = open_object(file, name, path);
  if (H5Aexists(object.id(), key) <= 0) return;
  const Handle attribute(H5Aopen(object.id(), key, H5P_DEFAULT), name);
  const hssize_t count = H5Sget_simple_extent_npoints(Handle(H5Aget_space(attribute.id()), name).id());
  if (count >= 1 && count <= 16) read(attribute.id(), Handle(H5Aget_type(attribute.id()), name).id(), count);
}

// `read` fills a buffer in the stored type.
template <class Read>
std::vector<std::string> texts_of(hid_t type, Index count, const Read& read) {
  std::vector<std::string> texts;
  if (H5Tis_variable_str(type) > 0) {
    std::vector<char*> pointers(count);
    read(static_cast<void*>(pointers.data()));
    for (char* text : pointers) {
      const LibraryText owned(text);
      texts.emplace_back(owned ? text : "");
    }
    return texts;
  }
  const std::size_t size = H5Tget_size(type);
  std::string all(size * count, '\0');
  read(all.data());
  for (Index i = 0; i < count; ++i) texts.emplace_back(all.substr(i * size, size).c_str());
  return texts;
}

// Some file systems have no locks, so the caller looks for one itself.
hid_t without_locks() {
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
  H5Pset_file_locking(access, false, true);
  return access;
}

void check_written(hid_t status, const std::string& file) {
  if (status < 0) throw std::runtime_error(fmt::format("cannot write {}: {}", file, excerpt(last_failure())));
}

void attach(hid_t file, const std::string& name, const std::string& object, const char* key, hid_t type,
            hsize_t count, const void* values) {
  const QuietErrors quiet;
  const Handle space(count == 0 ? H5Screate(H5S_SCALAR) : H5Screate_simple(1, &count, nullptr), name);
  const Handle attribute(
      H5Acreate_by_name(file, object.c_str(), key, type, space.id(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT),
      name);
  check_written(H5Awrite(attribute.id(), type, values), name);
}

hid_t with_parents() {
  const hid_t links = H5Pcreate(H5P_LINK_CREATE);
  H5Pset_create_intermediate_group(links, 1);
  return links;
}

}  // namespace

bool has_hdf5() { return true; }

Hdf5File::Hdf5File(const fs::path& path) : name_(path.string()) {
  const QuietErrors quiet;
  const Handle access(without_locks(), name_);
  const bool is_written = is_locked(fs::canonical(path));
  id_ = is_written ? -1 : H5Fopen(path.c_str(), H5F_ACC_RDONLY, access.id());
  if (is_written || (id_ < 0 && last_failure().find("already open") != std::string::npos))
    throw InputError("{} is open for writing; close it in the program that writes it, and try again", name_);
  checked(id_, name_);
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
  return EntryList(id_, name_).entries;
}

std::optional<std::string> Hdf5File::text_attribute(const std::string& object, const char* name) const {
  std::optional<std::string> result;
  with_attribute(id_, name_, object, name, [&](hid_t attribute, hid_t type, Index count) {
    if (count == 1 && H5Tget_class(type) == H5T_STRING && H5Tget_size(type) <= kMaxLineBytes)
      result = texts_of(type, 1, [&](void* to) { checked(H5Aread(attribute, type, to), name_); })[0];
  });
  return result;
}

std::vector<double> Hdf5File::numbers_attribute(const std::string& object, const char* name) const {
  std::vector<double> result;
  with_attribute(id_, name_, object, name, [&](hid_t attribute, hid_t type, Index count) {
    result.resize(is_number(H5Tget_class(type)) ? count : 0);
    if (!result.empty()) checked(H5Aread(attribute, H5T_NATIVE_DOUBLE, result.data()), name_);
  });
  return result;
}

std::vector<std::string> Hdf5File::read_texts(const std::string& data_set) const {
  const QuietErrors quiet;
  const Handle set = open_object(id_, name_, data_set), type(H5Dget_type(set.id()), name_);
  const Index count = H5Sget_simple_extent_npoints(space_of(set, name_, data_set).id());
  if (count < 1 || static_cast<Index>(H5Tget_size(type.id())) > kMaxTableBytes / count)
    throw InputError("{}: {} has more than the limit of {} GiB of text", name_, excerpt(data_set),
                     kMaxTableBytes >> 30);
  return texts_of(type.id(), count, [&](void* to) { read_as(type.id(), id_, name_, data_set, to, count); });
}

void Hdf5File::read(const std::string& data_set, std::span<float> values) const {
  read_as(H5T_NATIVE_FLOAT, id_, name_, data_set, values.data(), values.size());
}
void Hdf5File::read(const std::string& data_set, std::span<double> values, const Hdf5Member& member) const {
  const Handle type(type_of(H5T_NATIVE_DOUBLE, member.names, member.shape, name_), name_);
  read_as(type.id(), id_, name_, data_set, values.data(), values.size_bytes() / H5Tget_size(type.id()));
}

void Hdf5File::read(const std::string& data_set, std::span<long double> values,
                    const Hdf5Member& member) const {
  const Handle type(type_of(H5T_NATIVE_LDOUBLE, member.names, member.shape, name_), name_);
  read_as(type.id(), id_, name_, data_set, values.data(), values.size_bytes() / H5Tget_size(type.id()));
}

Hdf5Output::Hdf5Output(const fs::path& path, std::string name) : name_(std::move(name)) {
  const QuietErrors quiet;
  const Handle access(without_locks(), name_);
  check_written(id_ = H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access.id()), name_);
}

Hdf5Output::~Hdf5Output() {
  const QuietErrors quiet;
  if (id_ >= 0) H5Fclose(id_);
}

void Hdf5Output::close() {
  const QuietErrors quiet;
  check_written(H5Fclose(std::exchange(id_, -1)), name_);
}

void Hdf5Output::add_group(const std::string& path) const {
  const QuietErrors quiet;
  const Handle links(with_parents(), name_);
  const Handle group(H5Gcreate2(id_, path.c_str(), links.id(), H5P_DEFAULT, H5P_DEFAULT), name_);
}

void Hdf5Output::add_list(const std::string& path, Index size) const {
  const QuietErrors quiet;
  const hsize_t length = size;
  const Handle links(with_parents(), name_), space(H5Screate_simple(1, &length, nullptr), name_);
  const Handle set(
      H5Dcreate2(id_, path.c_str(), H5T_IEEE_F64LE, space.id(), links.id(), H5P_DEFAULT, H5P_DEFAULT), name_);
}

void Hdf5Output::write(const std::string& list, Index first, std::span<const double> values) const {
  const QuietErrors quiet;
  const hsize_t start = first, count = values.size();
  const Handle set = open_object(id_, name_, list), stored(H5Dget_space(set.id()), name_),
               given(H5Screate_simple(1, &count, nullptr), name_);
  check_written(H5Sselect_hyperslab(stored.id(), H5S_SELECT_SET, &start, nullptr, &count, nullptr), name_);
  check_written(H5Dwrite(set.id(), H5T_NATIVE_DOUBLE, given.id(), stored.id(), H5P_DEFAULT, values.data()),
                name_);
}

void Hdf5Output::set(const std::string& object, const char* name, const std::string& text) const {
  const Handle type(H5Tcopy(H5T_C_S1), name_);
  check_written(H5Tset_size(type.id(), text.size() + 1), name_);
  attach(id_, name_, object, name, type.id(), 0, text.c_str());
}

void Hdf5Output::set(const std::string& object, const char* name, const std::vector<double>& values) const {
  attach(id_, name_, object, name, H5T_NATIVE_DOUBLE, values.size() > 1 ? values.size() : 0, values.data());
}

void Hdf5Output::set_count(const std::string& object, const char* name, Index count, bool as_list) const {
  attach(id_, name_, object, name, H5T_NATIVE_UINT64, as_list ? 1 : 0, &count);
}

}  // namespace varclock
