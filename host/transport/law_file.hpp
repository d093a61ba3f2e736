// Variance laws from the text of --law, and measured ones from their files.
#pragma once

#include <string>

#include "host/formats/column_gate.hpp"
#include "host/formats/table_source.hpp"
#include "host/transport/medium.hpp"
#include "host/transport/propagator.hpp"

namespace varclock {

struct LawFileOptions {
  std::vector<std::string> columns = {};  // of the time, then of each variance; recognised if empty
  bool transposed = false;
  double summed_over = 1;          // coordinates that an MSD is the sum of
  std::string times_file = {};     // holds the times, if the law's file holds only the values
  double time_unit = 1;            // multiplies the times
  bool running_diffusion = false;  // the values are kappa, and the variance is 2 kappa t
  TableOptions table = {};
  bool trusts_summed_over = false;              // even where it is 1 and the file shows a sum
  std::vector<std::string> drift_columns = {};  // of each mean
  std::string holds = {};  // "variance" or "deviation"; if empty, as the column's name says
  bool may_fall = false;   // by any amount, which the isotonic fit then removes
};

// What a law is of. Its table is converted to their units.
struct LawSubject {
  std::shared_ptr<ColumnGate> gate = std::make_shared<ColumnGate>();
  std::vector<std::string> coordinates = {};
  std::string time = {};  // if empty, the times are left as they are
};

// Warns where the variance dips, and refuses one that falls far. `name` is for messages.
Clock measured_clock(const Context& context, const std::string& name, std::span<const double> times,
                     std::span<const double> variances, bool may_fall = false);

Medium read_medium_table(const Context& context, const TableSource& source,
                         const LawFileOptions& options = {}, const LawSubject& subject = {});
// The same, for one law and no drift.
Clock read_law_table(const Context& context, const fs::path& path, const LawFileOptions& options = {});

// Time in the first column, and the marginal's excess kurtosis in the column of that name or the second of
// two.
PropagatorSpec read_kurtosis_table(const Context& context, const fs::path& path, const Clock& clock,
                                   const LawFileOptions& options = {});

// telegraph:TC, confined:TC, linear, power:ALPHA, cosine or karras, with TC in the unit of t_obs.
Clock formula_clock(const std::string& law, double t_obs = 1, double added_variance = 1);
// Either list has one entry for all columns, or one for each.
Medium formula_medium(std::span<const std::string> laws, double t_obs,
                      std::span<const double> added_variances);

}  // namespace varclock
