// The options of `train` that state the physics: entrance, law and propagator.
#pragma once

#include "host/services/law_options.hpp"
#include "host/transport/problem.hpp"

namespace varclock {

class ProblemOptions {
 public:
  explicit ProblemOptions(Options& options);

  bool is_stated() const { return !entrance_.empty() || !student_t_.empty() || law_->is_stated(); }
  // The gate learns what its columns mean.
  Problem read(const std::shared_ptr<ColumnGate>& gate) const;
  // Where none is stated: a saved problem, with the propagator that was asked for.
  Problem amend(const Problem& saved) const;

 private:
  PropagatorSpec read_propagator(const Clock& clock) const;

  const Options& options_;
  std::string entrance_, groups_, weights_;
  std::string propagator_ = "gaussian";
  std::vector<std::string> columns_, student_t_;
  double entrance_variance_ = 0.08;
  std::unique_ptr<LawOptions> law_;  // made after the entrance's options, for the order of the help
  TableOptions table_;
};

}  // namespace varclock
