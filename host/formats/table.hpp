// The one reader of tables, for every command: text as people save it, and other tools' files.
#pragma once

#include <array>
#include <functional>
#include <istream>
#include <map>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "host/base/meaning.hpp"
#include "host/formats/files.hpp"
#include "kernels/context.hpp"

namespace varclock {

// What is left at its default is detected.
struct TableOptions {
  char delimiter = 0;  // a space stands for any run of spaces and tabs
  char decimal_mark = 0;
  std::optional<bool> header = {};
  Index skip_lines = 0;
  bool holds_samples = false;  // then a first row of 0, 1, ... above fractions is pandas' header
  bool may_be_labels = false;  // then it needs no number
};

struct Column {
  std::string name;                  // empty if the file gives none
  std::vector<std::string> aliases;  // its cells in the other header rows
  std::vector<double> values;        // NaN where a cell is not a number; empty if the column was not kept
  Index faults = 0;                  // cells that are not numbers
  Index empty_cells = 0;             // among the faults
  Index missing_words = 0;           // among the faults too: NaN, NA and the like
  std::string first_fault;           // where it is and what it holds
  bool meant_as_numbers = false;     // that cell is such as NaN or 1.5mm, so the column is not one of labels
  // Only of a column that was asked for as labels. Each text has a number: a whole one is itself, and any
  // other is a fraction. NaN where the cell is empty.
  std::vector<double> labels = {};
  std::unordered_map<double, std::string> texts = {};
  bool has_odd_spellings = false;  // such as 007 or 7.0; until there is one, whole numbers need no texts
  bool by_name_only = false;       // as a DataFrame's index: never taken by default
  // What its source says of it, beside its name.
  std::string unit = {};
  bool is_date = false;       // its values are seconds since 1970
  bool holds_labels = false;  // though they may be numbers

  // `value` is NaN unless the cell is a number.
  void add_label(std::string_view cell, double value);
  // The values again, from integers of 64 bits. Those that doubles would merge stay apart as labels.
  void keep_apart(std::span<const long double> exact, Index first = 0, Index stride = 1);
  std::string text_of(double label) const;
  bool has_long_values() const;
  // Empty if neither its source nor its name has one.
  std::string stated_unit() const;
};

// A simulation's box at one frame.
struct PeriodicBox {
  std::array<std::array<double, 3>, 3> edges{};  // [edge][axis]
  std::array<double, 3> origin{};
  // Along each periodic edge, the positions are either wrapped, or are moved by the number of their image.
  std::array<bool, 3> wraps{}, counts_images{};
};

struct Table {
  std::string name;
  std::vector<Column> columns;
  Index rows = 0;
  std::vector<std::string> comments = {};  // those near the top of a text file
  // What the file's format itself says of its columns.
  std::optional<int> weights = {};
  std::vector<int> coordinates = {};
  std::map<double, PeriodicBox> boxes = {};  // by frame
  std::optional<BeamSource> beam = {};
  bool is_in_memory = false;  // so it has no layout that might have been mistaken

  // By the exact name, or else in any letter case, or in another header row, or without its unit.
  std::vector<int> all_named(std::string_view column) const;
  // The same, where that is unique.
  std::optional<int> find(std::string_view column) const;
  // By name, or by number from 1.
  int require(std::string_view column) const;
  // Fails unless every cell is a finite number.
  const std::vector<double>& numbers(int column) const;
  // As Column::labels.
  const std::vector<double>& labels(int column) const;
  // One number for each distinct cell, the same in any file. Fails on an empty cell.
  std::vector<std::uint64_t> identities(int column) const;
  std::string label(int column) const;
  bool has_header() const;
  // The unnamed first column that pandas, R and ImageJ write.
  bool has_unnamed_index() const;
  // In any letter case.
  bool has_comment(std::string_view words) const;

  // Marks what is not finite as a fault, and NaN as an empty cell.
  void fill(int column, std::vector<double> values);
  void fill_with_texts(int column, std::span<const std::string> texts);
  void keep_rows(const std::vector<bool>& kept);
};

// In lower case, and without a unit in brackets: "x" for "X [nm]".
std::string bare_name(std::string_view name);

// Sees the table's names, before its rows are read, and returns the columns to keep.
using ColumnChoice = std::function<std::vector<int>(const Table&)>;

// `path` may be FILE:PART for a part of a container. `labels`, which is called after `choose`, returns those
// of the kept columns that are names and not amounts.
Table read_table(const Context& context, const fs::path& path, const TableOptions& options = {},
                 const ColumnChoice& choose = {}, const ColumnChoice& labels = {});
// Text or .npy.
Table read_table(const Context& context, std::istream& stream, const std::string& name,
                 const TableOptions& options = {}, const ColumnChoice& choose = {},
                 const ColumnChoice& labels = {});

// Refuses a table beyond the limits.
void check_table_size(const std::string& name, Index rows, Index columns);

}  // namespace varclock
