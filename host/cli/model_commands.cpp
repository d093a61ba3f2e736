#include "host/cli/subcommands.hpp"
#include "host/formats/output_folder.hpp"
#include "host/formats/process.hpp"
#include "host/report/coverage_report.hpp"
#include "host/report/model_report.hpp"
#include "host/report/path_report.hpp"
#include "host/services/fits.hpp"
#include "host/services/judging.hpp"
#include "host/services/queries.hpp"
#include "host/services/training.hpp"

namespace varclock::cli {
namespace {

void show(const std::string& out, const std::string& text) {
  out.empty() ? fmt::print("{}", text) : write_file(out, text);
}

struct ShownVerdict {
  std::vector<std::pair<const char*, ResultTable>> tables;  // by file; the first is printed too
  std::string sentence, json;
  std::string figure_name;
  Figure figure;
};

template <class Validation>
ShownVerdict shown(const Validation& found, const char* figure_name) {
  return {{{"validation.csv", validation_table(found)}},
          verdict_sentence(found),
          verdict_json(found),
          figure_name,
          validation_figure(found)};
}

void write_verdict(const ShownVerdict& verdict, const OutputFolder& results, const std::string& plot) {
  for (const auto& [name, table] : verdict.tables) write_file(results / name, table.csv());
  write_file(results / "verdict.txt", verdict.sentence + "\n");
  write_file(results / "verdict.json", verdict.json);
  const auto commit = [&] {
    results.commit([&](const fs::path& file) { return file.filename() == verdict.figure_name + ".png"; });
    fmt::print("{}{}\n", verdict.tables[0].second.csv(), verdict.sentence);
  };
  try {
    write_plot_with_data(verdict.figure, results.staging(), verdict.figure_name);
  } catch (const std::runtime_error&) {
    if (!is_on_path("gnuplot")) commit();  // the verdict does not depend on it
    throw;
  }
  commit();
  if (!plot.empty()) write_plot(verdict.figure, plot);
}

}  // namespace

void train_command(Call& call) {
  std::string plot;
  call.plot("the trained model beside the closed forms", plot);
  TrainRequest request(call);
  call.start();
  const SharedModel model = train(call.engine, request).result;
  if (!plot.empty()) write_plot(call.engine.distribution(model, {}).overview({}), plot);
}

void learn_command(Call& call) {
  std::string plot;
  call.plot("the anchor, and the rows beside the model", plot);
  LearnRequest request(call);
  call.start();
  const auto [model, score, has_shape, rows] = learn(call.engine, request).result;
  const std::string report = fmt::format(
      "Mean log likelihood of {} held-out rows: {:.4f} nats; the anchor alone {:.4f}. {}", score.rows,
      score.model, score.anchor,
      has_shape ? fmt::format("The shape gains {:.4f} ± {:.4f}.", score.model - score.anchor, score.error)
                : "No shape did better than a normal, so the model is its anchor.");
  if (model->unfinished().empty()) is_stream(request.out) ? note(report) : fmt::print("{}\n", report);
  if (!plot.empty()) write_plot(call.engine.distribution(model, {}).overview(rows), plot);
}

void sample_command(Call& call) {
  std::string out, plot;
  call.output({"--out", "FILE", ".npy or .csv, or for a beam .h5 with openPMD", true}, out);
  call.plot("the densities, beside the exact ones if there are any", plot);
  SampleRequest request(call);
  const SharedModel model = call.start_with_model();
  check_sample_output(out, model->meanings, model->columns);
  call.refuse_unless(!request.data.is_given(), {"--plot"}, "without ⟦data⟧");
  std::unique_ptr<SampleWriter> writer;
  std::vector<Samples> plotted;
  const auto open = [&](const SampleShape& shape) -> SampleSink {
    const std::vector<Index> numbers = first_rows(shape.slices);
    const std::vector<double>& times = request.model.times;
    writer =
        std::make_unique<SampleWriter>(out, model->columns, shape.count, shape.is_by_row ? "row" : "time",
                                       shape.is_by_row ? std::vector<double>(numbers.begin(), numbers.end())
                                       : times.size() > 1 ? times
                                                          : std::vector<double>(),
                                       &model->meanings);
    writer->labels = model->text_labels();
    plotted.resize(plot.empty() ? 0 : shape.slices, {model->columns, {}});
    return [&](int slice, Index first, std::span<const double> rows) {
      writer->write(slice, first, rows);
      if (!plot.empty() && first == 0) plotted[slice].values.assign(rows.begin(), rows.end());
    };
  };
  const std::vector<Place> places = sample(call.engine, model, request, open).result;
  writer->commit(call.engine.context());
  if (!plot.empty()) write_plot(model->samples_figure(places, plotted, request.model.solver.direct), plot);
}

void moments_command(Call& call) {
  std::string out, plot;
  call.output({"--out", "FILE", "Write the CSV here, not to standard output"}, out);
  call.plot("variance and kurtosis", plot);
  MomentsRequest request(call);
  const SharedModel model = call.start_with_model();
  if (!out.empty()) check_writable(out);
  call.refuse_unless(!request.data.is_given(), {"--plot"}, "without ⟦data⟧");
  const auto [places, found, is_by_row] = moments(call.engine, model, request).result;
  show(out, moments_table(*model, places, found, is_by_row).csv());
  if (!plot.empty()) write_plot(moments_figure(*model, places, found), plot);
}

void logp_command(Call& call) {
  std::string out;
  call.output({"--out", "FILE", ".npy or .csv", true}, out);
  LogpRequest request(call);
  const SharedModel model = call.start_with_model();
  check_sample_output(out);
  if (model->paths() == nullptr) {
    const Samples found = logp(call.engine, model, request).result;
    return found.dims() > 1 ? write_samples(out, found)
                            : SampleWriter::write_values(out, "logp", found.values);
  }
  const TrackDensities found = logp_of_tracks(call.engine, model, request).result;
  wants_csv(out) ? write_file(out, found.table().csv()) : SampleWriter::write_values(out, "logp", found.logs);
}

void transport_command(Call& call) {
  std::string out;
  call.output({"--out", "FILE", ".npy or .csv, in the same order", true}, out);
  TransportRequest request(call);
  const SharedModel model = call.start_with_model();
  check_sample_output(out);
  Samples carried = transport(call.engine, model, request).result;
  if (!carried.weights.empty())
    call.given("--weights") ? carried.add_column("weight", carried.weights)
                            : warn(
                                  "the rows have weights, which the output lacks; name their column with "
                                  "--weights to have them written last");
  SampleWriter writer(out, carried.columns, carried.rows());
  writer.labels = model->text_labels();
  writer.labels.resize(carried.dims());
  writer.write(0, 0, carried.values);
  writer.commit(call.engine.context());
}

void infer_command(Call& call) {
  std::string out, plot, draws;
  call.output({"--out", "FILE", "Write the JSON, or the CSV of --each, here and not to standard output"},
              out);
  call.output({"--posterior", "FILE", "Draws of the posterior, as .npy or .csv"}, draws);
  call.plot("the profile likelihood, or the posterior's corner plot", plot);
  InferRequest request(call);
  const SharedModel model = call.start_with_model();
  if (!out.empty()) check_writable(out);
  if (!draws.empty()) check_sample_output(draws);
  call.refuse_unless(!request.each, {"--plot"}, "without ⟦each!⟧");
  request.with_maps = !plot.empty();
  request.with_posterior = !draws.empty();
  if (request.each) {
    const auto [table, drawn] = infer_each(call.engine, model, request).result;
    if (!draws.empty()) SampleWriter::write_slices(draws, drawn, std::ssize(table.rows));
    return show(out, table.csv());
  }
  const FitResult result = infer(call.engine, model, request).result;
  if (result.posterior) {
    call.engine.context().note(posterior_sentence(*result.posterior));
    if (!draws.empty()) write_samples(draws, result.posterior->draws);
  }
  show(out, estimates_json(result.estimates, result.posterior));
  if (!plot.empty()) write_plot(fit_figure(result), plot);
}

void validate_command(Call& call) {
  std::string folder, plot;
  call.text({"--out", "DIR", "The folder for validation.csv, the plot and the verdict", true}, folder);
  call.plot("a further copy of the distributions, or of the coverage", plot);
  ValidateRequest request(call);
  const SharedModel model = call.start_with_model();
  const OutputFolder results(folder);
  if (request.of_coverage) {
    for (const char* name : {"calibration.csv", "runs.csv", "coverage.csv"})
      call.add_output(fs::path(folder) / name);
    const Coverage found = calibrate(call.engine, model, request).result;
    return write_verdict({{{"calibration.csv", coverage_table(found)}, {"runs.csv", runs_table(found)}},
                          coverage_sentence(found),
                          coverage_json(found),
                          "coverage",
                          coverage_figure(found)},
                         results, plot);
  }
  if (model->paths() != nullptr) {
    for (const char* name : {"validation.csv", "paths.csv"}) call.add_output(fs::path(folder) / name);
    return write_verdict(shown(validate_paths(call.engine, model, request).result, "paths"), results, plot);
  }
  for (const char* name : {"validation.csv", "distributions.csv"}) call.add_output(fs::path(folder) / name);
  write_verdict(shown(validate(call.engine, model, request).result, "distributions"), results, plot);
}

void info_command(Call& call) {
  std::string path;
  bool json = false, quiet = false;
  call.text({"MODEL", "FILE", "A model", true}, path);
  call.flag("--json", "Print the whole configuration as JSON", json);
  call.flag("--quiet", "Accepted, as by every command", quiet);
  call.parse_alone();
  const SharedModel model = open_model(path);
  if (json) return fmt::print("{}\n", model->config());
  for (const auto& [name, value] : model->summary()) {
    if (!value.empty()) fmt::print("{:<16}{}\n", name, value);
  }
}

}  // namespace varclock::cli
