// The total log likelihood of one snapshot, as a function of the added variance and K0, with its slopes.
#pragma once

#include "host/model/scheduled/model_flow.hpp"
#include "host/transport/binned_rows.hpp"

namespace varclock {

struct Snapshot {
  double time;
  Samples samples;
  Response response = {};  // of the detector that saw them
};

// A fit moves a snapshot along the law, while its drift stays that of its own time. So the drift comes off
// first.
struct Undrifted {
  Undrifted(const Model& given, std::vector<Snapshot> observed);

  std::shared_ptr<const Model> model;  // may refer to the one given
  std::vector<Snapshot> snapshots;
};

// Of a problem with no drift, at a normalised variance.
Readout readout_at_variance(const Problem& problem, double variance);

struct Evaluation {
  double value, slope;
};

enum class Slope { kNone, kLogK0, kVariance };

// For one coordinate. The rows are first gathered onto nodes with cubic weights, so an evaluation costs the
// same for any number of rows. Slopes are then carried through the flow in forward mode.
class SnapshotLikelihood {
 public:
  // The model, the back end and the samples must outlive this. Any drift has been taken off the samples.
  SnapshotLikelihood(const Model& model, Backend& backend, const Samples& samples, const FlowOptions& options,
                     const Response& response = {});

  // `variance` is normalised. The value is for a density in the user's units, and with effective_weights.
  Evaluation evaluate(double variance, double k0, Slope slope) const;
  // Rows are gathered into terms: nodes, or bins.
  const std::vector<double>& weights() const { return weights_; }
  std::vector<Evaluation> terms(double variance, double k0, Slope slope) const;
  std::vector<double> row_slopes(std::span<const Evaluation> terms) const;
  // A row's slope on average over the exact marginal, which is 0 for a perfect model.
  double bias(double variance, double k0, Slope slope) const;

 private:
  void gather_onto_nodes();
  // The nodes onto which each row is gathered.
  void each_share(const std::function<void(Index row, Index node, double weight)>& visit) const;
  std::vector<Evaluation> at_points(std::span<const double> points, std::span<const double> weights,
                                    double variance, double k0, Slope slope) const;
  // The shares of the bins, with their slopes.
  std::vector<BinnedRows::Sloped> model_shares(double variance, double k0, Slope slope) const;

  const Model& model_;
  const Context& context_;
  const Samples& samples_;
  std::vector<double> row_weights_ = samples_.effective_weights();
  FlowOptions options_;
  std::unique_ptr<Flow> flow_;
  int knots_ = 0;
  // Behind a detector, or where the entrance is rescaled, weights_ are of these bins, and not of nodes.
  std::optional<BinnedRows> bins_;
  std::vector<double> nodes_, weights_;
  int spaced_nodes_ = 0;  // the first ones, uniform in asinh(x / scale_) from low_ to high_
  double scale_ = 1, low_ = 0, high_ = 0, limit_ = 0;
};

}  // namespace varclock
