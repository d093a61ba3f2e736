// A trained model on a back end, set up to carry particles from one noise level through others.
#pragma once

#include <functional>
#include <memory>

#include "host/model/scheduled/model.hpp"
#include "host/model/scheduled/solver.hpp"

namespace varclock {

struct FlowOptions {
  std::optional<double> k0 = {};
  std::string solver = "heun";
  std::optional<int> steps = {};  // of a whole pass from the end to the entrance
  bool dense = false;
  std::uint64_t seed = 0;
  std::vector<double> grid = {};  // normalised variances, in place of the solver's own
  // For checking a solver apart from the training: the closed-form score replaces the network's.
  bool exact_score = false;
  bool known_tail = false;  // the same, in the far tails alone; see known_tail.hpp
};

// The default for sampling. It grows where the law spans many decades above the finest structure.
int heun_steps(const Model& model);
RoutePlan route_plan_of(const Model& model, const FlowOptions& options, double start,
                        std::span<const double> readouts);
// With no tables, and no probes.
Route route_of(const Model& model, const FlowOptions& options, const RoutePlan& plan);
FlowPlan flow_plan_of(const Model& model);
std::unique_ptr<Flow> flow_of(const Model& model, Backend& backend);

class KeptTables;

class ModelFlow {
 public:
  // `start` and the readouts are normalised variances. The model must outlive this.
  ModelFlow(const Model& model, Backend& backend, const FlowOptions& options, double start,
            std::span<const double> readouts, math::Probes probes = {});
  // With a network that flow_of() has made. A plan of the caller's own needs a model with one law.
  ModelFlow(const Model& model, Context context, std::shared_ptr<Flow> network, const FlowOptions& options,
            RoutePlan plan, math::Probes probes, KeptTables* kept = nullptr);

  // Called for each chunk at each readout, with the particles in `flow`.
  using Visit = std::function<void(int readout, Index first, Flow& flow)>;
  // Particles drawn from the exact marginal at the start.
  void carry_draws(Index count, const Visit& visit, Index first_number = 0);
  // Given particles, in the user's units and the entrance's frame, or in a readout's.
  void carry(const Frame& frame, std::span<const double> rows, const Visit& visit);
  // In the model's units, in place, to the one readout. `log_volumes` may be empty.
  void carry_to_end(std::span<float> points, std::span<float> log_volumes);
  void carry(std::span<const double> rows, const Visit& visit);

  double k0() const { return k0_; }

 private:
  void in_chunks(Index count, const std::function<void(Index first, Index size)>& fill, const Visit& visit);

  Context context_;
  const Model& model_;
  double k0_;
  bool dense_;
  RoutePlan plan_;
  std::shared_ptr<Flow> flow_;
};

// From the end of the law to `times`, which are in the user's units.
ModelFlow flow_from_end(const Model& model, Backend& backend, std::span<const double> times,
                        const FlowOptions& options);

}  // namespace varclock
