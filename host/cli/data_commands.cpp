#include "host/cli/subcommands.hpp"
#include "host/report/plasma_report.hpp"
#include "host/report/step_report.hpp"

namespace varclock::cli {

void tracks_command(Call& call) {
  StepFiles files(call);
  TracksRequest request(call);
  call.start();
  if (files.folder.empty() && files.steps_out.empty()) throw InputError("--out is required, or --steps-out");
  files.prepare(request);
  const TrackSteps steps =
      tracks(call.engine, request, std::bind_front(&StepFiles::write_lag, &files)).result;
  files.finish(call.engine.context(), steps, request);
  fmt::print(is_stream(files.steps_out) ? stderr : stdout, "{}", files.sentence(steps));
}

void field_command(Call& call) {
  std::string plot;
  FieldRequest request(call);
  call.plot("the spectrum", plot);
  call.start();
  const auto show = [&](const auto& made) {
    fmt::print(output_descriptor(request.out) == 1 ? stderr : stdout, "{}", field_sentences(made));
    if (!plot.empty()) write_plot(spectrum_figure(made), plot);
  };
  if (!request.is_mhd) return show(field(call.engine, request).result);
  if (const std::vector<SimulatedField> made = mhd_fields(call.engine, request).result; !made.empty())
    show(made);
}

void trace_command(Call& call) {
  std::string folder, plot;
  call.text({"--out", "DIR", "The folder for the tables and the particles", true}, folder);
  call.plot("the detector's image and profile", plot);
  TraceRequest request(call);
  call.start();
  static_cast<void>(OutputFolder(folder));  // fails now, not after the work
  const TracedBeam traced = trace(call.engine, request).result;
  write_beam(folder, traced, call.line());
  if (!plot.empty()) write_plot(detector_figure(traced), plot);
  fmt::print("{}", beam_sentence(folder, traced));
}

}  // namespace varclock::cli
