// Magnetic fields in varclock's own files, CRPropa's raw grids, NumPy's arrays and JHTDB's HDF5 cutouts.
#pragma once

#include "host/formats/files.hpp"
#include "host/plasma/field.hpp"

namespace varclock {

inline constexpr int kMaxFieldSide = 4096;

struct FieldFileOptions {
  std::vector<int> grid = {};      // one size or three; a raw cube's is found from its length
  std::optional<double> box = {};  // the side along x; only varclock's own files hold it
  double tesla = 1;                // in one unit of the file
};

// Holds one copy of the values.
MagneticField read_field(const Context& context, const fs::path& path, const FieldFileOptions& options);
MeasuredField read_measured_field(const Context& context, const fs::path& path,
                                  const FieldFileOptions& options);
// The same for one that is in memory. `path` is for messages.
MeasuredField measured_field(const Context& context, const fs::path& path, MagneticField field,
                             const FieldFileOptions& options);
// As safetensors, or for a name that ends in .raw as CRPropa reads it. z must vary fastest.
void write_field(const fs::path& path, const MagneticField& field);

// Refuses a field that cannot fit in this machine's memory.
std::vector<float> field_storage(const fs::path& path, std::array<Index, 3> sizes);
// In the file's own unit of length.
MagneticField read_jhtdb_cutout(const Context& context, const fs::path& path);

}  // namespace varclock
