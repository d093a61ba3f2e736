// Where services run, and how they give back their warnings.
#pragma once

#include <deque>

#include "host/model/open_backend.hpp"
#include "host/model/surrogate.hpp"
#include "host/services/options.hpp"

namespace varclock {

struct DeviceOptions {
  explicit DeviceOptions(Options& declared);

  DeviceChoice choice() const {
    return {device, precision == "tf32", rank, simd, kernels == "fused", precision == "fp16"};
  }
  Context with_threads(Context context) const;
  // Says which it is, and warns of options that it does not follow.
  std::unique_ptr<Backend> open(const Context& context, bool is_small = false) const;

  const Options& options;
  std::uint64_t seed = 0;
  int threads = 0;
  std::string device = "auto", precision = "fp32", kernels = "fused";
  std::optional<std::string> simd;
  bool quiet = false;
  int rank = 0;  // among the processes on this node, which take its GPUs in turn
};

struct Message {
  // A caveat says what a sound result owes to the network, or how much noise it has.
  enum Weight { kNote, kWarning, kCaveat } weight;
  std::string text;
};

template <class Result>
struct Answer {
  Result result;
  std::vector<Message> messages;
};

// One thread at a time may use it. It keeps its device, and the last model's tables, from call to call.
class Engine {
 public:
  // Messages also go to this context's callbacks, as they arise. None is given twice in a call.
  explicit Engine(const Context& front_end);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;

  // Before each service. The options must last until it returns.
  void begin(const DeviceOptions& run);

  const Context& context() const { return context_; }
  std::uint64_t seed() const { return run_->seed; }
  Backend& backend();
  // That of backend(), for another one like it.
  DeviceChoice device();
  // For a verb that runs no network.
  const Context& host();
  // With `auto`, work that the CPU ends before a GPU could start stays there, and backend() follows.
  Distribution& distribution(const SharedModel& model, const SolverOptions& options,
                             const Workload& work = {});
  // The last one again, and the same for other work.
  Distribution& distribution() { return *device_->distribution; }
  Distribution& distribution(const Workload& work) {
    return distribution(SharedModel(device_->model), options_, work);
  }
  // What `make` gives from so many draws at a place. The last few are kept, for a caller that comes back.
  using Kept = std::vector<std::vector<double>>;
  const Kept& kept(std::string_view what, const Place& place, Index count, const std::function<Kept()>& make);
  // The warnings of these checks come as one.
  void as_one_warning(const std::function<void()>& checks);
  void check_places(std::span<const double> conditions) {
    as_one_warning([&] { varclock::check_places(context_, distribution(), conditions); });
  }
  void warn_of_seed_unless(bool is_random) const;

  std::vector<Message> take_messages() { return std::exchange(messages_, {}); }
  template <class Result>
  Answer<Result> answer(Result result) {
    return {std::move(result), take_messages()};
  }

 private:
  struct Device {
    std::unique_ptr<Backend> backend;
    SharedModel model;
    std::unique_ptr<Distribution> distribution;
    std::deque<std::pair<std::string, Kept>> kept;
  };

  bool is_small(const Surrogate& model, const SolverOptions& options, const Workload& work) const;

  std::vector<Message> messages_;
  std::optional<std::vector<std::string>> held_warnings_;
  Context context_;
  const DeviceOptions* run_ = nullptr;
  SolverOptions options_;
  Device chosen_, for_small_work_;
  Device* device_ = &chosen_;
};

// So many draws or densities under the conditions of each row.
Workload workload_of(const ConditionedRows& rows, double each, bool has_density);

// Warns if its training is not finished.
SharedModel open_for_use(const Context& context, const fs::path& path);

}  // namespace varclock
