#include "host/io/tracks.hpp"

#include "host/cli/shared_options.hpp"
#include "host/cli/subcommands.hpp"
#include "host/error.hpp"
#include "host/io/console.hpp"
#include "host/io/figure.hpp"
#include "host/io/samples.hpp"
#include "host/io/text.hpp"

namespace varclock::cli {
namespace {

Moments averaged_over_columns(const Samples& samples) {
  Moments mean;
  for (int j = 0; j < samples.dims(); ++j) {
    const Moments m = moments_of(samples.column(j));
    mean.variance += m.variance / samples.dims();
    if (m.variance > 0) mean.kurtosis += m.kurtosis / samples.dims();
  }
  return mean;
}

}  // namespace

void tracks_command(Arguments arguments) {
  Command command(
      "varclock tracks",
      "Turn particle tracks into entrance steps, a variance table and the displacements at each lag.",
      "varclock tracks spots.csv --pixel-size 0.11 --frame-interval 0.02 --out steps");
  std::string file;
  std::string folder;
  std::string plot;
  Index max_lag = 16;
  double pixel_size = 1;
  double interval = 1;
  TrackColumns columns;
  TableOptions table;
  command.text({"FILE", "FILE", "An export of TrackMate, MOSAIC, trackpy or another tool", true}, file);
  command.text({"--out", "DIR", "The folder for entrance.csv, variance.csv and lag_N.csv", true}, folder);
  command.integer({"--max-lag", "N", "In frames (16)"}, max_lag, 1, 10'000);
  command.positive({"--pixel-size", "S", "Multiplies the positions (1)"}, pixel_size);
  command.positive({"--frame-interval", "T", "Multiplies the lags in variance.csv (1)"}, interval);
  add_plot_option(command, plot, "variance and kurtosis against the lag");
  command.group("Columns, by name or number (recognised unless given)");
  command.text({"--track-column", "A", "The number of the track"}, columns.track);
  command.text({"--frame-column", "A", "The number of the frame"}, columns.frame);
  command.list({"--position-columns", "X[,Y[,Z]]", "The position"}, columns.position);
  add_table_options(command, table);
  RunOptions run(command);
  command.parse(arguments);

  run.apply();
  const fs::path out = folder;
  const auto lag_file = [&](Index lag) { return out / fmt::format("lag_{}.csv", lag); };
  for (const char* name : {"entrance.csv", "variance.csv"}) check_distinct(out / name, file);
  for (Index lag = 1; lag <= max_lag; ++lag) check_distinct(lag_file(lag), file);
  const Tracks tracks(file, columns, table, pixel_size);
  const Samples entrance = tracks.displacements(1);
  if (entrance.rows() < 2)
    throw InputError("{} has fewer than 2 steps between consecutive frames; check the frame column", file);
  make_folder(out);
  write_samples(out / "entrance.csv", entrance);

  std::string csv = "lag,variance,kurtosis,pairs\n";
  Series variance{"measured", Style::kPoints, Colour::kBlue};
  Series kurtosis = variance;
  for (Index lag = 1; lag <= max_lag; ++lag) {
    const Samples steps = tracks.displacements(lag);
    if (steps.rows() < 2) {
      warn(fmt::format("the tracks have fewer than 2 pairs at lag {}, so the table ends before it", lag));
      break;
    }
    const Moments m = averaged_over_columns(steps);
    variance.x.push_back(static_cast<double>(lag) * interval);
    variance.y.push_back(m.variance);
    kurtosis.y.push_back(m.kurtosis);
    csv +=
        fmt::format("{:.12g},{:.10g},{:.8g},{}\n", variance.x.back(), m.variance, m.kurtosis, steps.rows());
    write_samples(lag_file(lag), steps);
  }
  write_file(out / "variance.csv", csv);
  kurtosis.x = variance.x;
  if (!plot.empty())
    write_plot({"Displacements",
                2,
                {{"Variance", {"lag"}, {"variance"}, {variance}, "top left"},
                 {"Excess kurtosis", {"lag"}, {"excess kurtosis"}, {kurtosis}}}},
               plot);
  fmt::print(
      "{} tracks gave {} steps in {}. Next:\n  varclock train --entrance {} --law {}{} --out "
      "model.safetensors\n",
      tracks.track_count(), entrance.rows(), join(entrance.columns),
      shell_word((out / "entrance.csv").string()), shell_word("table:" + (out / "variance.csv").string()),
      kurtosis.y[0] > 0.5 ? " --kernel persistent" : "");
}

}  // namespace varclock::cli
