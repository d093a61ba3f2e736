// Writes the HDF5 files that tests read.
#pragma once
#ifdef VARCLOCK_HDF5

#include <hdf5.h>

#include "tests/support/support.hpp"

namespace varclock::test {

class Hdf5Writer {
 public:
  explicit Hdf5Writer(const fs::path& path)
      : file(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT)) {
    H5Pset_create_intermediate_group(links_, 1);
  }
  ~Hdf5Writer() {
    H5Pclose(links_);
    H5Fclose(file);
  }
  Hdf5Writer(const Hdf5Writer&) = delete;
  Hdf5Writer& operator=(const Hdf5Writer&) = delete;

  // With no values, nothing is stored.
  void add(const std::string& path, const std::vector<hsize_t>& shape, const std::vector<double>& values,
           hid_t creation = H5P_DEFAULT, hid_t type = H5T_NATIVE_DOUBLE) const {
    const hid_t space = H5Screate_simple(static_cast<int>(shape.size()), shape.data(), nullptr);
    const hid_t set = H5Dcreate2(file, path.c_str(), type, space, links_, creation, H5P_DEFAULT);
    REQUIRE_GE(set, 0);
    if (!values.empty()) CHECK_GE(H5Dwrite(set, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()), 0);
    H5Dclose(set);
    H5Sclose(space);
  }

  void add_constant(const std::string& path, double value, double length) const {
    H5Gclose(H5Gcreate2(file, path.c_str(), links_, H5P_DEFAULT, H5P_DEFAULT));
    set(path, "value", value);
    set(path, "shape", length);
  }

  void set(const std::string& path, const char* name, double value) const {
    attach(path, name, H5T_NATIVE_DOUBLE, &value);
  }
  void set(const std::string& path, const char* name, const std::string& text) const {
    const hid_t type = H5Tcopy(H5T_C_S1);
    H5Tset_size(type, text.size());
    attach(path, name, type, text.data());
    H5Tclose(type);
  }

  const hid_t file;

 private:
  void attach(const std::string& path, const char* name, hid_t type, const void* value) const {
    const hid_t space = H5Screate(H5S_SCALAR);
    const hid_t attribute =
        H5Acreate_by_name(file, path.c_str(), name, type, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
    CHECK_GE(H5Awrite(attribute, type, value), 0);
    H5Aclose(attribute);
    H5Sclose(space);
  }

  hid_t links_ = H5Pcreate(H5P_LINK_CREATE);
};

}  // namespace varclock::test
#endif
