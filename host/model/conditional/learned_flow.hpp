// A learned model on a back end: between the user's rows and normal noise, which gives samples and densities.
#pragma once

#include "host/model/conditional/learned_model.hpp"
#include "host/model/row_worker.hpp"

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
    Scratch<float> z;
    Scratch<double> log_density;  // of the rows, in the user's units
    Index far_rows = 0;           // if they are counted
  };
  Noise to_noise(const FeatureRows& rows, bool with_density = true);
  // The log densities with their gradients, along the values and along the features. It needs a CPU.
  void gradient(const FeatureRows& rows, const RowDensities& found);
  // The rows that `is_unshaped` marks come from the anchor alone.
  void from_noise(std::span<const float> z, std::span<const double> features,
                  std::span<const char> is_unshaped, std::span<double> values);
  std::vector<double> from_noise(std::span<const float> z, std::span<const double> features,
                                 std::span<const char> is_unshaped = {});
  // In one coordinate, the normal quantile of the distribution function, with the anchor's share, and its
  // inverse.
  std::vector<double> score_of_chance(const FeatureRows& rows);
  std::vector<double> quantiles(std::span<const double> of_chances, std::span<const double> features);

 private:
  struct ShapeSlopes;
  // Replaces points, under their features, and fills in some figures for each.
  using Solve = std::function<void(std::span<float> points, std::span<const double> features,
                                   std::span<float> figures)>;
  using Within = std::array<double, kMaxDims>;
  static const Within kMiddles;

  // Of an array that is [row][width], or that has one row for all.
  Scratch<double> rows_among(std::span<const double> all, Index width, std::span<const Index> chosen) const;
  std::span<const double> features_in(std::span<const double> features, Index begin, Index end) const;
  // Those whose shape is a mean over a cell.
  Scratch<Index> discrete_among(const FeatureRows& rows) const;
  int cell_points() const { return dims_ == 1 ? 1 : 32; }
  Within place_in_cells(int point) const;

  // The rows' normal scores, with the anchor's log densities. `within` is as in math::AnchorRequest.
  Noise scores_of(const FeatureRows& rows, const double* within, bool with_density = false);
  // A count has a range of noise. This takes the same place in each, from 0 to 1.
  Scratch<float> noise_within(const FeatureRows& rows, double within);
  // Of the chance below each of the anchor's scores.
  std::vector<double> with_anchor_share(std::span<const float> scores, std::span<const double> features);
  // Carries scores to the noise, and returns the logarithm of what the shape multiplies the anchor's density
  // by.
  Scratch<double> log_shape(std::span<float> scores, std::span<const double> features);
  double log_factor(double log_volume, const float* scores, const float* noise) const;
  // The mean of that factor over the cell of each row's counts and point masses.
  Scratch<double> log_shape_of_cells(const FeatureRows& rows, std::span<const double> of_anchor);
  // In one coordinate: replaces it where a cell is wide. `is_wide` is empty, or marks those.
  void take_wide_cells(const FeatureRows& rows, std::span<const double> of_anchor, std::span<double> logs,
                       std::span<char> is_wide);
  // ln((1 - e) r + e), for the shape's factor r and the anchor's share e, and the first term's part in it.
  double gain_of(double log_shape) const { return math::log_add(log_shape + log_of_shape_, log_of_anchor_); }
  double share_of_shape(double log_shape, double gain) const {
    return std::exp(log_shape + log_of_shape_ - gain);
  }

  // `points` go to the noise, or back from it. `log_volume` is empty, or gains the logarithm of the map's
  // Jacobian.
  void carry(std::span<float> points, std::span<const double> features, bool to_noise,
             std::span<float> log_volume);
  // Rows on a line that share their features are interpolated, and the others are solved in chunks.
  void on_meshes(std::span<float> points, std::span<const double> features, std::span<float> figures,
                 const Solve& solve);

  // These are in learned_gradient.cpp.
  ShapeSlopes shape_slopes(std::span<const float> scores, std::span<const double> features, bool of_density);
  template <class Weigh>
  void add_slopes(const FeatureRows& rows, PlacedAnchor& placed, const double* within, bool of_density,
                  const RowDensities& found, const Weigh& weigh);
  void gradient_at_once(const FeatureRows& rows, const RowDensities& found);
  void gradient_of_cells(const FeatureRows& rows, const RowDensities& found);

  const LearnedModel& model_;
  const Context& context_;
  std::pmr::memory_resource* memory_ = context_.memory;
  AnchorRunner anchor_;
  Index dims_, conditions_;
  SolverRule rule_;
  bool dense_, counts_far_rows_;
  bool has_cells_ = !model_.weights.empty() && (model_.anchor.has_counts() || model_.anchor.mass_count() > 0);
  double log_of_anchor_ = std::log(model_.anchor_share), log_of_shape_ = std::log1p(-model_.anchor_share);
  // At most one of them.
  std::unique_ptr<ShapeFlow> flow_;
  std::unique_ptr<ShapeMap> map_;
};

}  // namespace varclock
