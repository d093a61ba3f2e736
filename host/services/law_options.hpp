// The options that state a variance law.
#pragma once

#include "host/services/options.hpp"
#include "host/transport/law_file.hpp"

namespace varclock {

inline constexpr std::string_view kTablePrefix = "table:";

class LawOptions {
 public:
  // `more` adds further options under the law's heading.
  LawOptions(Options& options, const std::function<void(LawOptions&)>& more = {});

  bool is_stated() const { return !law_.empty(); }
  bool is_table() const { return law_.starts_with(kTablePrefix); }
  LawFileOptions file_options(const TableOptions& table) const;
  Medium read_medium(const TableOptions& table, const LawSubject& subject = {}) const;
  // The same, where all coordinates must share one law.
  Clock read(const TableOptions& table, const LawSubject& subject) const;
  // Adds the options of a drift.
  void take_drift(Options& options);
  // Refuses the options that qualify a law.
  void refuse_all(const std::string& needed) const;

 private:
  void refuse_table_options_unless(bool applies, const std::string& needed) const;

  const Options& options_;
  std::string law_;
  double t_obs_ = 1;
  std::vector<double> added_variances_ = {1}, speeds_;
  LawFileOptions file_;
};

}  // namespace varclock
