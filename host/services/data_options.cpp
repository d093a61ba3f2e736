#include "host/services/data_options.hpp"

#include <algorithm>

#include "host/base/text.hpp"
#include "host/model/paths/path_surrogate.hpp"

namespace varclock {
namespace {

void pool(ConditionedRows& all, const std::string& name, const ConditionedRows& more) {
  if (all.samples.weights.empty() != more.samples.weights.empty())
    throw InputError("{}: only some of the files have weights; give them to all, or pass ⟦weights=none⟧",
                     name);
  if (all.samples.groups.empty() != more.samples.groups.empty())
    throw InputError(
        "{}: only some of the files name their rows' tracks or runs; name that column with ⟦groups⟧, or pass "
        "⟦groups=none⟧",
        name);
  all.append(more);
  all.labels = more.labels;  // which only grow
}

// Where only some snapshots have groups, each row of the others is one. Groups that were not asked for, and
// that no two rows share, are none.
void settle_groups(std::span<std::pair<std::string, ConditionedRows>> parts, bool are_stated) {
  std::vector<std::uint64_t> all;
  for (const auto& [name, rows] : parts)
    all.insert(all.end(), rows.samples.groups.begin(), rows.samples.groups.end());
  const bool are_kept = !all.empty() && (are_stated || has_shared_groups(std::move(all)));
  std::uint64_t next = 1;  // a file's own are the bits of ordinary doubles
  for (auto& [name, rows] : parts) {
    if (!are_kept) rows.samples.groups.clear();
    while (are_kept && std::ssize(rows.samples.groups) < rows.rows()) rows.samples.groups.push_back(next++);
  }
}

// They are read as further conditions. Returns those, each once.
std::vector<std::string> add_errors(std::span<const std::string> errors, RowChoice& choice) {
  if (!errors.empty() && errors.size() != choice.expected.size())
    throw InputError("⟦errors⟧ needs a column, or 0, for each of {}", excerpt(join(choice.expected)));
  std::vector<std::string> added;
  for (int j = 0; j < std::ssize(errors); ++j) {
    if (errors[j] == "0" || choice.errors.contains(errors[j])) continue;
    if (find_name(choice.expected, errors[j]) || find_name(choice.conditions, errors[j]))
      throw InputError("⟦errors⟧ names '{}', which the model uses itself", excerpt(errors[j]));
    choice.errors[errors[j]] = j;
    choice.conditions.push_back(added.emplace_back(errors[j]));
    choice.condition_spans.push_back(0);
    choice.if_missing[errors[j]] = "⟦errors⟧ names it";
  }
  return added;
}

void settle_errors(std::span<const std::string> errors, std::span<const std::string> added,
                   ConditionedRows& rows) {
  const Index dims = rows.samples.dims(), first = rows.count() - std::ssize(added);
  rows.samples.errors.resize(rows.samples.values.size());
  for (Index j = 0; j < dims; ++j) {
    const Index c = first + (std::ranges::find(added, errors[j]) - added.begin());
    for (Index row = 0; row < rows.rows() && c < rows.count(); ++row)
      rows.samples.errors[row * dims + j] = rows.at(row)[c];
  }
  while (rows.count() > first) rows.remove_condition(rows.count() - 1);
}

}  // namespace

std::pair<double, double> parse_range(const std::string& text, const std::string& option) {
  const std::vector<std::string> ends = split(text, ':');
  if (ends.size() != 2) throw InputError("{} takes a range, such as -3:3, not '{}'", option, excerpt(text));
  const auto end = [&](const std::string& part, double open) {
    return part.empty() ? open : parse_number(part, "an end of " + option);
  };
  return {end(ends[0], -HUGE_VAL), end(ends[1], HUGE_VAL)};
}

DataOptions::DataOptions(Options& options, Form form) : options_(options), form_(form) {
  options.group(form == Form::kConditions ? "Conditions that differ from row to row" : "Observed rows");
  if (form >= Form::kSnapshots) {
    options.repeated({"--snapshot", "T=FILE", "Rows observed at time T; may be repeated"}, snapshots_);
    options.several({"--data", "FILE...", "Rows with their conditions in columns"}, files_);
    options.text(
        {"--groups", "COLUMN", "Names the track or run of each row, or none (a column of such a name)"},
        groups_);
  } else {
    options.custom({"--data", "FILE", "A table, or FILE:PART of a container", form == Form::kRows},
                   [this](const std::string& file) { files_ = {file}; });
  }
  if (form != Form::kConditions) {
    options.list({"--columns", "A,B", "By name or number (those of the model, or every numeric one)"},
                 columns_);
    options.text({"--weights", "COLUMN", "How often each row counts, or none (the format's own)"}, weights_);
    options.list({"--ignore", "A,B", "Columns that are not what their names say"}, ignored_);
  }
  add_table_options(options, table_);
  if (form != Form::kDetected) return;
  options.group("The detector, with one entry for all coordinates or one for each");
  options.numbers({"--resolution", "S[,S...]", "The standard deviation of its blur (0)"},
                  detector_.resolutions);
  options.custom({"--window", "LO:HI[,LO:HI...]", "The range that it saw; leave an open end empty"},
                 [this](const std::string& text) {
                   for (const std::string& range : split(text, ','))
                     detector_.windows.push_back(parse_range(range, "⟦window⟧"));
                 });
  options.flag("--histogram", "A file holds the centres of equal bins, and their counts",
               detector_.histogram);
}

void DataOptions::take_errors(Options& options) {
  options.list({"--errors", "A,B",
                "For each coordinate, the column of its measurement error as a standard deviation, or 0"},
               errors_);
}

std::vector<std::pair<std::string, ConditionedRows>> DataOptions::read_parts(
    const Context& context, RowChoice choice, const GivenConditions& given, const Condition& clock,
    std::span<const std::string> unknown) const {
  if (!is_given()) throw InputError("give the rows, with ⟦data⟧ or as a ⟦snapshot⟧");
  choice.columns = columns_;
  choice.groups = groups_;
  choice.weights = weights_;
  choice.may_leave_out = form_ >= Form::kSnapshots;
  choice.has_counts = detector_.histogram;
  choice.has_values = choice.has_values && form_ != Form::kConditions;
  choice.skips_identifiers = true;
  choice.finds_roles = form_ >= Form::kSnapshots && !detector_.histogram;
  choice.ignored = ignored_;
  std::vector<std::pair<std::string, ConditionedRows>> parts;
  const auto read_one = [&](const std::string& name, const GivenConditions& own) {
    if (clock.selects_rows && choice.has_values && own.contains(clock.name)) choice.time = own.at(clock.name);
    ConditionedRows rows =
        read_conditioned_rows(context, options_.source(name), choice, own, unknown, table_);
    if (choice.expected.empty()) choice.expected = rows.samples.columns;
    return rows;
  };
  for (const std::string& file : files_)
    parts.empty() ? void(parts.emplace_back(file, read_one(file, given)))
                  : pool(parts[0].second, file, read_one(file, given));
  for (const std::string& text : snapshots_) {
    const std::size_t equals = text.find('=');
    if (equals == std::string::npos)
      throw InputError("⟦snapshot⟧ takes a time and a file, such as 0.1=detector.csv, not '{}'",
                       excerpt(text));
    if (choice.gate->labels.contains(clock.name))
      throw InputError("⟦snapshot⟧ gives a time, but '{}' is a category", excerpt(clock.name));
    GivenConditions own = given;
    if (std::ranges::count(unknown, clock.name) > 0 ||
        !own.emplace(clock.name,
                     choice.gate->value_of(text.substr(0, equals), clock.name, "the time of ⟦snapshot⟧"))
             .second)
      throw InputError("'{}' is given by ⟦snapshot⟧, so it cannot also be given or fitted",
                       excerpt(clock.name));
    parts.emplace_back(text.substr(equals + 1), read_one(text.substr(equals + 1), own));
  }
  settle_groups(parts, !groups_.empty() || choice.group_names != nullptr);
  return parts;
}

std::vector<Observed> DataOptions::read(const Context& context, const Surrogate& model,
                                        const GivenConditions& given, std::span<const std::string> unknown,
                                        std::span<const std::string> beside,
                                        std::map<std::uint64_t, std::string>* group_names) const {
  return read(context, model, given, {.expected = model.columns, .group_names = group_names}, unknown,
              beside);
}

std::vector<Observed> DataOptions::read_only(const Context& context, const Surrogate& model,
                                             const GivenConditions& given,
                                             std::span<const std::string> seen) const {
  // A table of conditions has no values, and any coordinates come after its conditions.
  const bool follow = form_ == Form::kConditions;
  RowChoice choice{.expected = follow || seen.empty() ? model.columns : std::vector(seen.begin(), seen.end()),
                   .has_values = !seen.empty()};
  std::vector<Observed> observed =
      read(context, model, given, choice, {}, follow ? seen : std::span<const std::string>());
  for (auto& [rows, response] : observed) {
    Samples whole{model.columns, std::vector<double>(rows.rows() * model.columns.size()), rows.samples.groups,
                  rows.samples.weights};
    whole.errors.assign(whole.values.size(), HUGE_VAL);
    for (Index s = 0; s < std::ssize(seen); ++s) {
      const Index j = std::ranges::find(model.columns, seen[s]) - model.columns.begin();
      for (Index row = 0; row < whole.rows(); ++row) {
        const double value = follow ? rows.at(row)[model.conditions.size() + s] : rows.point(row)[s];
        if (std::isnan(value)) throw InputError("the rows have no column '{}'", excerpt(seen[s]));
        whole.values[row * whole.dims() + j] = value;
        whole.errors[row * whole.dims() + j] =
            rows.samples.errors.empty() ? 0 : rows.samples.errors[row * rows.samples.dims() + s];
      }
    }
    while (rows.count() > std::ssize(model.conditions)) rows.remove_condition(rows.count() - 1);
    rows.samples = std::move(whole);
  }
  return observed;
}

std::vector<Observed> DataOptions::read(const Context& context, const Surrogate& model,
                                        const GivenConditions& given, RowChoice choice,
                                        std::span<const std::string> unknown,
                                        std::span<const std::string> beside) const {
  if (model.paths() != nullptr) throw InputError("{}", kOnlyPaths);
  choice.conditions = model.condition_names();
  choice.may_be_one_group = model.knows_run_error || choice.group_names != nullptr;
  choice.gate = std::make_shared<ColumnGate>(gate_of(model));
  choice.has_text_coordinates =
      std::ranges::any_of(model.categories, [](const auto& one) { return one.second.is_text; });
  for (const Condition& one : model.conditions) {
    choice.condition_spans.push_back(one.high - one.low);
    one.usual ? void(choice.usual[one.name] = *one.usual)
              : void(choice.if_missing[one.name] = one.if_missing);
  }
  for (const std::string& name : beside) {
    std::erase(choice.expected, name);
    choice.conditions.push_back(name);
    choice.condition_spans.push_back(0);
    choice.usual[name] = NAN;
  }
  const std::vector<std::string> ignored = ignored_conditions(model);
  for (const std::string& name : ignored) {
    choice.conditions.push_back(name);
    choice.condition_spans.push_back(HUGE_VAL);
    choice.usual[name] = choice.gate->labels.contains(name)
                             ? 0
                             : to_number(*model.meanings.find(name)->only_value).value_or(0);
  }
  options_.refuse_unless(errors_.empty(), {"--window", "--histogram"}, "without ⟦errors⟧");
  const std::vector<std::string> error_columns = add_errors(errors_, choice);
  const std::optional<int> still_clock = model.clock() ? std::nullopt : clock_among(ignored);
  const Condition clock = still_clock ? Condition{ignored[*still_clock], 0, 0}
                          : has_snapshots() || model.clock()
                              ? model.conditions[model.require_condition("time")]
                              : Condition{};
  std::vector<Observed> observed;
  for (auto& [name, rows] : read_parts(context, choice, given, clock, unknown)) {
    if (!errors_.empty()) settle_errors(errors_, error_columns, rows);
    for (auto still = ignored.rbegin(); still != ignored.rend(); ++still) {
      if (std::ranges::count(rows.condition(rows.count() - 1), choice.usual[*still]) < rows.rows())
        warn_of_other_value(context, *model.meanings.find(*still));
      rows.remove_condition(rows.count() - 1);
    }
    std::vector<double> errors = rows.samples.errors;  // with no window, every row is kept
    const Response response = keep_observed(context, name, rows, detector_);
    rows.samples.errors = std::move(errors);
    observed.push_back({std::move(rows), response});
  }
  const auto is_one_run = [&](const Observed& one) {
    return std::ranges::all_of(one.rows.samples.groups, [&](std::uint64_t group) {
      return group == observed[0].rows.samples.groups[0];
    });
  };
  if (std::ranges::all_of(observed, is_one_run)) {
    for (Observed& one : observed) one.rows.samples.groups.clear();
  }
  return observed;
}

ConditionedRows DataOptions::read_new(const Context& context, RowChoice choice) const {
  choice.may_be_one_group = true;
  auto parts = read_parts(context, std::move(choice), {}, {"time", 0, 0}, {});
  for (std::size_t p = 1; p < parts.size(); ++p) pool(parts[0].second, parts[p].first, parts[p].second);
  return std::move(parts[0].second);
}

}  // namespace varclock
