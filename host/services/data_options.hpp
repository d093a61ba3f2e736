// The options that name rows, and the one place where rows are bound to a model.
#pragma once

#include "host/formats/conditioned_files.hpp"
#include "host/services/model_options.hpp"

namespace varclock {

class DataOptions {
 public:
  enum class Form {
    kConditions,  // perhaps one table, of conditions alone
    kRows,        // one table, each of whose rows gets a result
    kSnapshots,   // any number of tables, which may have groups
    kDetected,    // the same, behind a detector
  };
  DataOptions(Options& options, Form form);

  // Declares --errors.
  void take_errors(Options& options);

  bool is_given() const { return !files_.empty() || has_snapshots(); }
  bool has_snapshots() const { return !snapshots_.empty(); }
  bool has_errors() const { return !errors_.empty(); }
  const std::vector<std::string>& files() const { return files_; }
  const TableOptions& table() const { return table_; }

  // One for all of --data, and one for each --snapshot. The conditions `unknown` are 0. The coordinates
  // `beside` follow the conditions, as NaN where the table lacks them.
  std::vector<Observed> read(const Context& context, const Surrogate& model, const GivenConditions& given,
                             std::span<const std::string> unknown = {},
                             std::span<const std::string> beside = {},
                             std::map<std::uint64_t, std::string>* group_names = nullptr) const;
  // The table needs only the coordinates `seen`, by the model's names and in its order. The others are 0,
  // with an infinite error.
  std::vector<Observed> read_only(const Context& context, const Surrogate& model,
                                  const GivenConditions& given, std::span<const std::string> seen) const;
  // All together, for a new model. A snapshot's time is the condition "time".
  ConditionedRows read_new(const Context& context, RowChoice choice) const;

 private:
  std::vector<Observed> read(const Context& context, const Surrogate& model, const GivenConditions& given,
                             RowChoice choice, std::span<const std::string> unknown,
                             std::span<const std::string> beside) const;
  // With the name of each.
  std::vector<std::pair<std::string, ConditionedRows>> read_parts(const Context& context, RowChoice choice,
                                                                  const GivenConditions& given,
                                                                  const Condition& clock,
                                                                  std::span<const std::string> unknown) const;

  const Options& options_;
  Form form_;
  std::string groups_, weights_;
  std::vector<std::string> files_, snapshots_, columns_, ignored_, errors_;
  TableOptions table_;
  ResponseOptions detector_;
};

// LO:HI, where an open end is empty.
std::pair<double, double> parse_range(const std::string& text, const std::string& option);

}  // namespace varclock
