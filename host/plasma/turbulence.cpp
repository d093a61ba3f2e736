#include "host/plasma/turbulence.hpp"

#include <cmath>
#include <numbers>

#include "host/error.hpp"
#include "host/io/console.hpp"
#include "host/plasma/fourier.hpp"
#include "host/transport/numerics.hpp"
#include "host/transport/samples.hpp"
#include "kernels/math/random.hpp"

namespace varclock {
namespace {

Cube white_noise_modes(const Turbulence& wanted, int component) {
  Cube cube(Index{wanted.grid} * wanted.grid * wanted.grid);
  each_mode(wanted.grid, [&](Index, Index i, Vector3) {
    const math::Words words = math::Stream<>(wanted.seed, math::Purpose::kHost, component, i).next();
    cube[i] = math::normal(words.x, words.y);
  });
  transform(cube, wanted.grid, false);
  return cube;
}

// The last shell that lies wholly below the Nyquist frequency.
int last_shell(int grid) { return (grid - 1) / 2; }

double bend_for(const Turbulence& wanted, const std::vector<Shell>& shells) {
  const auto ratio_at = [&](double log_bend) {
    double energy = 0;
    double over_k = 0;
    for (int s = 1; s <= last_shell(wanted.grid); ++s) {
      energy += wanted.spectrum(s, std::exp(log_bend));
      over_k += wanted.spectrum(s, std::exp(log_bend)) * shells[s].over_k / shells[s].energy;
    }
    return over_k / energy / 2;
  };
  constexpr double kLow = -5;
  constexpr double kHigh = 9;
  const double target = wanted.correlation_ratio;
  if (!(target <= ratio_at(kLow) && target >= ratio_at(kHigh))) {
    throw InputError(
        "this grid and spectrum allow a correlation length of {:.3g} to {:.3g} of the box, not {:.3g}; a "
        "finer "
        "--grid lowers the first, and a larger --spectral-index raises the second",
        ratio_at(kHigh), ratio_at(kLow), target);
  }
  return std::exp(find_root([&](double log_bend) { return ratio_at(log_bend) - target; }, kLow, kHigh,
                            ratio_at(kLow) - target, ratio_at(kHigh) - target, 1e-9));
}

// Takes out the divergence, gives each shell its energy, and returns to real space. The phases stay.
GeneratedField shaped(VectorCube modes, const Turbulence& wanted) {
  const int n = wanted.grid;
  each_mode(n, [&](Index, Index i, Vector3 k) {
    const std::array along{k.x, k.y, k.z};
    std::complex<double> parallel = 0;
    for (int c = 0; c < 3; ++c) parallel += along[c] * std::complex<double>(modes[c][i]);
    for (int c = 0; c < 3 && i > 0; ++c) modes[c][i] -= parallel * (along[c] / dot(k, k));
  });
  const std::vector<Shell> shells = shells_of(modes, n);
  const double bend = bend_for(wanted, shells);
  std::vector<float> gains(shells.size());
  double total = 0;
  for (int s = 1; s <= last_shell(n); ++s) total += wanted.spectrum(s, bend);
  for (int s = 1; s <= last_shell(n); ++s)
    gains[s] = static_cast<float>(std::sqrt(wanted.spectrum(s, bend) / total / shells[s].energy));

  MagneticField field{MagneticField::centred_grid({n, n, n}, wanted.box),
                      std::vector<float>(3 * modes[0].size()), 1, true, wanted.correlation_ratio};
  for (int c = 0; c < 3; ++c) {
    each_mode(n, [&](Index, Index i, Vector3 k) { modes[c][i] *= gains[shell_of(k)]; });
    transform(modes[c], n, true);
    for (std::size_t i = 0; i < modes[c].size(); ++i)
      field.values[3 * i + c] = static_cast<float>(wanted.rms * modes[c][i].real());
  }
  return {std::move(field), bend, 0};
}

// Of unit variance, and smooth below about one correlation length.
std::vector<float> smooth_gaussian(const Turbulence& wanted) {
  Cube cube = white_noise_modes(wanted, 3);
  const double square = std::pow(wanted.correlation_ratio, 2);
  each_mode(wanted.grid, [&](Index, Index i, Vector3 k) {
    cube[i] *= i == 0 ? 0.0F : static_cast<float>(std::exp(-dot(k, k) * square));
  });
  transform(cube, wanted.grid, true);
  double sum = 0;
  for (const std::complex<float>& value : cube) sum += std::norm(value);
  const auto scale = static_cast<float>(std::sqrt(static_cast<double>(cube.size()) / sum));
  std::vector<float> values;
  values.reserve(cube.size());
  for (const std::complex<float>& value : cube) values.push_back(value.real() * scale);
  return values;
}

template <class Factor>
VectorCube modes_of(const MagneticField& field, Factor factor) {
  VectorCube modes;
  for (Cube& cube : modes) cube.resize(field.values.size() / 3);
  each_mode(field.grid[0].size, [&](Index, Index i, Vector3) {
    const float gain = factor(i);
    for (int c = 0; c < 3; ++c) modes[c][i] = field.values[3 * i + c] * gain;
  });
  for (Cube& cube : modes) transform(cube, field.grid[0].size, false);
  return modes;
}

}  // namespace

double Turbulence::spectrum(double k, double bend) const {
  return std::pow(k, 4) * std::pow(bend * bend + k * k, -2 - spectral_index / 2) *
         std::exp(-std::pow(3 * k / grid, 4));
}

GeneratedField generate_field(const Turbulence& wanted) {
  if (wanted.grid < 8 || wanted.grid > kMaxGeneratedGrid)
    throw InputError("a synthetic field needs a grid of 8 to {}", kMaxGeneratedGrid);
  if (!(wanted.spectral_index >= 0 && wanted.spectral_index <= 8))
    throw InputError("the spectral index must be 0 to 8");
  if (const double mu = wanted.intermittency.value_or(0); !(mu >= 0 && mu <= 4))
    throw InputError("the intermittency must be 0 to 4");
  GeneratedField plain = shaped(
      {white_noise_modes(wanted, 0), white_noise_modes(wanted, 1), white_noise_modes(wanted, 2)}, wanted);
  if (wanted.intermittency == 0.0) return plain;

  const std::vector<float> g = smooth_gaussian(wanted);
  const auto modulated = [&](double mu) {
    throw_if_interrupted();
    const auto factor = [&](Index i) { return std::exp(static_cast<float>(mu) * g[i]); };
    GeneratedField result = shaped(modes_of(plain.field, factor), wanted);
    result.intermittency = mu;
    return result;
  };
  if (wanted.intermittency) return modulated(*wanted.intermittency);

  const auto excess_of = [&](const MagneticField& field) {
    const FieldStrength strength = field.strength();
    return strength.rms / strength.mean - wanted.rms_over_mean;
  };
  const auto excess = [&](double mu) { return excess_of(modulated(mu).field); };
  double low = 0;
  double at_low = excess_of(plain.field);
  for (const double high : {0.75, 1.5, 4.0}) {
    if (at_low > 0) break;
    const double at_high = excess(high);
    if (at_high >= 0) return modulated(find_root(excess, low, high, at_low, at_high, 2e-3));
    low = high;
    at_low = at_high;
  }
  throw InputError(
      "B_rms/<|B|> cannot be {} on this grid with this seed; the nearest is {:.3f}. Set --intermittency "
      "instead",
      wanted.rms_over_mean, at_low + wanted.rms_over_mean);
}

FieldMeasures measure_field(const MagneticField& field) {
  const std::vector<Shell> shells =
      shells_of(modes_of(field, [](Index) { return 1.0F; }), field.grid[0].size);
  Shell total;
  for (const Shell& shell : shells)
    total = {total.energy + shell.energy, total.over_k + shell.over_k, total.compressive + shell.compressive};
  FieldMeasures measures{{}, total.over_k / total.energy / 2, std::sqrt(total.compressive / total.energy)};
  for (const Shell& shell : shells) measures.spectrum.push_back(shell.energy / total.energy);
  return measures;
}

}  // namespace varclock
