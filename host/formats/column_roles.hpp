// What each of a table's columns is for, when its rows are samples.
#pragma once

#include "host/formats/sample_files.hpp"

namespace varclock {

struct Roles {
  // What the names alone show.
  Roles(const Table& names, const RowChoice& choice);
  // The columns to read, and those of them whose texts are needed.
  std::vector<int> kept(const Table& names) const;
  std::vector<int> labelled(const Table& names) const;
  // Once the rows are read. The coordinates come in the model's order.
  void settle(const Context& context, const Table& table);

  std::vector<int> coordinates;  // empty until the rows show which columns are numbers
  std::optional<int> groups, weights;
  std::optional<int> clock;  // a column of a few times, which is no condition
  std::vector<std::pair<int, std::string>> conditions;

 private:
  void take_counts(const Table& names);
  bool has_other_role(int column) const;
  // Nothing was said of it.
  bool is_free(const Table& table, int column) const;
  void find_clock(const Table& table);
  void find_groups(const Context& context, const Table& table);
  void find_weights(const Context& context, const Table& table, bool by_default);
  std::vector<int> numeric_columns(const Context& context, const Table& table) const;
  void find_coordinates(const Context& context, const Table& table);
  void match_to_model(const Context& context, const Table& table);

  const RowChoice& choice_;
  std::vector<int> ignored_;
};

bool varies(std::span<const double> values);

}  // namespace varclock
