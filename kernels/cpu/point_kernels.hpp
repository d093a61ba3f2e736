// SIMD loops over the scalar formulas of kernels/math, for one instruction set.
#pragma once

#include "kernels/backend.hpp"
#include "kernels/math/pull.hpp"

namespace varclock::cpu {

// Particles that stay in the first-level cache through all stages.
inline constexpr int kParticlePiece = 1024;

struct ParameterArrays {
  const float* gradient;
  float *weights, *first_moment, *second_moment, *ema;
};

// Consecutive points of one purpose and step.
struct DrawRange {
  math::Purpose purpose;
  Index step, first;
  int count;  // at most kParticlePiece
};

struct PointKernels {
  void (*draw_level)(const TrainingPlan& plan, const BatchLevel& picked, Index step, int slot,
                     math::Points out);
  // As math::draw_point does for each. `targets` may be null.
  void (*draw_points)(const Source& source, const float* entrance, const Level& level, DrawRange range,
                      float* x, float* targets);
  // One coordinate of `count` rows that lie `stride` apart.
  void (*network_inputs)(math::Axis axis, const float* x, int count, int stride, float* inputs);
  void (*dense_loss)(math::Axis axis, float tail_power, math::Points points, const float* outputs, int count,
                     int stride, float* losses, float* output_gradients);
  // Returns the loss of one level, and scatters its gradient to the knots.
  float (*knot_loss)(const TrainingPlan& plan, const BatchLevel& picked, math::Points points,
                     const float* table, float* table_gradient);
  double (*sum_of_squares)(const float* values, Index count);
  void (*adamw)(OptimiserSettings settings, math::UpdateFactors factors, ParameterArrays arrays, Index begin,
                Index end);
  // At most kParticlePiece particles. log_volume is used if the route has probes.
  void (*advance_on_knots)(const PullForm& form, const Route& route, int begin, int end, Index first,
                           int count, float* x, float* log_volume);

  void (*joint_score)(math::JointMixture mixture, math::MixturePlanes planes, int count);
  void (*joint_gradient)(math::JointMixture mixture, math::MixturePlanes planes,
                         math::MixtureGradient gradient, int count);
  // The rest are for one coordinate of a dense stage. The first gives a probe as the network's input sees it.
  void (*input_tangents)(math::Axis axis, const float* x, const float* probe, int count, float* tangents);
  // Adds the probe's share of the pull's slope.
  void (*add_slopes)(math::Axis axis, const float* x, const float* probe, const float* outputs,
                     const float* tangents, int count, float* slopes);
  void (*move)(math::Axis axis, Stage stage, const float* outputs, const float* added_pull, const float* xi,
               int count, float* x, float* base);
};

const PointKernels& point_kernels(std::int64_t target);

}  // namespace varclock::cpu
