#include "host/model/paths/path_draws.hpp"

#include <algorithm>

namespace varclock {
namespace {

// The step numbers of Purpose::kPaths, beyond those of any path.
enum HostPathStream : Index { kGapErrors = Index{1} << 30, kSettledStarts };

Eigen::VectorXd normals_of(const PathOrder& order, HostPathStream stream, Index path, Index count) {
  math::Stream<> words(order.seed, math::Purpose::kPaths, stream, order.first + path);
  Eigen::VectorXd normals(count);
  for (double& one : normals) {
    const math::Words own = words.next();
    one = math::normal(own.x, own.y);
  }
  return normals;
}

// `positions` has the first already. The axes are empty if the model is not confined.
void add_up(const PathModel& model, std::vector<ConfinedAxis> axes, std::span<const double> steps,
            std::span<double> positions) {
  const Index dims = model.dims();
  for (Index at = 0; at < std::ssize(steps); ++at) {
    if (!axes.empty()) axes[at % dims].take(steps[at]);
    positions[at + dims] =
        axes.empty() ? positions[at] + steps[at] : model.confinement[at % dims].bounded(axes[at % dims].z());
  }
}

// A path about one centre starts from a normal, and then settles among its own kind before it is shown.
Index settling_steps(const PathModel& model) {
  double steps = 0;
  for (const Confinement& own : model.confinement) {
    if (own.spread > 0) steps = std::max(steps, std::min(3 / (1 - own.kept), 4.0 * model.memory()));
  }
  return static_cast<Index>(steps);
}

}  // namespace

PathDrawer::PathDrawer(const PathModel& model, Backend& backend)
    : model_(model),
      context_(backend.context()),
      rollout_(backend.rollout(model.net(), model.network.weights)) {}

void PathDrawer::standard_steps(const PlacedPaths& placed, const PathState& state, const PathOrder& order,
                                const std::function<void(Index, std::span<const float>)>& take) {
  // Long paths get more room, so that a chunk still has work for every lane.
  constexpr Index kUsualSteps = 1 << 20, kMostSteps = 1 << 24, kFewestPaths = 384;
  const Index chunk =
      std::min(std::max(kUsualSteps / std::max<Index>(order.length, model_.memory()), kFewestPaths),
               kMostSteps / order.length);
  for (Index done = 0; done < order.count; done += chunk) {
    context_.throw_if_stopping();
    const Index count = std::min(chunk, order.count - done);
    std::vector<float> positions;
    for (Index i = done; i < done + count && !order.starts.empty(); ++i)
      std::copy_n(placed.start(order.starts[i % std::ssize(order.starts)]).planes.begin(), model_.dims(),
                  std::back_inserter(positions));
    take(count, rollout_->run(context_,
                              {placed.rule(), state.planes, positions, state.age, order.seed,
                               order.first + done, count},
                              order.length));
  }
}

const PlacedPaths& PathDrawer::placed_at(const Place& place) {
  if (!placed_ || !placed_->serves(place)) placed_ = std::make_unique<PlacedPaths>(model_, place);
  return *placed_;
}

void PathDrawer::steps(const TrackRuns& tracks, const TrackRun& past, const PathOrder& order,
                       const Sink& take) {
  constexpr Index kFelt = 8;  // memories, after which a gap has no effect left
  const PlacedPaths& placed = placed_at(past.place);
  PathState state = placed.start(past.place);
  for (Index i = past.first; i < past.first + past.count; ++i)
    placed.observe(state, tracks.step(i), {}, tracks.span(i));
  const Eigen::MatrixXd effects =
      state.missing.is_empty()
          ? Eigen::MatrixXd()
          : placed.effects_of_gaps(state, std::min(order.length, kFelt * model_.memory()));
  const GaussianProcess& process = placed.process();
  Eigen::MatrixXd own(model_.dims(), order.length);
  Index done = 0;
  standard_steps(placed, state, order, [&](Index count, std::span<const float> drawn) {
    for (Index path = 0; path < count; ++path, ++done) {
      own =
          Eigen::Map<const Eigen::MatrixXf>(&drawn[path * own.size()], own.rows(), own.cols()).cast<double>();
      if (effects.size() > 0) {
        Eigen::VectorXd causes = normals_of(order, kGapErrors, done, effects.cols());
        causes[0] = 1;
        Eigen::Map<Eigen::VectorXd>(own.data(), effects.rows()) += effects * causes;
      }
      own = (process.units.asDiagonal() * own).colwise() + process.drift;
      if (!own.allFinite())
        throw Error("a drawn path is not finite; the model is damaged, so learn it again");
      take({own.data(), static_cast<std::size_t>(own.size())});
    }
  });
}

void PathDrawer::new_paths(const TrackRun& start, const PathOrder& order, const Sink& take) {
  const Index dims = model_.dims(), unseen = settling_steps(model_);
  const Eigen::VectorXd drift = placed_at(start.place).process().drift;
  std::vector<double> positions((order.length + 1) * dims);
  std::copy_n(start.start.begin(), dims, positions.begin());
  PathOrder longer = order;
  longer.length += unseen;
  Index done = 0;
  steps({}, {.place = start.place}, longer, [&](std::span<const double> all) {
    std::vector<ConfinedAxis> axes;
    const Eigen::VectorXd normals = normals_of(order, kSettledStarts, done++, unseen > 0 ? dims : 0);
    for (Index j = 0; const Confinement& own : model_.confinement) {
      const bool settles = own.spread > 0;
      axes.emplace_back(own, settles ? own.centre + drift[j] / (1 - own.kept) + own.spread * normals[j]
                                     : own.unbounded(own.start));
      for (Index step = 0; settles && step < unseen; ++step) axes[j].take(all[step * dims + j]);
      positions[j] = settles ? own.bounded(axes[j].z()) : own.start;
      ++j;
    }
    add_up(model_, std::move(axes), all.subspan(unseen * dims), positions);
    take(positions);
  });
}

void PathDrawer::forecasts(const TrackRuns& tracks, PathOrder order, const Sink& take) {
  const FreedSteps freed = model_.steps_of(tracks, true);
  const std::vector<Index> last_runs = tracks.last_runs();
  std::vector<double> positions((order.length + 1) * model_.dims());
  for (std::size_t track = 0; const Index r : freed.tracks.last_runs()) {
    const TrackRun& last = tracks.runs[last_runs[track++]];
    std::copy_n(tracks.after(last, last.count).start.begin(), model_.dims(), positions.begin());
    steps(freed.tracks, freed.tracks.runs[r], order, [&](std::span<const double> own) {
      add_up(model_, freed.ends.empty() ? std::vector<ConfinedAxis>() : freed.ends[r], own, positions);
      take(positions);
    });
    order.first += order.count;
  }
}

void PathDrawer::add_paths(const TrackRun& start, const PathOrder& order, TrackRuns& drawn) {
  new_paths(start, order,
            [&](std::span<const double> positions) { drawn.add_track(positions, start.place); });
}

}  // namespace varclock
