// Fits of a learned model's conditions to observed rows, by maximum likelihood.
#pragma once

#include "host/inference/inference.hpp"
#include "host/model/conditional/learned_flow.hpp"

namespace varclock {

// The intervals count the error of the rows, and the model's own error on its held-out runs.
class LearnedFit {
 public:
  // All rows share the conditions `free`, and their values of those are not read. The model and the back end
  // must outlive this.
  LearnedFit(const LearnedModel& model, Backend& backend, const ConditionedRows& rows, std::vector<int> free,
             const LearnedFlow::Options& options = {}, Response response = {});

  const std::vector<Estimate>& estimates() const { return estimates_; }
  // Of the errors of two of the estimates.
  double correlation(int a, int b) const;
  // The profile of one parameter, or the surface of the first two with their 95% region.
  Figure figure() const;

 private:
  std::string caveat_of(int parameter) const;

  const LearnedModel& model_;
  Backend& backend_;
  ConditionedRows rows_;
  std::vector<int> free_;
  LearnedFlow::Options options_;
  Response response_;
  std::vector<double> best_, reaches_;  // in features; half of each interval
  std::vector<double> covariance_;
  std::vector<Estimate> estimates_;
};

}  // namespace varclock
