// Stands in for hdf5.cpp in a build without the library. No file can be opened, so the rest is never reached.
#include "host/base/error.hpp"
#include "host/formats/hdf5.hpp"

namespace varclock {

bool has_hdf5() { return false; }

Hdf5File::Hdf5File(const fs::path& path) : name_(path.string()) {
  throw InputError(
      "{} is HDF5, and this build has no HDF5; install it (on Debian: libhdf5-dev) and build again", name_);
}
Hdf5File::~Hdf5File() = default;
std::vector<std::string> Hdf5File::children(const std::string& /*group*/) const { return {}; }
std::vector<Index> Hdf5File::shape(const std::string& /*data_set*/) const { return {}; }
void Hdf5File::read(const std::string& /*data_set*/, std::span<float> /*values*/) const {}
void Hdf5File::read(const std::string& /*data_set*/, std::span<double> /*values*/) const {}

}  // namespace varclock
