#include "host/services/paths.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/text.hpp"
#include "host/model/paths/observed_steps.hpp"
#include "host/model/paths/path_draws.hpp"
#include "host/model/paths/path_surrogate.hpp"
#include "host/services/data_options.hpp"
#include "host/tracks/track_results.hpp"
#include "nn/stopwatch.hpp"

namespace varclock {
namespace {

// Unless --memory is given, the memory is the law's length.
void add_stated_law(const LearnPathsRequest& request, int dims, double interval, const LawSubject& subject,
                    PathLearnOptions& options) {
  constexpr double kRounding = 1e-9;
  const Medium medium = request.law.read_medium(request.reading.table(), subject);
  medium.check(dims);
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

// By the name that the axis has in the file or in the model, or with no name for all axes.
std::vector<std::pair<double, double>> bounds_of(const LearnPathsRequest& request, const TrackSet& set,
                                                 const TrackRuns& tracks) {
  if (request.bounds.empty()) return {};
  const std::vector<int> axes = set.axes_for(0);
  std::vector<std::pair<double, double>> bounds(tracks.dims, {-HUGE_VAL, HUGE_VAL});
  for (const std::string& text : request.bounds) {
    const std::size_t equals = text.rfind('=');
    const std::string name = equals == std::string::npos ? "" : lowercase(text.substr(0, equals));
    const auto [low, high] = parse_range(text.substr(equals + 1), "⟦bounds⟧");
    if (!(low < high)) throw InputError("in ⟦bounds⟧, '{}' must rise", excerpt(text));
    const auto is_in_file = [&](int axis) {
      const std::string& own = set.position_names()[axis];
      return lowercase(own) == name || bare_name(own) == name;
    };
    const bool by_file = std::ranges::any_of(axes, is_in_file);
    bool is_used = false;
    for (int j = 0; j < tracks.dims; ++j) {
      if (!name.empty() && !(by_file ? is_in_file(axes[j]) : name == tracks.columns()[j])) continue;
      if (tracks.source.globe && j < 2) throw InputError("⟦bounds⟧ cannot hold a longitude or a latitude");
      const double size = request.reading.pixel_size.of(axes[j]);
      bounds[j] = {size * low, size * high};
      is_used = true;
    }
    if (!is_used)
      throw InputError("⟦bounds⟧ names '{}', and the position's columns are {}", excerpt(name),
                       join(set.position_names()));
  }
  return bounds;
}

// The given tracks, or one run with no past.
ModelTracks pasts_of(Engine& engine, const SharedModel& model, const PathsRequest& request) {
  if (!request.pasts.empty())
    return checked_tracks(engine, model, request.model, request.reading, request.pasts);
  request.reading.refuse_all("with ⟦from⟧");
  const std::vector<int>& axes = model->paths()->axes;
  TrackRun start{.place = request.model.places(*model)[0]};
  const Workload work{static_cast<double>(request.count) * static_cast<double>(request.length)};
  check_places(engine.context(), engine.distribution(model, {}, work), start.place);
  for (std::size_t c = 0; c < axes.size(); ++c) {
    if (axes[c] >= 0) start.start[axes[c]] = start.place[c];
  }
  return {model, {.dims = model->paths()->dims(), .runs = {start}, .axes = axes}};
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
  declared.list({"--bounds", "X=LO:HI[,Y=LO:]",
                 "The limits of a position, in the file's unit; leave an open end empty"},
                bounds);
  declared.choice(
      {"--returns", "auto|never", "Whether paths return to a mean; auto says so if the law saturates (auto)"},
      returns);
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
  const int pole = set.near_pole();
  TrackRuns tracks = set.runs(0, pole);
  if (pole != 0)
    context.note("so near a pole, x and y are the axes of a map about it, with x along the meridian of 0°");
  PathLearnOptions options = request.learning;
  options.seed = engine.seed();
  options.bounds = bounds_of(request, set, tracks);
  options.may_return = request.returns == "auto";
  const LawSubject subject{
      wanted.gate,
      std::vector<std::string>(request.reading.pixel_size.is_one() ? tracks.dims : 0, kPositionMeaning)};
  if (request.law.is_stated())
    add_stated_law(request, tracks.dims, request.reading.lag_unit(set), subject, options);
  const Stopwatch watch;
  SharedModel model;
  request.curve.record(context, [&] {
    PathModel learned = learn_paths(tracks, options, backend);
    learned.reading = {set.position_names(), request.reading.pixel_size.sizes, set.interval(),
                       set.time_step(), pole};
    for (int j = 0; const Confinement& own : learned.confinement) {
      if (own.kept < 1) context.caveat(confinement_sentence(tracks.columns()[j], own));
      ++j;
    }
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
    : options(declared), model(declared, {}, Solvers::kNone), reading(declared, nullptr, true) {
  declared.group("Options");
  declared.integer({"-n", "N", "Paths, or forecasts of each track", true}, count, 1, 1'000'000'000'000);
  declared.integer({"--length", "L", "Steps of each", true}, length, 1, kMaxPathLength);
  declared.several({"--from", "FILE...", "Tracks to continue from their last spots"}, pasts);
}

Answer<std::vector<Index>> paths(
    Engine& engine, const SharedModel& model, const PathsRequest& request,
    const std::function<PathSink(const std::vector<Index>&, const TrackSource&)>& open) {
  const PathModel* own = model->paths();
  if (own == nullptr)
    throw InputError("a model from `{}` gives distributions and not paths; make one with `learn-paths`",
                     model->kind);
  const ModelTracks read = pasts_of(engine, model, request);
  const TrackRuns& pasts = read.tracks;
  const std::vector<Index> last_runs = pasts.last_runs();
  const double all_steps = static_cast<double>(last_runs.size()) * static_cast<double>(request.count) *
                           static_cast<double>(request.length);
  if (all_steps > 1e12) throw InputError("the paths would have more than the limit of 1e12 steps");
  engine.distribution({all_steps});
  std::vector<Index> shape{request.count, request.length + 1};
  if (!request.pasts.empty()) shape.insert(shape.begin(), std::ssize(last_runs));
  const PathSink sink = open(shape, pasts.source);
  const Index total = std::ssize(last_runs) * request.count;
  Index done = 0;
  Index outside = 0;
  std::vector<double> from_last;
  const auto take = [&](std::span<const double> positions) {
    outside += leaves_range(*own, positions) ? 1 : 0;
    if (pasts.source.globe) {
      from_last.assign(positions.begin(), positions.end());
      for (Index at = 0; at < std::ssize(positions); ++at)
        from_last[at] -= at % pasts.dims < 2 ? positions[at % pasts.dims] : 0;
      positions = from_last;
    }
    const TrackRun& last = pasts.runs[last_runs[done / request.count]];
    sink({positions, done / request.count, last.track,
          std::round(last.frame) + static_cast<double>(last.count)});
    if (++done % 256 == 1 || done == total) engine.context().progress("drawing", done, total);
  };
  PathDrawer drawer(*read.model->paths(), engine.backend());
  const PathOrder order{request.count, request.length, engine.seed()};
  request.pasts.empty() ? drawer.new_paths(pasts.runs[0], order, take) : drawer.forecasts(pasts, order, take);
  if (outside > 0)
    engine.context().warn(
        fmt::format("{} of {} paths leave the range of positions that the model learned; beyond it "
                    "the medium is taken to be as at its edge",
                    outside, total));
  return engine.answer(std::move(shape));
}

ModelTracks checked_tracks(Engine& engine, const SharedModel& model, const ModelOptions& conditions,
                           const TrackOptions& reading, std::span<const std::string> names) {
  ModelTracks read = reading.read_for(engine.context(), model, names, conditions.given(*model));
  engine.distribution(model, conditions.solver_for(engine), {static_cast<double>(read.tracks.step_count())});
  std::vector<double> places;
  for (const TrackRun& run : read.tracks.runs)
    places.insert(places.end(), run.place.begin(), run.place.end());
  engine.check_places(places);
  const PathModel& own = *read.model->paths();
  warn_of_step_sizes(engine.context(), own, freed_steps(own.confinement, read.tracks).tracks);
  return read;
}

ResultTable TrackDensities::table() const {
  ResultTable all{{{"logp"}}};
  for (const double log : logs) all.rows.push_back({log});
  add_names(all, names);
  return all;
}

Answer<TrackDensities> logp(Engine& engine, const ModelTracks& read) {
  engine.warn_of_seed_unless(false);
  const PathModel& model = *read.model->paths();
  const FreedSteps steps = model.steps_of(read.tracks);
  const std::vector<double> logs = PathDensity(model, engine.backend()).log_densities(steps);
  std::vector<double> sums;
  Index first = 0;
  for (const Index last : steps.tracks.last_runs()) {
    const Index end = steps.tracks.runs[last].first + steps.tracks.runs[last].count;
    sums.push_back(std::reduce(logs.begin() + std::exchange(first, end), logs.begin() + end));
  }
  engine.context().note(
      fmt::format("{} tracks, with {} steps between consecutive frames and {} jumps across gaps", sums.size(),
                  read.tracks.step_count(), std::ssize(logs) - read.tracks.step_count()));
  if (const std::size_t restarts = steps.tracks.runs.size() - sums.size(); restarts > 0)
    engine.context().caveat(
        fmt::format("after {} gaps a track starts afresh, since they are longer than the memory or no whole "
                    "number of frames",
                    restarts));
  return engine.answer(TrackDensities{std::move(sums), names_of(read.tracks.source)});
}

}  // namespace varclock
