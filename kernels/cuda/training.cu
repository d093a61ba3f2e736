// The sources of batches for training on the device.
#include <deque>

#include "kernels/cuda/corruption.cuh"
#include "kernels/cuda/knot_loss.cuh"
#include "kernels/cuda/learner.cuh"
#include "kernels/cuda/parts.hpp"
#include "kernels/cuda/pass.cuh"

namespace varclock::cuda {
namespace {

// Entrance points with their kicks. All memory is allocated at the start.
class CudaTraining final : public Learner {
 public:
  CudaTraining(const std::shared_ptr<Device>& gpu, TrainingPlan plan, std::span<const Member> members)
      : Learner(gpu, plan.net, members), plan_(std::move(plan)) {
    plan_.source.shares = shares_.data();
    prepare(shape_.levels, shape_.network_rows());
  }

  void draw_batch() override {
    const Scope scope(gpu_, "draw batch");
    const Corruption batch{shape_,           plan_.source,          plan_.form,
                           entrance_.data(), level_table_.data(),   level_table_.size(),
                           picked_.data(),   groups_.data(),        x_.data(),
                           target_.data(),   point_weights_.data(), inputs_.data()};
    launch(gpu_, corrupt, {Index{shape_.levels} * batch.slices(), kBlock, sizeof(BatchLevel), members_},
           batch, record_.data());
    if (plan_.form.parts > 0)
      launch(gpu_, subtract_mixture_score,
             {ceil_div(Index{shape_.levels} * shape_.draws * kWarp, kBlock), kBlock, 0, members_}, batch,
             math::JointMixture{mixtures_.data(), plan_.form.parts, net_.dims});
  }

  Batch batch() override {
    const Scope scope(gpu_, "read batch");
    return first_member({picked_.download(), x_.download(), target_.download(), point_weights_.download()});
  }

 private:
  // A knot's gradient needs the whole table of its level, so that is made first.
  void differentiate() override {
    if (shape_.knots == 0)
      return network_.run(pass_, AnyLoss{PullLoss{plan_.form, plan_.tail_power, picked_.data(), x_.data(),
                                                  target_.data(), point_weights_.data()}});
    go_forward();
    launch(gpu_, knot_loss, {slice_losses_.size(), kBlock, knot_loss_bytes(shape_.knots)}, shape_, plan_.form,
           plan_.tail_power, picked_.data(), x_.data(), target_.data(), point_weights_.data(),
           outputs_.data(), slice_gradients_.data(), slice_losses_.data());
    network_.run(pass_, AnyLoss{GivenGradient{slice_gradients_.data(), shape_.knots, 1,
                                              slices_per_level(shape_), slice_losses_.data()}});
  }

  TrainingPlan plan_;
  BatchShape shape_ = plan_.batch;
  DeviceFloats entrance_{gpu_, plan_.entrance};
  DeviceArray<double> shares_{gpu_, plan_.shares};
  DeviceArray<Level> level_table_{gpu_, plan_.levels};
  DeviceArray<BatchLevel> picked_{gpu_, Index{members_} * shape_.levels};
  DeviceFloats point_weights_{gpu_, picked_.size() * shape_.draws};
  DeviceFloats x_{gpu_, point_weights_.size() * plan_.net.dims}, target_{gpu_, x_.size()};
  DeviceFloats slice_losses_{gpu_, picked_.size() * slices_per_level(shape_)};
  DeviceFloats slice_gradients_{gpu_, slice_losses_.size() * shape_.knots};
  DeviceFloats mixtures_{gpu_, plan_.mixtures};
};

// The caller's rows. Each step waits for their copy, so there is no graph.
class CudaRegression final : public Learner {
 public:
  CudaRegression(const std::shared_ptr<Device>& gpu, const RegressionPlan& plan, const TrainingState& state)
      : Learner(gpu, plan.net, std::array{Member{plan.optimiser, state}}), plan_(plan) {}

  void draw_batch() override {
    const Scope scope(gpu_, "take batch");
    rows_ = plan_.batch_of(status().step);
    prepare(static_cast<int>(rows_.groups.size()), std::ssize(rows_.weights) / std::ssize(rows_.groups));
    groups_.send(rows_.groups);
    inputs_.send(rows_.inputs);
    targets_.send(rows_.targets);
    row_weights_.upload(rows_.weights);
  }

  void run(Index steps) override {
    const Scope scope(gpu_, "training steps");
    for (Index i = 0; i < steps; ++i) one_step();
  }

  Batch batch() override { return {{}, rows_.inputs, rows_.targets, rows_.weights}; }

 private:
  void differentiate() override {
    if (!plan_.loss)
      return network_.run(pass_, AnyLoss{SquaredError{net_.dims, targets_.data(), row_weights_.data()}});
    pass_.outputs = by_rows(outputs_.data(), net_.dims);
    go_forward();
    const std::vector<float> outputs = outputs_.download();
    const Index rows = std::ssize(rows_.weights), per_level = rows / groups_.size();
    std::vector<float> given(rows * net_.dims + groups_.size());  // and then each level's loss
    for (Index row = 0; row < rows; ++row)
      given[rows * net_.dims + row / per_level] +=
          plan_.weighted_loss(rows_, row, outputs.data(), given.data());
    given_.upload(given);
    network_.run(pass_, AnyLoss{GivenGradient{given_.data(), per_level, net_.dims, 1,
                                              given_.data() + rows * net_.dims}});
  }

  RegressionPlan plan_;
  RowBatch rows_;
  DeviceFloats targets_{gpu_}, row_weights_{gpu_}, given_{gpu_};
};

// A head's rows stay on the device. Its steps are short, so the host follows them by events and does not
// wait.
template <class HeadKind>
class CudaHeadTraining final : public Learner {
 public:
  CudaHeadTraining(const std::shared_ptr<Device>& gpu, const NetworkShape& net, const HeadKind& head,
                   std::span<const Member> members)
      : Learner(gpu, net, members, !HeadKind::kIsSmall), head_(head) {
    if (HeadKind::kIsSmall && net.width != 64) throw std::logic_error("this head is for 64 channels");
    head_.each_array([&]<class T>(const T*& array, Index count) {
      array = reinterpret_cast<const T*>(
          arrays_.emplace_back(gpu_, std::as_bytes(std::span(array, count))).data());
    });
    prepare(size_.levels, size_.rows_per_level);
    groups_.zero();
  }

  void draw_batch() override {
    const Scope scope(gpu_, "draw batch");
    constexpr int kThreads = 64;  // a draw is long, so few go to each multiprocessor
    launch(gpu_, draw_head<HeadKind>, {ceil_div(size_.draws, kThreads), kThreads, 0, members_}, head_,
           drawn(), net_.inputs, record_.data());
  }

  void run(Index steps) override {
    const Scope scope(gpu_, "training steps");
    Learner::run(steps);
    queued_.emplace_back(Event(gpu_), steps);
    behind_ += steps;
  }

  std::optional<Index> steps_behind() override {
    const Scope scope(gpu_, "look at progress");
    for (; !queued_.empty() && queued_.front().first.has_happened(); queued_.pop_front())
      behind_ -= queued_.front().second;
    return behind_;
  }

  Batch batch() override {
    const Scope scope(gpu_, "read batch");
    return first_member({{}, inputs_.download(), targets_.download(), row_weights_.download()});
  }

 private:
  math::HeadBatch drawn() const {
    return {groups_.data(), inputs_.data(), targets_.data(), row_weights_.data(), picked_.data()};
  }

  // A head that AnyLoss does not hold gets kernels of its own.
  void differentiate() override {
    using Loss = HeadLoss<HeadKind>;
    using Compiled =
        std::conditional_t<std::is_constructible_v<decltype(AnyLoss::held), Loss>, AnyLoss, Loss>;
    network_.run(pass_, Compiled{Loss{head_, drawn()}});
  }

  HeadKind head_;
  math::BatchSize size_ = head_.size();
  std::deque<DeviceArray<std::byte>> arrays_;
  DeviceFloats row_weights_{gpu_, members_*size_.rows()}, targets_{gpu_, row_weights_.size() * size_.targets};
  DeviceArray<Index> picked_{gpu_, row_weights_.size()};
  std::deque<std::pair<Event, Index>> queued_;
  Index behind_ = 0;
};

}  // namespace

std::unique_ptr<Training> make_training(const std::shared_ptr<Device>& gpu, TrainingPlan plan,
                                        std::span<const Member> members) {
  return std::make_unique<CudaTraining>(gpu, std::move(plan), members);
}

std::unique_ptr<Training> make_regression(const std::shared_ptr<Device>& gpu, const RegressionPlan& plan,
                                          const TrainingState& state) {
  return std::make_unique<CudaRegression>(gpu, plan, state);
}

std::unique_ptr<Training> make_head_training(const std::shared_ptr<Device>& gpu, const NetworkShape& net,
                                             const math::AnyHead& head, std::span<const Member> members) {
  const auto make = [&]<class HeadKind>(const HeadKind& kind) -> std::unique_ptr<Training> {
    return std::make_unique<CudaHeadTraining<HeadKind>>(gpu, net, kind, members);
  };
  return std::visit(make, head);
}

}  // namespace varclock::cuda
