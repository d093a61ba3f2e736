// What training on the CPU is, whatever the batches: the gradient, its norm, and the optimiser's step.
#pragma once

#include <cmath>
#include <numeric>

#include "kernels/cpu/gradient.hpp"
#include "kernels/cpu/point_kernels.hpp"

namespace varclock::cpu {

class Learner : public Training {
 public:
  void optimiser_step() final {
    if (!math::step_is_finite(loss_, norm_)) return;
    const math::UpdateFactors factors = math::update_factors(optimiser_, state_.step, norm_);
    const ParameterArrays arrays{gradient_.data(), state_.weights.data(), state_.first_moment.data(),
                                 state_.second_moment.data(), state_.ema.data()};
    threads_.for_pieces(std::ssize(gradient_), kParameterPiece, [&](Index begin, Index end) {
      kernels_.adamw(optimiser_, factors, arrays, begin, end);
    });
    ++state_.step;
  }

  void run(Index steps) final {
    for (Index i = 0; i < steps; ++i) {
      draw_batch();
      loss_and_gradient();
      optimiser_step();
    }
  }

  TrainingStatus status() final { return {state_.step, loss_, norm_}; }
  std::vector<TrainingState> states() final { return std::vector<TrainingState>(1, state_); }
  std::vector<float> gradient() final { return {gradient_.begin(), gradient_.end()}; }

 protected:
  Learner(const Machine& machine, const NetworkShape& net, const OptimiserSettings& optimiser,
          TrainingState state)
      : threads_(machine.threads),
        kernels_(machine.points),
        optimiser_(optimiser),
        state_(std::move(state)),
        network_(machine, net),
        backward_(machine, net, network_),
        gradient_(net.parameters()) {}

  Index step() const { return state_.step; }

  // `loss` turns outputs_ into output_gradients_ and losses_, as Gradient::take describes.
  void differentiate(std::span<const Conditions> groups, std::span<const float> inputs,
                     const Gradient::Loss& loss, bool whole_groups) {
    network_.set_weights(state_.weights.data(), true);
    network_.condition(groups);
    backward_.take(inputs, outputs_.data(), output_gradients_.data(), loss, whole_groups, gradient_);
    loss_ = static_cast<float>(std::accumulate(losses_.begin(), losses_.end(), 0.0));
    std::vector<double> squares(ceil_div(std::ssize(gradient_), kParameterPiece));
    threads_.for_pieces(std::ssize(gradient_), kParameterPiece, [&](Index begin, Index end) {
      squares[begin / kParameterPiece] = kernels_.sum_of_squares(&gradient_[begin], end - begin);
    });
    norm_ = static_cast<float>(std::sqrt(std::accumulate(squares.begin(), squares.end(), 0.0)));
  }

  Threads threads_;
  const PointKernels& kernels_;
  Floats outputs_, output_gradients_, losses_;

 private:
  static constexpr Index kParameterPiece = 8192;

  OptimiserSettings optimiser_;
  TrainingState state_;
  Network network_;
  Gradient backward_;
  Floats gradient_;
  float loss_ = 0;
  float norm_ = 0;
};

}  // namespace varclock::cpu
