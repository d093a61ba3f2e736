// A learned model on a back end: between the user's rows and normal noise, which gives samples and densities.
#pragma once

#include "host/model/conditional/learned_model.hpp"

namespace varclock {

// Rows in the model's terms. The features are [row][condition], or one row's for all.
struct FeatureRows {
  std::span<const double> values, features;
};

// Its own, unless a number of steps is given.
SolverRule rule_of(const LearnedModel& model, std::optional<int> steps);

class LearnedFlow {
 public:
  struct Options {
    std::optional<int> steps = {};  // of Runge and Kutta's rule, in place of the model's own; a map has none
    bool dense = false;  // in one coordinate, do not interpolate between rows that share their conditions
    bool counts_far_rows = false;
  };

  // The model must outlive this.
  LearnedFlow(const LearnedModel& model, Backend& backend, const Options& options);
  LearnedFlow(const LearnedModel& model, Backend& backend) : LearnedFlow(model, backend, Options{}) {}

  struct Noise {
    std::vector<float> z;
    std::vector<double> log_density;  // of the rows, in the user's units
    Index far_rows = 0;               // if they are counted
  };
  Noise to_noise(const FeatureRows& rows, bool with_density = true);
  // The rows that `is_unshaped` marks come from the anchor alone.
  std::vector<double> from_noise(std::vector<float> z, std::span<const double> features,
                                 std::span<const char> is_unshaped = {});
  // In one coordinate, the normal quantile of the distribution function, with the anchor's share, and its
  // inverse.
  std::vector<double> score_of_chance(const FeatureRows& rows);
  std::vector<double> quantiles(std::span<const double> of_chances, std::span<const double> features);

 private:
  // The rows' normal scores, with the anchor's log densities. `within` is as in math::AnchorRequest.
  Noise scores_of(const FeatureRows& rows, const double* within, bool with_density = false);
  // A count has a range of noise. This takes the same place in each, from 0 to 1.
  std::vector<float> noise_within(const FeatureRows& rows, double within);
  // Of the chance below each of the anchor's scores.
  std::vector<double> with_anchor_share(std::span<const float> scores, std::span<const double> features);
  // Carries scores to the noise, and returns the logarithm of what the shape multiplies the anchor's density
  // by.
  std::vector<double> log_shape(std::span<float> scores, std::span<const double> features);
  // The mean of that factor over the cell of each row's counts and point masses.
  std::vector<double> log_shape_of_cells(const FeatureRows& rows, std::span<const double> of_anchor);

  // `points` go to the noise, or back from it. `log_volume` is empty, or gains the logarithm of the map's
  // Jacobian.
  void carry(std::span<float> points, std::span<const double> features, bool to_noise,
             std::span<float> log_volume);
  void solve(std::span<float> points, std::span<const double> features, bool to_noise,
             std::span<float> log_volume);

  const LearnedModel& model_;
  const Context& context_;
  AnchorRunner anchor_;
  Index dims_, conditions_;
  SolverRule rule_;
  bool dense_, counts_far_rows_;
  // At most one of them.
  std::unique_ptr<ShapeFlow> flow_;
  std::unique_ptr<ShapeMap> map_;
};

}  // namespace varclock
