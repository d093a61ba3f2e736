// The one reader of tables, for every command: text as people save it, and .npy.
#pragma once

#include <functional>
#include <istream>
#include <optional>
#include <string>
#include <vector>

#include "host/formats/files.hpp"
#include "kernels/context.hpp"

namespace varclock {

// What is left at its default is detected.
struct TableOptions {
  char delimiter = 0;  // a space stands for any run of spaces and tabs
  char decimal_mark = 0;
  std::optional<bool> header = {};
  Index skip_lines = 0;
};

struct Column {
  std::string name;                  // empty if the file gives none
  std::vector<std::string> aliases;  // its cells in the other header rows
  std::vector<double> values;        // NaN where a cell is not a number; empty if the column was not kept
  Index faults = 0;                  // cells that are not numbers
  Index empty_cells = 0;             // among the faults
  std::string first_fault;           // where it is and what it holds
  bool meant_as_numbers = false;     // that cell is such as NaN or 1.5mm, so the column is not one of labels
  std::vector<std::uint64_t> words = {};  // a hash of the text of each fault
};

struct Table {
  std::string name;
  std::vector<Column> columns;
  Index rows = 0;

  // By name, in any letter case if that is unique.
  std::optional<int> find(std::string_view column) const;
  // By name, or by number from 1.
  int require(std::string_view column) const;
  // Fails unless every cell is a finite number.
  const std::vector<double>& numbers(int column) const;
  // One number for each distinct cell, the same in any file. 1 and 1.0 are equal. Fails on an empty cell.
  std::vector<std::uint64_t> identities(int column) const;
  std::string label(int column) const;
  bool has_header() const;
  // The unnamed first column that pandas, R and ImageJ write.
  bool has_unnamed_index() const;
};

// Sees the table's names, before its rows are read, and returns the columns to keep.
using ColumnChoice = std::function<std::vector<int>(const Table&)>;

Table read_table(const Context& context, const fs::path& path, const TableOptions& options = {},
                 const ColumnChoice& choose = {});
Table read_table(const Context& context, std::istream& stream, const std::string& name,
                 const TableOptions& options = {}, const ColumnChoice& choose = {});

// Refuses a table beyond the limits.
void check_table_size(const std::string& name, Index rows, Index columns);

}  // namespace varclock
