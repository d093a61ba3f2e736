#include "kernels/cpu/row_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/row_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace varclock::cpu::HWY_NAMESPACE {
namespace {

template <int kDims>
HWY_NOINLINE HWY_FLATTEN void describe_in(const PathPiece& piece, Index age) {
  math::PathRows<kDims>{piece.rule, {piece.state, kPlaneRows}, age}.describe({piece.inputs, kPlaneRows},
                                                                             EachPlaneRow{piece.count});
}

template <int kDims>
HWY_NOINLINE HWY_FLATTEN void draw_in(const PathPiece& piece, Index age, Index step) {
  math::PathRows<kDims>{piece.rule, {piece.state, kPlaneRows}, age}.template draw<math::Philox>(
      {piece.outputs, kPlaneRows}, piece.seed, step, piece.first, {piece.steps, kPlaneRows},
      EachPlaneRow{piece.count});
}

void describe_paths(const PathPiece& piece, Index age) {
  std::array{describe_in<1>, describe_in<2>, describe_in<3>}[piece.rule.dims - 1](piece, age);
}

void draw_paths(const PathPiece& piece, Index age, Index step) {
  std::array{draw_in<1>, draw_in<2>, draw_in<3>}[piece.rule.dims - 1](piece, age, step);
}

HWY_INLINE math::MapRows with_known_planes(const math::MapRows& rows) {
  const auto known = [](const math::Planes& planes) { return math::Planes{planes.data, kPlaneRows}; };
  return {rows.dims, known(rows.points), known(rows.inputs), known(rows.outputs), known(rows.work)};
}

HWY_FLATTEN void map_rows(const math::MapRows& rows, int count, int coordinate, bool to_noise) {
  with_known_planes(rows).carry(coordinate, to_noise, EachPlaneRow{count});
}

HWY_FLATTEN void map_gradient(const math::MapRows& rows, int count, int coordinate, float* scores,
                              bool of_density) {
  with_known_planes(rows).pull_back(coordinate, {scores, kPlaneRows}, of_density, EachPlaneRow{count});
}

struct PlanePiece : math::PieceOfRows<kPlaneRows> {
  double* sums;

  template <class Function>
  void operator()(const Function& of_row) const {
    EachPlaneRow{count()}(of_row);
  }

  // In as many chains as the widest vector has lanes, so that every instruction set adds in one order.
  template <class Term>
  void sum(int number, const Term& term) const {
    constexpr int kChains = 16;
    decltype(term(0)) chains[kChains] = {};
    for (Index start = 0; start < count(); start += kChains) {
#pragma omp simd
      for (Index i = 0; i < kChains; ++i) chains[i] += term(start + i);
    }
#pragma GCC unroll 4
    for (int half = kChains / 2; half > 0; half /= 2) {
      for (int i = 0; i < half; ++i) chains[i] += chains[i + half];
    }
    sums[number] += chains[0];
  }
};

// The copy shows the compiler that no store changes the job.
template <class Job>
HWY_NOINLINE HWY_FLATTEN void run_piece(Job job, Index first, double* sums) {
  job(PlanePiece{{first, job.rows}, sums});
}

// Its rows go one by one, so its long formulas stay calls.
HWY_NOINLINE void run_piece(const math::AnchorRows& job, Index first, double* sums) {
  job(PlanePiece{{first, job.rows}, sums});
}

void run_job(const math::AnyJob& job, Index first, double* sums) {
  std::visit([&](const auto& own) { run_piece(own, first, sums); }, job);
}

const RowKernels* row_table() {
  static const RowKernels table{describe_paths, draw_paths, map_rows, map_gradient, run_job};
  return &table;
}

}  // namespace
}  // namespace varclock::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace varclock::cpu {

HWY_EXPORT(row_table);

const RowKernels& row_kernels(std::int64_t target) {
  return *entry_for(HWY_DISPATCH_TABLE(row_table), target)();
}

}  // namespace varclock::cpu
#endif
