// Each declares a request, calls one service, and turns the result into Python's values.
#include <numeric>
#include "host/python/runner.hpp"
#include "host/report/coverage_report.hpp"
#include "host/report/model_report.hpp"
#include "host/report/path_report.hpp"
#include "host/report/plasma_report.hpp"
#include "host/report/step_report.hpp"
#include "host/services/distribution_functions.hpp"
#include "host/services/fits.hpp"
#include "host/services/judging.hpp"
#include "host/services/paths.hpp"
#include "host/services/probabilities.hpp"
#include "host/services/training.hpp"
#include "host/tracks/track_results.hpp"

namespace varclock::python {
namespace {

// For a service that takes nothing but the model and its request.
template <class Request, class Result>
Result ask(Call& call, Answer<Result> (*service)(Engine&, const SharedModel&, const Request&)) {
  Request request(call);
  call.start();
  return call.answer([&] { return service(call.engine, call.model, request); });
}

nb::object train_verb(Call& call) {
  TrainRequest request(call);
  call.start();
  return nb::cast(HeldModel{call.answer([&] { return train(call.engine, request); })});
}

nb::object learn_verb(Call& call) {
  LearnRequest request(call);
  call.start();
  return nb::cast(HeldModel{call.answer([&] { return learn(call.engine, request); }).model});
}

nb::object learn_paths_verb(Call& call) {
  LearnPathsRequest request(call);
  call.start();
  return nb::cast(HeldModel{call.answer([&] { return learn_paths(call.engine, request); }).model});
}

nb::object paths_verb(Call& call) {
  PathsRequest request(call);
  bool as_table = false;
  call.flag("--as-table", "", as_table);
  call.start();
  const auto dims = static_cast<int>(call.model->columns.size());
  std::vector<double> values, first_frames;
  Samples more;
  ResultTable names;
  bool has_dates = false;
  const auto open = [&](const std::vector<Index>& shape, const TrackSource& source) -> PathSink {
    values.reserve(std::reduce(shape.begin(), shape.end(), Index{dims}, std::multiplies<>()));
    names.rows.resize(source.tracks.size());
    add_names(names, names_of(source), "id");
    more.columns = forecast_columns(source);
    has_dates = source.has_dates;
    return [&](const DrawnPath& path) {
      values.insert(values.end(), path.positions.begin(), path.positions.end());
      if (!as_table) return;
      first_frames.push_back(path.frame);
      if (!more.columns.empty())
        std::ranges::copy(forecast_values(source, path.source, path.positions, dims),
                          std::back_inserter(more.values));
    };
  };
  const std::vector<Index> shape = call.answer([&] { return paths(call.engine, call.model, request, open); });
  return nb::make_tuple(shape, to_python(std::move(values)), to_python(std::move(first_frames)),
                        to_python(names), to_python(std::move(more)), has_dates);
}

nb::object logp_of_tracks_verb(Call& call) {
  const auto found = ask<LogpRequest, TrackDensities>(call, logp_of_tracks);
  return to_python(found.table());
}

nb::object validate_paths_verb(Call& call) {
  const auto found = ask<ValidateRequest, PathValidation>(call, validate_paths);
  return nb::make_tuple(verdict_json(found), verdict_sentence(found), to_python(validation_table(found)),
                        to_python(validation_figure(found)));
}

nb::object sample_verb(Call& call) {
  SampleRequest request(call);
  call.start();
  const Index dims = std::ssize(call.model->columns);
  std::vector<double> values;
  const auto open = [&](const SampleShape& shape) -> SampleSink {
    values.resize(shape.slices * shape.count * dims);
    return [&](int slice, Index first, std::span<const double> rows) {
      std::ranges::copy(rows, &values[(slice * request.count + first) * dims]);
    };
  };
  call.answer([&] { return sample(call.engine, call.model, request, open); });
  return nb::make_tuple(request.count, to_python(std::move(values)));
}

nb::object moments_verb(Call& call) {
  const auto [places, found, is_by_row] = ask<MomentsRequest, PlacedMoments>(call, moments);
  return nb::make_tuple(to_python(moments_table(*call.model, places, found, is_by_row)),
                        to_python(moments_figure(*call.model, places, found)));
}

nb::object infer_verb(Call& call) {
  InferRequest request(call);
  call.flag("--figure", "", request.with_maps);
  call.integer({"--posterior", "", ""}, request.draws, 1, 1'000'000);
  call.start();
  request.with_posterior = request.draws.has_value();
  if (request.each) {
    EachFit each = call.answer([&] { return infer_each(call.engine, call.model, request); });
    return nb::make_tuple(to_python(each.table), to_python(std::move(each.draws.values)));
  }
  const FitResult result = call.answer([&] { return infer(call.engine, call.model, request); });
  if (request.with_maps) return to_python(fit_figure(result));
  nb::list estimates;
  for (const auto& [name, found, caveat] : result.estimates)
    estimates.append(nb::make_tuple(name, found.estimate, found.low, found.high, caveat));
  if (!result.posterior) return nb::make_tuple(estimates, nb::none());
  const auto& [draws, effective, evidence, error] = *result.posterior;
  return nb::make_tuple(estimates,
                        nb::make_tuple(to_python(draws), effective, evidence, error,
                                       posterior_sentence(*result.posterior), to_python(fit_figure(result))));
}

nb::object calibrate_verb(Call& call) {
  const auto found = ask<ValidateRequest, Coverage>(call, calibrate);
  return nb::make_tuple(coverage_json(found), coverage_sentence(found), to_python(coverage_table(found)),
                        to_python(runs_table(found)), to_python(coverage_figure(found)));
}

nb::object validate_verb(Call& call) {
  const auto result = ask<ValidateRequest, ValidationResult>(call, validate);
  return nb::make_tuple(verdict_json(result), verdict_sentence(result, Spelling::kKeywords),
                        spelled(result.marked_advice, Spelling::kKeywords),
                        to_python(validation_table(result)), to_python(validation_figure(result)));
}

nb::object plot_verb(Call& call) {
  DataOptions data(call, DataOptions::Form::kSnapshots);
  call.start();
  Figure figure;
  call.work([&] {
    const ConditionedRows rows =
        data.is_given() ? data.read(call.context(), *call.model, {})[0].rows : ConditionedRows{};
    figure = call.engine.distribution(call.model, {}).overview(rows);
  });
  return to_python(figure);
}

nb::object read_verb(Call& call) {
  std::string path;
  RowChoice choice;
  TableOptions table;
  call.text({"FILE", "", ""}, path);
  call.list({"--columns", "", ""}, choice.columns);
  call.text({"--weights", "", ""}, choice.weights);
  add_table_options(call, table);
  call.start();
  Samples rows;
  call.work([&] { rows = read_rows(call.context(), path, choice, table); });
  if (!rows.weights.empty()) rows.add_column("weight", rows.weights);
  return to_python(std::move(rows));
}

nb::object tracks_verb(Call& call) {
  StepFiles files(call);
  TracksRequest request(call);
  bool keeps_steps = false;
  call.flag("--steps", "", keeps_steps);
  call.start();
  request.is_for_learning = keeps_steps;
  files.prepare(request);
  std::vector<Samples> by_lag;
  const TrackSteps found = call.answer([&] {
    return tracks(call.engine, request, [&](Index lag, const Samples& steps) {
      files.write_lag(lag, steps);
      by_lag.push_back(with_track_column(steps));
    });
  });
  Samples every{found.tracks.step_columns(), {}};
  call.work([&] {
    files.finish(call.context(), found, request);
    if (keeps_steps)
      found.tracks.each_step(found.lags, found.interval, [&](std::span<const double> row) {
        every.values.insert(every.values.end(), row.begin(), row.end());
      });
  });
  nb::dict lags;
  for (std::size_t l = 0; l < by_lag.size(); ++l)
    lags[nb::int_(found.lags[l])] = to_python(std::move(by_lag[l]));
  return nb::make_tuple(to_python(with_track_column(found.entrance)), lags, to_python(variance_table(found)),
                        to_python(std::move(every)));
}

nb::object field_verb(Call& call) {
  std::string plot;
  call.plot("", plot);
  FieldRequest request(call);
  call.start();
  const auto show = [&](const auto& made) {
    call.context().note(field_sentences(made));
    if (!plot.empty()) write_plot(spectrum_figure(made), plot);
  };
  if (!request.is_mhd) {
    show(call.answer([&] { return field(call.engine, request); }));
  } else if (const auto made = call.answer([&] { return mhd_fields(call.engine, request); }); !made.empty()) {
    show(made);
  }
  return nb::none();
}

nb::object trace_verb(Call& call) {
  std::string folder, plot;
  call.text({"--out", "", ""}, folder);
  call.plot("", plot);
  TraceRequest request(call);
  call.start();
  std::optional<MagneticField> given;
  if (request.field.empty()) {
    const auto array =
        nb::cast<nb::ndarray<const float, nb::shape<-1, -1, -1, 3>, nb::c_contig>>(call.table("field"));
    const std::array sizes{static_cast<int>(array.shape(0)), static_cast<int>(array.shape(1)),
                           static_cast<int>(array.shape(2))};
    given = {MagneticField::centred_grid(sizes, 1),
             field_storage("the field", {sizes[0], sizes[1], sizes[2]})};
    std::copy_n(array.data(), array.size(), given->values.begin());
  }
  const TracedBeam traced = call.answer([&] { return trace(call.engine, request, std::move(given)); });
  if (!folder.empty()) write_beam(folder, traced, "varclock.trace, in Python");
  if (!plot.empty()) write_plot(detector_figure(traced), plot);
  nb::dict tables;
  for (const auto& [name, table] : beam_tables(traced)) tables[name.c_str()] = to_python(table);
  return nb::make_tuple(to_python(last_particles(traced).values), to_python(traced.entrance), tables);
}

}  // namespace

nb::object call_verb(const std::string& verb, Call& call) {
  const std::map<std::string, nb::object (*)(Call&)> verbs{
      {"train", train_verb},
      {"learn", learn_verb},
      {"learn-paths", learn_paths_verb},
      {"paths", paths_verb},
      {"validate-paths", validate_paths_verb},
      {"logp-of-tracks", logp_of_tracks_verb},
      {"sample", sample_verb},
      {"moments", moments_verb},
      {"logp", [](Call& own) { return to_python(ask<LogpRequest, Samples>(own, logp).values); }},
      {"transport",
       [](Call& own) { return to_python(ask<TransportRequest, Samples>(own, transport).values); }},
      {"cdf", [](Call& own) { return to_python(ask(own, cdf)); }},
      {"quantile",
       [](Call& own) { return to_python(ask<QuantileRequest, std::vector<double>>(own, quantile)); }},
      {"probabilities",
       [](Call& own) { return to_python(ask<ProbabilitiesRequest, Samples>(own, probabilities)); }},
      {"score", [](Call& own) { return to_python(ask(own, score)); }},
      {"infer", infer_verb},
      {"validate", validate_verb},
      {"calibrate", calibrate_verb},
      {"plot", plot_verb},
      {"read", read_verb},
      {"tracks", tracks_verb},
      {"field", field_verb},
      {"trace", trace_verb}};
  return verbs.at(verb)(call);
}

}  // namespace varclock::python
