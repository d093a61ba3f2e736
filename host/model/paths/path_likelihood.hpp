// The likelihood of whole tracks, as a function of conditions that they share. Each step is a row: given the
// past, the slopes of its ln p average to 0, so they are uncorrelated if the model is right.
#pragma once

#include "host/model/likelihood.hpp"
#include "host/model/paths/observed_steps.hpp"

namespace varclock {

class PathLikelihood final : public Likelihood {
 public:
  // The model must outlive this.
  PathLikelihood(const PathModel& model, Backend& backend, TrackRuns tracks, std::vector<int> free);

  double value(const Eigen::VectorXd& point) override;
  std::vector<RowSlopes> slopes(const Eigen::VectorXd& point, int held) override;
  std::vector<Eigen::VectorXd> starts() override;
  ModelError model_error(const Eigen::VectorXd& best, const Eigen::MatrixXd& root) override;

 private:
  void move_to(const Eigen::VectorXd& point);

  const PathModel& model_;
  PathDensity density_;
  TrackRuns tracks_;
  std::vector<int> free_;
  std::vector<std::uint64_t> groups_;
};

// For PathModel::own_errors, from the `judged` steps of tracks at their true conditions.
std::vector<double> own_errors_of(const PathModel& model, Backend& backend, TrackRuns tracks,
                                  std::span<const Index> judged);

// Why the steps are not the model's, or nothing. Given its past, each should be uniform in its own
// distribution function and independent of the one before.
std::string misfit_of_steps(const PathModel& model, Backend& backend, const TrackRuns& tracks);

}  // namespace varclock
