// Path models and tracks with known answers.
#pragma once

#include "host/model/paths/observed_steps.hpp"
#include "host/model/paths/path_draws.hpp"
#include "nn/parameters.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {

// Its axes are correlated at every lag, and it has a drift.
inline PathModel random_anchor(int dims, int memory) {
  PathModel model{.form = ProcessForm::smooth(dims, memory), .cells = CellSpline(Eigen::MatrixXd(0, 1))};
  model.processes =
      Eigen::Map<const Eigen::VectorXf>(normal_floats(model.form.size(), 1, 0.25).data(), model.form.size());
  return model;
}

// With every part at work: the network, the filter, a position as a condition, and perhaps a stated law.
inline PathModel random_path_model(int dims, bool has_law) {
  PathModel model = random_anchor(dims, 3);
  model.scales = {{"x", -20, 20, 0, 0, 20}};
  model.axes = {0};
  model.own_errors = {0};
  model.network = {
      .blocks = 1, .widest = 3, .anchor_share = 0.1F, .largest_kept = 2, .processes = 0.5F * model.processes};
  model.network.weights = without_film(model.net(), initial_weights(model.net(), 2, false));
  for (float& weight : model.network.weights) weight *= 0.7F;
  model.network.fences.assign(math::Fences().size(), 1.5F);
  model.network.lowest.assign(model.net().inputs, -3);
  model.network.highest.assign(model.net().inputs, 3);
  const Index size = Index{dims} * kReanchoringSize;
  model.network.reanchoring = Eigen::Map<const Eigen::VectorXf>(normal_floats(size, 3, 0.1).data(), size);
  if (has_law) model.stated = process_of_law(kSilent, Eigen::Vector4d(2, 5, 9, 13.5).replicate(1, dims));
  return model;
}

inline TrackRuns drawn_tracks(const PathModel& model, Backend& backend, const PathOrder& order,
                              Place place = {}) {
  TrackRuns drawn{.dims = model.dims(), .axes = model.axes};
  PathDrawer(model, backend).add_paths({.place = std::move(place)}, order, drawn);
  return drawn;
}

}  // namespace varclock::test
