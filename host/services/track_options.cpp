#include "host/services/track_options.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "host/base/text.hpp"
#include "host/formats/units.hpp"
#include "host/model/paths/path_surrogate.hpp"
#include "host/model/paths/position_noise.hpp"
#include "host/tracks/step_checks.hpp"

namespace varclock {
namespace {

void refuse_track_options(const Options& options, const std::string& needed) {
  options.refuse_unless(false,
                        {"--pixel-size", "--frame-interval", "--box", "--degrees", "--position-noise",
                         "--track-column", "--movie-column", "--frame-column", "--position-columns"},
                        needed);
}

// Frames that are only counted say nothing beside times, unless those are small whole numbers too.
void check_frame_rate(const TrackReading& learned, double interval, double time_step, bool has_dates) {
  const bool are_timed = learned.time_step > 0 && time_step > 0;
  const double own = are_timed ? time_step : interval,
               model = are_timed ? learned.time_step : learned.interval;
  const bool are_unlike =
      !are_timed && (time_step > 0 ? has_dates || own != std::round(own) : learned.time_step > 0 && own == 1);
  if (std::abs(std::log(own / model)) > 0.01 && !are_unlike)
    throw InputError(
        "a step of these tracks takes {0:g} in their column of {2}, and the model's took {1:g}; it holds "
        "only for its "
        "own frame rate. If the steps are as long as its own, say so with ⟦frame-interval={1:g}⟧",
        own, model, are_timed ? "times" : "frames");
}

void refuse_wrapped(const TrackSet& tracks, const PixelSize& pixel_size) {
  const Samples steps = tracks.displacements(1);
  const std::vector<double> extents = tracks.extents();
  std::vector<std::string> sides;
  for (int j = 0; j < steps.dims() && steps.rows() > 1; ++j) {
    if (looks_wrapped(steps.column(j), extents[j]))
      sides.push_back(fmt::format("{:.4g} in {}", extents[j] / pixel_size.of(tracks.axes_for(0)[j]),
                                  steps.columns[j].substr(1)));
  }
  if (!sides.empty())
    throw InputError(
        "the positions look wrapped in a periodic box of at least {}; give its side with ⟦box⟧, or ⟦box=0⟧ "
        "if there is none",
        join(sides));
}

}  // namespace

TrackOptions::TrackOptions(Options& options, const TableOptions* table, bool has_model)
    : options_(options), table_(table != nullptr ? *table : own_table_) {
  if (table != nullptr) options.group("Tracks, for a model of paths");
  options.numbers(
      {"--pixel-size", "S[,S[,S]]", "Multiplies the positions: one size for all axes, or one for each (1)"},
      pixel_size.sizes);
  options.positive({"--frame-interval", "T", "The time of one frame, for variance.csv or a --law (1)"},
                   interval);
  options.numbers(
      {"--box", "L[,L[,L]]", "Unwrap positions from a periodic box, in the file's unit; 0 for an open axis"},
      box_);
  options.flag("--degrees", "The position starts with longitude and latitude, whatever their names",
               columns_.are_degrees);
  if (has_model || table != nullptr)
    options.numbers({"--position-noise", "S[,S[,S]]",
                     "The positions' error, in the file's unit, beyond that of the model's own tracks (0; a "
                     "fit measures it)"},
                    noise_);
  if (table == nullptr) options.group("Columns, by name or number (recognised unless given)");
  options.text({"--track-column", "A", "The track, or none for a single one"}, columns_.track);
  options.text({"--movie-column", "A", "The movie, if each has ids of its own, or none"}, columns_.movie);
  options.text({"--frame-column", "A", "The frame, or its time"}, columns_.frame);
  options.list({"--position-columns", "X[,Y[,Z]]", "The position"}, columns_.position);
  if (table == nullptr) add_table_options(options, own_table_);
}

TrackSet TrackOptions::read(const Context& context, std::span<const std::string> names,
                            TrackColumns wanted) const {
  wanted.track = columns_.track;
  wanted.frame = columns_.frame;
  wanted.position = columns_.position;
  wanted.movie = columns_.movie;
  wanted.are_degrees |= columns_.are_degrees;
  for (const double size : pixel_size.sizes) {
    if (!(size > 0)) throw InputError("⟦pixel-size⟧ must be above 0, not {:g}", size);
  }
  std::vector<TableSource> sources;
  std::set<fs::path> seen;
  for (const std::string& name : names) {
    if (!seen.insert(fs::absolute(name).lexically_normal()).second)
      throw InputError("{} is given twice", name);
    sources.push_back(options_.source(name));
  }
  TrackSet tracks(context, sources, wanted, table_, pixel_size);
  std::vector<double> box = box_;
  if (box.size() == 1) box.resize(pixel_size.sizes.size(), box[0]);
  for (int a = 0; double& side : box) side *= pixel_size.of(a++);
  if (!box.empty()) tracks.unwrap(context, box);
  if (std::ranges::count(box, 0) == 0) refuse_wrapped(tracks, pixel_size);
  return tracks;
}

SharedModel TrackOptions::with_noise(const Context& context, const SharedModel& model, const TrackSet& set,
                                     const TrackRuns& tracks) const {
  if (noise_.size() > 1 && std::ssize(noise_) != tracks.dims)
    throw InputError("⟦position-noise⟧ takes one error, or one for each of the {} axes", tracks.dims);
  Position variances = noise_.empty() ? rounding_variances(*model->paths(), tracks) : Position{};
  if (variances != Position{})
    context.caveat(
        "the tracks are in whole pixels, and their rounding counts as noise unless you pass "
        "⟦position-noise=0⟧");
  const std::vector<int> axes = set.axes_for(tracks.dims);
  for (std::size_t j = 0; j < axes.size() && !noise_.empty(); ++j) {
    const double error = noise_[std::min(j, noise_.size() - 1)];
    if (error < 0) throw InputError("⟦position-noise⟧ cannot be negative");
    variances[j] = std::pow(error * pixel_size.of(axes[j]), 2);
  }
  if (variances == Position{}) return model;
  PathModel noisy = *model->paths();
  noisy.noise.variances = variances;
  return surrogate_of(std::move(noisy));
}

ModelTracks TrackOptions::read_for(const Context& context, const SharedModel& shared,
                                   std::span<const std::string> names, const GivenConditions& given,
                                   std::span<const std::string> unknown) const {
  const Surrogate& model = *shared;
  const PathModel& own = *model.paths();
  PixelSize learned_size;
  learned_size.sizes = own.reading.pixel_size;
  const bool has_pixel_size = options_.given("--pixel-size");
  // Drawn paths have the model's unit, and new tracks have pixels.
  if (!learned_size.is_one() && !has_pixel_size)
    throw InputError(
        "the model's tracks were read with ⟦pixel-size={:g}⟧; give the same, or 1 if these are in its units "
        "already",
        fmt::join(learned_size.sizes, ","));
  TrackColumns wanted;
  *wanted.gate = gate_of(model);
  std::string& unit = wanted.gate->meanings.of(kPositionMeaning).unit;
  if (unit.empty() && !own.reading.position_names.empty())
    unit = split_unit(own.reading.position_names[0]).unit;
  if (pixel_size != learned_size) unit.clear();  // the user converts them
  wanted.usual_position = own.reading.position_names;
  for (std::size_t c = 0; const Condition& one : model.conditions) {
    const bool is_position = own.axes[c++] >= 0;
    if (is_position && given.contains(one.name))
      throw InputError("'{}' is a position, which the tracks give; leave it out of ⟦at⟧", excerpt(one.name));
    if (is_position || given.contains(one.name) || std::ranges::count(unknown, one.name) > 0) continue;
    wanted.conditions.push_back(one.name);
    wanted.if_missing.push_back(one.if_missing);
  }
  const bool states_interval = options_.given("--frame-interval");
  wanted.usual_time_step = states_interval ? 0 : own.reading.time_step;
  const TrackSet set = read(context, names, wanted);
  TrackRuns tracks = set.runs(own.dims(), own.reading.pole);
  states_interval ? check_frame_rate(own.reading, interval, interval, false)
                  : check_frame_rate(own.reading, set.interval(), set.time_step(), tracks.source.has_dates);
  if (states_interval) context.note("each step is taken as one of the model's");
  for (TrackRun& run : tracks.runs) {
    const Place read = std::exchange(run.place, {});
    for (std::size_t c = 0, next = 0; const Condition& one : model.conditions) {
      const int axis = own.axes[c++];
      const bool is_read = next < read.size() && wanted.conditions[next] == one.name;
      run.place.push_back(axis >= 0                  ? run.start[axis]
                          : is_read                  ? read[next++]
                          : given.contains(one.name) ? given.at(one.name)
                                                     : 0);
    }
  }
  tracks.names = model.condition_names();
  tracks.axes = own.axes;
  tracks.labels.clear();
  for (const Condition& one : model.conditions) tracks.labels.push_back(one.labels);
  return {with_noise(context, shared, set, tracks), std::move(tracks)};
}

void TrackOptions::refuse_all(const std::string& needed) const {
  refuse_track_options(options_, needed);
  options_.refuse_unless(false, {"--delimiter", "--decimal", "--header", "--skip-lines"}, needed);
}

void TrackOptions::check_use(bool has_tracks) const {
  if (!has_tracks) refuse_track_options(options_, "with a model of paths");
  options_.refuse_unless(!has_tracks,
                         {"--snapshot", "--groups", "--columns", "--weights", "--ignore", "--resolution",
                          "--window", "--histogram"},
                         "to rows, and this model takes tracks");
}

}  // namespace varclock
