// HDF5 files, for reading. A build without the library has these too, and opening a file then says what is
// missing.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "host/formats/files.hpp"

namespace varclock {

bool has_hdf5();

// Numbers within a compound type, or within the type itself if `names` is empty.
struct Hdf5Member {
  std::vector<std::string> names;  // from the outermost compound inwards
  std::vector<Index> shape;        // empty unless it is an array
};

struct Hdf5Entry {
  std::string path;  // from the root, with its slash
  bool is_group = false;
  bool holds_numbers = false;
  std::vector<Index> shape = {};
  std::vector<Hdf5Member> members = {};  // of a compound or array type
  std::string origin = path;             // the path without soft links, which all names of one thing share
  std::string obstacle = {};             // why it cannot be read, such as "is a link to nothing"
};

// Nothing outside the file is opened: not a link to another, nor a data set that is stored in one.
class Hdf5File {
 public:
  explicit Hdf5File(const fs::path& path);
  ~Hdf5File();
  Hdf5File(const Hdf5File&) = delete;
  Hdf5File& operator=(const Hdf5File&) = delete;

  // In alphabetical order. Links to other files are left out.
  std::vector<std::string> children(const std::string& group) const;
  std::vector<Index> shape(const std::string& data_set) const;
  // Every group and data set, in alphabetical order. Soft links are followed, and a loop of them is refused.
  std::vector<Hdf5Entry> entries() const;
  // Empty unless the attribute is there and is one value of that kind.
  std::optional<std::string> text_attribute(const std::string& object, const char* name) const;
  std::optional<double> number_attribute(const std::string& object, const char* name) const;
  // `values` must have the data set's size.
  void read(const std::string& data_set, std::span<float> values) const;
  void read(const std::string& data_set, std::span<double> values, const Hdf5Member& member = {}) const;

 private:
  std::string name_;
  [[maybe_unused]] std::int64_t id_ = -1;  // unused without the library
};

}  // namespace varclock
