// Samples of 1 to 16 coordinates, from a file and to one.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "host/base/samples.hpp"
#include "host/formats/column_gate.hpp"
#include "host/formats/table.hpp"
#include "host/formats/table_source.hpp"

namespace varclock {

// Without `columns`, every numeric column but a row index is a coordinate.
Samples read_samples(const Context& context, const fs::path& path, std::span<const std::string> columns = {},
                     const TableOptions& options = {});
// For a model with the coordinates `expected`. A file that names them all may hold others too, in any order.
// Otherwise matched_columns decides.
Samples read_samples_for(const Context& context, std::span<const std::string> expected, const fs::path& path,
                         std::span<const std::string> columns = {}, const TableOptions& options = {});

struct RowChoice {
  std::vector<std::string> columns = {};
  std::vector<std::string> expected = {};  // as in read_samples_for
  std::string groups = {};                 // the column that names each row's track or run, or "none"
  // What the rows should have in a `time` column, such as `sample` writes for several times.
  std::optional<double> time = {};
  bool may_leave_out = true;  // the rows of other times, and those of no weight
  // A column, or "none". Left empty, it is the one that the file's format has for weights, if any.
  std::string weights = {};
  // Columns of conditions. Those that the file has come back after the coordinates, under these names.
  std::vector<std::string> conditions = {};
  bool may_be_one_group = false;
  // The weights are a histogram's counts: the last column unless one is named, and 0 is kept.
  bool has_counts = false;
  // Without `columns`, the numbers of tracks, runs and frames are no coordinates. So it is with `expected`
  // too.
  bool skips_identifiers = false;
  // The conditions that only the table can give. Where it has no names, they follow the coordinates.
  std::vector<std::string> unstated = {};
  // How far each condition ranges, which sets how nearly two of its values must agree. Empty if not known.
  std::vector<double> condition_spans = {};
  // For a condition that is neither given nor in the table: its value, or else the error.
  std::map<std::string, double> usual = {};
  std::map<std::string, std::string> if_missing = {};
  bool has_values = true;  // otherwise the table holds only conditions, and the values are 0
  std::shared_ptr<ColumnGate> gate =
      std::make_shared<ColumnGate>();  // shared by files that are read together
  bool has_text_coordinates = false;
  // Columns named for tracks or runs are the groups, and one named for weights weighs, unless others are
  // stated.
  bool finds_roles = false;
  std::vector<std::string> ignored = {};                        // columns that get no role by default
  std::map<std::uint64_t, std::string>* group_names = nullptr;  // gets each group's text
  // Among the conditions, those that are the measurement errors of a coordinate, with its number.
  std::map<std::string, int> errors = {};
};

Samples read_rows(const Context& context, const TableSource& source, const RowChoice& choice,
                  const TableOptions& options = {});

// Whether some group has several rows.
bool has_shared_groups(std::vector<std::uint64_t> groups);

// Writes .npy or .csv, by the extension, or with `meanings` also openPMD. Chunks of different times may come
// in turn.
class SampleWriter {
 public:
  // With more than one time, .npy gains a first axis and .csv a first column.
  SampleWriter(const fs::path& path, std::vector<std::string> columns, Index rows,
               std::vector<double> times = {});
  // The same for any number of slices, with another name for that column.
  SampleWriter(const fs::path& path, std::vector<std::string> columns, Index rows, std::string axis,
               std::vector<double> slices, const Meanings* meanings = nullptr);
  // A .npy of shape (N,).
  static void write_values(const fs::path& path, const std::string& name, std::span<const double> values);

  // So many equal slices, numbered in a column "row".
  static void write_slices(const fs::path& path, const Samples& all, Index slices);

  // Of each column, or none if it is not text. A CSV has the labels, and an array their numbers.
  std::vector<std::vector<std::string>> labels;

  void write(Index time, Index first_row, std::span<const double> values);
  void commit(const Context& context = {});

 private:
  std::vector<double> spooled_rows(Index first, Index count) const;
  void append_csv(std::span<const double> values);

  AtomicFile file_;
  std::unique_ptr<AtomicFile> spool_;  // the numbers, until a CSV or openPMD can be written in order
  std::vector<std::string> columns_;
  Index rows_;
  std::string axis_;
  std::vector<double> times_;
  Index header_size_ = 0, written_ = 0;  // the second counts the rows of a CSV
  const Meanings* beam_;                 // only for openPMD
  std::string name_;
};

// Writes whole paths in turn: as .npy, or as a CSV of spots in which they are the tracks from 0.
class PathWriter {
 public:
  // `shape` is the array's, but for the columns. With `has_sources`, a CSV names the track that each
  // continues, and then has the columns `more`.
  PathWriter(const fs::path& path, std::span<const std::string> columns, std::vector<Index> shape,
             bool has_sources = false, std::span<const std::string> more = {});

  // The positions are [frame][column]. `more` gives a frame's further cells, each with a comma after it.
  void write(std::span<const double> positions, double first_frame = 0, double source = 0,
             const std::function<std::string(Index frame)>& more = {});
  void commit();

 private:
  AtomicFile file_;
  Index dims_;
  bool is_csv_, has_sources_;
  Index written_ = 0;
  std::string buffer_;
};

void write_samples(const fs::path& path, const Samples& samples);
// Otherwise its name asks for .npy.
bool wants_csv(const fs::path& path);
// Fails now, not after the work, if the name or the place will not do.
void check_sample_output(const fs::path& path);
// The same where it may be openPMD.
void check_sample_output(const fs::path& path, const Meanings& meanings,
                         std::span<const std::string> columns);

}  // namespace varclock
