// Files that hold several arrays. Each reader is in the file of its format's name.
#pragma once

#include "host/formats/hdf5.hpp"
#include "host/formats/table.hpp"

namespace varclock {

struct ContainerRequest {
  const Context& context;
  fs::path file;
  std::string part;  // empty where only one thing in the file should fit
  const ColumnChoice& choose;

  // Whether `path` is the part, or lies within it. A slash at either end does not count.
  bool includes(std::string_view path) const;
  // Fails with a list of the parts that could be meant.
  [[noreturn]] void ask_for_part(std::span<const std::string> parts) const;
};

struct StoredArray {
  std::string path;
  std::vector<Index> shape;
  bool by_column = false;  // the order of its values
  std::function<std::vector<double>()> read = {};
  std::string origin = path;  // the same for all links to one array
  bool is_field = false;      // of a record, so that a matrix is several of its columns: pos_1, pos_2
  std::function<std::vector<std::string>()> read_texts = {};  // in place of `read`
  std::string unit = {};
  bool is_date = false, by_name_only = false;                   // as in a Column
  std::function<std::vector<long double>()> read_exactly = {};  // for ids that are too long for a double
};

// Arrays of one length in one group are the columns of a table, with at most one matrix among them. Only the
// arrays that hold a chosen column are read.
Table table_of_arrays(const ContainerRequest& request, std::vector<StoredArray> arrays);

Table read_hdf5_table(const ContainerRequest& request);
Table read_matlab(const ContainerRequest& request);
Table read_npz(const ContainerRequest& request);

// Applies what NetCDF's conventions say of a data set. False if it is only a dimension.
bool follow_netcdf(const Hdf5File& file, const std::string& path, StoredArray& array);

// NetCDF's two layouts of trajectories, as arrays with a value for each observation: a row of each matrix
// for each trajectory, or a count of each one's observations. Other files stay as they are.
void flatten_trajectories(const Hdf5File& file, std::span<const Hdf5Entry> entries,
                          std::vector<StoredArray>& arrays);

// Empty if the part names no species of particles.
std::optional<Table> read_openpmd(const ContainerRequest& request, const Hdf5File& file,
                                  std::span<const Hdf5Entry> entries);

}  // namespace varclock
