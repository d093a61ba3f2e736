// Stands in for hdf5.cpp in a build without the library. No file can be opened, so the rest is never reached.
#include "host/base/error.hpp"
#include "host/formats/hdf5.hpp"

namespace varclock {

bool has_hdf5() { return false; }

Hdf5File::Hdf5File(const fs::path& path) : name_(path.string()) {
  throw missing_library(name_, "HDF5", "HDF5", "libhdf5-dev");
}
Hdf5File::~Hdf5File() = default;
std::vector<std::string> Hdf5File::children(const std::string& /*group*/) const { return {}; }
std::vector<Index> Hdf5File::shape(const std::string& /*data_set*/) const { return {}; }
void Hdf5File::read(const std::string& /*data_set*/, std::span<float> /*values*/) const {}
void Hdf5File::read(const std::string& /*data_set*/, std::span<double> /*values*/,
                    const Hdf5Member& /*member*/) const {}
void Hdf5File::read(const std::string& /*data_set*/, std::span<long double> /*values*/,
                    const Hdf5Member& /*member*/) const {}
std::vector<Hdf5Entry> Hdf5File::entries() const { return {}; }
std::optional<std::string> Hdf5File::text_attribute(const std::string& /*object*/,
                                                    const char* /*name*/) const {
  return {};
}
std::vector<double> Hdf5File::numbers_attribute(const std::string& /*object*/, const char* /*name*/) const {
  return {};
}
std::vector<std::string> Hdf5File::read_texts(const std::string& /*data_set*/) const { return {}; }

Hdf5Output::Hdf5Output(const fs::path& /*path*/, std::string name) : name_(std::move(name)) {
  throw missing_library(name_, "HDF5", "HDF5", "libhdf5-dev");
}
Hdf5Output::~Hdf5Output() = default;
void Hdf5Output::add_group(const std::string& /*path*/) const {}
void Hdf5Output::add_list(const std::string& /*path*/, Index /*size*/) const {}
void Hdf5Output::write(const std::string& /*list*/, Index /*first*/,
                       std::span<const double> /*values*/) const {}
void Hdf5Output::set(const std::string& /*object*/, const char* /*name*/, const std::string& /*text*/) const {
}
void Hdf5Output::set(const std::string& /*object*/, const char* /*name*/,
                     const std::vector<double>& /*values*/) const {}
void Hdf5Output::set_count(const std::string& /*object*/, const char* /*name*/, Index /*count*/,
                           bool /*as_list*/) const {}
void Hdf5Output::close() {}

}  // namespace varclock
