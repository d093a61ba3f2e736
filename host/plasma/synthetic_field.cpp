#include "host/plasma/synthetic_field.hpp"

#include <cmath>
#include <memory>
#include <numbers>

#include "host/base/curve.hpp"
#include "host/base/error.hpp"
#include "host/base/numerics.hpp"
#include "host/base/samples.hpp"
#include "host/plasma/fourier.hpp"
#include "kernels/math/random.hpp"

namespace varclock {
namespace {

Cube white_noise_modes(const Context& context, const Turbulence& wanted, int component) {
  Cube cube(Index{wanted.grid} * wanted.grid * wanted.grid);
  each_mode(context.threads, wanted.grid, [&](Index, Index i, Vector3) {
    const math::Words words =
        math::Stream<>(wanted.seed, math::Purpose::kHost, math::kFieldComponents + component, i).next();
    cube[i] = math::normal(words.x, words.y);
  });
  transform(context.threads, cube, wanted.grid, false);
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
        "⟦grid⟧ lowers the first, and a larger ⟦spectral-index⟧ raises the second",
        ratio_at(kHigh), ratio_at(kLow), target);
  }
  return std::exp(find_root([&](double log_bend) { return ratio_at(log_bend) - target; }, kLow, kHigh,
                            ratio_at(kLow) - target, ratio_at(kHigh) - target, 1e-9));
}

// Takes out the divergence, gives each shell its energy, and returns to real space. The phases stay.
GeneratedField shaped(const Context& context, VectorCube modes, const Turbulence& wanted) {
  const int n = wanted.grid;
  each_mode(context.threads, n, [&](Index, Index i, Vector3 k) {
    const std::array along{k.x, k.y, k.z};
    std::complex<double> parallel = 0;
    for (int c = 0; c < 3; ++c) parallel += along[c] * std::complex<double>(modes[c][i]);
    for (int c = 0; c < 3 && i > 0; ++c) modes[c][i] -= parallel * (along[c] / dot(k, k));
  });
  const std::vector<Shell> shells = shells_of(context.threads, modes, n);
  const double bend = bend_for(wanted, shells);
  std::vector<float> gains(shells.size());
  double total = 0;
  for (int s = 1; s <= last_shell(n); ++s) total += wanted.spectrum(s, bend);
  for (int s = 1; s <= last_shell(n); ++s)
    gains[s] = static_cast<float>(std::sqrt(wanted.spectrum(s, bend) / total / shells[s].energy));

  MagneticField field{MagneticField::centred_grid({n, n, n}, wanted.box),
                      std::vector<float>(3 * modes[0].size()), 1, true, wanted.correlation_ratio};
  for (int c = 0; c < 3; ++c) {
    each_mode(context.threads, n, [&](Index, Index i, Vector3 k) { modes[c][i] *= gains[shell_of(k)]; });
    transform(context.threads, modes[c], n, true);
    for (std::size_t i = 0; i < modes[c].size(); ++i)
      field.values[3 * i + c] = static_cast<float>(wanted.rms * modes[c][i].real());
  }
  return {std::move(field), bend, 0};
}

// Of unit variance, with amplitudes that follow filter(k^2).
template <class Filter>
std::vector<float> filtered_gaussian(const Context& context, const Turbulence& wanted, Filter filter) {
  Cube cube = white_noise_modes(context, wanted, math::kFieldModulation);
  each_mode(context.threads, wanted.grid, [&](Index, Index i, Vector3 k) {
    cube[i] *= i == 0 ? 0.0F : static_cast<float>(filter(dot(k, k)));
  });
  transform(context.threads, cube, wanted.grid, true);
  double sum = 0;
  for (const std::complex<float>& value : cube) sum += std::norm(value);
  const auto scale = static_cast<float>(std::sqrt(static_cast<double>(cube.size()) / sum));
  std::vector<float> values;
  values.reserve(cube.size());
  for (const std::complex<float>& value : cube) values.push_back(value.real() * scale);
  return values;
}

template <class Factor>
VectorCube modes_of(const Context& context, const MagneticField& field, Factor factor) {
  VectorCube modes;
  for (Cube& cube : modes) cube.resize(field.values.size() / 3);
  each_mode(context.threads, field.grid[0].size, [&](Index, Index i, Vector3) {
    const float gain = factor(i);
    for (int c = 0; c < 3; ++c) modes[c][i] = field.values[3 * i + c] * gain;
  });
  for (Cube& cube : modes) transform(context.threads, cube, field.grid[0].size, false);
  return modes;
}

GeneratedField random_phases(const Context& context, const Turbulence& wanted) {
  if (wanted.grid < 8 || wanted.grid > kMaxGeneratedGrid)
    throw InputError("a synthetic field needs a grid of 8 to {}", kMaxGeneratedGrid);
  if (!(wanted.spectral_index >= 0 && wanted.spectral_index <= 8))
    throw InputError("the spectral index must be 0 to 8");
  return shaped(context,
                {white_noise_modes(context, wanted, 0), white_noise_modes(context, wanted, 1),
                 white_noise_modes(context, wanted, 2)},
                wanted);
}

// Multiplied by exp(mu g), and given its spectrum again.
GeneratedField modulated_by(const Context& context, const MagneticField& field, const std::vector<float>& g,
                            double mu, const Turbulence& wanted) {
  context.throw_if_stopping();
  GeneratedField result = shaped(
      context, modes_of(context, field, [&](Index i) { return std::exp(static_cast<float>(mu) * g[i]); }),
      wanted);
  result.intermittency = mu;
  return result;
}

}  // namespace

double Turbulence::spectrum(double k, double bend) const {
  return std::pow(k, 4) * std::pow(bend * bend + k * k, -2 - spectral_index / 2) *
         std::exp(-std::pow(3 * k / grid, 4));
}

std::function<GeneratedField(double)> cascades_of(const Context& context, const Turbulence& wanted) {
  // Larger eddies would scale a whole beam, and give it no tails of its own.
  constexpr double kFirstShell = 3;
  const double damped_from = wanted.grid / 3.0;
  if (damped_from < 1.5 * kFirstShell) throw InputError("a cascade needs a grid of at least 14");
  const auto plain = std::make_shared<MagneticField>(random_phases(context, wanted).field);
  // A power of k^-3 gives each octave the same variance.
  const auto g = std::make_shared<std::vector<float>>(filtered_gaussian(context, wanted, [&](double square) {
    return square < kFirstShell * kFirstShell
               ? 0
               : std::pow(square, -0.75) * std::exp(-std::pow(square / (damped_from * damped_from), 2) / 2);
  }));
  return [=](double strength) {
    if (!(strength >= 0 && strength <= 2)) throw InputError("the strength of a cascade must be 0 to 2");
    return modulated_by(context, *plain, *g, strength * std::sqrt(std::log2(damped_from / kFirstShell)),
                        wanted);
  };
}

double cascade_for(double target, std::span<const double> kurtoses) {
  const Curve curve({kCascadeStrengths.begin(), kCascadeStrengths.end()}, {kurtoses.begin(), kurtoses.end()});
  for (std::size_t i = 1; i < kurtoses.size() && kurtoses[0] < target; ++i) {
    if (kurtoses[i] < target) continue;
    return find_root([&](double strength) { return curve.value(strength) - target; },
                     kCascadeStrengths[i - 1], kCascadeStrengths[i], kurtoses[i - 1] - target,
                     kurtoses[i] - target, 1e-4);
  }
  throw InputError(
      "a cascade gives an entrance kurtosis of {:.2g} to {:.2g} here, not {:g}; use a finer ⟦grid⟧, or set "
      "⟦cascade⟧",
      kurtoses[0], std::ranges::max(kurtoses), target);
}

double entrance_kurtosis(const Context& context, const MagneticField& field, double correlation_length) {
  constexpr int kBeams = 256;
  constexpr int kRays = 1000;
  const auto points = static_cast<int>(std::ceil(correlation_length * field.grid[2].density));
  std::vector<double> kurtoses(kBeams);
  context.threads.for_each(kBeams, [&](Index beam) {
    const math::Words words = math::Stream<>(0, math::Purpose::kHost, math::kBeamPlaces, beam).next();
    const Vector3 centre{field.side(0) * math::uniform(words.x), field.side(1) * math::uniform(words.y),
                         field.side(2) * math::uniform(words.z)};
    std::vector<double> kicks(kRays);
    for (int ray = 0; ray < kRays; ++ray) {  // a sunflower's pattern fills the disc evenly
      const auto offset = std::polar(correlation_length * std::sqrt((ray + 0.5) / kRays),
                                     2 * std::numbers::pi * std::numbers::phi * ray);
      for (int i = 0; i < points; ++i)
        kicks[ray] +=
            field.at(centre + Vector3{offset.real(), offset.imag(), correlation_length * i / points}).y;
    }
    kurtoses[beam] = moments_of(kicks).kurtosis;
  });
  return moments_of(kurtoses).mean;
}

GeneratedField generate_field(const Context& context, const Turbulence& wanted) {
  if (wanted.cascade) return cascades_of(context, wanted)(*wanted.cascade);
  if (const double mu = wanted.intermittency.value_or(0); !(mu >= 0 && mu <= 4))
    throw InputError("the intermittency must be 0 to 4");
  GeneratedField plain = random_phases(context, wanted);
  if (wanted.intermittency == 0.0) return plain;

  // Smooth below about one correlation length.
  const std::vector<float> g = filtered_gaussian(context, wanted, [&](double square) {
    return std::exp(-square * std::pow(wanted.correlation_ratio, 2));
  });
  const auto modulated = [&](double mu) { return modulated_by(context, plain.field, g, mu, wanted); };
  if (wanted.intermittency) return modulated(*wanted.intermittency);

  const auto excess_of = [&](const MagneticField& field) {
    const FieldStrength strength = field.strength(context.threads);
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
      "B_rms/<|B|> cannot be {} on this grid with this seed; the nearest is {:.3f}. Set ⟦intermittency⟧ "
      "instead",
      wanted.rms_over_mean, at_low + wanted.rms_over_mean);
}

FieldMeasures measure_field(const Context& context, const MagneticField& field) {
  const std::vector<Shell> shells =
      shells_of(context.threads, modes_of(context, field, [](Index) { return 1.0F; }), field.grid[0].size);
  Shell total;
  for (const Shell& shell : shells)
    total = {total.energy + shell.energy, total.over_k + shell.over_k, total.compressive + shell.compressive};
  FieldMeasures measures{{}, total.over_k / total.energy / 2, std::sqrt(total.compressive / total.energy)};
  for (const Shell& shell : shells) measures.spectrum.push_back(shell.energy / total.energy);
  return measures;
}

double FieldMeasures::slope() const {
  std::array<double, 5> sums{};
  for (std::size_t k = 4; k <= std::max<std::size_t>(5, (spectrum.size() - 1) / 6); ++k) {
    // Each octave counts alike.
    const double x = std::log(k);
    const double y = std::log(spectrum[k]);
    for (int i = 0; const double term : {1.0, x, y, x * x, x * y}) sums[i++] += term / static_cast<double>(k);
  }
  const auto [count, x, y, xx, xy] = sums;
  return (count * xy - x * y) / (count * xx - x * x);
}

}  // namespace varclock
