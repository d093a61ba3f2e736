#include "host/plasma/beam.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/error.hpp"
#include "host/io/console.hpp"
#include "kernels/cpu/parallel.hpp"

namespace varclock {
namespace {

constexpr double kLightSpeed = 299'792'458;
constexpr double kProtonRestEnergy = 938.27208816e6;  // eV, CODATA 2018
constexpr Index kCorrelatedPaths = 2000;

std::vector<TestParticle> at_pinhole(const MagneticField& field, const Beam& beam) {
  const auto [x, y] = beam.centre.value_or(std::array{field.side(0) / 2, field.side(1) / 2});
  std::vector<TestParticle> particles(beam.count);
  for (Index i = 0; i < beam.count; ++i) {
    const math::Words words = math::Stream<>(beam.seed, math::Purpose::kHost, 4, i).next();
    const double radius = beam.pinhole_radius * std::sqrt(math::uniform(words.x));
    const double angle = 2 * std::numbers::pi * math::uniform(words.y);
    particles[i] = {{x + radius * std::cos(angle), y + radius * std::sin(angle), 0}, {0, 0, 1}};
  }
  return particles;
}

// accelerations is [readout][path and component].
std::vector<double> autocorrelation_of(const std::vector<std::vector<double>>& accelerations) {
  const Index readouts = std::ssize(accelerations);
  const Index size = std::ssize(accelerations[0]);
  std::vector<double> correlation(readouts);
  cpu::parallel_for(readouts, [&](Index lag) {
    double sum = 0;
    for (Index start = 0; start + lag < readouts; ++start) {
      for (Index i = 0; i < size; ++i) sum += accelerations[start][i] * accelerations[start + lag][i];
    }
    correlation[lag] = 2 * sum / static_cast<double>((readouts - lag) * size);
  });
  return correlation;
}

TransportCoefficients coefficients_from(const Proton& proton, double velocity_diffusion) {
  return {velocity_diffusion, std::pow(proton.speed(), 4) / (6 * velocity_diffusion)};
}

}  // namespace

double Proton::rigidity() const { return std::sqrt(energy * (energy + 2 * kProtonRestEnergy)) / kLightSpeed; }
double Proton::speed() const { return kLightSpeed * kLightSpeed * rigidity() / (energy + kProtonRestEnergy); }

Index steps_per_readout(const MagneticField& field, const Beam& beam) {
  const double density = std::max({field.grid[0].density, field.grid[1].density, field.grid[2].density});
  const double step =
      beam.step ? *beam.step
                : std::min(0.25 / density, 0.02 * beam.proton.rigidity() / field.strength().largest);
  const auto [x, y] = beam.centre.value_or(std::array{0.0, 0.0});
  const double reach = beam.length + beam.pinhole_radius + std::abs(x) + std::abs(y);
  if (!(beam.length / step <= 1e9 && reach * density <= 1e12)) {
    throw InputError(
        "a path of {:g} m takes {:.3g} steps over {:.3g} cells, and the limits are 1e9 and 1e12; check the "
        "units "
        "of --length, --box and the field",
        beam.length, beam.length / step, reach * density);
  }
  return std::max<Index>(1, static_cast<Index>(std::ceil(beam.length_at(1) / step * (1 - 1e-12))));
}

double BeamRecord::v_perp_square(int readout) const {
  return vx[readout].variance + vy[readout].variance + std::pow(vx[readout].mean, 2) +
         std::pow(vy[readout].mean, 2);
}

Vector3 acceleration_of(const MagneticField& field, const Proton& proton, const TestParticle& particle) {
  return cross(particle.direction, field.at(particle.position)) *
         (std::pow(proton.speed(), 2) / proton.rigidity());
}

Samples transverse_velocities(const Proton& proton, std::span<const TestParticle> particles) {
  Samples samples{{"vx", "vy"}, std::vector<double>(2 * particles.size())};
  const double speed = proton.speed();
  for (std::size_t i = 0; i < particles.size(); ++i) {
    samples.values[2 * i] = speed * particles[i].direction.x;
    samples.values[2 * i + 1] = speed * particles[i].direction.y;
  }
  return samples;
}

BeamRecord trace_beam(const MagneticField& field, const Beam& beam, Backend& backend,
                      const BeamVisit& visit) {
  const Index steps = steps_per_readout(field, beam);
  const BorisStep step{beam.length_at(1) / static_cast<double>(steps), field.tesla / beam.proton.rigidity()};
  const auto tracer = backend.tracer(field.grid, field.values);
  BeamRecord record;
  record.last = record.first = at_pinhole(field, beam);
  std::vector<std::vector<double>> accelerations(beam.readouts + 1);
  Progress progress("tracing", beam.readouts);
  for (int readout = 0; readout <= beam.readouts; ++readout) {
    if (readout > 0) tracer->advance(record.last, step, steps);
    const Samples velocities = transverse_velocities(beam.proton, record.last);
    const std::vector<double> vx = velocities.column(0);
    record.vx.push_back(moments_of(vx));
    PowerSums& sums = record.vx_sums.emplace_back();
    for (const double value : vx) sums = sums + PowerSums::of(value);
    record.vy.push_back(moments_of(velocities.column(1)));
    for (Index i = 0; i < std::min(beam.count, kCorrelatedPaths); ++i) {
      const Vector3 a = acceleration_of(field, beam.proton, record.last[i]);
      accelerations[readout].insert(accelerations[readout].end(), {a.x, a.y});
    }
    if (visit) visit(readout, record.last);
    progress.update(readout);
    throw_if_interrupted();
  }
  record.autocorrelation = autocorrelation_of(accelerations);
  return record;
}

std::vector<double> green_kubo_square(const Beam& beam, std::span<const double> autocorrelation) {
  const double dt = beam.length_at(1) / beam.proton.speed();
  std::vector<double> squares{0};
  double integral = 0;
  for (std::size_t i = 1; i < autocorrelation.size();
       ++i) {  // exact for a correlation that is piecewise linear
    squares.push_back(squares.back() + 2 * integral * dt +
                      dt * dt * (2 * autocorrelation[i - 1] + autocorrelation[i]) / 3);
    integral += dt * (autocorrelation[i - 1] + autocorrelation[i]) / 2;
  }
  return squares;
}

TransportCoefficients measured_coefficients(const Beam& beam, std::span<const double> autocorrelation,
                                            double box) {
  const double dt = beam.length_at(1) / beam.proton.speed();
  const auto last = std::max(1L, std::lround(std::min(box, beam.length) / 2 / beam.length_at(1)));
  double integral = 0;
  for (Index i = 1; i <= last; ++i) integral += dt * (autocorrelation[i - 1] + autocorrelation[i]) / 2;
  return coefficients_from(beam.proton, integral);
}

TransportCoefficients random_walk_coefficients(const Proton& proton, double rms_field,
                                               double correlation_length) {
  return coefficients_from(proton, std::pow(rms_field / proton.rigidity(), 2) * std::pow(proton.speed(), 3) *
                                       correlation_length / 2);
}

std::string coefficients_csv(const TransportCoefficients& measured,
                             const std::optional<TransportCoefficients>& random_walk) {
  const auto row = [](const char* method, const TransportCoefficients& c) {
    return fmt::format("{},{:.5g},{:.5g}\n", method, c.velocity_diffusion, c.spatial_diffusion);
  };
  return "method,d_v,kappa\n" + row("autocorrelation", measured) +
         (random_walk ? row("random walk", *random_walk) : "");
}

}  // namespace varclock
