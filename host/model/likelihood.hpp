// The log likelihood of fixed rows as a function of a few parameters, and the one optimiser that climbs it.
// A point holds each parameter on the model's own scale, on which a change of 1 is a large one.
#pragma once

#include <Eigen/Core>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "host/base/uncertainty.hpp"

namespace varclock {

struct FitParameter {
  int condition;
  std::string symbol;  // for a sentence
  double low, high;    // of the search
  double margin;       // by which that exceeds the trained range at each end
  std::function<double(double)> in_units;
  std::string range;                            // as in "the training range, 1 to 2"
  std::string if_unfixed = {}, if_beyond = {};  // what to try, each after "; "
  bool is_periodic = false;                     // with a period of 2 on the model's own scale

  // The same phase, within the search. Any other value stays as it is.
  double on_own_turn(double value) const;
  // The inverse of in_units, held within the search.
  double on_own_scale(double value) const;
};

// Of ln p, for rows that share one expectation.
struct RowSlopes {
  Eigen::MatrixXd slopes;   // [row][parameter]
  Eigen::VectorXd weights;  // they add up to the effective number of rows
  std::span<const std::uint64_t> groups = {};
};

// The error of the log likelihood's slope that is the model's own, and that more rows would not average away.
struct ModelError {
  Eigen::MatrixXd covariance;  // of J^(-1/2) times the slope, so the rows' own sampling error is 1
  double freedom = HUGE_VAL;
};

class Likelihood;

// The likelihoods of a model's members, perhaps of only some of the rows. See members.hpp.
struct MemberLikelihoods {
  std::vector<std::unique_ptr<Likelihood>> each = {};
  double factor = 1;  // on their variance
  double scale = 1;   // all rows, over theirs

  // As if of all the rows.
  Eigen::VectorXd values(const Eigen::VectorXd& point) const;
  // The model's, from a value of each member.
  Uncertainty error_of(const Eigen::VectorXd& own) const;
};

class Likelihood {
 public:
  virtual ~Likelihood() = default;

  std::vector<FitParameter> parameters;
  std::vector<std::int64_t> row_numbers;  // of the rows of row_slopes, among all that were observed
  std::int64_t fewest_rows = 0;           // for a fit without a prior
  bool is_density = true;                 // of the rows, so that it gives an evidence
  bool is_cheap = false;                  // a million calls, in batches, take minutes at most
  MemberLikelihoods members;

  // Of each, no more are taken. The members' mean disagreement is then known far better than it is large.
  static constexpr std::int64_t kMostMemberRows = 4000;

  virtual double value(const Eigen::VectorXd& point) = 0;
  // At each column.
  virtual Eigen::VectorXd values(const Eigen::MatrixXd& points);
  // The column of a parameter that is `held` may be left at 0. Rows that are alike may be merged.
  virtual std::vector<RowSlopes> slopes(const Eigen::VectorXd& point, int held) = 0;
  // No row is merged.
  virtual std::vector<RowSlopes> row_slopes(const Eigen::VectorXd& point) { return slopes(point, -1); }
  // One near each maximum that matters.
  virtual std::vector<Eigen::VectorXd> starts() = 0;
  // Any that the members do not show. `root` is J^(-1/2), with J the rows' information.
  virtual ModelError model_error(const Eigen::VectorXd& best, const Eigen::MatrixXd& root) = 0;

  Eigen::VectorXd within_bounds(Eigen::VectorXd point) const;
};

// J = sum of w s s^T over the rows' slopes s.
Eigen::MatrixXd information_of(std::span<const RowSlopes> parts);

struct Summit {
  Eigen::VectorXd point;
  double height;
};

struct ClimbOptions {
  int most_steps = 30;
  int held = -1;
  double least_rise = 0.002;  // in nats: a sixteenth of a standard error
};

// To the nearest maximum, by steps of J^-1 sum(w s) (Berndt, Hall, Hall and Hausman, 1974) with a line
// search.
Summit climb(Likelihood& likelihood, const Eigen::VectorXd& start, const ClimbOptions& options = {});

}  // namespace varclock
