// What is known of the steps that a track lacks. A path goes through a gap on filled-in steps. Their errors d
// are normal, and spread through the predictions A_k of the Gaussian process,
//   d(t) = sum of A_k d(t - k) + factor times a normal,
// so the jump across the gap, and each step within a memory after it, tells of them. This is Kalman's filter,
// with only the missing steps as its state (Jones, 1980). All is in the units of the process's ladder.
#pragma once

#include "host/model/paths/process.hpp"

namespace varclock {

class MissingSteps {
 public:
  // An observed residual, made standard normal.
  struct Whitened {
    Eigen::Vector3d innovation;
    double volume;  // of the residual, for a unit volume of that
  };

  bool is_empty() const { return ages_.empty(); }

  // The step at this age, which is later than all so far.
  void add(const GaussianProcess& process, Index age);
  // The errors of the last few steps, each weighted by `kept` for every step after it, add up to `residual`.
  Whitened observe(int steps, const Eigen::Vector3d& kept, const Eigen::Vector3d& residual);
  // The mean errors of the last few, [axis][step]. The caller corrects its steps by them.
  Eigen::MatrixXd take_corrections(int steps);
  // Those that no later step can tell of. With `is_last_known`, that one was observed by itself.
  void forget(Index age, int memory, bool is_last_known);

  // What the errors add to the next steps, [step and axis][cause]. The first cause is 1, and the others are
  // standard normal.
  Eigen::MatrixXd effects(const GaussianProcess& process, Index age, Index steps) const;

 private:
  // The part of a step's prediction that is owed to the errors at these ages.
  Eigen::MatrixXd reach(const Predictor& predictor, Index age) const;

  Index dims_ = 0;
  std::vector<Index> ages_;
  Eigen::VectorXd mean_;
  Eigen::MatrixXd covariance_;
  Predictor predictor_;
};

}  // namespace varclock
