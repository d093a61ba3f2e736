#include "host/report/step_report.hpp"

#include <algorithm>
#include <bit>

#include "host/base/text.hpp"
#include "host/formats/sample_files.hpp"
#include "host/transport/laws/table.hpp"

namespace varclock {
namespace {

// lag_N.csv, with the header that this command gives it.
bool is_lag_file(const fs::path& file) {
  const std::string stem = file.stem().string();
  if (file.extension() != ".csv" || !stem.starts_with("lag_") ||
      stem.find_first_not_of("0123456789", 4) != std::string::npos)
    return false;
  std::string header;
  std::getline(open_input(file), header);
  return std::ranges::all_of(split(header, ','), [](const std::string& name) {
    return name == "dx" || name == "dy" || name == "dz" || name == "track";
  });
}

std::string lag_file(Index lag) { return fmt::format("lag_{}.csv", lag); }

void write_all_steps(const Context& context, const fs::path& path, const TrackSet& tracks,
                     std::span<const Index> lags, double interval) {
  Index count = 0;
  tracks.each_step(lags, interval, [&](std::span<const double>) { ++count; });
  const std::vector<std::string> columns = tracks.step_columns();
  SampleWriter writer(path, columns, count);
  std::vector<double> chunk;
  Index done = 0;
  tracks.each_step(lags, interval, [&](std::span<const double> row) {
    chunk.insert(chunk.end(), row.begin(), row.end());
    if (++done < count && chunk.size() < 1 << 18) return;
    writer.write(0, done - static_cast<Index>(chunk.size() / columns.size()), chunk);
    chunk.clear();
  });
  writer.commit(context);
}

}  // namespace

ResultTable variance_table(const TrackSteps& steps) {
  const int dims = steps.entrance.dims();
  ResultTable table{
      {{"lag", "{:.12g}"}, {"variance", "{:.10g}"}, {"kurtosis", "{:.8g}"}, {"pairs", "{:.0f}"}}};
  for (int j = 0; j < dims; ++j)
    table.headings.insert(table.headings.end(), {{"variance_" + steps.axis(j), "{:.10g}"},
                                                 {"mean_" + steps.axis(j), "{:.10g}"},
                                                 {"kurtosis_" + steps.axis(j), "{:.8g}"}});
  for (int j = 0; j < dims; ++j) table.headings.push_back({"msd_" + steps.axis(j), "{:.10g}"});
  for (std::size_t l = 0; l < steps.lags.size(); ++l) {
    Moments pooled;
    for (const Moments& m : steps.moments[l])
      pooled = {0, pooled.variance + m.variance / dims, pooled.kurtosis + m.kurtosis / dims};
    table.rows.push_back({static_cast<double>(steps.lags[l]) * steps.interval, pooled.variance,
                          pooled.kurtosis, static_cast<double>(steps.pairs[l])});
    for (const Moments& m : steps.moments[l])
      table.rows[l].insert(table.rows[l].end(), {m.variance, m.mean, m.kurtosis});
    table.rows[l].insert(table.rows[l].end(), steps.mean_squares[l].begin(), steps.mean_squares[l].end());
  }
  return table;
}

Figure steps_figure(const TrackSteps& steps) {
  Figure figure{"Displacements", 3, {}, 4.6, 3.7};
  for (const auto& [name, moment] : {std::pair{"mean", &Moments::mean},
                                     {"variance", &Moments::variance},
                                     {"excess kurtosis", &Moments::kurtosis}}) {
    Panel& panel = figure.panels.emplace_back(Panel{"", {"lag"}, {name}, {}, "top left"});
    for (int j = 0; j < steps.entrance.dims(); ++j) {
      Series& points = panel.series.emplace_back(Series{steps.axis(j), Style::kPoints, nth_colour(j)});
      for (std::size_t l = 0; l < steps.lags.size(); ++l) {
        points.x.push_back(static_cast<double>(steps.lags[l]) * steps.interval);
        points.y.push_back(steps.moments[l][j].*moment);
      }
    }
  }
  return figure;
}

Samples with_track_column(const Samples& steps) {
  std::vector<double> tracks(steps.rows());
  std::ranges::transform(steps.groups, tracks.begin(),
                         [](std::uint64_t group) { return std::bit_cast<double>(group); });
  Samples rows{steps.columns, steps.values};
  rows.add_column("track", tracks);
  return rows;
}

StepFiles::StepFiles(Options& options) : options_(options) {
  options.text({"--out", "DIR", "The folder for entrance.csv, variance.csv and lag_N.csv"}, folder);
  options.output({"--steps-out", "FILE", "Every step, with its lag and its start, for `learn`"}, steps_out);
  options.flag("--track-ids", "Add a `track` column to the steps, for --groups", with_tracks_);
  options.plot("the mean, variance and kurtosis against the lag", plot_);
}

void StepFiles::prepare(TracksRequest& request) {
  options_.refuse_unless(!folder.empty(), {"--track-ids"}, "with ⟦out⟧");
  request.is_for_learning |= !steps_out.empty();
  if (!steps_out.empty()) check_sample_output(steps_out);
  if (folder.empty()) return;
  for (const char* name : {"entrance.csv", "variance.csv"}) options_.add_output(fs::path(folder) / name);
  for (const Index lag : request.lags()) options_.add_output(fs::path(folder) / lag_file(lag));
}

void StepFiles::write_steps(const std::string& name, const Samples& steps) {
  if (folder.empty()) return;
  if (!results_) results_ = std::make_unique<OutputFolder>(folder);
  write_samples(*results_ / name, with_tracks_ ? with_track_column(steps) : steps);
}

void StepFiles::write_lag(Index lag, const Samples& steps) { write_steps(lag_file(lag), steps); }

void StepFiles::finish(const Context& context, const TrackSteps& steps, const TracksRequest& request) {
  write_steps("entrance.csv", steps.entrance);
  if (results_) {
    write_file(*results_ / "variance.csv", variance_table(steps).csv());
    results_->commit([&](const fs::path& old) {
      std::error_code ignored;
      return is_lag_file(old) && std::ranges::none_of(request.names, [&](const fs::path& file) {
               return fs::equivalent(old, file, ignored);
             });
    });
  }
  if (!steps_out.empty()) write_all_steps(context, steps_out, steps.tracks, request.lags(), steps.interval);
  if (!plot_.empty()) write_plot(steps_figure(steps), plot_);
}

std::string StepFiles::train_command(const TrackSteps& steps) const {
  if (steps.lags[0] != 1) return "  to train on these, run this again with lag 1 among the --lags\n";
  std::vector<std::string> variances{"lag"};
  std::vector<std::string> means;
  double kurtosis = 0;
  bool each_has_law = true;
  for (int j = 0; j < steps.entrance.dims(); ++j) {
    variances.push_back("variance_" + steps.axis(j));
    means.push_back("mean_" + steps.axis(j));
    kurtosis += steps.moments[0][j].kurtosis / steps.entrance.dims();
    std::vector<double> law(steps.lags.size());
    std::ranges::transform(steps.moments, law.begin(), [j](const auto& axes) { return axes[j].variance; });
    each_has_law &= isotonic_fit(law).back() > isotonic_fit(law).front();
  }
  return fmt::format(
      "  varclock train --entrance {} --law {}{} --drift-columns {}{}{} --out model.safetensors\n",
      shell_word((fs::path(folder) / "entrance.csv").string()),
      shell_word("table:" + (fs::path(folder) / "variance.csv").string()),
      each_has_law ? " --law-columns " + join(variances, ",") : "", join(means, ","),
      with_tracks_ ? " --groups track" : "", kurtosis > 0.5 ? " --kernel similar" : "");
}

std::string StepFiles::sentence(const TrackSteps& steps) const {
  const std::string next =
      steps_out.empty()
          ? train_command(steps)
          : fmt::format("  varclock learn --data {} --columns {} --given lag{} --out model.safetensors\n",
                        shell_word(steps_out), join(steps.entrance.columns, ","),
                        steps.tracks.track_count() < 10 ? "" : " --groups track");
  return fmt::format("{} tracks gave {} steps in {}. Next:\n{}", steps.tracks.track_count(),
                     steps.entrance.rows(), join(steps.entrance.columns), next);
}

}  // namespace varclock
