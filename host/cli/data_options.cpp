#include "host/cli/data_options.hpp"

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/cli/console.hpp"
#include "host/cli/shared_options.hpp"
#include "host/formats/sample_files.hpp"

namespace varclock::cli {

DataOptions::DataOptions(Command& command, bool snapshots) {
  command.group("Observed rows");
  if (snapshots) {
    command.repeated({"--snapshot", "T=FILE", "Rows observed at time T; may be repeated", true}, snapshots_);
  } else {
    command.text({"--data", "FILE", "A table, or FILE:PART of a container", true}, file_);
  }
  command.list({"--columns", "A,B", "By name or number (those of the model, or every numeric one)"},
               columns_);
  if (snapshots)
    command.text({"--groups", "COLUMN", "Names the track or run of each row, for the error bars"}, groups_);
  command.text({"--weights", "COLUMN", "How often each row counts, or none (the format's own)"}, weights_);
  add_table_options(command, table_);
}

Samples DataOptions::read(const Model& model, double time) const {
  return read_rows(console_context(), file_,
                   {columns_, model.problem.entrance().columns(), "", time, false, weights_}, table_);
}

std::vector<Snapshot> DataOptions::read_snapshots(const Model& model,
                                                  std::span<const fs::path> outputs) const {
  std::vector<Snapshot> snapshots;
  for (const std::string& text : snapshots_) {
    const std::size_t equals = text.find('=');
    if (equals == std::string::npos)
      throw InputError("--snapshot takes a time and a file, such as 0.1=detector.csv, not '{}'",
                       excerpt(text));
    const double time = parse_number(text.substr(0, equals), "the time of --snapshot");
    model.problem.clock().tau(time);  // refuses a time out of range before the file is read
    const std::string file = text.substr(equals + 1);
    for (const fs::path& output : outputs) check_distinct(output, file);
    snapshots.push_back(
        {time,
         read_rows(console_context(), file,
                   {columns_, model.problem.entrance().columns(), groups_, time, true, weights_}, table_)});
  }
  return snapshots;
}

}  // namespace varclock::cli
