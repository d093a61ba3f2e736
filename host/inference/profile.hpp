// Profile-likelihood intervals (Wilks, 1938). The profile of a parameter is the log likelihood at its best
// over the others, and an interval holds the values at which that has fallen by less than a limit.
#pragma once

#include "host/model/likelihood.hpp"

namespace varclock {

class Profile {
 public:
  // `inverse` is that of the curvature at the summit, which says where the other parameters go at first.
  Profile(Likelihood& likelihood, Summit best, Eigen::MatrixXd inverse)
      : likelihood_(likelihood), best_(std::move(best)), inverse_(std::move(inverse)) {}

  // To a hundredth of `limit`.
  double drop(int parameter, double value, double limit) const;
  // Where the likelihood is highest, with that value.
  Summit top(int parameter, double value, double limit) const;
  // On one side, which is -1 or 1. It is the search's bound if the profile has not fallen by `limit` there.
  double end(int parameter, double side, double limit) const;

 private:
  Likelihood& likelihood_;
  Summit best_;
  Eigen::MatrixXd inverse_;
};

}  // namespace varclock
