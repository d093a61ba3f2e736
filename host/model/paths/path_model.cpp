#include "host/model/paths/path_model.hpp"

#include "kernels/math/path_step.hpp"

namespace varclock {

// Beyond this the process is held, since a spline goes on in a straight line for ever.
constexpr double kFarthestFeature = 2;

static_assert(sizeof(math::Reanchoring) == kReanchoringSize * sizeof(float));
static_assert(math::summary_inputs(math::kMaxAxes) + kMaxPathConditionInputs <= kMaxInputs);

NetworkShape PathModel::net() const {
  constexpr int kWidth = 64;
  return {math::kStepParts * math::part_outputs(dims()), kWidth, std::max(network.blocks, 1),
          math::summary_inputs(dims()) + input_count(scales), 0};
}

double PathModel::innovation_variance() const {
  const GaussianProcess middle(form, processes.cast<double>().rowwise().mean());
  const math::AxisMatrix factor = middle.ladder().back().factor;
  double least = HUGE_VAL;
  for (int j = 0; j < dims(); ++j) least = std::min(least, std::pow(middle.units[j] * factor[j][j], 2));
  return least;
}

Eigen::VectorXd PathModel::cell_point(const Place& place) const {
  std::vector<double> inputs;
  for (std::size_t c = 0; c < scales.size(); ++c) {
    if (axes[c] >= 0) continue;
    each_input({&scales[c], 1}, std::array{scales[c].feature(place[c])}, [&](int, double value) {
      inputs.push_back(std::clamp(value, -kFarthestFeature, kFarthestFeature));
    });
  }
  return Eigen::Map<const Eigen::VectorXd>(inputs.data(), std::ssize(inputs));
}

PathModel member_model(const PathModel& model, const PathMember& member) {
  PathModel own = model;
  std::tie(own.processes, own.network) = std::tie(member.processes, member.network);
  own.members.clear();
  return own;
}

PathModel without_network(PathModel model) {
  for (PathMember& member : model.members) member.network = {};
  model.network = {};
  model.held_out.model = model.held_out.anchor;
  model.held_out.error = model.law_miss = 0;
  return model;
}

}  // namespace varclock
