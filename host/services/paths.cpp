#include "host/services/paths.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/text.hpp"
#include "host/model/paths/observed_steps.hpp"
#include "host/model/paths/path_draws.hpp"
#include "host/model/paths/path_surrogate.hpp"
#include "nn/stopwatch.hpp"

namespace varclock {
namespace {

// Unless --memory is given, the memory is the law's length.
void add_stated_law(const LearnPathsRequest& request, int dims, const LawSubject& subject,
                    PathLearnOptions& options) {
  constexpr double kRounding = 1e-9;
  const Medium medium = request.law.read_medium(request.reading.table(), subject);
  medium.check(dims);
  const double interval = request.reading.interval;
  const Clock& first = medium.clocks[0];
  const double frames = std::floor(first.end / interval * (1 + kRounding));
  if (!request.options.given("--memory"))
    options.memory = static_cast<int>(std::clamp<double>(frames, 2, kMaxMemory));
  if (first.start > interval * (1 + kRounding) || frames < options.memory)
    throw InputError(
        "⟦law⟧ runs from time {:g} to {:g}, and must cover 1 to {} frames of {:g} each; check {}, "
        "⟦frame-interval⟧ and ⟦memory⟧",
        first.start, first.end, options.memory, interval, request.law.is_table() ? "its times" : "⟦t-obs⟧");
  for (int j = 0; j < dims; ++j) {
    const Clock& clock = medium.clock_of(j);
    std::vector<double>& variances = options.law.emplace_back();
    for (int lag = 1; lag <= options.memory; ++lag)
      variances.push_back(clock.start_variance +
                          clock.added_variance *
                              clock.variance(std::clamp(lag * interval, clock.start, clock.end)));
  }
}

// The last run of each given track, or one with no past.
TrackRuns pasts_of(Engine& engine, const SharedModel& model, const PathsRequest& request) {
  if (!request.pasts.empty()) {
    const TrackRuns tracks = checked_tracks(engine, model, request.model, request.reading, request.pasts);
    return tracks.take(tracks.last_runs());
  }
  request.options.refuse_unless(
      false,
      {"--pixel-size", "--frame-interval", "--box", "--track-column", "--movie-column", "--frame-column",
       "--position-columns", "--delimiter", "--decimal", "--header", "--skip-lines"},
      "with ⟦from⟧");
  const std::vector<int>& axes = model->paths()->axes;
  TrackRun start{.place = request.model.places(*model)[0]};
  const Workload work{static_cast<double>(request.count) * static_cast<double>(request.length)};
  check_places(engine.context(), engine.distribution(model, {}, work), start.place);
  for (std::size_t c = 0; c < axes.size(); ++c) {
    if (axes[c] >= 0) start.start[axes[c]] = start.place[c];
  }
  return {.dims = model->paths()->dims(), .runs = {start}, .axes = axes};
}

// By more than the tracks' own extremes would differ from one sample to the next.
bool leaves_range(const PathModel& model, std::span<const double> positions) {
  for (std::size_t c = 0; c < model.axes.size(); ++c) {
    for (Index at = model.axes[c]; at >= 0 && at < std::ssize(positions); at += model.dims()) {
      if (std::abs(model.scales[c].feature(positions[at])) > kFeatureMargin) return true;
    }
  }
  return false;
}

}  // namespace

LearnPathsRequest::LearnPathsRequest(Options& declared)
    : options(declared), curve(declared), reading(declared), law(declared) {
  declared.group("Options");
  declared.several({"FILE", "FILE", "Tracks, as `tracks` reads them, with a file for each movie", true},
                   names);
  declared.output({"--out", "MODEL", "The model file", true}, out);
  declared.list({"--given", "C,D", "Columns that hold for a whole track, or columns of the position"}, given);
  declared.list({"--categories", "C,D", "Conditions whose numbers are labels; a column of text always is"},
                categories);
  declared.integer({"--memory", "N", "The longest lag of the law, in frames (64, or the length of --law)"},
                   learning.memory, 2, kMaxMemory);
  declared.integer({"--steps", "N", "The most optimiser steps (30000)"}, learning.most_steps, 1, 100'000'000);
}

Answer<LearnedPaths> learn_paths(Engine& engine, const LearnPathsRequest& request) {
  if (!request.out.empty()) check_writable(request.out);
  if (!request.law.is_stated()) request.law.refuse_all("with ⟦law⟧");
  request.options.warn_unless(request.law.is_stated(), {"--frame-interval"},
                              "a model of paths counts in frames");
  TrackColumns wanted;
  wanted.conditions = request.given;
  wanted.gate->is_open = true;
  for (const std::string& name : request.given) {
    if (std::ranges::count(request.given, lowercase(name), lowercase) > 1 || name.empty())
      throw InputError("⟦given⟧ needs distinct names, and has '{}'", excerpt(join(request.given, ",")));
  }
  for (const std::string& name : request.categories)
    wanted.gate->labels[request.given[require_among(request.given, name)]];
  Backend& backend = engine.backend();
  const Context& context = engine.context();
  const TrackSet set = request.reading.read(context, request.names, wanted);
  TrackRuns tracks = set.runs();
  PathLearnOptions options = request.learning;
  options.seed = engine.seed();
  const LawSubject subject{
      wanted.gate,
      std::vector<std::string>(request.reading.pixel_size == 1 ? tracks.dims : 0, kPositionMeaning)};
  if (request.law.is_stated()) add_stated_law(request, tracks.dims, subject, options);
  const Stopwatch watch;
  SharedModel model;
  request.curve.record(context, [&] {
    PathModel learned = learn_paths(tracks, options, backend);
    learned.reading = {set.position_names(), request.reading.pixel_size, set.interval()};
    learned.meanings = wanted.gate->meanings;
    if (!learned.has_network())
      context.caveat("the model is its Gaussian process: the network has no part in it");
    model = surrogate_of(std::move(learned));
    if (!request.out.empty()) model->save(request.out);
  });
  context.note(fmt::format("learned {} steps in {}: {}", tracks.step_count(),
                           format_duration(watch.seconds()), request.out));
  return engine.answer(LearnedPaths{std::move(model), std::move(tracks)});
}

PathsRequest::PathsRequest(Options& declared)
    : options(declared), model(declared, {}, Solvers::kNone), reading(declared) {
  declared.group("Options");
  declared.integer({"-n", "N", "Paths, or forecasts of each track", true}, count, 1, 1'000'000'000'000);
  declared.integer({"--length", "L", "Steps of each", true}, length, 1, kMaxPathLength);
  declared.several({"--from", "FILE...", "Tracks to continue from their last spots"}, pasts);
}

Answer<std::vector<Index>> paths(Engine& engine, const SharedModel& model, const PathsRequest& request,
                                 const std::function<PathSink(const std::vector<Index>&)>& open) {
  const PathModel* own = model->paths();
  if (own == nullptr)
    throw InputError("a model from `{}` gives distributions and not paths; make one with `learn-paths`",
                     model->kind);
  const TrackRuns pasts = pasts_of(engine, model, request);
  const double all_steps = static_cast<double>(pasts.runs.size()) * static_cast<double>(request.count) *
                           static_cast<double>(request.length);
  if (all_steps > 1e12) throw InputError("the paths would have more than the limit of 1e12 steps");
  engine.distribution({all_steps});
  std::vector<Index> shape{request.count, request.length + 1};
  if (!request.pasts.empty()) shape.insert(shape.begin(), std::ssize(pasts.runs));
  const PathSink sink = open(shape);
  const Index total = std::ssize(pasts.runs) * request.count;
  const Index dims = own->dims();
  PathDrawer drawer(*own, engine.backend());
  std::vector<double> positions((request.length + 1) * dims);
  Index done = 0;
  Index outside = 0;
  for (const TrackRun& past : pasts.runs) {
    const TrackRun end = pasts.after(past, past.count);
    std::copy_n(end.start.begin(), dims, positions.begin());
    drawer.steps(pasts, past, {request.count, request.length, engine.seed(), done},
                 [&](std::span<const double> steps) {
                   for (Index at = 0; at < std::ssize(steps); ++at)
                     positions[at + dims] = positions[at] + steps[at];
                   outside += leaves_range(*own, positions) ? 1 : 0;
                   sink(positions, end);
                   if (++done % 256 == 1 || done == total) engine.context().progress("drawing", done, total);
                 });
  }
  if (outside > 0)
    engine.context().warn(
        fmt::format("{} of {} paths leave the range of positions that the model learned; beyond it "
                    "the medium is taken to be as at its edge",
                    outside, total));
  return engine.answer(std::move(shape));
}

TrackRuns checked_tracks(Engine& engine, const SharedModel& model, const ModelOptions& conditions,
                         const TrackOptions& reading, std::span<const std::string> names) {
  TrackRuns tracks = reading.read_for(engine.context(), *model, names, conditions.given(*model));
  Distribution& distribution =
      engine.distribution(model, conditions.solver_for(engine), {static_cast<double>(tracks.step_count())});
  std::vector<double> places;
  for (const TrackRun& run : tracks.runs) places.insert(places.end(), run.place.begin(), run.place.end());
  check_places(engine.context(), distribution, places);
  warn_of_step_sizes(engine.context(), *model->paths(), tracks);
  return tracks;
}

Answer<std::vector<double>> logp(Engine& engine, const SharedModel& model, const TrackRuns& tracks) {
  engine.warn_of_seed_unless(false);
  const std::vector<double> logs = PathDensity(*model->paths(), engine.backend()).log_densities(tracks);
  std::vector<double> sums;
  Index first = 0;
  for (const Index last : tracks.last_runs()) {
    const Index end = tracks.runs[last].first + tracks.runs[last].count;
    sums.push_back(std::reduce(logs.begin() + std::exchange(first, end), logs.begin() + end));
  }
  engine.context().note(
      fmt::format("{} tracks, with {} steps between consecutive frames", sums.size(), logs.size()));
  return engine.answer(std::move(sums));
}

}  // namespace varclock
