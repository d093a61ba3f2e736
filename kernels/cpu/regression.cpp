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

// Their batches are too small to share among threads, so each member takes one.
class CpuMembers final : public Training {
 public:
  CpuMembers(Threads threads, std::vector<std::unique_ptr<Training>> all, std::span<const Member> members)
      : threads_(std::move(threads)), all_(std::move(all)) {
    for (std::size_t m = 0; m < all_.size(); ++m) {
      if (!members[m].is_stopped) going_.push_back(all_[m].get());
    }
  }

  void draw_batch() override { each_going(&Training::draw_batch); }
  void loss_and_gradient() override { each_going(&Training::loss_and_gradient); }
  void optimiser_step() override { each_going(&Training::optimiser_step); }
  void run(Index steps) override { each_going(&Training::run, steps); }

  TrainingStatus status() override {
    return std::ranges::min(going_, {}, [](Training* one) { return one->status().step; })->status();
  }
  std::vector<TrainingState> states() override {
    std::vector<TrainingState> each(all_.size());
    std::ranges::transform(all_, each.begin(), &Training::state);
    return each;
  }
  Batch batch() override { return all_[0]->batch(); }
  std::vector<float> gradient() override { return all_[0]->gradient(); }

 private:
  template <class Call, class... Arguments>
  void each_going(Call call, Arguments... arguments) {
    threads_.for_each(std::ssize(going_), [&](Index m) { (going_[m]->*call)(arguments...); });
  }

  Threads threads_;
  std::vector<std::unique_ptr<Training>> all_;
  std::vector<Training*> going_;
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
    if (members.size() > 1) own.threads = Threads(1);
    std::visit(
        [&]<class HeadKind>(const HeadKind& kind) {
          all.push_back(std::make_unique<CpuHeadTraining<HeadKind>>(own, net, kind, member,
                                                                    static_cast<int>(all.size())));
        },
        head);
  }
  if (all.size() == 1) return std::move(all[0]);
  return std::make_unique<CpuMembers>(machine.threads, std::move(all), members);
}

}  // namespace varclock::cpu
