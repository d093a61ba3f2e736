#include "host/services/track_options.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "host/base/text.hpp"
#include "host/formats/units.hpp"
#include "host/model/paths/path_model.hpp"
#include "host/tracks/step_checks.hpp"

namespace varclock {
namespace {

void check_frame_rate(const TrackReading& learned, double interval) {
  // Counted frames beside times say nothing.
  const auto [shorter, longer] = std::minmax(learned.interval, interval);
  const bool are_unlike = (shorter == 1 && longer != std::round(longer)) || longer == 1;
  if (longer > 1.01 * shorter && !are_unlike)
    throw InputError(
        "a step of these tracks takes {0:g} in their column of frames, and the model's took {1:g}; it holds "
        "only for its own "
        "frame rate. If the steps are as long as its own, say so with ⟦frame-interval={1:g}⟧",
        interval, learned.interval);
}

void refuse_wrapped(const TrackSet& tracks, double pixel_size) {
  const Samples steps = tracks.displacements(1);
  const std::vector<double> extents = tracks.extents();
  std::vector<std::string> sides;
  for (int j = 0; j < steps.dims() && steps.rows() > 1; ++j) {
    if (looks_wrapped(steps.column(j), extents[j]))
      sides.push_back(fmt::format("{:.4g} in {}", extents[j] / pixel_size, steps.columns[j].substr(1)));
  }
  if (!sides.empty())
    throw InputError(
        "the positions look wrapped in a periodic box of at least {}; give its side with ⟦box⟧, or ⟦box=0⟧ "
        "if there is none",
        join(sides));
}

}  // namespace

TrackOptions::TrackOptions(Options& options, const TableOptions* table)
    : options_(options), table_(table != nullptr ? *table : own_table_) {
  if (table != nullptr) options.group("Tracks, for a model of paths");
  options.positive({"--pixel-size", "S", "Multiplies the positions (1)"}, pixel_size);
  options.positive({"--frame-interval", "T", "The time of one frame, for variance.csv or a --law (1)"},
                   interval);
  options.numbers(
      {"--box", "L[,L[,L]]", "Unwrap positions from a periodic box, in the file's unit; 0 for an open axis"},
      box_);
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
  std::vector<TableSource> sources;
  std::set<fs::path> seen;
  for (const std::string& name : names) {
    if (!seen.insert(fs::absolute(name).lexically_normal()).second)
      throw InputError("{} is given twice", name);
    sources.push_back(options_.source(name));
  }
  TrackSet tracks(context, sources, wanted, table_, pixel_size);
  std::vector<double> box = box_;
  for (double& side : box) side *= pixel_size;
  if (!box.empty()) tracks.unwrap(context, box);
  if (std::ranges::count(box, 0) == 0) refuse_wrapped(tracks, pixel_size);
  return tracks;
}

TrackRuns TrackOptions::read_for(const Context& context, const Surrogate& model,
                                 std::span<const std::string> names, const GivenConditions& given,
                                 std::span<const std::string> unknown) const {
  const PathModel& own = *model.paths();
  const bool has_pixel_size = options_.given("--pixel-size");
  // Drawn paths have the model's unit, and new tracks have pixels.
  if (own.reading.pixel_size != 1 && !has_pixel_size)
    throw InputError(
        "the model's tracks were read with ⟦pixel-size={:g}⟧; give the same, or 1 if these are in its units "
        "already",
        own.reading.pixel_size);
  TrackColumns wanted;
  *wanted.gate = gate_of(model);
  std::string& unit = wanted.gate->meanings.of(kPositionMeaning).unit;
  if (unit.empty() && !own.reading.position_names.empty())
    unit = split_unit(own.reading.position_names[0]).unit;
  if (pixel_size != own.reading.pixel_size) unit.clear();  // the user converts them
  wanted.usual_position = own.reading.position_names;
  for (std::size_t c = 0; const Condition& one : model.conditions) {
    const bool is_position = own.axes[c++] >= 0;
    if (is_position && given.contains(one.name))
      throw InputError("'{}' is a position, which the tracks give; leave it out of ⟦at⟧", excerpt(one.name));
    if (is_position || given.contains(one.name) || std::ranges::count(unknown, one.name) > 0) continue;
    wanted.conditions.push_back(one.name);
    wanted.if_missing.push_back(one.if_missing);
  }
  const TrackSet set = read(context, names, wanted);
  check_frame_rate(own.reading, options_.given("--frame-interval") ? interval : set.interval());
  if (options_.given("--frame-interval")) context.note("each step is taken as one of the model's");
  TrackRuns tracks = set.runs(own.dims());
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
  return tracks;
}

void TrackOptions::check_use(bool has_tracks) const {
  options_.refuse_unless(has_tracks,
                         {"--pixel-size", "--frame-interval", "--box", "--track-column", "--movie-column",
                          "--frame-column", "--position-columns"},
                         "with a model of paths");
  options_.refuse_unless(!has_tracks,
                         {"--snapshot", "--groups", "--columns", "--weights", "--ignore", "--resolution",
                          "--window", "--histogram"},
                         "to rows, and this model takes tracks");
}

}  // namespace varclock
