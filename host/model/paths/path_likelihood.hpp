// The likelihood of whole tracks, as a function of conditions that they share. Each step is a row: given the
// past, the slopes of its ln p average to 0, so they are uncorrelated if the model is right.
#pragma once

#include "host/model/likelihood.hpp"
#include "host/model/paths/observed_steps.hpp"

namespace varclock {

class PathLikelihood final : public Likelihood {
 public:
  PathLikelihood(const PathModel& model, Backend& backend, TrackRuns tracks, std::vector<int> free);

  double value(const Eigen::VectorXd& point) override;
  std::vector<RowSlopes> slopes(const Eigen::VectorXd& point, int held) override;
  std::vector<Eigen::VectorXd> starts() override;
  ModelError model_error(const Eigen::VectorXd& best, const Eigen::MatrixXd& root) override;

  void add_members(Backend& backend);
  // With more noise in the positions, which then stays. A level of 1 is slight, and each further one is e
  // times as much.
  double at_noise(double level, const Eigen::VectorXd& point);
  double noise_variance(double level) const { return slight_noise_ * std::sinh(level); }
  // Why the steps are not the model's, or nothing. Given its past, each should be uniform in its own
  // distribution function and independent of the one before.
  std::string misfit();

 private:
  void move_to(const Eigen::VectorXd& point);
  void set_noise(double level);
  double sum_of_logs();
  // The noise's own best level, if it is fitted.
  void settle_noise();

  PathModel model_;
  Position stated_noise_ = model_.noise.variances;
  double slight_noise_ = 0.05 * model_.innovation_variance(), level_ = 1;
  PathDensity density_;
  TrackRuns tracks_;
  std::vector<int> free_;
  std::vector<std::uint64_t> groups_;
};

// Where a likelihood of so many steps is highest, along the level of noise.
double top_noise_level(const std::function<double(double)>& likelihood, double from, Index steps);

}  // namespace varclock
