// A model of whole paths: a Gaussian process that has the variance law, and a network for what that misses.
// kernels/math/path_step.hpp has one step of it.
#pragma once

#include <optional>

#include "host/base/meaning.hpp"
#include "host/model/conditional/condition_scale.hpp"
#include "host/model/paths/cells.hpp"
#include "host/model/paths/confinement.hpp"
#include "host/model/paths/process_fit.hpp"
#include "kernels/math/layout.hpp"

namespace varclock {

inline constexpr int kMaxPathConditionInputs = 64;
// Of the floats of math::Reanchoring.
inline constexpr int kReanchoringSize = 48;

// All in units of the anchor's innovations. Empty while the anchor alone is best.
struct StepNetwork {
  int blocks = 0;
  std::vector<float> weights = {};
  std::vector<float> lowest = {}, highest = {};  // of each input in training
  std::vector<float> fences = {};                // as math::Fences
  float widest = 0, anchor_share = 1;
  float largest_kept = 1e30F;  // as in math::PathRule
  // The wildest stretches rule the law. This process, whose innovations the network is given, is fitted to
  // calm and wild ones alike, and so predicts a typical step better. With a stated law it is the measured
  // one.
  Eigen::MatrixXf processes = {};    // [parameter][cell]
  Eigen::MatrixXf reanchoring = {};  // [axis and number][cell]
};

struct PathMember {
  Eigen::MatrixXf processes;
  StepNetwork network;  // with the model's re-anchoring
};

// Mean log densities of held-out steps, in the user's units.
struct HeldOutSteps {
  Index steps = 0;
  double anchor = 0, model = 0;
  double error = 0;  // of their difference
};

// How its tracks were read, so that others are read alike.
struct TrackReading {
  std::vector<std::string> position_names = {};
  std::vector<double> pixel_size = {1};  // one for all axes, or one for each
  double interval = 1;                   // of a frame, in the file's column
  double time_step = 0;                  // the same in its times, if it had any
  int pole = 0;                          // as in Globe
};

// Of the tracks at hand, beyond what those of the training had. It is not saved.
struct PositionNoise {
  Position variances = {};
  bool is_fitted = false;  // then a likelihood adds as much more as suits it best
};

struct PathModel {
  ProcessForm form;
  std::vector<ConditionScale> scales = {};
  std::vector<int> axes = {};      // of each condition that is a position, or -1
  CellSpline cells = {};           // over the inputs of the other conditions
  Eigen::MatrixXf processes = {};  // [parameter][cell]
  std::optional<StatedProcess> stated = {};
  double resolution = 0;  // the smallest step that is not 0
  StepNetwork network = {};

  Index steps = 0, tracks = 0, optimiser_steps = 0;
  std::uint64_t seed = 0;
  HeldOutSteps held_out = {};
  double law_miss = 0;                    // the largest that the re-anchoring left, as a share
  std::array<double, 2> usual_logs = {};  // of the innovations' squares, over stretches of the tracks
  std::vector<double> own_errors = {};  // in place of members, before format version 10: of each condition's
                                        // fit, as one over a number of steps
  TrackReading reading = {};
  Meanings meanings = {};
  std::vector<Confinement> confinement = {};  // of each axis, or empty
  PositionNoise noise = {};
  // Each left out a fold of the tracks. There are none unless a condition can be fitted.
  std::vector<PathMember> members = {};

  int dims() const { return form.dims; }
  int memory() const { return (stated ? stated->form : form).memory(); }
  bool has_network() const { return !network.weights.empty(); }
  NetworkShape net() const;
  // The least of any axis of the Gaussian process, in the middle of the cells and in the user's units.
  double innovation_variance() const;
  // Tracks as the steps that the model knows, joined across the gaps within its memory.
  FreedSteps steps_of(const TrackRuns& observed, bool with_pauses = false) const {
    return freed_steps(confinement, observed.joined(memory(), with_pauses));
  }
  // Where a place lies among the cells.
  Eigen::VectorXd cell_point(const Place& place) const;
};

// As a model of its own.
PathModel member_model(const PathModel& model, const PathMember& member);

// The Gaussian process alone.
PathModel without_network(PathModel model);

}  // namespace varclock
