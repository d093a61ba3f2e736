#include "host/cli/problem_options.hpp"

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/base/uncertainty.hpp"
#include "host/cli/console.hpp"
#include "host/cli/shared_options.hpp"
#include "host/formats/sample_files.hpp"

namespace varclock::cli {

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
  law_ = std::make_unique<LawOptions>(command, [&](LawOptions& law) {
    law.take_drift(command);
    command.text({"--kernel", "KERNEL",
                  "gaussian, similar, kac, kicks, persistent or table:FILE of kurtosis (gaussian)"},
                 propagator_);
  });
  add_table_options(command, table_);
}

PropagatorSpec ProblemOptions::read_propagator(const Clock& clock, const fs::path& output) const {
  const bool is_table = propagator_.starts_with(kTablePrefix);
  command_.refuse_unless(is_table || !entrance_.empty() || law_->is_table(),
                         {"--delimiter", "--decimal", "--header", "--skip-lines"}, "where a table is read");
  if (!is_table) return {propagator_};
  const fs::path file = propagator_.substr(kTablePrefix.size());
  check_distinct(output, file);
  return read_kurtosis_table(console_context(), file, clock, law_->file_options(table_));
}

Problem ProblemOptions::amend(const Problem& saved, const fs::path& output) const {
  command_.refuse_unless(false, {"--columns", "--groups", "--weights", "--entrance-variance"},
                         "with an entrance and a --law");
  law_->refuse_all("with an entrance and a --law");
  const PropagatorSpec propagator = read_propagator(saved.clock(), output);
  return command_.given("--kernel") ? saved.with_propagator(propagator) : saved;
}

Problem ProblemOptions::read(const fs::path& output) const {
  if (entrance_.empty() == student_t_.empty())
    throw InputError("give one entrance: either --entrance FILE or --student-t K0");
  command_.refuse_unless(!entrance_.empty(), {"--columns", "--groups", "--weights"}, "with --entrance");
  command_.refuse_unless(entrance_.empty(), {"--entrance-variance"}, "with --student-t");
  const Medium medium = law_->read_medium(table_, output);
  const Clock clock = medium.mean_clock();
  const PropagatorSpec propagator = read_propagator(clock, output);
  if (entrance_.empty())
    return Problem::student_t(parse_kurtosis_set(join(student_t_, ",")), medium, entrance_variance_,
                              propagator);
  check_distinct(output, entrance_);
  make_propagator(propagator, clock);  // so that its faults are not put down to the entrance
  const Samples samples = read_rows(
      console_context(), entrance_,
      {.columns = columns_, .groups = groups_, .weights = weights_, .skips_identifiers = true}, table_);
  if (neighbours_depend(samples))
    warn(
        fmt::format("{}: neighbouring rows depend on each other, so infer and validate will understate the "
                    "entrance's error; name each row's track or run with --groups",
                    entrance_));
  try {
    return Problem::from_samples(samples, medium, propagator);
  } catch (const InputError& error) {
    throw InputError("{}: {}", entrance_, error.marked());
  }
}

}  // namespace varclock::cli
