// Several networks in one training on the CPU.
#include "kernels/cpu/parts.hpp"

namespace varclock::cpu {
namespace {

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

std::unique_ptr<Training> together(Threads threads, std::vector<std::unique_ptr<Training>> all,
                                   std::span<const Member> members) {
  if (all.size() == 1) return std::move(all[0]);
  return std::make_unique<CpuMembers>(std::move(threads), std::move(all), members);
}

}  // namespace varclock::cpu
