// Jobs on the device, with a thread for each row. See kernels/math/jobs/job.hpp.
#include <deque>
#include <map>

#include "kernels/cuda/device_array.hpp"
#include "kernels/cuda/floats.cuh"
#include "kernels/cuda/parts.hpp"

namespace varclock::cuda {

struct ThreadPiece : math::PieceOfRows<1> {
  double* sums;  // the warp's
  Index stride;

  template <class Function>
  __device__ void operator()(const Function& of_row) const {
    of_row(0);
  }
  template <class Term>
  __device__ void sum(int number, const Term& term) const {
    const auto all = warp_sum(term(0));
    if (lane_index() == 0) sums[number * stride] = all;
  }
};

// `sums` is [sum][warp].
template <class Job>
__global__ void run_job(const __grid_constant__ Job job, Index first, double* sums, Index warps) {
  const Index warp = thread_index() / kWarp;
  if (warp < warps) job(ThreadPiece{{first + thread_index(), job.rows}, sums + warp, warps});
}

// A block for each sum.
__global__ void add_warp_sums(const double* sums, Index warps, double* totals) {
  const double total = array_sum(sums + blockIdx.x * warps, warps);
  if (threadIdx.x == 0) totals[blockIdx.x] += total;
}

namespace {

class CudaJobs final : public Jobs, public std::enable_shared_from_this<CudaJobs> {
 public:
  explicit CudaJobs(std::shared_ptr<Device> gpu) : owner_(std::move(gpu)) {}

  std::vector<double> run(const math::AnyJob& any) override {
    const Scope scope(gpu_, "run job");
    return std::visit([&](const auto& job) { return run_copy(job); }, any);
  }

  Kept keep(std::span<const std::byte> array) override {
    const Scope scope(gpu_, "keep array");
    const auto entry = kept_.emplace(array.data(), Bytes(gpu_, array));
    return {nullptr, [entry, self = shared_from_this()](void*) { self->kept_.erase(entry); }};
  }

 private:
  using Bytes = DeviceArray<std::byte>;

  template <class Job>
  std::vector<double> run_copy(Job job) {
    constexpr int kThreads = 64;  // a row's work is long, so few go to each multiprocessor
    constexpr Index kMostWarpSums = Index{1} << 23;
    std::vector<std::pair<const Bytes*, std::byte*>> results;
    std::size_t used = 0;
    job.each_array([&]<class T>(T*& array, Index count) {
      if (array == nullptr || count == 0) return;
      const auto kept = kept_.find(array);
      Bytes& copy = kept != kept_.end()       ? kept->second
                    : used++ < copies_.size() ? copies_[used - 1]
                                              : copies_.emplace_back(gpu_);
      if (kept == kept_.end()) copy.send(std::as_bytes(std::span(array, count)));
      if constexpr (!std::is_const_v<T>) results.emplace_back(&copy, reinterpret_cast<std::byte*>(array));
      array = reinterpret_cast<T*>(copy.data());
    });
    totals_.resize(job.sums());
    totals_.zero();
    const Index most_warps = kMostWarpSums / std::max(1, job.sums());
    for (Index first = 0; first < job.rows; first += most_warps * kWarp) {
      const Index warps = std::min(most_warps, ceil_div(job.rows - first, kWarp));
      warp_sums_.resize(warps * job.sums());
      launch(gpu_, run_job<Job>, {ceil_div(warps * kWarp, kThreads), kThreads}, job, first, warp_sums_.data(),
             warps);
      launch(gpu_, add_warp_sums, {job.sums(), kBlock, kBlockSumBytes}, warp_sums_.data(), warps,
             totals_.data());
    }
    std::vector<double> totals(totals_.size());
    totals_.fetch(totals.data());
    for (const auto& [copy, array] : results) copy->fetch(array);
    gpu_.synchronise();
    return totals;
  }

  std::shared_ptr<Device> owner_;
  const Device& gpu_ = *owner_;
  std::multimap<const void*, Bytes> kept_;  // by their address on the host
  std::deque<Bytes> copies_;                // of the other arrays; the next job uses them again
  DeviceArray<double> warp_sums_{gpu_}, totals_{gpu_};
};

}  // namespace

std::shared_ptr<Jobs> make_jobs(std::shared_ptr<Device> gpu) {
  return std::make_shared<CudaJobs>(std::move(gpu));
}

}  // namespace varclock::cuda
