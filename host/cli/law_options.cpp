#include "host/cli/law_options.hpp"

#include "host/cli/console.hpp"

namespace varclock::cli {

LawOptions::LawOptions(Command& command, const std::function<void()>& more) : command_(command) {
  command.group("Law");
  command.text({"--law", "LAW", "telegraph:TC, linear, power:ALPHA, cosine, karras or table:FILE"}, law_);
  command.positive({"--t-obs", "T", "When a formula law ends, in your unit of time (1)"}, t_obs_);
  command.positive({"--added-variance", "V", "What it has added to each coordinate by then (1)"},
                   added_variance_);
  more();
  command.group("A law from a table");
  command.list(
      {"--law-columns", "T,V", "The columns of time and variance (by their names, or the first two)"},
      file_.columns);
  command.flag("--law-transposed", "Time and variance are rows", file_.transposed);
  command.integer(
      {"--law-summed-over", "D", "The table is an MSD summed over D coordinates (as the file shows, or 1)"},
      file_.summed_over, 1, kMaxDims);
  command.text({"--law-times", "FILE", "The times are in this file, and the table holds only values"},
               file_.times_file);
  command.positive({"--law-time-unit", "F", "Multiply the table's times by F (1)"}, file_.time_unit);
  command.flag("--law-running-diffusion", "The values are kappa(t), and the variance is 2 kappa t",
               file_.running_diffusion);
}

LawFileOptions LawOptions::file_options(const TableOptions& table) const {
  LawFileOptions options = file_;
  options.table = table;
  options.trusts_summed_over = command_.given("--law-summed-over");
  return options;
}

void LawOptions::refuse_table_options_unless(bool applies, const std::string& needed) const {
  command_.refuse_unless(applies,
                         {"--law-columns", "--law-transposed", "--law-summed-over", "--law-times",
                          "--law-time-unit", "--law-running-diffusion"},
                         needed);
}

void LawOptions::refuse_all(const std::string& needed) const {
  command_.refuse_unless(false, {"--t-obs", "--added-variance"}, needed);
  refuse_table_options_unless(false, needed);
}

Clock LawOptions::read(const TableOptions& table, const fs::path& output) const {
  if (law_.empty()) throw InputError("--law is required, such as --law telegraph:0.2 or --law table:msd.csv");
  command_.refuse_unless(!is_table(), {"--t-obs", "--added-variance"},
                         "with a formula law, since a table has its own units");
  refuse_table_options_unless(is_table(), "with --law table:FILE");
  command_.refuse_unless(file_.times_file.empty(), {"--law-columns"}, "without --law-times");
  if (!is_table()) return formula_clock(law_, t_obs_, added_variance_);
  const fs::path file = law_.substr(kTablePrefix.size());
  check_distinct(output, file);
  check_distinct(output, file_.times_file);
  return read_law_table(console_context(), file, file_options(table));
}

}  // namespace varclock::cli
