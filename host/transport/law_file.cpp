#include "host/transport/law_file.hpp"

#include <algorithm>
#include <set>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/limits.hpp"
#include "host/formats/units.hpp"
#include "host/transport/law_columns.hpp"
#include "host/transport/laws/table.hpp"

namespace varclock {
namespace {

Table transpose(const Table& table) {
  check_table_size(table.name, std::ssize(table.columns), table.rows);
  Table result{table.name, std::vector<Column>(table.rows), 0};
  for (int c = 0; c < std::ssize(table.columns); ++c) {
    if (c == 0 && table.columns[c].faults == table.rows) continue;  // the rows' labels
    const std::vector<double>& values = table.numbers(c);
    for (Index r = 0; r < table.rows; ++r) result.columns[r].values.push_back(values[r]);
    ++result.rows;
  }
  return result;
}

LawColumns law_columns(const Table& table, const LawFileOptions& options) {
  if (!options.columns.empty()) {
    if (options.columns.size() < 2 || options.columns.size() > 1 + kMaxDims)
      throw InputError(
          "⟦law-columns⟧ takes two columns, the time and then the variance, or a variance for each "
          "coordinate");
    return {table.require(options.columns[0]), table.require(options.columns[1])};
  }
  if (table.columns.size() < 2) {
    throw InputError(
        "{} has one column, and a law needs time and variance; ⟦law-times⟧ names a file of times",
        table.name);
  }
  if (!options.transposed && !table.has_header() && table.rows <= 4 &&
      std::ssize(table.columns) > table.rows + 1) {
    throw InputError(
        "{} has {} rows of {} numbers; pass ⟦law-transposed!⟧ if its rows are time and variance, or "
        "⟦law-columns=1,2⟧ if not",
        table.name, table.rows, table.columns.size());
  }
  return recognise_law_columns(table, !options.holds.empty() || options.running_diffusion);
}

// Over the cells that are present, since a short track has no long lags.
void average_particles(Table& table) {
  std::vector<double> sums(table.rows);
  std::vector<double> counts(table.rows);
  for (int c = 1; c < std::ssize(table.columns); ++c) {
    const Column& column = table.columns[c];
    if (column.faults > column.empty_cells) table.numbers(c);
    for (Index row = 0; row < table.rows; ++row) {
      if (std::isnan(column.values[row])) continue;
      sums[row] += column.values[row];
      ++counts[row];
    }
  }
  std::vector<bool> present(table.rows);
  for (Index row = 0; row < table.rows; ++row) {
    present[row] = counts[row] > 0;
    sums[row] /= counts[row];
  }
  table.columns.resize(2);
  table.columns[1] = Column{};
  table.columns[1].name = "the particles' mean MSD";
  table.fill(1, std::move(sums));
  table.keep_rows(present);
}

bool holds_deviation(const Column& column, const LawFileOptions& options) {
  return options.holds.empty() ? !options.running_diffusion && is_named_deviation(column)
                               : options.holds == "deviation";
}

// Of the column for one of several coordinates, or for all. `power` is what it has of their unit, such as
// "^2".
std::vector<double> in_units_of(const Context& context, const Table& table, int column,
                                const LawSubject& subject, std::optional<std::size_t> coordinate,
                                const std::string& power) {
  std::vector<double> values = table.numbers(column);
  std::set<std::string> units;
  for (std::size_t j = 0; j < subject.coordinates.size(); ++j) {
    const std::string unit = subject.gate->unit_of(subject.coordinates[j]);
    if (j == coordinate.value_or(j) && is_unit(unit)) units.insert(unit);
  }
  if (units.empty() || table.columns[column].stated_unit().empty()) return values;
  if (units.size() > 1)
    throw InputError(
        "{}: column {} has a unit, and the coordinates differ in theirs; give each its own column with "
        "⟦law-columns⟧",
        table.name, table.label(column));
  ColumnGate gate{{{{"the law", fmt::format("({}){}", *units.begin(), power)}}}};
  gate.convert(context, table, column, "the law", values);
  return values;
}

// Or the running diffusion, summed over any axes.
std::vector<double> variances_in(const Context& context, const Table& table, int column,
                                 const LawFileOptions& options, const LawSubject& subject,
                                 std::optional<std::size_t> coordinate, const std::string& time_unit) {
  if (options.running_diffusion && time_unit.empty()) return table.numbers(column);
  if (!holds_deviation(table.columns[column], options))
    return in_units_of(context, table, column, subject, coordinate,
                       options.running_diffusion ? "^2/(" + time_unit + ")" : "^2");
  std::vector<double> values = in_units_of(context, table, column, subject, coordinate, "");
  for (double& value : values) value *= std::abs(value);  // a negative one is refused later
  return values;
}

// What the variance must be divided by. Says what was taken.
double axes_in_sum(const Context& context, const Table& table, LawColumns columns, std::optional<int> shown,
                   const LawFileOptions& options) {
  const bool given = options.trusts_summed_over || options.summed_over != 1 || options.running_diffusion;
  if (!given && shown == 0)
    throw InputError(
        "{} holds an MSD that sums over axes (trackpy's imsd has a column for each particle), and does not "
        "say how many; give that with ⟦law-summed-over⟧",
        table.name);
  if (given && shown > 0 && shown != options.summed_over)
    context.warn(fmt::format("{} shows a sum over {} axes, and it is divided by {:g} as asked", table.name,
                             shown.value_or(0), options.summed_over));
  if (!given && !shown && table.columns[columns.time].name == "lagt" &&
      table.columns[columns.variance].name == "msd")
    throw InputError(
        "{} looks like trackpy's emsd, which sums over the axes; give their number with ⟦law-summed-over⟧",
        table.name);
  const double axes = given ? options.summed_over : shown.value_or(1);
  context.note(fmt::format(
      "{}: time from column {}, and the {} of one coordinate from {}{}", table.name,
      table.label(columns.time),
      holds_deviation(table.columns[columns.variance], options) ? "standard deviation" : "variance",
      table.label(columns.variance), axes == 1 ? "" : fmt::format(", divided by {:g} axes", axes)));
  return axes;
}

// `values` are as the table has them.
Clock clock_of_rows(const Context& context, const std::string& name, std::span<const double> times,
                    std::vector<double> values, double axes, const LawFileOptions& options) {
  for (std::size_t i = 0; i < times.size(); ++i)
    values[i] *= (options.running_diffusion ? 2 * times[i] : 1) / axes;
  return measured_clock(context, name, times, values, options.may_fall);
}

}  // namespace

Clock measured_clock(const Context& context, const std::string& name, std::span<const double> times,
                     std::span<const double> variances, bool may_fall) {
  constexpr double kLargestDip =
      0.1;  // of the variance there, or if that is more, of this share of all that is added
  const MeasuredLaw measured = measured_law(times, variances, name);
  const Clock& clock = measured.clock;
  const double there =
      measured.largest_change > 0
          ? clock.start_variance + clock.added_variance * clock.variance(measured.time_of_change)
          : 0;
  if (!may_fall &&
      measured.largest_change > kLargestDip * std::max(there, kLargestDip * clock.added_variance))
    throw InputError(
        "{}: the variance falls, which no law of diffusion does: the nearest that does not is off by {:.3g} "
        "at time {:g}. "
        "End the table before it falls, take that nearest law with ⟦law-isotonic!⟧, or use `learn` without a "
        "law",
        name, measured.largest_change, measured.time_of_change);
  if (measured.largest_change > 0) {
    context.warn(
        fmt::format("{}: the variance dips, so its isotonic fit is used; the largest change is {:.3g} at "
                    "time {:g}, {:.2g}% of the added variance",
                    name, measured.largest_change, measured.time_of_change,
                    100 * measured.largest_change / measured.clock.added_variance));
  }
  return measured.clock;
}

Medium read_medium_table(const Context& context, const TableSource& source, const LawFileOptions& options,
                         const LawSubject& subject) {
  Table table = source.read(context, options.table);
  if (options.transposed) table = transpose(table);
  if (table.rows > kMaxLawRows)
    throw InputError("{} has more than the limit of {} rows for a law; thin it out", table.name, kMaxLawRows);
  std::string time_unit;
  const auto times_in = [&](const Table& own, int column) {
    std::vector<double> times = own.numbers(column);
    const bool is_converted = !subject.time.empty() && options.time_unit == 1;
    if (is_converted) subject.gate->convert(context, own, column, subject.time, times);
    time_unit = is_converted ? subject.gate->unit_of(subject.time) : "";
    for (double& time : times) time *= options.time_unit;
    return times;
  };
  Medium medium;
  std::vector<double> times;
  if (options.times_file.empty()) {
    const bool of_particles = options.columns.empty() && has_column_for_each_particle(table);
    if (of_particles) average_particles(table);
    LawColumns columns = law_columns(table, options);
    times = times_in(table, columns.time);
    const bool several = options.columns.size() > 2;
    for (std::size_t c = 1; c < std::max<std::size_t>(2, options.columns.size()); ++c) {
      if (several) columns.variance = table.require(options.columns[c]);
      const std::vector<double> values =
          variances_in(context, table, columns.variance, options, subject,
                       several ? std::optional(c - 1) : std::nullopt, time_unit);
      const double axes = axes_in_sum(context, table, columns,
                                      of_particles ? 0 : summed_axes(table, columns.variance), options);
      const std::string name =
          several ? fmt::format("{} (column {})", table.name, table.label(columns.variance)) : table.name;
      medium.clocks.push_back(clock_of_rows(context, name, times, values, axes, options));
    }
  } else {
    times = times_in(read_table(context, options.times_file, options.table), 0);
    if (std::ssize(times) != table.rows)
      throw InputError("{} has {} rows but {} has {}", options.times_file, times.size(), table.name,
                       table.rows);
    medium.clocks.push_back(clock_of_rows(context, table.name, times,
                                          variances_in(context, table, 0, options, subject, {}, time_unit),
                                          options.summed_over, options));
  }
  for (const std::string& name : options.drift_columns)
    medium.drifts.emplace_back(
        times,
        in_units_of(context, table, table.require(name), subject,
                    options.drift_columns.size() > 1 ? std::optional(medium.drifts.size()) : std::nullopt,
                    ""));
  return medium;
}

Clock read_law_table(const Context& context, const fs::path& path, const LawFileOptions& options) {
  if (options.columns.size() > 2 || !options.drift_columns.empty())
    throw InputError("⟦law-columns⟧ takes two columns here: the time, then the variance");
  return read_medium_table(context, path, options).clocks[0];
}

PropagatorSpec read_kurtosis_table(const Context& context, const fs::path& path, const Clock& clock,
                                   const LawFileOptions& options) {
  const Table table = read_table(context, path, options.table);
  if (table.rows > kMaxLawRows)
    throw InputError("{} has more than the limit of {} rows; thin it out", table.name, kMaxLawRows);
  const int first = recognise_time_column(table);
  const bool two_columns =
      std::ssize(table.columns) == first + 2 && !is_named_variance(table.columns[first + 1]);
  // The law of one axis, such as variance_x, goes with that axis's kurtosis.
  constexpr std::string_view kOfAxis = "variance_";
  const bool of_axis = options.columns.size() == 2 && options.columns[1].starts_with(kOfAxis);
  const auto own =
      of_axis ? table.find("kurtosis_" + options.columns[1].substr(kOfAxis.size())) : std::nullopt;
  const std::vector<double>& kurtoses = table.numbers(own           ? *own
                                                      : two_columns ? first + 1
                                                                    : table.require("kurtosis"));
  std::vector<std::pair<double, double>> rows;
  for (const double time : table.numbers(first)) {
    const double tau = (time * options.time_unit - clock.start) / (clock.end - clock.start);
    rows.emplace_back(tau, kurtoses[rows.size()]);
  }
  std::sort(rows.begin(), rows.end());
  PropagatorSpec spec{"table"};
  for (const auto& [tau, kurtosis] : rows) {
    spec.taus.push_back(tau);
    spec.kurtoses.push_back(kurtosis);
  }
  return spec;
}

Clock formula_clock(const std::string& law, double t_obs, double added_variance) {
  const std::size_t colon = law.find(':');
  LawSpec spec{.name = law.substr(0, colon)};
  if (colon != std::string::npos)
    spec.parameter = parse_number(law.substr(colon + 1), "the parameter of ⟦law⟧ " + spec.name);
  if (spec.has_time_scale() && spec.parameter) *spec.parameter /= t_obs;
  return {make_law(spec), 0, t_obs, added_variance};
}

Medium formula_medium(std::span<const std::string> laws, double t_obs,
                      std::span<const double> added_variances) {
  const std::size_t count = std::max(laws.size(), added_variances.size());
  if (std::min(laws.size(), added_variances.size()) != 1 && laws.size() != added_variances.size())
    throw InputError(
        "there are {} laws and {} added variances; give one for all coordinates, or one for each",
        laws.size(), added_variances.size());
  Medium medium;
  for (std::size_t j = 0; j < count; ++j)
    medium.clocks.push_back(
        formula_clock(laws[j % laws.size()], t_obs, added_variances[j % added_variances.size()]));
  return medium;
}

}  // namespace varclock
