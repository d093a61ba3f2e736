#include "host/cli/subcommands.hpp"
#include "host/formats/sample_files.hpp"
#include "host/report/path_report.hpp"
#include "host/services/paths.hpp"

namespace varclock::cli {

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
  paths(call.engine, model, request, [&](const std::vector<Index>& shape) -> PathSink {
    writer = std::make_unique<PathWriter>(out, model->columns, shape, !request.pasts.empty());
    return [&](std::span<const double> positions, const TrackRun& start) {
      writer->write(positions, start.frame, start.track);
    };
  });
  writer->commit();
}

}  // namespace varclock::cli
