// The options of `train` that state the physics: entrance, law and propagator.
#pragma once

#include "host/cli/law_options.hpp"
#include "host/transport/problem.hpp"

namespace varclock::cli {

class ProblemOptions {
 public:
  explicit ProblemOptions(Command& command);

  bool is_stated() const { return !entrance_.empty() || !student_t_.empty() || law_->is_stated(); }
  // Reads the files, none of which may be `output`.
  Problem read(const fs::path& output) const;
  // Where none is stated: a saved problem, with the propagator that was asked for.
  Problem amend(const Problem& saved, const fs::path& output) const;

 private:
  PropagatorSpec read_propagator(const Clock& clock, const fs::path& output) const;

  const Command& command_;
  std::string entrance_, groups_, weights_;
  std::string propagator_ = "gaussian";
  std::vector<std::string> columns_, student_t_;
  double entrance_variance_ = 0.08;
  std::unique_ptr<LawOptions> law_;  // made after the entrance's options, for the order of the help
  TableOptions table_;
};

}  // namespace varclock::cli
