#include "host/model/scheduled/between_levels.hpp"

#include <algorithm>

#include "host/model/scheduled/joint_mixture.hpp"
#include "kernels/cpu/backend.hpp"
#include "kernels/cpu/row_solver.hpp"

namespace varclock {

static_assert(BetweenLevels::kMostRows <= cpu::kPlaneRows);

BetweenLevels::BetweenLevels(const Model& model, Backend& backend, const FlowOptions& options,
                             bool is_for_draws)
    : backend_(backend), dims_(model.settings.net.dims), smoothness_(model.settings.noise_floor) {
  const RoutePlan plan = route_plan_of(model, is_for_draws ? options : with_row_steps(model, options),
                                       is_for_draws ? 1 : 0, std::array{is_for_draws ? 0.0 : 1.0});
  Route route = route_of(model, options, plan);
  variances_ = plan.variances;
  for (const double variance : variances_) {
    for (const double own : model.problem.axis_variances(variance))
      rhos_.push_back(std::sqrt(own + smoothness_));
  }
  for (Index number = 0; number < std::ssize(route.stages); ++number) {
    for (int j = 0; j < dims_; ++j)
      whole_steps_.emplace_back(route.stage_of(number, j)).level = route.stages[number].level;
  }
  rates_.resize(Index{3} * dims_);
  stages_.reserve(whole_steps_.size() + rates_.size());
  solver_ = std::make_unique<cpu::RowSolver>(cpu::machine_of(backend), flow_plan_of(model), std::move(route));
  if (!is_for_draws) terminal_.emplace(model.problem, 0);
}

BetweenLevels::~BetweenLevels() = default;

// The speed is -rho s. From a level a towards the next one b, a way of the length d takes it with the weights
// d - d^2 / 2 (b - a) and d^2 / 2 (b - a).
void BetweenLevels::plan_from(const Instant& instant) {
  const bool is_for_draws = !terminal_;
  const auto past = std::partition_point(variances_.begin() + 1, variances_.end() - 1, [&](double variance) {
    return is_for_draws ? variance > instant.variance : variance <= instant.variance;
  });
  const auto level = static_cast<int>(past - variances_.begin()) - 1;
  const Index of_step = std::ssize(whole_steps_) / (std::ssize(variances_) - 1);
  const Index own = is_for_draws ? level * of_step : 0;
  stages_.assign(whole_steps_.begin(), whole_steps_.begin() + own);
  stages_.resize(own + Index{is_for_draws ? 2 : 3} * dims_);
  for (int j = 0; j < dims_; ++j) {
    const double a = rhos_[level * dims_ + j], b = rhos_[(level + 1) * dims_ + j];
    const Instant::Changing rho = sqrt(instant.axis_variances[j] + smoothness_);
    const Instant::Changing way = is_for_draws ? rho - a : b - rho;
    const Instant::Changing of_far_end = a == b ? Instant::Changing(0.0) : way * way / (2 * (b - a));
    const auto put = [&](Index number, int at, Instant::Changing to_x, Instant::Changing to_base) {
      stages_[own + number * dims_ + j] = {at, static_cast<float>(to_x.primal),
                                           static_cast<float>(to_base.primal)};
      rates_[number * dims_ + j] = {at, static_cast<float>(to_x.tangent),
                                    static_cast<float>(to_base.tangent)};
    };
    if (is_for_draws) {
      put(0, level, a * (a - b), (of_far_end - way) * a);
      put(1, level + 1, -of_far_end * b, -of_far_end * b);
    } else {
      put(0, level, (rho - a) * a, 0.0);  // back to the level, where the speed is known
      put(1, level, -way * a, -of_far_end * a);
      put(2, level + 1, (of_far_end - way) * b, (of_far_end - way) * b);
    }
  }
  if (!is_for_draws)
    stages_.insert(stages_.end(), whole_steps_.begin() + (level + 1) * of_step, whole_steps_.end());
}

void BetweenLevels::draw_at_end(std::uint64_t seed, Index number, std::span<float> point) {
  solver_->draw(0, seed, number, point);
}

void BetweenLevels::carry_back(const Instant& instant, std::span<float> points) {
  plan_from(instant);
  solver_->carry(stages_, points, {});
}

void BetweenLevels::densities(const Instant& instant, std::span<float> points, bool with_gradient,
                              std::span<Clockwork::Density> found) {
  if (!terminal_) throw std::logic_error("a flow for draws gives no density");
  std::pmr::memory_resource* memory = backend_.context().memory;
  Scratch<float> log_volumes(found.size(), memory), along(found.size(), memory);
  Scratch<double> logs(found.size(), memory), scores(with_gradient ? points.size() : 0, memory);
  plan_from(instant);
  with_gradient ? solver_->carry_with_trail(stages_, points) : solver_->carry(stages_, points, log_volumes);
  terminal_->evaluate(backend_, points, logs, scores);
  if (with_gradient) {
    std::ranges::copy(scores, points.begin());
    solver_->pull_back(points, log_volumes, rates_, along);
  }
  for (std::size_t row = 0; row < found.size(); ++row) {
    found[row] = {logs[row] + log_volumes[row], {}, along[row], 0};
    std::copy_n(&points[row * dims_], dims_, found[row].by_point.begin());
  }
}

}  // namespace varclock
