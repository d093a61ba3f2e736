// HDF5 files, for reading. A build without the library has these too, and opening a file then says what is
// missing.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "host/formats/files.hpp"

namespace varclock {

bool has_hdf5();

class Hdf5File {
 public:
  explicit Hdf5File(const fs::path& path);
  ~Hdf5File();
  Hdf5File(const Hdf5File&) = delete;
  Hdf5File& operator=(const Hdf5File&) = delete;

  // In alphabetical order. Links to other files are left out.
  std::vector<std::string> children(const std::string& group) const;
  std::vector<Index> shape(const std::string& data_set) const;
  // `values` must have the data set's size.
  void read(const std::string& data_set, std::span<float> values) const;
  void read(const std::string& data_set, std::span<double> values) const;

 private:
  std::string name_;
  [[maybe_unused]] std::int64_t id_ = -1;  // unused without the library
};

}  // namespace varclock
