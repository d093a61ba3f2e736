#include "host/services/problem_options.hpp"

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/base/uncertainty.hpp"
#include "host/formats/sample_files.hpp"
#include "host/transport/propagators/drawn.hpp"

namespace varclock {

ProblemOptions::ProblemOptions(Options& options) : options_(options) {
  options.group("Entrance");
  options.text({"--entrance", "FILE", "Samples at the entrance: a table, or FILE:PART of a container"},
               entrance_);
  options.list({"--columns", "A,B", "Its columns, by name or number (every numeric one but a row index)"},
               columns_);
  options.text({"--weights", "COLUMN", "How often each row counts, or none (the format's own)"}, weights_);
  options.text(
      {"--groups", "COLUMN", "Names the track or run of each row, or none (a column of such a name)"},
      groups_);
  options.list({"--student-t", "K0[,K0...]|LOW:HIGH", "Or Student-t entrances with these excess kurtoses"},
               student_t_);
  options.positive({"--entrance-variance", "V", "Of the Student-t entrances (0.08)"}, entrance_variance_);
  law_ = std::make_unique<LawOptions>(options, [&](LawOptions& law) {
    law.take_drift(options);
    options.text(
        {"--kernel", "KERNEL",
         "gaussian, similar, kac, kicks, persistent, table:FILE of kurtosis or draws:FILE (gaussian)"},
        propagator_);
  });
  add_table_options(options, table_);
}

PropagatorSpec ProblemOptions::read_propagator(const Clock& clock) const {
  const bool is_table = propagator_.starts_with(kTablePrefix);
  constexpr std::string_view kDrawsPrefix = "draws:";
  const bool has_draws = propagator_.starts_with(kDrawsPrefix);
  options_.refuse_unless(is_table || has_draws || !entrance_.empty() || law_->is_table(),
                         {"--delimiter", "--decimal", "--header", "--skip-lines"}, "where a table is read");
  if (has_draws) {
    const TableSource source = options_.source(propagator_.substr(kDrawsPrefix.size()));
    const bool has_weights = source.read(options_.context(), table_).find("weight").has_value();
    return propagator_of_draws(read_rows(options_.context(), source,
                                         {.weights = has_weights ? "weight" : "", .skips_identifiers = true},
                                         table_));
  }
  if (!is_table) return {propagator_};
  return read_kurtosis_table(options_.context(),
                             options_.source(propagator_.substr(kTablePrefix.size())).path(), clock,
                             law_->file_options(table_));
}

Problem ProblemOptions::amend(const Problem& saved) const {
  options_.refuse_unless(false, {"--columns", "--groups", "--weights", "--entrance-variance"},
                         "with an entrance and a ⟦law⟧");
  law_->refuse_all("with an entrance and a ⟦law⟧");
  const PropagatorSpec propagator = read_propagator(saved.clock());
  return options_.given("--kernel") ? saved.with_propagator(propagator) : saved;
}

Problem ProblemOptions::read(const std::shared_ptr<ColumnGate>& gate) const {
  if (entrance_.empty() == student_t_.empty())
    throw InputError("give one entrance: either ⟦entrance⟧ FILE or ⟦student-t⟧ K0");
  options_.refuse_unless(!entrance_.empty(), {"--columns", "--groups", "--weights"}, "with ⟦entrance⟧");
  options_.refuse_unless(entrance_.empty(), {"--entrance-variance"}, "with ⟦student-t⟧");
  gate->is_open = true;
  Samples samples;
  if (!entrance_.empty())
    samples = read_rows(options_.context(), options_.source(entrance_),
                        {.columns = columns_,
                         .groups = groups_,
                         .weights = weights_,
                         .skips_identifiers = true,
                         .gate = gate,
                         .finds_roles = true},
                        table_);
  if (groups_.empty() && !has_shared_groups(samples.groups)) samples.groups.clear();
  const Medium medium = law_->read_medium(table_, {gate, samples.columns, "time"});
  const Clock clock = medium.mean_clock();
  const PropagatorSpec propagator = read_propagator(clock);
  if (entrance_.empty())
    return Problem::student_t(parse_kurtosis_set(join(student_t_, ",")), medium, entrance_variance_,
                              propagator);
  make_propagator(propagator, clock);  // so that its faults are not put down to the entrance
  if (neighbours_depend(samples))
    options_.context().warn(
        fmt::format("{}: neighbouring rows depend on each other, so infer and validate will understate the "
                    "entrance's error; name each row's track or run with ⟦groups⟧",
                    entrance_));
  try {
    return Problem::from_samples(samples, medium, propagator);
  } catch (const InputError& error) {
    throw InputError("{}: {}", entrance_, error.marked());
  }
}

}  // namespace varclock
