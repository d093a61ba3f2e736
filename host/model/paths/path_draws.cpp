#include "host/model/paths/path_draws.hpp"

#include <algorithm>

namespace varclock {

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
    take(count, rollout_->run({placed.rule(), state.planes, positions, state.age, order.seed,
                               order.first + done, count},
                              order.length));
  }
}

void PathDrawer::steps(const TrackRuns& tracks, const TrackRun& past, const PathOrder& order,
                       const std::function<void(std::span<const double>)>& take) {
  if (!placed_ || !placed_->serves(past.place)) placed_ = std::make_unique<PlacedPaths>(model_, past.place);
  PathState state = placed_->start(past.place);
  for (Index i = past.first; i < past.first + past.count; ++i) placed_->observe(state, tracks.step(i), {});
  const GaussianProcess& process = placed_->process();
  Eigen::MatrixXd own(model_.dims(), order.length);
  standard_steps(*placed_, state, order, [&](Index count, std::span<const float> drawn) {
    for (Index path = 0; path < count; ++path) {
      const Eigen::Map<const Eigen::MatrixXf> x(&drawn[path * own.size()], own.rows(), own.cols());
      own = (process.units.asDiagonal() * x.cast<double>()).colwise() + process.drift;
      if (!own.allFinite())
        throw Error("a drawn path is not finite; the model is damaged, so learn it again");
      take({own.data(), static_cast<std::size_t>(own.size())});
    }
  });
}

void PathDrawer::add_paths(const TrackRun& start, const PathOrder& order, TrackRuns& drawn) {
  steps(drawn, {.place = start.place}, order, [&](std::span<const double> own) {
    drawn.runs.push_back({drawn.step_count(), order.length, static_cast<double>(drawn.runs.size()), 0,
                          start.start, start.place});
    drawn.steps.insert(drawn.steps.end(), own.begin(), own.end());
  });
}

}  // namespace varclock
