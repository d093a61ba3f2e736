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

struct Hdf5Entry {
  std::string path;  // from the root, with its slash
  bool is_group = false;
  bool holds_numbers = false;
  std::vector<Index> shape = {};
  std::vector<std::string> members = {};  // of a compound type, those that are numbers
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
  // Every group and data set, in alphabetical order. Links of any kind are not followed.
  std::vector<Hdf5Entry> entries() const;
  // Empty unless the attribute is there and is one value of that kind.
  std::optional<std::string> text_attribute(const std::string& object, const char* name) const;
  std::optional<double> number_attribute(const std::string& object, const char* name) const;
  // `values` must have the data set's size.
  void read(const std::string& data_set, std::span<float> values) const;
  void read(const std::string& data_set, std::span<double> values, const std::string& member = {}) const;

 private:
  std::string name_;
  [[maybe_unused]] std::int64_t id_ = -1;  // unused without the library
};

}  // namespace varclock
