// Training on the CPU, on entrance points with their kicks.
#include <algorithm>

#include "kernels/cpu/learner.hpp"
#include "kernels/cpu/parts.hpp"
#include "kernels/math/knots.hpp"

namespace varclock::cpu {
namespace {

class CpuTraining final : public Learner {
 public:
  CpuTraining(const Machine& machine, TrainingPlan plan, const Member& member)
      : Learner(machine, plan.net, member.optimiser, member.state),
        plan_(std::move(plan)),
        groups_(plan_.batch.levels),
        inputs_(Index{plan_.batch.levels} * plan_.batch.network_rows() * plan_.net.dims) {
    plan_.source.seed = member.seed;
    if (!plan_.shares.empty()) plan_.source.shares = plan_.shares.data();
    outputs_.resize(inputs_.size());
    output_gradients_.resize(inputs_.size());
    losses_.resize(plan_.batch.knots > 0 ? groups_.size() : inputs_.size());
    batch_.levels.resize(groups_.size());
    batch_.weight.resize(plan_.batch.points());
    batch_.x.resize(batch_.weight.size() * plan_.net.dims);
    batch_.target.resize(batch_.x.size());
  }

  void draw_batch() override {
    threads_.for_each(plan_.batch.levels, [&](Index slot) {
      batch_.levels[slot] =
          math::pick_level<math::Philox>(plan_.levels.data(), std::ssize(plan_.levels), plan_.batch,
                                         plan_.source.seed, step(), static_cast<int>(slot));
      groups_[slot] = conditions_of(batch_.levels[slot].level);
      kernels_.draw_level(plan_, batch_.levels[slot], step(), static_cast<int>(slot),
                          points(slot * plan_.batch.draws));
      fill_inputs(slot);
      if (plan_.form.parts > 0) take_off_mixture(slot);
    });
  }

  void loss_and_gradient() override {
    const bool on_knots = plan_.batch.knots > 0;
    differentiate(
        groups_, inputs_,
        [&](Index begin, Index end) { on_knots ? knot_loss(begin) : dense_loss(begin, end); }, on_knots);
  }

  Batch batch() override { return batch_; }

 private:
  math::Points points(Index row, int coordinate = 0) {
    const Index at = row * plan_.net.dims + coordinate;
    return {&batch_.x[at], &batch_.target[at], &batch_.weight[row]};
  }

  void fill_inputs(Index slot) {
    const BatchShape& shape = plan_.batch;
    float* inputs = &inputs_[slot * shape.network_rows() * plan_.net.dims];
    for (int j = 0; j < plan_.net.dims; ++j) {
      const math::Axis axis = math::axis_of(plan_.form, batch_.levels[slot].level, j);
      if (shape.knots == 0) {
        kernels_.network_inputs(axis, points(slot * shape.draws, j).x, shape.draws, plan_.net.dims,
                                inputs + j);
        continue;
      }
      const math::KnotGrid grid = math::knot_grid(axis, shape.knots, batch_.levels[slot].knot_shift);
      for (int knot = 0; knot < shape.knots; ++knot) inputs[knot] = math::knot_input(axis, grid, knot);
    }
  }

  void take_off_mixture(Index slot) {
    const int dims = plan_.net.dims;
    std::array<float, Index{math::MixturePlanes::count(kMaxDims)} * kPlaneRows> room;
    const math::MixturePlanes planes{room.data(), kPlaneRows, dims};
    const auto mixture =
        math::JointMixture{plan_.mixtures.data(), plan_.form.parts, dims}.at_level(batch_.levels[slot].index);
    for (int first = 0; first < plan_.batch.draws; first += kPlaneRows) {
      const int count = std::min(kPlaneRows, plan_.batch.draws - first);
      const math::Points rows = points(slot * plan_.batch.draws + first);
      for (int j = 0; j < dims; ++j) {
        for (int i = 0; i < count; ++i) planes.x(j)[i] = rows.x[i * dims + j];
      }
      kernels_.joint_score(mixture, planes, count);
      for (int j = 0; j < dims; ++j) {
        for (int i = 0; i < count; ++i) rows.target[i * dims + j] -= planes.score(j)[i];
      }
    }
  }

  void knot_loss(Index first_knot) {
    const Index slot = first_knot / plan_.batch.knots;
    losses_[slot] = kernels_.knot_loss(plan_, batch_.levels[slot], points(slot * plan_.batch.draws),
                                       &outputs_[first_knot], &output_gradients_[first_knot]);
  }

  void dense_loss(Index begin, Index end) {
    while (begin < end) {
      const Index slot = begin / plan_.batch.draws;
      const auto count = static_cast<int>(std::min(end, (slot + 1) * plan_.batch.draws) - begin);
      for (int j = 0; j < plan_.net.dims; ++j) {
        const Index at = begin * plan_.net.dims + j;
        kernels_.dense_loss(math::axis_of(plan_.form, batch_.levels[slot].level, j), plan_.tail_power,
                            points(begin, j), &outputs_[at], count, plan_.net.dims, &losses_[at],
                            &output_gradients_[at]);
      }
      begin += count;
    }
  }

  TrainingPlan plan_;
  Batch batch_;
  std::vector<Conditions> groups_;
  Floats inputs_;
};

}  // namespace

// Members go in turn, since each fills all threads.
std::unique_ptr<Training> make_training(const Machine& machine, const TrainingPlan& plan,
                                        std::span<const Member> members) {
  std::vector<std::unique_ptr<Training>> all;
  for (const Member& member : members) all.push_back(std::make_unique<CpuTraining>(machine, plan, member));
  return together(Threads(1), std::move(all), members);
}

}  // namespace varclock::cpu
