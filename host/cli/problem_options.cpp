#include "host/cli/problem_options.hpp"

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/base/uncertainty.hpp"
#include "host/cli/console.hpp"
#include "host/cli/shared_options.hpp"
#include "host/formats/sample_files.hpp"

namespace varclock::cli {
namespace {

constexpr std::string_view kTablePrefix = "table:";

}  // namespace

ProblemOptions::ProblemOptions(Command& command) : command_(command) {
  command.group("Entrance");
  command.text({"--entrance", "FILE", "Samples at the entrance: a table, or FILE:PART of a container"},
               entrance_);
  command.list({"--columns", "A,B", "Its columns, by name or number (every numeric one but a row index)"},
               columns_);
  command.text({"--weights", "COLUMN", "How often each row counts, or none (the format's own)"}, weights_);
  command.text({"--groups", "COLUMN", "Names the track or run of each row, for later error bars"}, groups_);
  command.list({"--student-t", "K0[,K0...]|LOW:HIGH", "Or Student-t entrances with these excess kurtoses"},
               student_t_);
  command.positive({"--entrance-variance", "V", "Of the Student-t entrances (0.08)"}, entrance_variance_);
  command.group("Law");
  command.text({"--law", "LAW", "telegraph:TC, linear, power:ALPHA, cosine, karras or table:FILE"}, law_);
  command.positive({"--t-obs", "T", "When a formula law ends, in your unit of time (1)"}, t_obs_);
  command.positive({"--added-variance", "V", "What it has added to each coordinate by then (1)"},
                   added_variance_);
  command.text(
      {"--kernel", "KERNEL", "gaussian, kac, kicks, persistent or table:FILE of kurtosis (gaussian)"},
      propagator_);
  command.group("A law from a table");
  command.list(
      {"--law-columns", "T,V", "The columns of time and variance (by their names, or the first two)"},
      law_file_.columns);
  command.flag("--law-transposed", "Time and variance are rows", law_file_.transposed);
  command.integer(
      {"--law-summed-over", "D", "The table is an MSD summed over D coordinates (as the file shows, or 1)"},
      law_file_.summed_over, 1, kMaxDims);
  command.text({"--law-times", "FILE", "The times are in this file, and the table holds only values"},
               law_file_.times_file);
  command.positive({"--law-time-unit", "F", "Multiply the table's times by F (1)"}, law_file_.time_unit);
  command.flag("--law-running-diffusion", "The values are kappa(t), and the variance is 2 kappa t",
               law_file_.running_diffusion);
  add_table_options(command, law_file_.table);
}

Clock ProblemOptions::read_clock(const fs::path& output) const {
  if (law_.empty()) throw InputError("--law is required, such as --law telegraph:0.2 or --law table:msd.csv");
  const bool is_table = law_.starts_with(kTablePrefix);
  command_.refuse_unless(!is_table, {"--t-obs", "--added-variance"},
                         "with a formula law, since a table has its own units");
  command_.refuse_unless(is_table,
                         {"--law-columns", "--law-transposed", "--law-summed-over", "--law-times",
                          "--law-time-unit", "--law-running-diffusion"},
                         "with --law table:FILE");
  command_.refuse_unless(law_file_.times_file.empty(), {"--law-columns"}, "without --law-times");
  if (!is_table) return formula_clock(law_, t_obs_, added_variance_);
  const fs::path file = law_.substr(kTablePrefix.size());
  check_distinct(output, file);
  check_distinct(output, law_file_.times_file);
  LawFileOptions options = law_file_;
  options.trusts_summed_over = command_.given("--law-summed-over");
  return read_law_table(console_context(), file, options);
}

PropagatorSpec ProblemOptions::read_propagator(const Clock& clock, const fs::path& output) const {
  const bool is_table = propagator_.starts_with(kTablePrefix);
  command_.refuse_unless(is_table || !entrance_.empty() || law_.starts_with(kTablePrefix),
                         {"--delimiter", "--decimal", "--header", "--skip-lines"}, "where a table is read");
  if (!is_table) return {propagator_};
  const fs::path file = propagator_.substr(kTablePrefix.size());
  check_distinct(output, file);
  return read_kurtosis_table(console_context(), file, clock, law_file_);
}

Problem ProblemOptions::amend(const Problem& saved, const fs::path& output) const {
  command_.refuse_unless(false,
                         {"--columns", "--groups", "--weights", "--entrance-variance", "--t-obs",
                          "--added-variance", "--law-columns", "--law-transposed", "--law-summed-over",
                          "--law-times", "--law-time-unit", "--law-running-diffusion"},
                         "with an entrance and a --law");
  const PropagatorSpec propagator = read_propagator(saved.clock(), output);
  return command_.given("--kernel") ? Problem(saved.entrance(), saved.clock(), propagator) : saved;
}

Problem ProblemOptions::read(const fs::path& output) const {
  if (entrance_.empty() == student_t_.empty())
    throw InputError("give one entrance: either --entrance FILE or --student-t K0");
  command_.refuse_unless(!entrance_.empty(), {"--columns", "--groups", "--weights"}, "with --entrance");
  command_.refuse_unless(entrance_.empty(), {"--entrance-variance"}, "with --student-t");
  const Clock clock = read_clock(output);
  const PropagatorSpec propagator = read_propagator(clock, output);
  if (entrance_.empty())
    return Problem::student_t(parse_kurtosis_set(join(student_t_, ",")), clock, entrance_variance_,
                              propagator);
  check_distinct(output, entrance_);
  make_propagator(propagator, clock);  // so that its faults are not put down to the entrance
  const Samples samples =
      read_rows(console_context(), entrance_, {.columns = columns_, .groups = groups_, .weights = weights_},
                law_file_.table);
  if (neighbours_depend(samples))
    warn(
        fmt::format("{}: neighbouring rows depend on each other, so infer and validate will understate the "
                    "entrance's error; name each row's track or run with --groups",
                    entrance_));
  try {
    return Problem::from_samples(samples, clock, propagator);
  } catch (const InputError& error) {
    throw InputError("{}: {}", entrance_, error.what());
  }
}

}  // namespace varclock::cli
