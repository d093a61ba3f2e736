#include "kernels/cpu/row_solver.hpp"

#include <algorithm>

namespace varclock::cpu {

RowSolver::RowSolver(const Machine& machine, const FlowPlan& plan, Route route)
    : threads_(machine.threads),
      kernels_(machine.points),
      form_(plan.form),
      weights_(plan.weights.begin(), plan.weights.end()),
      entrance_(plan.entrance),
      shares_(plan.shares),
      route_{.levels = std::move(route.levels),
             .stages = {},
             .table = {},
             .probes = {dims_, false},
             .mixtures = std::move(route.mixtures)},
      network_(machine, plan.net),
      solver_(kernels_, form_, route_, network_),
      ones_(size_, 1),
      mixture_(Index{math::MixturePlanes::count(dims_)} * kPlaneRows),
      jets_(size_) {
  network_.set_weights(weights_.data(), false);
  network_.condition(conditions_of(route_.levels));
  for (Floats* planes : {&inputs_, &outputs_, &slopes_, &of_x_, &of_base_, &of_pulls_, &of_outputs_,
                         &of_slopes_, &of_inputs_, &of_mixture_})
    planes->resize(size_);
}

void RowSolver::draw(int level, std::uint64_t seed, Index first, std::span<float> points) {
  kernels_.draw_points(
      {dims_, std::ssize(entrance_) / dims_, seed, shares_.empty() ? nullptr : shares_.data()},
      entrance_.data(), route_.levels[level],
      {math::Purpose::kTerminal, 0, first, static_cast<int>(points.size()) / dims_}, points.data(), nullptr);
}

void RowSolver::advance(std::span<const Stage> stages, std::span<float> points, float* log_volumes,
                        float* trail) {
  route_.axis_stages.assign(stages.begin(), stages.end());
  route_.stages.resize(stages.size() / dims_);
  for (std::size_t number = 0; number < route_.stages.size(); ++number)
    route_.stages[number] = stages[number * dims_];
  route_.probes.count = log_volumes != nullptr ? dims_ : 0;
  const int count = static_cast<int>(points.size()) / dims_;
  network_.prepare(count, trail != nullptr);
  threads_.for_each(1, [&](Index) {
    solver_.advance(0, static_cast<int>(route_.stages.size()), 0, 0, count, points.data(), log_volumes,
                    trail);
  });
}

void RowSolver::carry(std::span<const Stage> stages, std::span<float> points, std::span<float> log_volumes) {
  advance(stages, points, log_volumes.empty() ? nullptr : log_volumes.data(), nullptr);
}

void RowSolver::carry_with_trail(std::span<const Stage> stages, std::span<float> points) {
  trail_.resize(std::max(trail_.size(), stages.size() * kPlaneRows));
  advance(stages, points, nullptr, trail_.data());
}

void RowSolver::pull_back(std::span<float> gradients, std::span<float> log_volumes,
                          std::span<const Stage> rates, std::span<float> along) {
  const auto count = static_cast<int>(log_volumes.size());
  to_planes(gradients.data(), count, dims_, dims_, of_x_.data());
  std::ranges::fill(of_base_, 0);
  threads_.for_each(1, [&](Index) {
    for (auto number = static_cast<int>(route_.stages.size()) - 1; number >= 0; --number)
      undo_stage(number, count, log_volumes.data(),
                 Index{number} * dims_ < std::ssize(rates) ? &rates[Index{number} * dims_] : nullptr,
                 along.data());
  });
  std::ranges::transform(of_x_, of_base_, of_x_.begin(), std::plus<>());
  to_rows(of_x_.data(), count, dims_, gradients.data());
}

void RowSolver::undo_stage(int number, int count, float* log_volumes, const Stage* rates, float* along) {
  const int level = route_.stages[number].level;
  const float* x = &trail_[number * size_];
  std::array<float, kMaxDims> of_divergence{};
  for (int j = 0; j < dims_; ++j) {
    const Stage stage = route_.stage_of(number, j);
    const Index first = Index{j} * kPlaneRows;
    of_divergence[j] = stage.to_base;
    const math::Axis axis = math::axis_of(form_, route_.levels[level], j);
    for (Index at = first; at < first + count; ++at) {
      const auto& [input, plain, gain] = jets_[at] = math::pull_jets(axis, x[at]);
      inputs_[at] = input.value;
      of_pulls_[at] = stage.to_x * of_x_[at] + stage.to_base * of_base_[at];
      of_outputs_[at] = of_pulls_[at] * gain.value + stage.to_base * gain.slope;
      of_slopes_[at] = stage.to_base * gain.value * input.slope;
    }
  }
  network_.forward_alone({.level = level,
                          .rows = count,
                          .inputs = inputs_.data(),
                          .outputs = outputs_.data(),
                          .input_tangents = ones_.data(),
                          .output_tangents = slopes_.data(),
                          .output_gradients = of_outputs_.data(),
                          .tangent_gradients = of_slopes_.data(),
                          .input_gradients = of_inputs_.data()});
  const math::MixturePlanes mixture{mixture_.data(), kPlaneRows, dims_};
  if (form_.parts > 0) {
    const math::JointMixture own =
        math::JointMixture{route_.mixtures.data(), form_.parts, dims_}.at_level(level);
    std::copy_n(x, size_, mixture.x(0));
    kernels_.joint_score(own, mixture, count);
    kernels_.joint_gradient(own, mixture, {of_pulls_.data(), of_divergence.data(), of_mixture_.data()},
                            count);
  }
  for (int j = 0; j < dims_; ++j) {
    for (Index i = 0, at = Index{j} * kPlaneRows; i < count; ++i, ++at) {
      const auto& [input, plain, gain] = jets_[at];
      const float output = outputs_[at], slope = slopes_[at], direct = plain.slope + gain.slope * output;
      const float divergence = direct + gain.value * slope * input.slope + mixture.slope(j)[i];
      log_volumes[i] += of_divergence[j] * divergence;
      if (rates != nullptr)
        along[i] +=
            rates[j].to_base * divergence + (plain.value + gain.value * output + mixture.score(j)[i]) *
                                                (rates[j].to_x * of_x_[at] + rates[j].to_base * of_base_[at]);
      of_base_[at] += of_x_[at];
      of_x_[at] = of_pulls_[at] * direct + of_inputs_[at] * input.slope + of_mixture_[at] +
                  of_divergence[j] * (plain.bend + gain.bend * output +
                                      slope * (gain.slope * input.slope + gain.value * input.bend));
    }
  }
}

}  // namespace varclock::cpu
