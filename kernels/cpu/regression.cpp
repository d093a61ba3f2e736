// Training on the CPU, on the caller's rows and targets, or on those of a learned model's shape.
#include "kernels/cpu/learner.hpp"
#include "kernels/cpu/parts.hpp"

namespace varclock::cpu {
namespace {

class CpuRegression final : public Learner {
 public:
  CpuRegression(const Machine& machine, const RegressionPlan& plan, const TrainingState& state)
      : Learner(machine, plan.net, plan.optimiser, state), plan_(plan) {}

  void draw_batch() override {
    rows_ = plan_.batch_of(step());
    for (Floats* array : {&outputs_, &output_gradients_, &losses_})
      array->resize(rows_.weights.size() * plan_.net.dims);
  }

  void loss_and_gradient() override {
    const int dims = plan_.net.dims;
    const auto own_loss = [&](Index begin, Index end) {
      for (Index row = begin; row < end; ++row) {
        const std::span<float> gradients(&output_gradients_[row * dims], dims);
        losses_[row * dims] =
            rows_.weights[row] * plan_.loss(row, std::span(outputs_).subspan(row * dims, dims), gradients);
        for (float& gradient : gradients) gradient *= rows_.weights[row];
      }
    };
    if (plan_.loss) return differentiate(rows_.groups, rows_.inputs, own_loss, false);
    const auto loss = [&](Index begin, Index end) {
      for (Index at = begin * dims; at < end * dims; ++at) {
        const math::LossTerm term =
            math::squared_error(outputs_[at], rows_.targets[at], rows_.weights[at / dims]);
        losses_[at] = term.loss;
        output_gradients_[at] = term.output_gradient;
      }
    };
    differentiate(rows_.groups, rows_.inputs, loss, false);
  }

  Batch batch() override { return {{}, rows_.inputs, rows_.targets, rows_.weights}; }

 private:
  RegressionPlan plan_;
  RowBatch rows_;
};

math::ShapeSource source_of(const ShapeRows& rows) {
  math::ShapeSource source = rows.source;
  source.rows.shares = rows.shares.data();
  source.values = rows.values.data();
  source.conditions = rows.conditions.data();
  return source;
}

class CpuMapTraining final : public Learner {
 public:
  CpuMapTraining(const Machine& machine, const ShapePlan& plan, const TrainingState& state)
      : Learner(machine, plan.net, plan.optimiser, state),
        source_(source_of(plan.rows)),
        batch_(plan.batch),
        rows_{map_groups(batch_.levels), std::vector<float>(batch_.points() * source_.inputs),
              std::vector<float>(batch_.points()), std::vector<float>(batch_.points())} {
    for (Floats* array : {&outputs_, &output_gradients_}) array->resize(batch_.points() * math::kMapOutputs);
    losses_.resize(batch_.points());
  }

  void draw_batch() override {
    threads_.for_pieces(batch_.draws, 64, [&](Index begin, Index end) {
      for (Index draw = begin; draw < end; ++draw)
        math::draw_map_row<math::Philox>(source_, batch_, step(), draw,
                                         {rows_.inputs.data(), rows_.targets.data(), rows_.weights.data()});
    });
  }

  void loss_and_gradient() override {
    const auto loss = [&](Index begin, Index end) {
      for (Index row = begin; row < end; ++row)
        losses_[row] = math::map_loss({outputs_.data(), 1, math::kMapOutputs}, row, rows_.targets[row],
                                      rows_.weights[row], {source_.knees[row / batch_.draws]},
                                      {output_gradients_.data(), 1, math::kMapOutputs});
    };
    differentiate(rows_.groups, rows_.inputs, loss, false);
  }

  Batch batch() override { return {{}, rows_.inputs, rows_.targets, rows_.weights}; }

 private:
  math::ShapeSource source_;
  math::ShapeBatch batch_;
  RowBatch rows_;
};

}  // namespace

std::unique_ptr<Training> make_map_training(const Machine& machine, const ShapePlan& plan,
                                            const TrainingState& state) {
  return std::make_unique<CpuMapTraining>(machine, plan, state);
}

std::unique_ptr<Training> make_regression(const Machine& machine, const RegressionPlan& plan,
                                          const TrainingState& state) {
  return std::make_unique<CpuRegression>(machine, plan, state);
}

std::unique_ptr<Training> make_shape_training(const Machine& machine, const ShapePlan& plan,
                                              const TrainingState& state) {
  const auto batch_of = [source = source_of(plan.rows), batch = plan.batch,
                         threads = machine.threads](Index step) {
    RowBatch rows{std::vector<Conditions>(batch.levels), std::vector<float>(batch.points() * source.inputs),
                  std::vector<float>(batch.points() * source.rows.dims), std::vector<float>(batch.points())};
    threads.for_each(batch.levels, [&](Index slot) {
      const math::Turn turn = math::shape_turn<math::Philox>(source, batch, step, static_cast<int>(slot));
      rows.groups[slot].time = turn.time;
      for (Index pair = slot * batch.draws; pair < (slot + 1) * batch.draws; pair += 2)
        math::draw_shape_pair<math::Philox>(source, batch, turn, step, pair,
                                            {rows.inputs.data(), rows.targets.data(), rows.weights.data()});
    });
    return rows;
  };
  return make_regression(machine, {plan.net, plan.optimiser, batch_of}, state);
}

}  // namespace varclock::cpu
