// Jobs on the CPU. See kernels/math/jobs/job.hpp.
#include "kernels/cpu/parts.hpp"
#include "kernels/cpu/row_kernels.hpp"

namespace varclock::cpu {
namespace {

class CpuJobs final : public Jobs {
 public:
  explicit CpuJobs(const Machine& machine) : threads_(machine.threads), kernels_(machine.rows) {}

  std::vector<double> run(const math::AnyJob& job) override {
    constexpr Index kMostPartialSums = 64;  // fixed, so that the sums do not depend on the threads
    const auto [rows, count] = std::visit(
        [](const auto& own) {
          return std::pair{own.rows, own.sums()};
        },
        job);
    const Index pieces = ceil_div(rows, kPlaneRows);
    if (count == 0) {
      threads_.for_each(pieces, [&](Index piece) { kernels_.run_job(job, piece * kPlaneRows, nullptr); });
      return {};
    }
    const Index tasks = std::min(pieces, kMostPartialSums);
    std::vector<std::vector<double>> partial(tasks);
    threads_.for_each(tasks, [&, count = count](Index task) {
      partial[task].resize(count);
      for (Index piece = task; piece < pieces; piece += tasks)
        kernels_.run_job(job, piece * kPlaneRows, partial[task].data());
    });
    std::vector<double> sums(count);
    for (const std::vector<double>& own : partial)
      std::ranges::transform(sums, own, sums.begin(), std::plus<>());
    return sums;
  }

 private:
  Threads threads_;
  const RowKernels& kernels_;
};

}  // namespace

std::shared_ptr<Jobs> make_jobs(const Machine& machine) { return std::make_shared<CpuJobs>(machine); }

}  // namespace varclock::cpu
