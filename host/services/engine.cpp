#include "host/services/engine.hpp"

#include <algorithm>
#include <cstdlib>
#include <limits>

namespace varclock {

DeviceOptions::DeviceOptions(Options& declared) : options(declared) {
  if (const char* name = std::getenv("VARCLOCK_SIMD")) simd = name;
  declared.group("Running");
  declared.integer({"--seed", "N", "Seed of every random number (0)"}, seed, 0,
                   std::numeric_limits<Index>::max());
  declared.integer({"--threads", "N", "CPU threads (all cores); results do not depend on it"}, threads, 0,
                   1024);
  declared.text({"--device", "auto|cpu|cuda[:N]", "Where to compute (auto)"}, device);
  declared.choice({"--precision", "fp32|tf32|fp16", "Of the GPU's matrix products (fp32)"}, precision);
  declared.choice({"--kernels", "fused|cublas", "What the GPU runs the network with (fused)"}, kernels);
  declared.custom({"--simd", "NAME", "Use this instruction set, such as AVX2, in place of the best"},
                  [this](const std::string& name) { simd = name; });
  declared.flag("--quiet", "Print only results, warnings and errors", quiet);
}

Context DeviceOptions::with_threads(Context context) const {
  if (threads > 0) context.threads = Threads(threads);
  return context;
}

std::unique_ptr<Backend> DeviceOptions::open(const Context& context, bool is_small) const {
  DeviceChoice chosen = choice();
  if (is_small) chosen.name = "cpu";
  std::unique_ptr<Backend> backend = open_backend(context, chosen);
  context.note("device: " + backend->name());
  const bool on_cpu = backend->name().starts_with("cpu");
  options.warn_unless(!on_cpu || precision == "fp32", {"--precision"}, "the CPU always computes in fp32");
  options.warn_unless(!on_cpu, {"--kernels"}, "the network runs on the CPU");
  options.warn_unless(on_cpu, {"--simd"}, "the network runs on the GPU");
  return backend;
}

Engine::Engine(const Context& front_end) : context_(front_end) {
  const auto keeping = [this](Message::Weight weight, const std::function<void(std::string_view)>& shown) {
    return [this, weight, shown](std::string_view text) {
      if (weight == Message::kWarning && held_warnings_) return void(held_warnings_->emplace_back(text));
      if (std::ranges::count(messages_, text, &Message::text) > 0) return;
      messages_.push_back({weight, std::string(text)});
      if (shown) shown(text);
    };
  };
  context_.losses = std::make_shared<LossCurve>(LossCurve{.is_recording = false});
  context_.on_note = keeping(Message::kNote, front_end.on_note);
  context_.on_warning = keeping(Message::kWarning, front_end.on_warning);
  context_.on_caveat =
      keeping(Message::kCaveat, front_end.on_caveat ? front_end.on_caveat : front_end.on_note);
}

void Engine::begin(const DeviceOptions& run) {
  run_ = &run;
  device_ = &chosen_;
  if (!chosen_.backend && !for_small_work_.backend) context_ = run.with_threads(context_);
}

// It does not depend on earlier calls, so that a seed gives the same digits each time.
bool Engine::is_small(const Surrogate& model, const SolverOptions& options, const Workload& work) const {
  constexpr double kSecondsToStartGpu = 0.45;   // measured on an H200
  constexpr double kMultiplyAddsOfCore = 2e10;  // in a second
  return run_->device == "auto" && run_->precision == "fp32" && run_->kernels == "fused" &&
         model.multiply_adds(work, options) <
             kSecondsToStartGpu * kMultiplyAddsOfCore * context_.threads.count();
}

Backend& Engine::backend() {
  if (!device_->backend) device_->backend = run_->open(context_, device_ == &for_small_work_);
  return *device_->backend;
}

DeviceChoice Engine::device() {
  DeviceChoice choice = run_->choice();
  if (backend().simd()) choice.name = "cpu";
  return choice;
}

const Context& Engine::host() {
  const bool on_cpu = run_->device == "auto" || run_->device == "cpu";
  open_backend(context_,
               {.name = on_cpu ? "cpu" : run_->device, .simd = run_->simd});  // refuses one that is not there
  run_->options.warn_unless(on_cpu, {"--device"}, "this command runs on the CPU");
  run_->options.warn_unless(false, {"--precision", "--kernels", "--simd"}, "this command runs no network");
  return context_;
}

Distribution& Engine::distribution(const SharedModel& model, const SolverOptions& options,
                                   const Workload& work) {
  device_ = is_small(*model, options, work) ? &for_small_work_ : &chosen_;
  if (model != device_->model) {
    device_->distribution = model->on(backend());
    device_->kept.clear();
  }
  device_->model = model;
  distribution().choose(options_ = options);
  return distribution();
}

const Engine::Kept& Engine::kept(std::string_view what, const Place& place, Index count,
                                 const std::function<Kept()>& make) {
  constexpr Index kMostKept = 1'000'000;  // draws
  std::string key = fmt::format("{} {} {} {} {} {}", what, count, options_.seed, options_.solver,
                                options_.steps.value_or(0), options_.dense);
  for (const double value : place) key += fmt::format(" {}", value);
  auto& all = device_->kept;
  if (const auto found = std::ranges::find(all, key, &std::pair<std::string, Kept>::first);
      found != all.end())
    return found->second;
  while (!all.empty() && std::ssize(all) * std::max<Index>(count, 100'000) >= kMostKept) all.pop_front();
  return all.emplace_back(std::move(key), make()).second;
}

void Engine::as_one_warning(const std::function<void()>& checks) {
  if (held_warnings_) return checks();
  const auto release = [&] {
    const std::vector<std::string> held =
        std::exchange(held_warnings_, {}).value_or(std::vector<std::string>());
    if (!held.empty()) context_.warn(join(held, ". Also, "));
  };
  held_warnings_.emplace();
  try {
    checks();
  } catch (...) {
    release();
    throw;
  }
  release();
}

void Engine::warn_of_seed_unless(bool is_random) const {
  run_->options.warn_unless(is_random, {"--seed"}, "nothing here is drawn at random");
}

Workload workload_of(const ConditionedRows& rows, double each, bool has_density) {
  Workload work{each * static_cast<double>(rows.rows()), 1, has_density};
  for (Index row = 1; row < rows.rows(); ++row)
    work.places += std::ranges::equal(rows.at(row), rows.at(row - 1)) ? 0 : 1;
  return work;
}

SharedModel open_for_use(const Context& context, const fs::path& path) {
  SharedModel model = open_model(path);
  if (const std::string done = model->unfinished(); !done.empty())
    context.warn(fmt::format("{} is not finished: it was trained for {}; repeat its command with ⟦resume!⟧",
                             path.string(), done));
  return model;
}

}  // namespace varclock
