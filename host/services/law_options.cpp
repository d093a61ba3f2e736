#include "host/services/law_options.hpp"

#include "host/base/text.hpp"

namespace varclock {

LawOptions::LawOptions(Options& options, const std::function<void(LawOptions&)>& more) : options_(options) {
  options.group("Law");
  options.text({"--law", "LAW[,LAW...]",
                "telegraph:TC, confined:TC, linear, power:ALPHA, cosine, karras or table:FILE"},
               law_);
  options.positive({"--t-obs", "T", "When a formula law ends, in your unit of time (1)"}, t_obs_);
  options.custom({"--added-variance", "V[,V...]", "What it has added to each coordinate by then (1)"},
                 [this](const std::string& text) {
                   added_variances_ = parse_numbers(text, "⟦added-variance⟧");
                   if (added_variances_.empty() || !(std::ranges::min(added_variances_) > 0))
                     throw InputError("⟦added-variance⟧ must be above zero, not '{}'", excerpt(text));
                 });
  if (more) more(*this);
  options.group("A law from a table");
  options.list(
      {"--law-columns", "T,V[,V...]", "The columns of time and variance (by their names, or the first two)"},
      file_.columns);
  options.flag("--law-transposed", "Time and variance are rows", file_.transposed);
  options.integer(
      {"--law-summed-over", "D", "The table is an MSD summed over D coordinates (as the file shows, or 1)"},
      file_.summed_over, 1, kMaxDims);
  options.text({"--law-times", "FILE", "The times are in this file, and the table holds only values"},
               file_.times_file);
  options.positive({"--law-time-unit", "F", "Multiply the table's times by F (1)"}, file_.time_unit);
  options.flag("--law-running-diffusion", "The values are kappa(t), and the variance is 2 kappa t",
               file_.running_diffusion);
  options.choice({"--law-holds", "variance|deviation", "What the values are (as their name says)"},
                 file_.holds);
  options.flag("--law-isotonic", "Where the variance falls, take the nearest law that does not",
               file_.may_fall);
}

void LawOptions::take_drift(Options& options) {
  options.numbers({"--drift", "V[,V...]", "The speed of each coordinate's mean (0)"}, speeds_);
  options.list({"--drift-columns", "M[,M...]", "Or the columns of the law's table that hold the means"},
               file_.drift_columns);
}

LawFileOptions LawOptions::file_options(const TableOptions& table) const {
  LawFileOptions file = file_;
  file.table = table;
  file.trusts_summed_over = options_.given("--law-summed-over");
  return file;
}

void LawOptions::refuse_table_options_unless(bool applies, const std::string& needed) const {
  options_.refuse_unless(applies,
                         {"--law-columns", "--law-transposed", "--law-summed-over", "--law-times",
                          "--law-time-unit", "--law-running-diffusion", "--law-holds", "--law-isotonic"},
                         needed);
  options_.refuse_unless(applies, {"--drift-columns"}, needed);
}

void LawOptions::refuse_all(const std::string& needed) const {
  options_.refuse_unless(false, {"--t-obs", "--added-variance"}, needed);
  options_.refuse_unless(false, {"--drift"}, needed);
  refuse_table_options_unless(false, needed);
}

Clock LawOptions::read(const TableOptions& table, const LawSubject& subject) const {
  const Medium medium = read_medium(table, subject);
  if (medium.clocks.size() > 1)
    throw InputError(
        "this command takes one law for all coordinates; without ⟦law⟧ it fits the variance of each");
  return medium.clocks[0];
}

Medium LawOptions::read_medium(const TableOptions& table, const LawSubject& subject) const {
  if (law_.empty()) throw InputError("⟦law⟧ is required, such as ⟦law=telegraph:0.2⟧ or ⟦law=table:msd.csv⟧");
  options_.refuse_unless(!is_table(), {"--t-obs", "--added-variance"},
                         "with a formula law, since a table has its own units");
  refuse_table_options_unless(is_table(), "with ⟦law=table:FILE⟧");
  options_.refuse_unless(file_.times_file.empty(), {"--law-columns"}, "without ⟦law-times⟧");
  if (!speeds_.empty()) options_.refuse_unless(false, {"--drift-columns"}, "without ⟦drift⟧");
  options_.source(file_.times_file);  // refuses one that is an output
  Medium medium =
      is_table() ? read_medium_table(options_.context(), options_.source(law_.substr(kTablePrefix.size())),
                                     file_options(table), subject)
                 : formula_medium(split(law_, ','), t_obs_, added_variances_);
  for (const double speed : speeds_) medium.drifts.push_back(Drift::at_speed(speed, medium.clocks[0]));
  return medium;
}

}  // namespace varclock
