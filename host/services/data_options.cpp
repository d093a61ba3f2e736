#include "host/services/data_options.hpp"

#include <algorithm>

#include "host/base/text.hpp"
#include "host/model/paths/path_surrogate.hpp"

namespace varclock {
namespace {

void pool(const Context& context, ConditionedRows& all, const std::string& name,
          const ConditionedRows& more) {
  if (all.samples.weights.empty() != more.samples.weights.empty())
    context.warn(
        fmt::format("{}: only some of the files have weights; each row of the others counts once", name));
  for (int c = 0; c < all.count(); ++c) {
    if (all.labels_of(c).empty() != more.labels_of(c).empty())
      throw InputError(
          "{} has labels for '{}' where an earlier file has numbers; if it is a category, name it with "
          "⟦categories⟧",
          name, excerpt(all.names[c]));
  }
  all.append(more);
  all.labels = more.labels;  // which only grow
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
    options.text({"--groups", "COLUMN", "Names the track or run of each row, for the error bars"}, groups_);
  } else {
    options.custom({"--data", "FILE", "A table, or FILE:PART of a container", form == Form::kRows},
                   [this](const std::string& file) { files_ = {file}; });
  }
  if (form != Form::kConditions) {
    options.list({"--columns", "A,B", "By name or number (those of the model, or every numeric one)"},
                 columns_);
    options.text({"--weights", "COLUMN", "How often each row counts, or none (the format's own)"}, weights_);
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
  std::vector<std::pair<std::string, ConditionedRows>> parts;
  const auto read_one = [&](const std::string& name, const GivenConditions& own) {
    if (clock.selects_rows && choice.has_values && own.contains(clock.name)) choice.time = own.at(clock.name);
    ConditionedRows rows =
        read_conditioned_rows(context, options_.source(name), choice, own, unknown, table_);
    choice.expected = rows.samples.columns;
    return rows;
  };
  for (const std::string& file : files_)
    parts.empty() ? void(parts.emplace_back(file, read_one(file, given)))
                  : pool(context, parts[0].second, file, read_one(file, given));
  for (const std::string& text : snapshots_) {
    const std::size_t equals = text.find('=');
    if (equals == std::string::npos)
      throw InputError("⟦snapshot⟧ takes a time and a file, such as 0.1=detector.csv, not '{}'",
                       excerpt(text));
    if (choice.categories->labels.contains(clock.name))
      throw InputError("⟦snapshot⟧ gives a time, but '{}' is a category", excerpt(clock.name));
    GivenConditions own = given;
    if (std::ranges::count(unknown, clock.name) > 0 ||
        !own.emplace(clock.name, parse_number(text.substr(0, equals), "the time of ⟦snapshot⟧")).second)
      throw InputError("'{}' is given by ⟦snapshot⟧, so it cannot also be given or fitted",
                       excerpt(clock.name));
    parts.emplace_back(text.substr(equals + 1), read_one(text.substr(equals + 1), own));
  }
  return parts;
}

std::vector<Observed> DataOptions::read(const Context& context, const Surrogate& model,
                                        const GivenConditions& given, std::span<const std::string> unknown,
                                        std::span<const std::string> beside) const {
  if (model.paths() != nullptr) throw InputError("{}", kOnlyPaths);
  RowChoice choice{.expected = model.columns,
                   .conditions = model.condition_names(),
                   .may_be_one_group = model.knows_run_error};
  for (const Condition& one : model.conditions) {
    if (!one.labels.empty()) choice.categories->labels[one.name] = one.labels;
    if (one.may_be_missing) choice.categories->may_be_missing.insert(one.name);
    choice.condition_spans.push_back(one.high - one.low);
    one.usual ? void(choice.usual[one.name] = *one.usual)
              : void(choice.if_missing[one.name] = one.if_missing);
  }
  for (const auto& [name, category] : model.categories) {
    if (category.is_text) choice.categories->labels[name] = category.labels;
    choice.has_text_coordinates |= category.is_text;
  }
  for (const std::string& name : beside) {
    std::erase(choice.expected, name);
    choice.conditions.push_back(name);
    choice.condition_spans.push_back(0);
    choice.usual[name] = NAN;
  }
  const bool has_clock = has_snapshots() || model.clock();
  std::vector<Observed> observed;
  for (auto& [name, rows] :
       read_parts(context, choice, given,
                  has_clock ? model.conditions[model.require_condition("time")] : Condition{}, unknown)) {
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
  for (std::size_t p = 1; p < parts.size(); ++p)
    pool(context, parts[0].second, parts[p].first, parts[p].second);
  return std::move(parts[0].second);
}

}  // namespace varclock
