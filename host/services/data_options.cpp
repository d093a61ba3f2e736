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

std::vector<std::pair<std::string, ConditionedRows>> DataOptions::read_parts(
    const Context& context, RowChoice choice, const GivenConditions& given, const Condition& clock,
    std::span<const std::string> unknown) const {
  if (!is_given()) throw InputError("give the rows, with ⟦data⟧ or as a ⟦snapshot⟧");
  choice.columns = columns_;
  choice.groups = groups_;
  choice.weights = weights_;
  choice.may_leave_out = form_ >= Form::kSnapshots;
  choice.has_counts = detector_.histogram;
  choice.has_values = form_ != Form::kConditions;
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
  if (model.paths() != nullptr) throw InputError("{}", kOnlyPaths);
  RowChoice choice{.expected = model.columns,
                   .conditions = model.condition_names(),
                   .may_be_one_group = model.knows_run_error,
                   .gate = std::make_shared<ColumnGate>(gate_of(model)),
                   .has_text_coordinates = std::ranges::any_of(
                       model.categories, [](const auto& one) { return one.second.is_text; })};
  choice.group_names = group_names;
  choice.may_be_one_group |= group_names != nullptr;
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
  const std::optional<int> still_clock = model.clock() ? std::nullopt : clock_among(ignored);
  const Condition clock = still_clock ? Condition{ignored[*still_clock], 0, 0}
                          : has_snapshots() || model.clock()
                              ? model.conditions[model.require_condition("time")]
                              : Condition{};
  std::vector<Observed> observed;
  for (auto& [name, rows] : read_parts(context, choice, given, clock, unknown)) {
    for (auto still = ignored.rbegin(); still != ignored.rend(); ++still) {
      if (std::ranges::count(rows.condition(rows.count() - 1), choice.usual[*still]) < rows.rows())
        warn_of_other_value(context, *model.meanings.find(*still));
      rows.remove_condition(rows.count() - 1);
    }
    const Response response = keep_observed(context, name, rows, detector_);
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
