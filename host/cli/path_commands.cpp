#include "host/cli/subcommands.hpp"
#include "host/formats/dates.hpp"
#include "host/formats/sample_files.hpp"
#include "host/report/path_report.hpp"
#include "host/services/paths.hpp"
#include "host/tracks/track_results.hpp"

namespace varclock::cli {
namespace {

// The names of the track that a path continues, and the time and place of each of its frames.
std::function<std::string(Index)> forecast_cells(const TrackSource& source, const ResultTable& names,
                                                 const DrawnPath& path, int dims) {
  std::string own_names;
  for (std::size_t c = 0; c < names.headings.size(); ++c) own_names += names.csv_text(path.source, c) + ",";
  return [own_names, values = forecast_values(source, path.source, path.positions, dims),
          width = std::ssize(forecast_columns(source)),
          has_dates = source.has_dates && source.time_step > 0](Index frame) {
    std::string cells = own_names;
    for (Index c = 0; c < width; ++c) {
      const double value = values[frame * width + c];
      cells += std::isnan(value)     ? ""
               : c == 0 && has_dates ? date_text(value)
                                     : fmt::format("{:.15g}", value);
      cells += ',';
    }
    return cells;
  };
}

}  // namespace

void learn_paths_command(Call& call) {
  std::string plot;
  call.plot("the tracks beside the model's paths", plot);
  LearnPathsRequest request(call);
  call.start();
  const auto [model, tracks] = learn_paths(call.engine, request).result;
  const std::string report = learned_paths_sentence(*model->paths());
  is_stream(request.out) ? note(report) : fmt::print("{}\n", report);
  constexpr Index kPlottedPaths = 10'000;
  if (!plot.empty())
    write_plot(validation_figure(validate(*model->paths(), call.engine.backend(), tracks, kPlottedPaths,
                                          call.engine.seed())),
               plot);
}

void paths_command(Call& call) {
  std::string out;
  call.output({"--out", "FILE", ".npy, or a .csv of spots", true}, out);
  PathsRequest request(call);
  const SharedModel model = call.start_with_model();
  check_sample_output(out);
  std::unique_ptr<PathWriter> writer;
  paths(call.engine, model, request,
        [&](const std::vector<Index>& shape, const TrackSource& source) -> PathSink {
          const bool is_joined = !request.pasts.empty() && wants_csv(out);
          ResultTable names{{}, std::vector<std::vector<ResultTable::Cell>>(source.tracks.size())};
          add_names(names, names_of(source), "id");
          std::vector<std::string> more;
          more.reserve(names.headings.size());
          for (const ResultTable::Heading& heading : names.headings) more.push_back("from_" + heading.name);
          std::ranges::copy(forecast_columns(source), std::back_inserter(more));
          writer = std::make_unique<PathWriter>(out, model->columns, shape, !request.pasts.empty(), more);
          return [&, is_joined, names](const DrawnPath& path) {
            writer->write(path.positions, path.frame, path.track,
                          is_joined
                              ? forecast_cells(source, names, path, static_cast<int>(model->columns.size()))
                              : nullptr);
          };
        });
  writer->commit();
}

}  // namespace varclock::cli
