// Tempered sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006). Particles are drawn from the prior,
// and then follow prior x likelihood^power as the power rises. At each stage they are weighted, resampled,
// and moved by Metropolis steps along the difference of two others (ter Braak, 2006).
#pragma once

#include "host/inference/bounded_prior.hpp"
#include "kernels/context.hpp"

namespace varclock {

// At each column.
using LogLikelihoods = std::function<Eigen::VectorXd(const Eigen::MatrixXd& points)>;

class Tempering {
 public:
  struct Effort {
    Index particles, draws;  // on the way, and at the last stage
    Index most_sweeps;       // of a stage on the way
  };
  // The context and the priors must outlive this.
  Tempering(const Context& context, std::span<const BoundedPrior> priors, LogLikelihoods likelihood,
            Effort effort, std::uint64_t seed);

  void advance_to(double power);
  // Moves each particle by a normal step with this root of a covariance, where the prior accepts that. So the
  // likelihood is blurred, and the prior is not.
  void blur(const Eigen::MatrixXd& root);
  // Weights and resamples the particles for a likelihood that is too dear to move them under.
  void correct_to(const LogLikelihoods& likelihood);

  const Eigen::MatrixXd& points() const { return points_; }  // [parameter][particle], in no order
  double log_evidence() const { return log_evidence_; }
  // Its sampling error, if the particles of each stage are independent.
  double evidence_error() const { return std::sqrt(evidence_variance_); }
  // As many independent draws would fix each mean as well. Particles with one ancestor in the prior count as
  // a group (Chan and Lai, 2013).
  double effective_draws() const;

  struct Stage {
    double power;
    Eigen::MatrixXd points;  // some of them
  };
  const std::vector<Stage>& stages() const { return stages_; }

 private:
  Eigen::VectorXd heights_at(const Eigen::MatrixXd& points) const;
  double log_prior(const Eigen::Ref<const Eigen::VectorXd>& point) const;
  double next_power(double most) const;
  void resample(const Eigen::VectorXd& log_weights, Index count);
  void move(int factor);
  // Returns the share of the particles that have moved.
  double sweep(const Eigen::MatrixXd& donors);

  const Context* context_;
  std::span<const BoundedPrior> priors_;
  LogLikelihoods likelihood_;
  Effort effort_;
  std::uint64_t seed_;
  Index step_ = 0;  // of the random numbers
  Eigen::MatrixXd points_;
  Eigen::VectorXd heights_, log_priors_;
  std::vector<std::uint64_t> ancestors_;
  double power_ = 0, log_evidence_ = 0, evidence_variance_ = 0;
  std::vector<Stage> stages_;
};

}  // namespace varclock
