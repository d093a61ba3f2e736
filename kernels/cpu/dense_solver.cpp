#include "kernels/cpu/dense_solver.hpp"

#include <algorithm>
#include <utility>

namespace varclock::cpu {

DenseSolver::DenseSolver(const PointKernels& kernels, const PullForm& form, const Route& route,
                         Network& network)
    : kernels_(kernels),
      form_(form),
      route_(route),
      network_(network),
      xi_(kPlaneRows),
      mixture_(Index{math::MixturePlanes::count(form.dims)} * kPlaneRows) {
  for (Floats* planes : {&x_, &base_, &inputs_, &outputs_}) planes->resize(Index{dims_} * kPlaneRows);
  for (Floats* planes : {&probes_, &input_tangents_, &output_tangents_})
    planes->resize(probe_sets() * x_.size());
}

void DenseSolver::advance(int begin, int end, int first_level, Index first, int count, float* x,
                          float* log_volume, float* trail) {
  for (int j = 0; j < dims_; ++j) {
    for (int i = 0; i < count; ++i) plane(x_, j)[i] = x[i * dims_ + j];
    for (int set = 0; set < probe_sets(); ++set) {
      for (int i = 0; i < count; ++i)
        plane(probes_, set * dims_ + j)[i] = math::probe_component<math::Philox>(
            route_.probes, route_.seed, route_.probes.random ? set : j, first + i, j);
    }
  }
  base_ = x_;
  for (int number = begin; number < end; ++number) {
    if (trail != nullptr) trail = std::ranges::copy(x_, trail).out;
    evaluate(route_.levels[route_.stages[number].level], route_.stages[number].level - first_level, count);
    take_stage(number, first, count, log_volume);
  }
  for (int j = 0; j < dims_; ++j) {
    for (int i = 0; i < count; ++i) x[i * dims_ + j] = plane(x_, j)[i];
  }
}

void DenseSolver::evaluate(const Level& level, int group, int count) {
  for (int j = 0; j < dims_; ++j) {
    axes_[j] = math::axis_of(form_, level, j);
    kernels_.network_inputs(axes_[j], plane(x_, j), count, 1, plane(inputs_, j));
    for (int at = j; at < probe_sets() * dims_; at += dims_)
      kernels_.input_tangents(axes_[j], plane(x_, j), plane(probes_, at), count, plane(input_tangents_, at));
  }
  network_.forward_alone({group, count, inputs_.data(), outputs_.data(),
                          route_.probes.random ? probe_sets() : 0,
                          probe_sets() > 0 ? input_tangents_.data() : nullptr, output_tangents_.data()});
}

void DenseSolver::take_stage(int number, Index first, int count, float* log_volume) {
  const math::MixturePlanes mixture{mixture_.data(), kPlaneRows,
                                    dims_};  // its score stays 0 if there is none
  if (form_.parts > 0) {
    std::ranges::copy(x_, mixture.x(0));
    kernels_.joint_score(
        math::JointMixture{route_.mixtures.data(), form_.parts, dims_}.at_level(route_.stages[number].level),
        mixture, count);
  }
  for (int j = 0; j < dims_; ++j) {
    const Stage& stage = route_.stage_of(number, j);
    if (probe_sets() > 0) {
      float* slopes = mixture.slope(j);
      for (int at = j; at < probe_sets() * dims_; at += dims_)
        kernels_.add_slopes(axes_[j], plane(x_, j), plane(probes_, at), plane(outputs_, j),
                            plane(output_tangents_, at), count, slopes);
      for (int i = 0; i < count; ++i) log_volume[i] += stage.to_base * std::exchange(slopes[i], 0.0F);
    }
    for (int i = 0; i < count && stage.noise > 0; ++i)
      xi_[i] = math::solver_noise<math::Philox>(route_.seed, number, first + i, j);
    kernels_.move(axes_[j], stage, plane(outputs_, j), mixture.score(j), xi_.data(), count, plane(x_, j),
                  plane(base_, j));
  }
}

}  // namespace varclock::cpu
