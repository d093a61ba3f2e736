// The sources of batches for training on the device.
#include <deque>

#include "kernels/cuda/corruption.cuh"
#include "kernels/cuda/knot_loss.cuh"
#include "kernels/cuda/learner.cuh"
#include "kernels/cuda/parts.hpp"

namespace varclock::cuda {
namespace {

// Entrance points with their kicks. All memory is allocated at the start.
class CudaTraining final : public Learner {
 public:
  CudaTraining(std::shared_ptr<Device> gpu, TrainingPlan plan, const TrainingState& state)
      : Learner(std::move(gpu), plan.net, plan.optimiser, state), plan_(std::move(plan)) {
    plan_.source.shares = shares_.data();
    prepare({shape_.levels, shape_.network_rows()});
  }

  void draw_batch() override {
    const Scope scope(gpu_, "draw batch");
    const Corruption batch{shape_,
                           plan_.source,
                           plan_.head,
                           entrance_.data(),
                           level_table_.data(),
                           level_table_.size(),
                           {mixtures_.data(), plan_.head.parts, net_.dims},
                           {planes_.data(), shape_.points(), net_.dims},
                           picked_.data(),
                           groups_.data(),
                           x_.data(),
                           target_.data(),
                           point_weights_.data(),
                           inputs_.data()};
    launch(gpu_, corrupt, {Index{shape_.levels} * batch.slices(), kBlock, sizeof(BatchLevel)}, batch,
           record_.data());
  }

  Batch batch() override {
    const Scope scope(gpu_, "read batch");
    return {picked_.download(), x_.download(), target_.download(), point_weights_.download()};
  }

 private:
  // A knot's gradient needs the whole table of its level, so that is made first.
  AnyLoss loss() override {
    if (shape_.knots == 0)
      return {PullLoss{plan_.head, plan_.tail_power, picked_.data(), x_.data(), target_.data(),
                       point_weights_.data()}};
    network_.forward(pass_.inputs, pass_.outputs);
    pass_.goes_forward = false;
    launch(gpu_, knot_loss, {slice_losses_.size(), kBlock, knot_loss_bytes(shape_.knots)}, shape_, plan_.head,
           plan_.tail_power, picked_.data(), x_.data(), target_.data(), point_weights_.data(),
           outputs_.data(), slice_gradients_.data(), slice_losses_.data());
    return {GivenGradient{slice_gradients_.data(), shape_.knots, 1, slices_per_level(shape_),
                          slice_losses_.data()}};
  }

  TrainingPlan plan_;
  BatchShape shape_ = plan_.batch;
  DeviceFloats entrance_{gpu_, plan_.entrance};
  DeviceArray<double> shares_{gpu_, plan_.shares};
  DeviceArray<Level> level_table_{gpu_, plan_.levels};
  DeviceArray<BatchLevel> picked_{gpu_, shape_.levels};
  DeviceFloats point_weights_{gpu_, shape_.points()};
  DeviceFloats x_{gpu_, shape_.points() * plan_.net.dims}, target_{gpu_, x_.size()};
  DeviceFloats slice_losses_{gpu_, Index{shape_.levels} * slices_per_level(shape_)};
  DeviceFloats slice_gradients_{gpu_, slice_losses_.size() * shape_.knots};
  DeviceFloats mixtures_{gpu_, plan_.mixtures};
  DeviceFloats planes_{gpu_,
                       plan_.head.parts > 0 ? shape_.points() * math::MixturePlanes::count(net_.dims) : 0};
};

// The squared error of weighted rows.
class RowLearner : public Learner {
 public:
  Batch batch() final {
    const Scope scope(gpu_, "read batch");
    return {{}, inputs_.download(), targets_.download(), row_weights_.download()};
  }

 protected:
  using Learner::Learner;

  void prepare_rows(const Tiling& tiling) {
    targets_.resize(tiling.rows() * net_.dims);
    row_weights_.resize(tiling.rows());
    prepare(tiling);
  }

  DeviceFloats targets_{gpu_}, row_weights_{gpu_};

 private:
  AnyLoss loss() override { return {SquaredError{net_.dims, targets_.data(), row_weights_.data()}}; }
};

// The caller's rows. Each step waits for their copy, so there is no graph.
class CudaRegression final : public RowLearner {
 public:
  CudaRegression(std::shared_ptr<Device> gpu, const RegressionPlan& plan, const TrainingState& state)
      : RowLearner(std::move(gpu), plan.net, plan.optimiser, state), batch_of_(plan.batch_of) {
    if (plan.loss) throw std::logic_error("a GPU trains only on the squared error");
  }

  void draw_batch() override {
    const Scope scope(gpu_, "take batch");
    const RowBatch rows = batch_of_(status().step);
    const auto groups = static_cast<int>(rows.groups.size());
    prepare_rows({groups, std::ssize(rows.weights) / groups});
    groups_.upload(rows.groups);
    inputs_.upload(rows.inputs);
    targets_.upload(rows.targets);
    row_weights_.upload(rows.weights);
  }

  void run(Index steps) override {
    const Scope scope(gpu_, "training steps");
    for (Index i = 0; i < steps; ++i) one_step();
  }

 private:
  std::function<RowBatch(Index)> batch_of_;
};

// A learned model's rows stay on the device. Its steps are short, so the host follows them by events and does
// not wait.
class ShapeLearner : public RowLearner {
 public:
  void run(Index steps) final {
    const Scope scope(gpu_, "training steps");
    Learner::run(steps);
    queued_.emplace_back(Event(gpu_), steps);
    behind_ += steps;
  }

  std::optional<Index> steps_behind() final {
    const Scope scope(gpu_, "look at progress");
    for (; !queued_.empty() && queued_.front().first.has_happened(); queued_.pop_front())
      behind_ -= queued_.front().second;
    return behind_;
  }

 protected:
  ShapeLearner(std::shared_ptr<Device> gpu, const ShapePlan& plan, const TrainingState& state)
      : RowLearner(std::move(gpu), plan.net, plan.optimiser, state),
        source_(plan.rows.source),
        batch_(plan.batch),
        values_(gpu_, plan.rows.values),
        shares_(gpu_, plan.rows.shares),
        conditions_(gpu_, plan.rows.conditions) {
    source_.rows.shares = shares_.data();
    source_.values = values_.data();
    source_.conditions = conditions_.data();
  }

  math::ShapePoints points() const { return {inputs_.data(), targets_.data(), row_weights_.data()}; }

  math::ShapeSource source_;
  math::ShapeBatch batch_;

 private:
  DeviceFloats values_;
  DeviceArray<double> shares_;
  DeviceArray<math::ShapeCondition> conditions_;
  std::deque<std::pair<Event, Index>> queued_;
  Index behind_ = 0;
};

class CudaShapeTraining final : public ShapeLearner {
 public:
  CudaShapeTraining(std::shared_ptr<Device> gpu, const ShapePlan& plan, const TrainingState& state)
      : ShapeLearner(std::move(gpu), plan, state) {
    prepare_rows({batch_.levels, batch_.draws});
  }

  void draw_batch() override {
    const Scope scope(gpu_, "draw batch");
    launch(gpu_, draw_shapes, {batch_.levels, dim3(batch_.draws / 2)}, source_, batch_, record_.data(),
           groups_.data(), points());
  }
};

class CudaMapTraining final : public ShapeLearner {
 public:
  CudaMapTraining(std::shared_ptr<Device> gpu, const ShapePlan& plan, const TrainingState& state)
      : ShapeLearner(std::move(gpu), plan, state) {
    for (DeviceFloats* array : {&targets_, &row_weights_}) array->resize(batch_.points());
    prepare({batch_.levels, batch_.draws});
    groups_.upload(map_groups(batch_.levels));
  }

  void draw_batch() override {
    const Scope scope(gpu_, "draw batch");
    launch(gpu_, draw_map_rows, threads_for(batch_.draws), source_, batch_, record_.data(), points());
  }

 private:
  AnyLoss loss() override { return {MapLoss{source_.knees, targets_.data(), row_weights_.data()}}; }
};

}  // namespace

std::unique_ptr<Training> make_map_training(std::shared_ptr<Device> gpu, const ShapePlan& plan,
                                            const TrainingState& state) {
  return std::make_unique<CudaMapTraining>(std::move(gpu), plan, state);
}

std::unique_ptr<Training> make_shape_training(std::shared_ptr<Device> gpu, const ShapePlan& plan,
                                              const TrainingState& state) {
  return std::make_unique<CudaShapeTraining>(std::move(gpu), plan, state);
}

std::unique_ptr<Training> make_training(std::shared_ptr<Device> gpu, TrainingPlan plan,
                                        const TrainingState& state) {
  return std::make_unique<CudaTraining>(std::move(gpu), std::move(plan), state);
}

std::unique_ptr<Training> make_regression(std::shared_ptr<Device> gpu, const RegressionPlan& plan,
                                          const TrainingState& state) {
  return std::make_unique<CudaRegression>(std::move(gpu), plan, state);
}

}  // namespace varclock::cuda
