// Training on the CPU, on a head's batches or on the caller's own.
#include "kernels/cpu/learner.hpp"
#include "kernels/cpu/parts.hpp"

namespace varclock::cpu {
namespace {

// A loss that each row has for itself.
class RowLearner : public Learner {
 public:
  Batch batch() final { return {{}, rows_.inputs, rows_.targets, rows_.weights}; }

 protected:
  RowLearner(const Machine& machine, const NetworkShape& net, const OptimiserSettings& optimiser,
             const TrainingState& state)
      : Learner(machine, net, optimiser, state), dims_(net.dims) {}

  // loss(row, outputs, doutputs)
  template <class Loss>
  void differentiate_rows(const Loss& loss) {
    losses_.resize(rows_.weights.size());
    for (Floats* array : {&outputs_, &output_gradients_}) array->resize(losses_.size() * dims_);
    const auto of_rows = [&](Index begin, Index end) {
      for (Index row = begin; row < end; ++row)
        losses_[row] = loss(row, math::Planes{outputs_.data(), 1, dims_},
                            math::Planes{output_gradients_.data(), 1, dims_});
    };
    differentiate(rows_.groups, rows_.inputs, of_rows, false);
  }

  RowBatch rows_;

 private:
  int dims_;
};

class CpuRegression final : public RowLearner {
 public:
  CpuRegression(const Machine& machine, const RegressionPlan& plan, const TrainingState& state)
      : RowLearner(machine, plan.net, plan.optimiser, state), plan_(plan) {}

  void draw_batch() override { rows_ = plan_.batch_of(step()); }

  void loss_and_gradient() override {
    differentiate_rows([&](Index row, math::Planes outputs, math::Planes doutputs) {
      return plan_.loss ? plan_.weighted_loss(rows_, row, outputs.data, doutputs.data)
                        : math::squared_error(plan_.net.dims, rows_.targets.data(), rows_.weights.data(), row,
                                              outputs, doutputs);
    });
  }

 private:
  RegressionPlan plan_;
};

template <class HeadKind>
class CpuHeadTraining final : public RowLearner {
 public:
  CpuHeadTraining(const Machine& machine, const NetworkShape& net, const HeadKind& head, const Member& member,
                  int number)
      : RowLearner(machine, net, member.optimiser, member.state),
        head_(head),
        number_(number),
        picked_(size_.rows()) {
    rows_ = {std::vector<Conditions>(size_.levels), std::vector<float>(size_.rows() * net.inputs),
             std::vector<float>(size_.rows() * size_.targets), std::vector<float>(size_.rows())};
    batch_ = {rows_.groups.data(), rows_.inputs.data(), rows_.targets.data(), rows_.weights.data(),
              picked_.data()};
  }

  void draw_batch() override {
    threads_.for_pieces(size_.draws, 64, [&](Index begin, Index end) {
      head_.template draw<math::Philox>(step(), number_, begin, end, batch_);
    });
  }

  void loss_and_gradient() override {
    differentiate_rows([&](Index row, math::Planes outputs, math::Planes doutputs) {
      return head_.loss(batch_, row, static_cast<int>(row) / size_.rows_per_level, outputs, doutputs);
    });
  }

 private:
  HeadKind head_;
  math::BatchSize size_ = head_.size();
  int number_;
  std::vector<Index> picked_;
  math::HeadBatch batch_{};
};

}  // namespace

std::unique_ptr<Training> make_regression(const Machine& machine, const RegressionPlan& plan,
                                          const TrainingState& state) {
  return std::make_unique<CpuRegression>(machine, plan, state);
}

std::unique_ptr<Training> make_head_training(const Machine& machine, const NetworkShape& net,
                                             const math::AnyHead& head, std::span<const Member> members) {
  std::vector<std::unique_ptr<Training>> all;
  for (const Member& member : members) {
    Machine own = machine;
    if (members.size() > 1) own.threads = Threads(1);  // their batches are too small to share
    std::visit(
        [&]<class HeadKind>(const HeadKind& kind) {
          all.push_back(std::make_unique<CpuHeadTraining<HeadKind>>(own, net, kind, member,
                                                                    static_cast<int>(all.size())));
        },
        head);
  }
  return together(machine.threads, std::move(all), members);
}

}  // namespace varclock::cpu
