#include "host/plasma/mhd_solver.hpp"

#include <algorithm>
#include <cmath>

namespace varclock {
namespace {

constexpr int kForcedWavenumber = 2;

float lane_dot(Lanes a, Lanes b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }
Lanes lanes_of(Wavevector k) {
  return {static_cast<float>(k[0]), static_cast<float>(k[1]), static_cast<float>(k[2]), 0};
}

ComplexLanes scaled(const ComplexLanes& mode, float by) { return {mode.real() * by, mode.imag() * by}; }

ComplexLanes across(const ComplexLanes& mode, Wavevector wave) {
  const Lanes k = lanes_of(wave);
  const Lanes along = k * (1 / static_cast<float>(std::max(square_of(wave), 1)));
  return {mode.real() - along * lane_dot(k, mode.real()), mode.imag() - along * lane_dot(k, mode.imag())};
}

// The pressure takes up the trace of T = u u - b b, so five of its numbers are enough (Basdevant, 1983):
// (T_xx - T_zz, T_yy - T_zz, T_xy, T_xz), and then u x b with T_yz.
ComplexLanes products_of(Lanes u, Lanes b) {
  const Lanes squares = u * u - b * b;
  return {Lanes(squares[0] - squares[2], squares[1] - squares[2], u[0] * u[1] - b[0] * b[1],
                u[0] * u[2] - b[0] * b[2]),
          Lanes(u[1] * b[2] - u[2] * b[1], u[2] * b[0] - u[0] * b[2], u[0] * b[1] - u[1] * b[0],
                u[1] * u[2] - b[1] * b[2])};
}

// -i k . T and i k x (u x b)
ModePair rates_of(const ModePair& products, Lanes k) {
  const auto stress = [&](Lanes t, Lanes e) {
    return Lanes(k[0] * t[0] + k[1] * t[2] + k[2] * t[3], k[0] * t[2] + k[1] * t[1] + k[2] * e[3],
                 k[0] * t[3] + k[1] * e[3], 0);
  };
  const auto curl = [&](Lanes e) {
    return Lanes(k[1] * e[2] - k[2] * e[1], k[2] * e[0] - k[0] * e[2], k[0] * e[1] - k[1] * e[0], 0);
  };
  const auto& [t, e] = products;
  return {ComplexLanes(stress(t.imag(), e.imag()), -stress(t.real(), e.real())),
          ComplexLanes(-curl(e.imag()), curl(e.real()))};
}

}  // namespace

MhdSolver::MhdSolver(const Threads& threads, int grid, const MhdEquations& equations)
    : grid_(threads, grid), equations_(equations), modes_(layout().size()), changes_(modes_) {}

void MhdSolver::add_mode(int field, Wavevector k, std::array<std::complex<float>, 3> amplitude) {
  const auto& [x, y, z] = amplitude;
  const ComplexLanes mode = across({{x.real(), y.real(), z.real(), 0}, {x.imag(), y.imag(), z.imag(), 0}}, k);
  if (k[2] >= 0) modes_[layout().index(k)][field] += mode;
  if (k[2] <= 0) modes_[layout().index({-k[0], -k[1], -k[2]})][field] += std::conj(mode);
}

void MhdSolver::copy_modes(const MhdSolver& coarser) {
  coarser.layout().each_mode([&](Wavevector k, Index at) { modes_[layout().index(k)] = coarser.modes_[at]; });
}

double MhdSolver::multiply() {
  std::vector<float> fastest(size());
  grid_.to_points(modes_, [&](int x, int /*y*/, std::span<ComplexLanes> points) {
    // (|u| + |b|)^2 is at most twice this, and nearly that where both are large.
    float square = fastest[x];
    for (ComplexLanes& point : points) {
      square = std::max(square, lane_dot(point.real(), point.real()) + lane_dot(point.imag(), point.imag()));
      point = products_of(point.real(), point.imag());
    }
    if (square > fastest[x]) fastest[x] = square;
  });
  return std::sqrt(2 * std::ranges::max(fastest));
}

void MhdSolver::advance(int stage, double time_step) {
  constexpr std::array kKept = {0.0F, -5.0F / 9, -153.0F / 128};
  constexpr std::array kTaken = {1.0F / 3, 15.0F / 16, 8.0F / 15};
  constexpr std::array kSpans = {1.0 / 3, 5.0 / 12, 1.0 / 4};
  const int limit = layout().limit;
  std::vector<float> decays(limit * (limit + 1) + 1);  // by k^2
  for (std::size_t square = 0; square < decays.size(); ++square)
    decays[square] = static_cast<float>(
        std::exp(-equations_.damping * std::pow(static_cast<double>(square) / (limit * limit), 2) *
                 kSpans[stage] * time_step));
  const auto per_point = static_cast<float>(time_step / std::pow(size(), 3));
  const auto push = static_cast<float>(time_step * equations_.force / (8 * kForcedWavenumber));
  grid_.from_points([&](int ky, int kz, std::span<const ModePair> products) {
    for (int kx = -limit; kx <= limit; ++kx) {
      const Wavevector k{kx, ky, kz};
      if (!layout().has(k)) continue;
      const ModePair rates = rates_of(products[kx + limit], lanes_of(k) * per_point);
      const bool is_forced = kz == kForcedWavenumber && std::abs(kx) == kz && std::abs(ky) == kz;
      const float decay = decays[square_of(k)];
      for (const int field : {0, 1}) {
        ComplexLanes& mode = modes_[layout().index(k)][field];
        ComplexLanes& change = changes_[layout().index(k)][field];
        ComplexLanes sum = scaled(change, kKept[stage]) + rates[field];
        if (is_forced && field == 0) sum += ComplexLanes(0, lanes_of({-kx, ky, 0}) * push);
        // This is the pressure for u. For b it keeps rounding from adding up to a divergence.
        mode = scaled(across(mode + scaled(sum, kTaken[stage]), k), decay);
        change = scaled(sum, decay);
      }
    }
  });
}

double MhdSolver::step(double courant, double longest) {
  const double time_step = std::min(longest, courant / (multiply() * (layout().limit + 0.5)));
  for (int stage = 0; stage < 3; ++stage) {
    if (stage > 0) multiply();
    advance(stage, time_step);
  }
  return time_step;
}

MhdEnergies MhdSolver::energies() const {
  MhdEnergies found{.spectrum = std::vector<double>(layout().limit + 1)};
  layout().each_mode([&](Wavevector k, Index at) {
    const auto product = [&](int a, int b) {
      const ModePair& own = modes_[at];
      return (k[2] > 0 ? 2.0 : 1.0) *
             (lane_dot(own[a].real(), own[b].real()) + lane_dot(own[a].imag(), own[b].imag()));
    };
    found.kinetic += product(0, 0) / 2;
    found.magnetic += product(1, 1) / 2;
    found.cross_helicity += product(0, 1);
    found.spectrum[std::lround(std::sqrt(square_of(k)))] += (product(0, 0) + product(1, 1)) / 2;
  });
  return found;
}

std::vector<float> MhdSolver::magnetic_field() {
  const Index side = size();
  std::vector<float> values(3 * side * side * side);
  grid_.to_points(modes_, [&](int x, int y, std::span<ComplexLanes> points) {
    for (Index at = 0; at < 3 * side; ++at)
      values[3 * (x * side + y) * side + at] = points[at / 3].imag()[static_cast<int>(at % 3)];
  });
  return values;
}

}  // namespace varclock
