#include "host/cli/data_options.hpp"

#include <algorithm>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/cli/console.hpp"
#include "host/cli/shared_options.hpp"

namespace varclock::cli {

DataOptions::DataOptions(Command& command, bool snapshots) : keeps_all_rows_(!snapshots) {
  command.group("Observed rows");
  if (snapshots) {
    command.repeated({"--snapshot", "T=FILE", "Rows observed at time T; may be repeated"}, snapshots_);
    command.several({"--data", "FILE...", "Rows with their conditions in columns, for a learned model"},
                    files_);
  } else {
    command.custom({"--data", "FILE", "A table, or FILE:PART of a container", true},
                   [this](const std::string& file) { files_ = {file}; });
  }
  command.list({"--columns", "A,B", "By name or number (those of the model, or every numeric one)"},
               columns_);
  if (snapshots)
    command.text({"--groups", "COLUMN", "Names the track or run of each row, for the error bars"}, groups_);
  command.text({"--weights", "COLUMN", "How often each row counts, or none (the format's own)"}, weights_);
  add_table_options(command, table_);
}

void DataOptions::take_detector(Command& command) {
  command.group("The detector, with one entry for all coordinates or one for each");
  command.numbers({"--resolution", "S[,S...]", "The standard deviation of its blur (0)"},
                  detector_.resolutions);
  command.custom({"--window", "LO:HI[,LO:HI...]", "The range that it saw; leave an open end empty"},
                 [this](const std::string& text) {
                   detector_.windows.clear();
                   for (const std::string& range : split(text, ',')) {
                     const std::size_t colon = range.find(':');
                     if (colon == std::string::npos)
                       throw InputError("--window takes a range, such as -3:3, not '{}'", excerpt(range));
                     const auto end = [](const std::string& part, double open) {
                       return part.empty() ? open : parse_number(part, "an end of --window");
                     };
                     detector_.windows.emplace_back(end(range.substr(0, colon), -HUGE_VAL),
                                                    end(range.substr(colon + 1), HUGE_VAL));
                   }
                 });
  command.flag("--histogram", "A file holds the centres of equal bins, and their counts",
               detector_.histogram);
}

Response DataOptions::apply_detector(ConditionedRows& rows) const {
  return keep_observed(console_context(), files()[0].path, rows, detector_);
}

std::vector<DataOptions::File> DataOptions::files() const {
  std::vector<File> all;
  all.reserve(files_.size() + snapshots_.size());
  for (const std::string& file : files_) all.push_back({file, {}});
  for (const std::string& text : snapshots_) {
    const std::size_t equals = text.find('=');
    if (equals == std::string::npos)
      throw InputError("--snapshot takes a time and a file, such as 0.1=detector.csv, not '{}'",
                       excerpt(text));
    all.push_back({text.substr(equals + 1), parse_number(text.substr(0, equals), "the time of --snapshot")});
  }
  if (all.empty()) throw InputError("--snapshot is required, or for a learned model --data");
  return all;
}

void DataOptions::check_outputs(std::span<const fs::path> outputs) const {
  for (const File& file : files()) {
    for (const fs::path& output : outputs) check_distinct(output, file.path);
  }
}

Samples DataOptions::read(const Model& model, double time) const {
  return read_rows(console_context(), files_.at(0),
                   {columns_, model.problem.entrance().columns(), "", time, false, weights_}, table_);
}

std::vector<Snapshot> DataOptions::read_snapshots(const Model& model) const {
  std::vector<Snapshot> snapshots;
  for (const auto& [path, time] : files()) {
    if (!time)
      throw InputError(
          "--data applies only with a model from `learn`; give the rows' time, as in --snapshot 0.1={}",
          path);
    model.problem.clock().tau(*time);  // refuses a time out of range before the file is read
    const RowChoice choice{.columns = columns_,
                           .expected = model.problem.entrance().columns(),
                           .groups = groups_,
                           .time = time,
                           .weights = weights_,
                           .has_counts = detector_.histogram};
    Observation seen = observation_of(console_context(), path,
                                      read_rows(console_context(), path, choice, table_), detector_);
    snapshots.push_back({*time, std::move(seen.rows), std::move(seen.response)});
  }
  return snapshots;
}

ConditionedRows DataOptions::read_all(RowChoice choice, const GivenConditions& given,
                                      const std::string& clock, std::span<const std::string> unknown) const {
  choice.columns = columns_;
  choice.groups = groups_;
  choice.weights = weights_;
  choice.may_leave_out = !keeps_all_rows_;
  choice.may_be_one_group = true;
  choice.has_counts = detector_.histogram;
  choice.skips_identifiers = true;
  std::optional<ConditionedRows> all;
  for (const auto& [path, time] : files()) {
    GivenConditions own = given;
    if (time && !own.emplace(clock, *time).second)
      throw InputError("'{}' is given by both --at and --snapshot", excerpt(clock));
    ConditionedRows rows = read_conditioned_rows(console_context(), path, choice, own, unknown, table_);
    if (all && all->samples.weights.empty() != rows.samples.weights.empty())
      warn(fmt::format("{}: only some of the files have weights; each row of the others counts once", path));
    choice.expected = rows.samples.columns;
    all ? all->append(rows) : void(all = std::move(rows));
  }
  return std::move(all).value_or(ConditionedRows{});
}

ConditionedRows DataOptions::read(const LearnedModel& model, const GivenConditions& given,
                                  std::span<const std::string> unknown) const {
  const std::string clock = has_snapshots() ? model.scales()[model.require_condition("time")].name : "";
  for (const std::string& name : unknown) {
    if (given.contains(name) || name == clock)
      throw InputError("'{}' cannot be both given and fitted", excerpt(name));
  }
  ConditionedRows rows = read_all({.expected = model.columns,
                                   .conditions = model.condition_names(),
                                   .condition_spans = model.condition_spans()},
                                  given, clock, unknown);
  if (!rows.samples.groups.empty() &&
      std::ranges::adjacent_find(rows.samples.groups, std::not_equal_to<>()) == rows.samples.groups.end())
    rows.samples.groups.clear();  // one run
  for (const std::string& name : unknown)
    rows.set(model.require_condition(name), model.scales()[model.require_condition(name)].low);
  warn_of_range(console_context(), model, rows.conditions);
  return rows;
}

}  // namespace varclock::cli
