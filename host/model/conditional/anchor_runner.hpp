// An anchor on a back end.
#pragma once

#include "host/model/conditional/anchor.hpp"

namespace varclock {

// Each coordinate's variance, in place of an anchor's own. Arrays are [place][condition or coordinate].
class VarianceRule {
 public:
  virtual ~VarianceRule() = default;

  virtual void variances(std::span<const double> places, std::span<double> found) = 0;
  // Adds to the gradient along the features.
  virtual void pull_back(std::span<const double> places, std::span<const double> by_variances,
                         std::span<double> by_features) = 0;
};

// What an anchor has worked out for the places of some rows. A run of rows with equal features is one place.
struct PlacedAnchor {
  explicit PlacedAnchor(std::pmr::memory_resource* memory)
      : place_of(memory),
        places(memory),
        polynomials(memory),
        origins(memory),
        variances(memory),
        inputs(memory),
        outputs(memory) {}

  Scratch<int> place_of;
  Scratch<double> places, polynomials, origins, variances;
  Scratch<float> inputs, outputs;
  math::AnchorRows job = {};
};

class AnchorRunner {
 public:
  // The anchor and the back end must outlive it.
  AnchorRunner(const Anchor& anchor, Backend& backend, std::unique_ptr<VarianceRule> law = {});

  // `features` is [row][condition], or one row's for all. Returns how many rows are far.
  Index run(math::AnchorRequest rows, std::span<const double> features);
  // [row][coordinate]
  Scratch<math::Placement> placements(std::span<const double> features, Index count = 1,
                                      const double* values = nullptr);
  Scratch<math::Placement> placements(const ConditionedRows& rows);

  // The same as run(), in two steps, for up to rows_at_once(). With `merges`, rows may share a place.
  Index rows_at_once() const;
  PlacedAnchor place(std::span<const double> features, Index rows, bool merges = true);
  Index run(PlacedAnchor& placed, const math::AnchorRequest& rows);

  // On the CPU, after a run with placements. It is given a weight on each row's log density, and the gradient
  // along its scores or none. It fills in the gradient along the values, and adds to that along the features.
  void pull_back(const PlacedAnchor& placed, std::span<const double> of_densities,
                 std::span<const float> of_scores, std::span<double> by_values,
                 std::span<double> by_features);
  // Likewise from a math::PlaceSlopes at each place, which it uses up.
  int slopes_size() const;
  void pull_back_places(std::span<const double> places, std::span<double> slopes,
                        std::span<double> by_features);

 private:
  void pull_back_places(const PlacedAnchor& placed, std::span<double> slopes, std::span<double> by_features);
  void pull_back_origins(const PlacedAnchor& placed, std::span<double> slopes, std::span<double> by_features);

  const Anchor& anchor_;
  Backend& backend_;
  std::pmr::memory_resource* memory_ = backend_.context().memory;
  std::unique_ptr<VarianceRule> law_;
  int dims_ = anchor_.dims();
  Index conditions_ = std::ssize(anchor_.basis.scales());
  std::vector<math::AnchorCoordinateForm> forms_ = anchor_.forms();
  std::vector<PointMass> masses_ = anchor_.all_masses();
  std::vector<std::unique_ptr<Evaluator>> members_;
  std::vector<double> coefficients_;
  std::vector<AnchorRunner> directions_;
};

}  // namespace varclock
