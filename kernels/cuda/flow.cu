// Particles carried along a path on the device. Memory is allocated when a chunk starts, never in a step.
#include <algorithm>
#include <bit>

#include <map>
#include "kernels/cuda/fused_solve.cuh"
#include "kernels/cuda/network.hpp"
#include "kernels/cuda/parts.hpp"
#include "kernels/whole_map.hpp"

namespace varclock::cuda {
namespace {

class CudaFlow final : public Flow {
 public:
  CudaFlow(std::shared_ptr<Device> gpu, const FlowPlan& plan)
      : owner_(std::move(gpu)),
        net_(plan.net),
        head_(plan.head),
        weights_(gpu_, plan.weights),
        entrance_(gpu_, plan.entrance),
        shares_(gpu_, plan.shares) {}

  std::vector<float> evaluate(std::span<const Conditions> levels, std::span<const float> inputs) override {
    const Scope scope(gpu_, "forward");
    const FullPrecision exact(gpu_);
    stage_rows(levels, inputs, Network::Mode::kForward, {});
    outputs_.resize(inputs_.size() / net_.inputs * net_.dims);
    network_.evaluate(inputs_.data(), outputs_.data());
    return outputs_.download();
  }

  Derivative differentiate(std::span<const Conditions> levels, std::span<const float> inputs,
                           std::span<const float> direction,
                           std::span<const ConditionVector> along) override {
    const Scope scope(gpu_, "forward with derivative");
    const FullPrecision exact(gpu_);
    stage_rows(levels, inputs, Network::Mode::kDerivative, along);
    direction_.upload(direction);
    const float* h = network_.forward_derivative(inputs_.data(), direction_.data());
    return {outputs(h, false), outputs(h, true)};
  }

  void set_path(Path path) override {
    const Scope scope(gpu_, "set path");
    path_ = std::move(path);
    maps_.clear();
    chunk_.seed = path_.seed;
    chunk_.probes = path_.probes;
    path_levels_.upload(conditions_of(path_.levels));
    mixtures_.upload(path_.mixtures);
    if (is_fused()) prepare_fused();
    if (path_.knots == 0) return;
    std::vector<KnotStage> stages;
    for (const Stage& stage : path_.stages) {
      const math::Axis axis = math::axis_of(head_, path_.levels[stage.level], 0);
      stages.push_back({stage, axis, math::knot_grid(axis, path_.knots, 0)});
    }
    knot_stages_.upload(stages);
    tables_.upload(path_.table);
  }

  // cuBLAS may round otherwise at another size, so this does not follow the free memory. It fills any GPU,
  // and keeps a launch short.
  Index chunk_size() override {
    constexpr Index kFloats = 1 << 26;
    if (path_.knots > 0) return 1 << 21;
    const Index floats =
        is_fused() ? 256 * (1 + path_.probes.count) : 4 * net_.width + 4 * net_.dims + 1 + mixture_planes();
    return static_cast<Index>(std::bit_floor(static_cast<std::uint64_t>(kFloats / floats)));
  }

  int stages_at_once() override { return path_.knots > 0 ? 4096 : is_fused() ? 1024 : 8; }

  void wait() override {
    const Scope scope(gpu_, "wait");
    gpu_.synchronise();
  }

  void draw(const Level& level, Index first, Index count) override {
    const Scope scope(gpu_, "draw particles");
    start_chunk(first, count);
    const Source source{net_.dims, entrance_.size() / net_.dims, path_.seed, shares_.data()};
    launch(gpu_, draw_particles, threads_for(count), chunk_, source, level, entrance_.data(), x_.data());
    // In one coordinate the knots are as cheap.
    if (path_.may_interpolate && net_.dims == 2 && is_fused() && first + count > kAlwaysSolved)
      starts_.copy_of(x_);
  }

  void load(std::span<const float> positions, Index first) override {
    const Scope scope(gpu_, "load particles");
    start_chunk(first, std::ssize(positions) / net_.dims);
    x_.upload(positions);
  }

  void advance(int begin, int end) override {
    const Scope scope(gpu_, "advance particles");
    if (begin == end) return;
    if (starts_.size() > 0) return advance_by_map(begin, end);
    if (is_fused()) return solve_fused(chunk_, begin, end, x_.data(), nullptr);
    if (path_.knots == 0) {
      prepare_dense();
      for (int number = begin; number < end; ++number) dense_stage(number, number == begin);
      return;
    }
    const std::size_t bytes =
        sizeof(KnotStage) + sizeof(float) * path_.knots * SpreadTable::copies_of(path_.knots);
    launch(gpu_, advance_on_knots, threads_for(ceil_div(chunk_.count, kParticlesOnKnots), bytes), chunk_,
           begin, end, path_.knots, knot_stages_.data(), tables_.data(), x_.data(), log_volume_.data());
  }

  std::vector<float> positions() override {
    const Scope scope(gpu_, "read particles");
    return x_.download();
  }
  std::vector<float> log_volume() override {
    const Scope scope(gpu_, "read log volumes");
    return log_volume_.download();
  }
  PowerSums power_sums(std::span<const float> direction) override {
    const Scope scope(gpu_, "moments");
    return power_sums_on_device(gpu_, x_.data(), chunk_.count, direction);
  }

 private:
  void stage_rows(std::span<const Conditions> levels, std::span<const float> inputs, Network::Mode mode,
                  std::span<const ConditionVector> along) {
    along_.upload(along);
    levels_.upload(levels);
    inputs_.upload(inputs);
    network_.prepare({static_cast<int>(levels.size()), inputs_.size() / net_.inputs / levels_.size()}, mode);
    network_.condition(levels_.data(), along.empty() ? nullptr : along_.data());
  }

  std::vector<float> outputs(const float* h, bool tangent) {
    outputs_.resize(inputs_.size() / net_.inputs * net_.dims);
    network_.output(h, tangent, outputs_.data());
    return outputs_.download();
  }

  void start_chunk(Index first, Index count) {
    chunk_.first = first;
    chunk_.count = count;
    starts_.resize(0);
    x_.resize(count * net_.dims);
    log_volume_.resize(count);
    log_volume_.zero();
  }

  bool is_fused() const { return path_.knots == 0 && gpu_.fuses() && fits_on_chip(net_); }

  void prepare_fused() {
    std::vector<Stage> stages;
    for (Index at = 0; at < std::ssize(path_.stages) * net_.dims; ++at) {
      stages.push_back(path_.stage_of(at / net_.dims, static_cast<int>(at % net_.dims)));
      stages.back().level = path_.stages[at / net_.dims].level;
    }
    axis_stages_.upload(stages);
    noise_levels_.upload(path_.levels);
    path_network_.prepare({static_cast<int>(path_.levels.size()), 0}, Network::Mode::kConditions);
    path_network_.condition(path_levels_.data());
  }

  void solve_fused(const Chunk& chunk, int begin, int end, float* x, const int* chosen) {
    launch(gpu_, fused_solve, {ceil_div(chunk.count, kTileRows), kBlock, kFusedSolveBytes},
           FusedSolve{net_,
                      head_,
                      chunk,
                      begin,
                      end,
                      weights_.data(),
                      path_network_.folded(),
                      noise_levels_.data(),
                      axis_stages_.data(),
                      {mixtures_.data(), head_.parts, net_.dims},
                      x,
                      log_volume_.data(),
                      gpu_.uses_tf32(),
                      chosen});
  }

  struct DeviceMap {
    math::MapTable table;
    DeviceFloats images;
    DeviceArray<char> trusted;
  };

  // Every chunk takes the same steps, so the first that needs a table makes it.
  const math::MapTable& map_to(int begin, int end) {
    if (const auto known = maps_.find(end); known != maps_.end()) return known->second.table;
    const MapGrid grid(head_, path_.levels[0]);
    if (begin == 0) grid_images_.upload(grid.points());
    solve_fused({0, grid_images_.size() / net_.dims}, begin, end, grid_images_.data(), nullptr);
    const WholeMap map(grid, grid_images_.download());
    DeviceMap& kept =
        maps_.emplace(end, DeviceMap{map.table(), {gpu_, map.images()}, {gpu_, map.trusted()}}).first->second;
    kept.table.images = kept.images.data();
    kept.table.trusted = kept.trusted.data();
    return kept.table;
  }

  void advance_by_map(int begin, int end) {
    const math::MapTable& table = map_to(begin, end);
    chosen_.resize(1 + chunk_.count);
    chosen_.zero();
    launch(gpu_, apply_map, threads_for(chunk_.count), chunk_, kAlwaysSolved - chunk_.first, table,
           starts_.data(), x_.data(), chosen_.data());
    solve_fused(chunk_, begin, end, x_.data(), chosen_.data());
  }

  int mixture_planes() const { return head_.parts > 0 ? math::MixturePlanes::count(net_.dims) : 0; }

  // Allocates only for the first chunk, which is the largest.
  void prepare_dense() {
    for (DeviceFloats* array : {&base_, &inputs_, &direction_}) array->resize(x_.size());
    planes_.resize(chunk_.count * mixture_planes());
    network_.prepare({1, chunk_.count},
                     path_.probes.count > 0 ? Network::Mode::kDerivative : Network::Mode::kForward);
  }

  void dense_stage(int number, bool starts_step) {
    const Stage& stage = path_.stages[number];
    const Level& level = path_.levels[stage.level];
    float* direction = path_.probes.count > 0 ? direction_.data() : nullptr;
    network_.condition(path_levels_.data() + stage.level);
    DenseStage now{{}, level, {planes_.data(), chunk_.count, net_.dims}, number, 0, starts_step};
    for (int j = 0; j < net_.dims; ++j) now.stages[j] = path_.stage_of(number, j);
    if (head_.parts > 0) {
      launch(gpu_, mixture_scores, threads_for(chunk_.count), chunk_.count,
             math::JointMixture{mixtures_.data(), head_.parts, net_.dims}.at_level(stage.level), now.mixture,
             x_.data());
    }
    for (int probe = 0; probe < std::max(1, path_.probes.count); ++probe) {
      launch(gpu_, particle_inputs, threads_for(x_.size()), chunk_, head_, level, probe, x_.data(),
             inputs_.data(), direction);
      const float* h = direction != nullptr ? network_.forward_derivative(inputs_.data(), direction)
                                            : network_.forward(inputs_.data());
      now.probe = probe;
      launch(gpu_, output_and_stage, warps_for(chunk_.count), net_, chunk_, head_, now, weights_.data(), h,
             x_.data(), base_.data(), log_volume_.data());
    }
  }

  std::shared_ptr<Device> owner_;
  const Device& gpu_ = *owner_;
  NetworkShape net_;
  Head head_;
  DeviceFloats weights_, entrance_;
  DeviceArray<double> shares_;
  Network network_{gpu_, net_, weights_.data()};
  Network path_network_{gpu_, net_, weights_.data()};  // holds the gains of every level, for the fused solve

  Path path_;
  DeviceArray<Conditions> path_levels_{gpu_}, levels_{gpu_};
  DeviceArray<ConditionVector> along_{gpu_};
  DeviceArray<KnotStage> knot_stages_{gpu_};
  DeviceArray<Level> noise_levels_{gpu_};
  DeviceArray<Stage> axis_stages_{gpu_};
  DeviceFloats tables_{gpu_}, mixtures_{gpu_}, planes_{gpu_};

  std::map<int, DeviceMap> maps_;                  // by the stage that they lead to
  DeviceFloats grid_images_{gpu_}, starts_{gpu_};  // the second is empty unless the chunk is interpolated
  DeviceArray<int> chosen_{gpu_};

  Chunk chunk_;
  DeviceFloats x_{gpu_}, base_{gpu_}, log_volume_{gpu_};
  DeviceFloats inputs_{gpu_}, direction_{gpu_}, outputs_{gpu_};
};

}  // namespace

std::unique_ptr<Flow> make_flow(std::shared_ptr<Device> gpu, const FlowPlan& plan) {
  return std::make_unique<CudaFlow>(std::move(gpu), plan);
}

}  // namespace varclock::cuda
