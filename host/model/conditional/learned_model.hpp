// A model that is learned from rows under many conditions: an anchor, and a network for the shape that it
// leaves.
#pragma once

#include <map>
#include <optional>
#include <string_view>

#include "host/base/meaning.hpp"

#include "host/model/conditional/anchor_runner.hpp"
#include "host/model/conditional/polynomial_fit.hpp"
#include "host/model/conditional/seen_conditions.hpp"
#include "host/model/conditional/solver_rule.hpp"
#include "host/transport/law.hpp"
#include "kernels/backend.hpp"

namespace varclock {

// A flow is the solution of an ODE. A map takes one pass for each coordinate; see kernels/math/shape_map.hpp.
enum class ShapeKind { kFlow, kMap };

// Of "flow", "map" or "auto", which leaves the choice open.
inline std::optional<ShapeKind> shape_named(std::string_view name) {
  if (name == "auto") return {};
  return name == "map" ? ShapeKind::kMap : ShapeKind::kFlow;
}

struct LearnOptions {
  int width = 64, blocks = 0;  // 0: as many as suit the number of rows
  std::uint64_t seed = 0;
  Index most_steps = 40'000;
  std::optional<Clock> law = {};
  std::map<std::string, Support> supports = {};  // by column, or a circle by condition
  std::optional<ShapeKind> shape = {};  // by default a flow, unless a map does better on a strong shape
  // Coordinates whose every value is a label, and those that have a density whatever values repeat.
  std::vector<std::string> categories = {}, continuous = {};
  std::map<std::string, std::vector<std::string>> labels =
      {};  // of text, by coordinate, whose values number them
  Meanings meanings = {};
  // Of whole models. With 0 the anchor's folds stand for them; by default there are five if the rows have
  // groups.
  std::optional<int> members = {};
};

// Each coordinate has the variance of the earliest rows, plus what the law adds from then.
struct AnchorLaw {
  Clock clock;
  int condition = 0;
  // The variance that the shape would give over the one it should, [coordinate][node], at even features of
  // the time.
  std::vector<std::vector<double>> excess = {};
  std::vector<double> start = {};  // of each coordinate, the earliest rows' variance over the anchor's there
};

// Mean log densities of the held-out rows, in the user's units.
struct HeldOutScore {
  Index rows = 0, units = 0;
  double anchor = 0, model = 0;
  double error = 0;      // of their difference
  double row_error = 0;  // the same if rows were independent; not saved
};

struct Round {
  Index steps;         // in all, by its end
  double gain, error;  // over the anchor, on held-out rows
  bool is_beyond_chance;
};

// All that a model from before format version 10 knows of its own error, in place of members.
struct StoredError {
  std::vector<double> of_row = {};  // along each condition: its variance over that of one observed row
  double freedom = 1;
  double of_place = 0;  // the same for its distribution at one set of conditions
};

struct LearnProgress {
  enum class Phase { kRounds, kAllRows, kDone };
  Phase phase = Phase::kRounds;
  std::vector<Round> rounds = {};
  TrainingState state = {};       // within the present round
  std::uint32_t fingerprint = 0;  // of the rows
};

// What a member has of its own. Whatever it lacks is the model's.
struct LearnedMember {
  std::optional<Anchor> anchor = {};
  std::optional<AnchorLaw> law = {};
  std::vector<float> weights = {};
  SolverRule rule = {};
};

struct LearnedModel {
  std::vector<std::string> columns;
  Anchor anchor;
  std::optional<AnchorLaw> law = {};
  NetworkShape net = {};
  std::vector<float> weights = {};  // empty while the anchor alone is best
  int solver_steps = 12;
  std::uint64_t seed = 0;

  Index rows = 0;
  double rows_at_one_place = 0;     // about how many fix the model at one set of conditions
  double reach = 1e6;               // of the farthest, in the anchor's standard deviations
  std::vector<double> pixels = {};  // of each column; 0 where it is continuous
  std::vector<std::vector<double>> first_shape =
      {};  // quantiles of each standardised column at the earliest time: a baseline
  HeldOutScore held_out = {};
  StoredError stored_error = {};
  LearnProgress progress = {};
  // Rows cannot show that a place is rarer than one in their number. So this share of the model is its anchor
  // with no shape, and the network can never make a tail much thinner.
  double anchor_share = 0;
  SeenConditions seen = {};
  SolverRule rule = {};  // for draws and densities, in place of solver_steps
  ShapeKind shape = ShapeKind::kFlow;
  Meanings meanings = {};
  std::shared_ptr<const std::vector<LearnedMember>> members = {};  // null until it is finished

  bool members_have_shapes() const {
    return members && !members->empty() && !members->front().weights.empty();
  }
  // On the variance among the members.
  double member_factor() const;
  bool is_map() const { return shape == ShapeKind::kMap; }
  // In the anchor's standard deviations: much further than any of the training rows.
  double far_limit() const { return 2 * reach; }
  int dims() const { return static_cast<int>(columns.size()); }
  const std::vector<ConditionScale>& scales() const { return anchor.basis.scales(); }
  std::vector<std::string> condition_names() const;

  // In any letter case. Fails with the names that there are. "time" is also the model's clock, whatever its
  // name.
  int require_condition(std::string_view name) const;
  // The condition named time, t, lag or length.
  std::optional<int> clock() const;
  // The law's time, or else the condition along which the anchor's variance changes most. Training uses this
  // and never clock(), so that a name does not change a model. There must be a condition.
  int leading_condition() const;

  // Since the earliest rows.
  double added_by_law(double time) const;
  // With the variances that the model should have, or with those that it applies to its shape, which allow
  // for the excess. The model must outlive it.
  AnchorRunner anchor_on(Backend& backend, bool allows_for_excess) const;
  // The first of those, [place][coordinate].
  Scratch<math::Placement> anchor_at(std::span<const double> features) const;
};

// The anchor alone, which is what an untrained model gives.
LearnedModel without_learning(LearnedModel model);

// Each member as a model of its own.
std::vector<LearnedModel> member_models(const LearnedModel& model);

// Names each condition that leaves the training range.
void warn_of_range(const Context& context, const LearnedModel& model, std::span<const double> conditions);

}  // namespace varclock
