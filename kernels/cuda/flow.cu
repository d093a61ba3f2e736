// Particles carried along a route on the device. Memory is allocated when a chunk starts, never in a step.
#include <algorithm>
#include <bit>
#include <map>

#include "kernels/cuda/parts.hpp"
#include "kernels/cuda/solver.cuh"
#include "kernels/image_table.hpp"

namespace varclock::cuda {
namespace {

class CudaFlow final : public Flow {
 public:
  CudaFlow(std::shared_ptr<Device> gpu, const FlowPlan& plan)
      : owner_(std::move(gpu)),
        net_(plan.net),
        form_(plan.form),
        weights_(gpu_, plan.weights),
        entrance_(gpu_, plan.entrance),
        shares_(gpu_, plan.shares) {}

  std::vector<float> evaluate(std::span<const Conditions> levels, std::span<const float> inputs) override {
    const Scope scope(gpu_, "forward");
    stage_rows(levels, inputs, Network::Mode::kForward, {});
    network_.forward(by_rows(inputs_.data(), net_.inputs), by_rows(outputs_.data(), net_.dims));
    return outputs_.download();
  }

  Derivative differentiate(std::span<const Conditions> levels, std::span<const float> inputs,
                           std::span<const float> direction,
                           std::span<const ConditionVector> along) override {
    const Scope scope(gpu_, "forward with derivative");
    stage_rows(levels, inputs, Network::Mode::kTangent, along);
    direction_.upload(direction);
    tangents_.resize(outputs_.size());
    network_.forward_tangent(by_rows(inputs_.data(), net_.inputs), by_rows(direction_.data(), net_.inputs),
                             by_rows(outputs_.data(), net_.dims), by_rows(tangents_.data(), net_.dims));
    return {outputs_.download(), tangents_.download()};
  }

  void set_route(Route route) override {
    const Scope scope(gpu_, "set route");
    route_ = std::move(route);
    image_tables_.clear();
    chunk_.seed = route_.seed;
    chunk_.probes = route_.probes;
    if (route_.knots == 0) return prepare_dense();
    std::vector<KnotStage> stages;
    for (const Stage& stage : route_.stages) {
      const math::Axis axis = math::axis_of(form_, route_.levels[stage.level], 0);
      stages.push_back({{stage, axis}, math::knot_grid(axis, route_.knots, 0)});
    }
    knot_stages_.upload(stages);
    tables_.upload(route_.table);
  }

  // cuBLAS may round otherwise at another size, so this does not follow the free memory. It fills any GPU,
  // and keeps a launch short.
  Index chunk_size() override {
    constexpr Index kFloats = 1 << 26;
    if (route_.knots > 0) return 1 << 21;
    const Index floats =
        is_fused() ? 256 * (1 + route_.probes.count) : 4 * net_.width + 8 * net_.dims + 1 + mixture_planes();
    return static_cast<Index>(std::bit_floor(static_cast<std::uint64_t>(kFloats / floats)));
  }

  int stages_at_once() override {
    constexpr int kWeightsInLaunch = 1 << 24;
    return route_.knots > 0 ? 4096 : is_fused() ? std::max(8, kWeightsInLaunch / net_.film_weight()) : 8;
  }

  void wait() override {
    const Scope scope(gpu_, "wait");
    gpu_.synchronise();
  }

  void draw(const Level& level, Index first, Index count) override {
    const Scope scope(gpu_, "draw particles");
    start_chunk(first, count);
    const Source source{net_.dims, entrance_.size() / net_.dims, route_.seed, shares_.data()};
    launch(gpu_, draw_particles, threads_for(count), chunk_, source, level, entrance_.data(), x_.data());
    // In one coordinate the knots are as cheap.
    if (route_.may_interpolate && net_.dims == 2 && is_fused() && first + count > kAlwaysSolved)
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
    if (starts_.size() > 0) return advance_by_table(begin, end);
    if (route_.knots == 0) return solve(chunk_, begin, end, x_.data(), nullptr);
    const std::size_t bytes =
        sizeof(KnotStage) + sizeof(float) * route_.knots * SpreadTable::copies_of(route_.knots);
    launch(gpu_, advance_on_knots, threads_for(ceil_div(chunk_.count, kParticlesOnKnots), bytes), chunk_,
           begin, end, route_.knots, knot_stages_.data(), tables_.data(), x_.data(), log_volume_.data());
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
    outputs_.resize(inputs_.size() / net_.inputs * net_.dims);
    network_.prepare({static_cast<int>(levels.size()), inputs_.size() / net_.inputs / levels_.size()}, mode);
    network_.condition(levels_.data(), along.empty() ? nullptr : along_.data());
  }

  void start_chunk(Index first, Index count) {
    chunk_.first = first;
    chunk_.count = count;
    starts_.resize(0);
    x_.resize(count * net_.dims);
    log_volume_.resize(count);
    log_volume_.zero();
  }

  bool is_fused() const { return route_.knots == 0 && route_network_.is_fused(); }
  int mixture_planes() const { return form_.parts > 0 ? math::MixturePlanes::count(net_.dims) : 0; }

  void prepare_dense() {
    std::vector<AxisStage> stages;
    std::vector<Conditions> levels;
    for (Index number = 0; number < std::ssize(route_.stages); ++number) {
      const int level = route_.stages[number].level;
      levels.push_back(conditions_of(route_.levels[level]));
      for (int j = 0; j < net_.dims; ++j) {
        stages.push_back({route_.stage_of(number, j), math::axis_of(form_, route_.levels[level], j)});
        stages.back().stage.level = level;
      }
    }
    axis_stages_.upload(stages);
    route_levels_.upload(levels);
    mixtures_.upload(route_.mixtures);
    route_network_.prepare({});  // which settles whether it is fused
  }

  // `chosen` is as look_up_images leaves it, or null. Only the first chunk allocates, since it is the
  // largest.
  void solve(const Chunk& chunk, int begin, int end, float* x, const int* chosen) {
    const int dims = net_.dims;
    const Index plane = round_up(chunk.count, kWarp);
    planes_.resize(plane * (2 * dims + mixture_planes()));
    const math::Planes planes{planes_.data(), plane};
    route_network_.prepare({end - begin});
    route_network_.condition(route_levels_.data() + begin);
    route_network_.solve({.rows = chunk.count,
                          .begin = begin,
                          .end = end,
                          .tangents = chunk.probes.count,
                          .rows_left = chosen},
                         DenseSolver{.chunk = chunk,
                                     .dims = dims,
                                     .stages = axis_stages_.data(),
                                     .mixtures = {mixtures_.data(), form_.parts, dims},
                                     .mixture = {planes.from(2 * dims).data, plane, dims},
                                     .x = planes,
                                     .base = planes.from(dims),
                                     .positions = x,
                                     .log_volume = log_volume_.data(),
                                     .chosen = chosen != nullptr ? chosen + 1 : nullptr});
  }

  struct DeviceImages {
    math::ImageLookup table;
    DeviceFloats images;
    DeviceArray<char> trusted;
  };

  // Every chunk takes the same steps, so the first that needs a table makes it.
  const math::ImageLookup& table_to(int begin, int end) {
    if (const auto known = image_tables_.find(end); known != image_tables_.end()) return known->second.table;
    const ImageGrid grid(form_, route_.levels[0]);
    if (begin == 0) grid_images_.upload(grid.points());
    solve({0, grid_images_.size() / net_.dims}, begin, end, grid_images_.data(), nullptr);
    const ImageTable images(grid, grid_images_.download());
    DeviceImages& kept =
        image_tables_
            .emplace(end, DeviceImages{images.table(), {gpu_, images.images()}, {gpu_, images.trusted()}})
            .first->second;
    kept.table.images = kept.images.data();
    kept.table.trusted = kept.trusted.data();
    return kept.table;
  }

  void advance_by_table(int begin, int end) {
    const math::ImageLookup& table = table_to(begin, end);
    chosen_.resize(1 + chunk_.count);
    chosen_.zero();
    launch(gpu_, look_up_images, threads_for(chunk_.count), chunk_, kAlwaysSolved - chunk_.first, table,
           starts_.data(), x_.data(), chosen_.data());
    solve(chunk_, begin, end, x_.data(), chosen_.data());
  }

  std::shared_ptr<Device> owner_;
  const Device& gpu_ = *owner_;
  NetworkShape net_;
  PullForm form_;
  DeviceFloats weights_, entrance_;
  DeviceArray<double> shares_;
  // Tables and differences of the output need float32: a coarser rounding looks like structure.
  Network network_{gpu_, net_, weights_.data()};
  Network route_network_{gpu_, net_, weights_.data(), gpu_.precision()};

  Route route_;
  DeviceArray<Conditions> route_levels_{gpu_}, levels_{gpu_};
  DeviceArray<ConditionVector> along_{gpu_};
  DeviceArray<KnotStage> knot_stages_{gpu_};
  DeviceArray<AxisStage> axis_stages_{gpu_};
  DeviceFloats tables_{gpu_}, mixtures_{gpu_}, planes_{gpu_};

  std::map<int, DeviceImages> image_tables_;       // by the stage that they lead to
  DeviceFloats grid_images_{gpu_}, starts_{gpu_};  // the second is empty unless the chunk is interpolated
  DeviceArray<int> chosen_{gpu_};

  Chunk chunk_;
  DeviceFloats x_{gpu_}, log_volume_{gpu_};
  DeviceFloats inputs_{gpu_}, direction_{gpu_}, outputs_{gpu_}, tangents_{gpu_};
};

}  // namespace

std::unique_ptr<Flow> make_flow(std::shared_ptr<Device> gpu, const FlowPlan& plan) {
  return std::make_unique<CudaFlow>(std::move(gpu), plan);
}

}  // namespace varclock::cuda
