#include "host/transport/law_file.hpp"

#include <algorithm>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/limits.hpp"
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

bool name_has(const Column& column, std::initializer_list<const char*> words) {
  const std::string name = lowercase(column.name);
  return std::any_of(words.begin(), words.end(),
                     [&](const char* word) { return name.find(word) != std::string::npos; });
}

// The first, unless that is a row index.
int time_column(const Table& table) { return table.has_unnamed_index() && table.columns.size() > 2 ? 1 : 0; }

std::pair<int, int> law_columns(const Table& table, const LawFileOptions& options) {
  if (!options.columns.empty()) {
    if (options.columns.size() != 2)
      throw InputError("--law-columns takes two columns: the time, then the variance");
    return {table.require(options.columns[0]), table.require(options.columns[1])};
  }
  const int first = time_column(table);
  if (table.columns.size() < 2) {
    throw InputError(
        "{} has one column, and a law needs time and variance; --law-times names a file of times",
        table.name);
  }
  if (!options.transposed && !table.has_header() && table.rows <= 4 &&
      std::ssize(table.columns) > table.rows + 1) {
    throw InputError(
        "{} has {} rows of {} numbers; pass --law-transposed if its rows are time and variance, or "
        "--law-columns 1,2 if not",
        table.name, table.rows, table.columns.size());
  }
  const auto is_variance = [](const Column& c) {
    return name_has(c, {"msd", "var"}) && !name_has(c, {"std", "err"});
  };
  const auto named = std::find_if(table.columns.begin(), table.columns.end(), is_variance);
  const Column& second = table.columns[first + 1];
  if (named != table.columns.end() && !is_variance(second) &&
      (is_variance(table.columns[first]) ||
       name_has(second, {"time", "lag", "frame", "kurt", "pairs", "std", "err", "count"}))) {
    throw InputError(
        "{}: the second column, {}, would be the variance, but '{}' looks like it; choose with --law-columns "
        "TIME,VARIANCE",
        table.name, table.label(first + 1), excerpt(named->name));
  }
  return {first, first + 1};
}

}  // namespace

Clock read_law_table(const Context& context, const fs::path& path, const LawFileOptions& options) {
  Table table = read_table(context, path, options.table);
  if (options.transposed) table = transpose(table);
  if (table.rows > kMaxLawRows)
    throw InputError("{} has more than the limit of {} rows for a law; thin it out", table.name, kMaxLawRows);
  std::vector<double> times;
  std::vector<double> variances;
  if (options.times_file.empty()) {
    const auto [time, variance] = law_columns(table, options);
    times = table.numbers(time);
    variances = table.numbers(variance);
  } else {
    times = read_table(context, options.times_file, options.table).numbers(0);
    variances = table.numbers(0);
    if (times.size() != variances.size()) {
      throw InputError("{} has {} rows but {} has {}", options.times_file, times.size(), table.name,
                       variances.size());
    }
  }
  for (std::size_t i = 0; i < times.size(); ++i) {
    times[i] *= options.time_unit;
    variances[i] *= (options.running_diffusion ? 2 * times[i] : 1) / options.summed_over;
  }
  const MeasuredLaw measured = measured_law(times, variances, table.name);
  if (measured.largest_change > 0) {
    context.warn(
        fmt::format("{}: the variance dips, so its isotonic fit is used; the largest change is {:.3g} at "
                    "time {:g}, {:.2g}% of the added variance",
                    table.name, measured.largest_change, measured.time_of_change,
                    100 * measured.largest_change / measured.clock.added_variance));
  }
  return measured.clock;
}

PropagatorSpec read_kurtosis_table(const Context& context, const fs::path& path, const Clock& clock,
                                   const LawFileOptions& options) {
  const Table table = read_table(context, path, options.table);
  if (table.rows > kMaxLawRows)
    throw InputError("{} has more than the limit of {} rows; thin it out", table.name, kMaxLawRows);
  const int first = time_column(table);
  const bool two_columns =
      std::ssize(table.columns) == first + 2 && !name_has(table.columns[first + 1], {"msd", "var"});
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
    spec.parameter = parse_number(law.substr(colon + 1), "the parameter of --law " + spec.name);
  if (spec.name == "telegraph" && spec.parameter) *spec.parameter /= t_obs;
  return {make_law(spec), 0, t_obs, added_variance};
}

}  // namespace varclock
