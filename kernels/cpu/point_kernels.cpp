// The compiler vectorises these loops, once for each instruction set. Structs are copied before a loop so
// that it can see that no store changes them.
#include "kernels/cpu/point_kernels.hpp"

#include <algorithm>
#include <array>

#include "kernels/cpu/machine.hpp"
#include "kernels/math/knots.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/point_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace varclock::cpu::HWY_NAMESPACE {
namespace {

// For processors without vectors. It is kept small, and not fast.
constexpr bool kIsFallback = HWY_TARGET == HWY_SCALAR || HWY_TARGET == HWY_EMU128;

// Compiles `loop` for each kind of axis, so that only the Kac flow pays for its tanh, and only a clustered
// entrance for its mixture.
template <class Loop>
HWY_INLINE void with_known_form(math::Axis axis, const Loop& loop) {
  if constexpr (kIsFallback) return loop(axis);
  const auto with_known_limit = [&] {
    if (axis.score_limit > 0) {
      loop(axis);
    } else {
      axis.score_limit = 0;
      loop(axis);
    }
  };
  if (axis.is_clustered()) {
    with_known_limit();
  } else {
    axis.clusters.half_range = 0;
    with_known_limit();
  }
}

template <class Entrance>
HWY_INLINE void draw_lattice(BatchLevel picked, BatchShape shape, math::Points out,
                             const Entrance& entrance) {
  const int count = shape.distinct_draws();
  const float weight = math::point_weight(picked.level, shape);
  const auto with_kick = [&](const auto& kick) {
    VARCLOCK_INDEPENDENT
    for (int i = 0; i < count; ++i) {
      const math::LatticePoint u = math::lattice_point(picked.lattice_shift, i, count);
      math::store_pair(out, i, count, entrance(u.entrance), kick(u), weight);
    }
  };
  if (picked.level.has_drawn_kick())
    return with_kick([&](const math::LatticePoint& u) { return math::weighted_drawn_kick(picked.level, u); });
  with_kick([&](const math::LatticePoint& u) { return math::weighted_normal_kick(picked.level, u); });
}

HWY_NOINLINE void draw_one(const Source& source, const float* entrance, const Level& level, DrawRange range,
                           int i, float* x, float* targets) {
  math::draw_point(source, entrance, level,
                   math::Stream<>(source.seed, range.purpose, range.step, range.first + i),
                   [&](int j, float x0, math::Kick kick) {
                     x[i * source.dims + j] = x0 + kick.displacement;
                     if (targets != nullptr) targets[i * source.dims + j] = kick.target;
                   });
}

// The same block of each point's stream, with a plane for each word.
struct WordPlanes {
  std::array<std::uint32_t, kParticlePiece> x, y, z, w;

  HWY_INLINE math::Words operator[](int i) const { return {x[i], y[i], z[i], w[i]}; }
};

HWY_NOINLINE void fill_words(std::uint64_t seed, DrawRange range, int block, WordPlanes& planes) {
  VARCLOCK_INDEPENDENT
  for (int i = 0; i < range.count; ++i) {
    const math::Words words = math::Stream<>(seed, range.purpose, range.step, range.first + i).at(block);
    planes.x[i] = words.x;
    planes.y[i] = words.y;
    planes.z[i] = words.z;
    planes.w[i] = words.w;
  }
}

// A Student-t draw nearly always stands at its first attempt. The few others are drawn again, one by one.
HWY_FLATTEN void draw_points(const Source& source, const float* entrance, const Level& level, DrawRange range,
                             float* x, float* targets) {
  if (source.dims > 1 || level.score_limit > 0 || level.b > 0 || level.has_drawn_kick()) {
    for (int i = 0; i < range.count; ++i) draw_one(source, entrance, level, range, i, x, targets);
    return;
  }
  WordPlanes first, second;
  std::array<int, kParticlePiece> rejected{};
  std::array<float, kParticlePiece> unused;
  fill_words(source.seed, range, source.samples > 0 ? 0 : 1, first);
  if (source.samples > 0) {
    for (int i = 0; i < range.count; ++i) x[i] = entrance[math::random_row(source, first[i])];
  } else {
    fill_words(source.seed, range, 2, second);
    const float nu = level.nu;
    const float scale = level.t_scale;
    VARCLOCK_INDEPENDENT
    for (int i = 0; i < range.count; ++i) {
      const math::Attempt attempt = math::attempt_student_t(first[i], second[i], nu);
      x[i] = scale * attempt.value;
      rejected[i] = attempt.is_rejected;
    }
  }
  fill_words(source.seed, range, source.samples > 0 ? 1 : 3, first);
  const AxisNoise noise{level.variance};
  float* pulls = targets != nullptr ? targets : unused.data();
  VARCLOCK_INDEPENDENT
  for (int i = 0; i < range.count; ++i) {
    const math::Kick kick = math::normal_kick(noise, math::normal(first.x[i], first.y[i]), 0);
    x[i] += kick.displacement;
    pulls[i] = kick.target;
  }
  for (int i = 0; i < range.count; ++i) {
    if (rejected[i] != 0) draw_one(source, entrance, level, range, i, x, targets);
  }
}

HWY_FLATTEN void draw_level(const TrainingPlan& plan, const BatchLevel& picked, Index step, int slot,
                            math::Points out) {
  const Level level = picked.level;
  const float* samples = plan.entrance.data();
  const auto count = static_cast<int>(plan.source.samples);
  if (!plan.batch.stratified) {
    const int draws = plan.batch.draws;
    for (int i = 0; i < draws; i += kParticlePiece) {
      draw_points(plan.source, samples, level,
                  {math::Purpose::kBatch, step, Index{slot} * draws + i, std::min(kParticlePiece, draws - i)},
                  out.x + i * plan.source.dims, out.target + i * plan.source.dims);
    }
    std::fill_n(out.weight, draws, math::point_weight(level, plan.batch));
  } else if (kIsFallback || !math::uses_lattice(plan.source, plan.batch) || level.score_limit > 0 ||
             plan.source.shares != nullptr) {
    // Searches, rejection loops and random flights do not vectorise.
    for (int i = 0; i < plan.batch.distinct_draws(); ++i) {
      math::draw_training_point<math::Philox>(plan.source, samples, plan.batch, picked, step, slot, i, out);
    }
  } else if (count > 0) {
    draw_lattice(picked, plan.batch, out, [=](float u) { return math::weighted_sample(samples, count, u); });
  } else {
    draw_lattice(picked, plan.batch, out, [=](float u) { return math::weighted_student_t(level, u); });
  }
}

HWY_FLATTEN void network_inputs(math::Axis any_axis, const float* x, int count, int stride, float* inputs) {
  with_known_form(any_axis, [=](math::Axis axis) {
    VARCLOCK_INDEPENDENT
    for (Index i = 0; i < count; ++i) inputs[i * stride] = math::network_input(axis, x[i * stride]);
  });
}

HWY_FLATTEN void dense_loss(math::Axis any_axis, float tail_power, math::Points points, const float* outputs,
                            int count, int stride, float* losses, float* output_gradients) {
  with_known_form(any_axis, [=](math::Axis axis) {
    VARCLOCK_INDEPENDENT
    for (Index i = 0; i < count; ++i) {
      const Index at = i * stride;
      const math::LossTerm term =
          math::loss_term(axis, tail_power, points.x[at], outputs[at], points.target[at], points.weight[i]);
      losses[at] = term.loss;
      output_gradients[at] = term.output_gradient;
    }
  });
}

HWY_FLATTEN float knot_loss(const TrainingPlan& plan, const BatchLevel& picked, math::Points points,
                            const float* table, float* table_gradient) {
  constexpr int kPiece = 256;
  const math::Axis any_axis = math::axis_of(plan.form, picked.level, 0);
  const math::KnotGrid grid = math::knot_grid(any_axis, plan.batch.knots, picked.knot_shift);
  const float tail_power = plan.tail_power;
  std::array<int, kPiece> first;
  std::array<std::array<float, 4>, kPiece> shares;
  std::array<float, kPiece> losses{};
  // Sums for each stencil: four neighbours are one aligned addition, and no two stencils overlap.
  std::array<std::array<float, 4>, kMaxTrainingKnots> sums;
  std::fill_n(sums.begin(), grid.count, std::array<float, 4>{});
  for (int start = 0; start < plan.batch.draws; start += kPiece) {
    const int count = std::min(kPiece, plan.batch.draws - start);
    with_known_form(any_axis, [&](math::Axis axis) {
      VARCLOCK_INDEPENDENT
      for (int i = 0; i < count; ++i) {
        const float x = points.x[start + i];
        const math::Stencil<float> at = math::stencil_at(axis, grid, x);
        const math::LossTerm term = math::loss_term(axis, tail_power, x, math::interpolate(at, table),
                                                    points.target[start + i], points.weight[start + i]);
        first[i] = at.first;
        shares[i][0] = term.output_gradient * at.w0;
        shares[i][1] = term.output_gradient * at.w1;
        shares[i][2] = term.output_gradient * at.w2;
        shares[i][3] = term.output_gradient * at.w3;
        losses[i] += term.loss;
      }
    });
    for (int i = 0; i < count; ++i) {
      for (int k = 0; k < 4; ++k) sums[first[i]][k] += shares[i][k];
    }
  }
  std::fill_n(table_gradient, grid.count, 0.0F);
  for (int knot = 0; knot + 3 < grid.count; ++knot) {
    for (int k = 0; k < 4; ++k) table_gradient[knot + k] += sums[knot][k];
  }
  float loss = 0;
  for (const float part : losses) loss += part;
  return loss;
}

double sum_of_squares(const float* values, Index count) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (Index i = 0; i < count; ++i) sum += static_cast<double>(values[i]) * values[i];
  return sum;
}

void adamw(OptimiserSettings settings, math::UpdateFactors factors, ParameterArrays arrays, Index begin,
           Index end) {
  VARCLOCK_INDEPENDENT
  for (Index i = begin; i < end; ++i) {
    math::adamw_update(settings, factors, arrays.gradient[i], arrays.weights[i], arrays.first_moment[i],
                       arrays.second_moment[i], arrays.ema[i]);
  }
}

HWY_FLATTEN void advance_on_knots(const PullForm& form, const Route& route, int begin, int end, Index first,
                                  int count, float* x, float* log_volume) {
  std::array<float, kParticlePiece> base;
  std::array<float, kParticlePiece> xi{};
  std::copy_n(x, count, base.begin());
  const std::uint64_t seed = route.seed;
  for (int number = begin; number < end; ++number) {
    const Stage stage = route.stages[number];
    const math::Axis any_axis = math::axis_of(form, route.levels[stage.level], 0);
    const math::KnotGrid grid = math::knot_grid(any_axis, route.knots, 0);
    const float* table = &route.table[Index{stage.level} * route.knots];
    if (stage.noise > 0) {
      for (int i = 0; i < count; ++i) xi[i] = math::solver_noise<math::Philox>(seed, number, first + i, 0);
    }
    with_known_form(any_axis, [&](math::Axis axis) {
      if (route.probes.count > 0) {
        VARCLOCK_INDEPENDENT
        for (int i = 0; i < count; ++i) {
          const math::Dual<float> s = math::table_pull(axis, grid, table, math::Dual<float>(x[i], 1.0F));
          log_volume[i] += stage.to_base * s.tangent;
          math::apply_stage(stage, s.primal, xi[i], x[i], base[i]);
        }
      } else {
        VARCLOCK_INDEPENDENT
        for (int i = 0; i < count; ++i) {
          math::apply_stage(stage, math::table_pull(axis, grid, table, x[i]), xi[i], x[i], base[i]);
        }
      }
    });
  }
}

}  // namespace

struct EachRow {
  int count;

  template <class Function>
  void operator()(Function of_row) const {
    VARCLOCK_INDEPENDENT
    for (Index row = 0; row < count; ++row) of_row(row);
  }
};

HWY_FLATTEN void joint_score(math::JointMixture mixture, math::MixturePlanes planes, int count) {
  math::joint_score(mixture, planes, EachRow{count});
}

HWY_FLATTEN void joint_gradient(math::JointMixture mixture, math::MixturePlanes planes,
                                math::MixtureGradient gradient, int count) {
  math::joint_gradient(mixture, planes, gradient, EachRow{count});
}

HWY_FLATTEN void input_tangents(math::Axis any_axis, const float* x, const float* probe, int count,
                                float* tangents) {
  with_known_form(any_axis, [=](math::Axis axis) {
    VARCLOCK_INDEPENDENT
    for (int i = 0; i < count; ++i)
      tangents[i] = math::network_input(axis, math::Dual<float>(x[i], probe[i])).tangent;
  });
}

HWY_FLATTEN void add_slopes(math::Axis any_axis, const float* x, const float* probe, const float* outputs,
                            const float* tangents, int count, float* slopes) {
  with_known_form(any_axis, [=](math::Axis axis) {
    VARCLOCK_INDEPENDENT
    for (int i = 0; i < count; ++i)
      slopes[i] += probe[i] * math::pull(axis, math::Dual<float>(x[i], probe[i]),
                                         math::Dual<float>(outputs[i], tangents[i]))
                                  .tangent;
  });
}

HWY_FLATTEN void move(math::Axis any_axis, Stage stage, const float* outputs, const float* added_pull,
                      const float* xi, int count, float* x, float* base) {
  with_known_form(any_axis, [=](math::Axis axis) {
    VARCLOCK_INDEPENDENT
    for (int i = 0; i < count; ++i)
      math::apply_stage(stage, math::pull(axis, x[i], outputs[i]) + added_pull[i], xi[i], x[i], base[i]);
  });
}

const PointKernels* point_table() {
  static const PointKernels table{draw_level,  draw_points,    network_inputs, dense_loss,
                                  knot_loss,   sum_of_squares, adamw,          advance_on_knots,
                                  joint_score, joint_gradient, input_tangents, add_slopes,
                                  move};
  return &table;
}

}  // namespace varclock::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace varclock::cpu {

HWY_EXPORT(point_table);

const PointKernels& point_kernels(std::int64_t target) {
  return *entry_for(HWY_DISPATCH_TABLE(point_table), target)();
}

}  // namespace varclock::cpu
#endif
