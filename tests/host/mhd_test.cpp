// The MHD solver, against exact solutions and conservation laws.
#include <numbers>

#include "host/plasma/mhd_solver.hpp"
#include "host/plasma/synthetic_field.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

MhdSolver with_random_modes(int threads, int grid, const MhdEquations& equations) {
  MhdSolver solver(Threads(threads), grid, equations);
  std::uint64_t seed = 0;
  solver.layout().each_mode([&](Wavevector k, Index) {
    for (const int field : {0, 1}) {
      const std::vector<float> n = normal_floats(6, seed++, 0.15 / (1 + square_of(k)));
      if (square_of(k) > 0) solver.add_mode(field, k, {{{n[0], n[1]}, {n[2], n[3]}, {n[4], n[5]}}});
    }
  });
  return solver;
}

// Of expected(x, y, z), at the grid's points.
double field_error(MhdSolver& solver, const std::function<Vector3(Vector3)>& expected) {
  const int n = solver.size();
  std::vector<double> values;
  for (int at = 0; at < n * n * n; ++at) {
    const std::array<int, 3> cell{at / (n * n), at / n % n, at % n};
    const Vector3 b =
        expected(Vector3{1.0 * cell[0], 1.0 * cell[1], 1.0 * cell[2]} * (2 * std::numbers::pi / n));
    values.insert(values.end(), {b.x, b.y, b.z});
  }
  return largest_difference(solver.magnetic_field(), values);
}

}  // namespace

TEST_SUITE("plasma") {
  TEST_CASE("an Alfvén wave of any size keeps its speed, and decays at the exact rate") {
    const Vector3 mean{0.3, -0.2, 0.5};
    for (const Wavevector wave : {Wavevector{1, -2, 3}, {2, 3, 0}, {-1, 0, -4}}) {
      MhdSolver solver(Threads(2), 18, {.damping = 1.5});
      const Vector3 k{1.0 * wave[0], 1.0 * wave[1], 1.0 * wave[2]};
      const Vector3 size = cross(k, {0.1, 0.05, 0.02});
      const auto half = [](Vector3 v) {
        return std::array<std::complex<float>, 3>{v.x / 2, v.y / 2, v.z / 2};
      };
      solver.add_mode(1, {}, half(mean));
      solver.add_mode(0, wave, half(size * -1));
      solver.add_mode(1, wave, half(size));
      for (int step = 0; step < 200; ++step) solver.step(1, 0.01);
      const double left = std::exp(-2 * 1.5 * std::pow(dot(k, k) / 25, 2));
      CHECK_LE(field_error(
                   solver,
                   [&](Vector3 x) { return mean + size * (left * std::cos(dot(k, x) - 2 * dot(k, mean))); }),
               1e-5);
    }
  }

  TEST_CASE("without force or damping, energy and cross helicity drift as the cube of the time step") {
    std::vector<std::array<double, 2>> drifts;
    for (const int steps : {25, 50}) {
      MhdSolver solver = with_random_modes(2, 16, {});
      const MhdEnergies before = solver.energies();
      for (int step = 0; step < steps; ++step) REQUIRE_EQ(solver.step(10, 1.0 / steps), 1.0 / steps);
      const MhdEnergies after = solver.energies();
      CHECK_GT(largest_difference(after.spectrum, before.spectrum),
               0.01 * before.magnetic);  // far more than drifts
      drifts.push_back({after.kinetic + after.magnetic - before.kinetic - before.magnetic,
                        after.cross_helicity - before.cross_helicity});
    }
    for (const int kept : {0, 1}) CHECK_NEAR(drifts[0][kept] / drifts[1][kept], 8, 1.5);
    CHECK_LE(std::abs(drifts[1][0]), 1e-4);
  }

  TEST_CASE("the force is Taylor and Green's, and it stretches a field as the induction equation says") {
    // At first u = f t, so a weak field along z gains t^2 / 2 df/dz of itself.
    constexpr double kTime = 0.1, kWeak = 1e-3;
    MhdSolver solver(Threads(1), 16, {.force = 0.25});
    solver.add_mode(1, {}, {0, 0, kWeak / 2});
    solver.step(1, kTime);
    CHECK_RELATIVE(solver.energies().kinetic, std::pow(0.25 * kTime, 2) / 8, 1e-3);
    const double gained = kWeak * 0.25 * kTime * kTime;
    CHECK_LE(field_error(solver,
                         [&](Vector3 x) {
                           return Vector3{-gained * std::sin(2 * x.x) * std::cos(2 * x.y) * std::sin(2 * x.z),
                                          gained * std::cos(2 * x.x) * std::sin(2 * x.y) * std::sin(2 * x.z),
                                          kWeak};
                         }),
             0.01 * gained);
  }

  TEST_CASE("a turbulent field has no divergence, and depends on neither the threads nor a finer grid") {
    std::array solvers{with_random_modes(1, 16, {3, 0.25}), with_random_modes(3, 16, {3, 0.25})};
    for (MhdSolver& solver : solvers) {
      for (int step = 0; step < 100; ++step) solver.step(1.7, 0.1);
    }
    CHECK_EQ(largest_difference(solvers[0].magnetic_field(), solvers[1].magnetic_field()), 0);
    MhdSolver finer(Threads(1), 32, {});
    finer.copy_modes(solvers[0]);
    const MagneticField field{MagneticField::centred_grid({32, 32, 32}, 1), finer.magnetic_field()};
    CHECK_LE(measure_field(kSilent, field).divergence, 2e-7);
    CHECK_RELATIVE(std::pow(field.strength().rms, 2) / 2, solvers[0].energies().magnetic, 1e-5);
  }
}

}  // namespace varclock::test
