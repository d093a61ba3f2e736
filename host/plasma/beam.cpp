#include "host/plasma/beam.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/base/error.hpp"
#include "host/plasma/autocorrelation.hpp"

namespace varclock {
namespace {

constexpr double kLightSpeed = 299'792'458;

constexpr Index kCorrelatedPaths = 2000;

std::vector<TestParticle> at_pinhole(const MagneticField& field, const Beam& beam) {
  const auto [x, y] = beam.centre.value_or(std::array{field.side(0) / 2, field.side(1) / 2});
  std::vector<TestParticle> particles(beam.count);
  for (Index i = 0; i < beam.count; ++i) {
    const math::Words words = math::Stream<>(beam.seed, math::Purpose::kHost, math::kPinholeStarts, i).next();
    const double radius = beam.pinhole_radius * std::sqrt(math::uniform(words.x));
    const double angle = 2 * std::numbers::pi * math::uniform(words.y);
    particles[i] = {{x + radius * std::cos(angle), y + radius * std::sin(angle), 0}, {0, 0, 1}};
  }
  return particles;
}

// The same path, with a readout at each of `steps` steps.
Beam at_every_step(const Proton& proton, double step, Index steps) {
  return {.proton = proton, .length = step * static_cast<double>(steps), .readouts = static_cast<int>(steps)};
}

void add_autocorrelation(const Context& context, const MagneticField& field, const Beam& beam, Tracer& tracer,
                         Index steps_between, BeamRecord& record) {
  const double step = beam.length_at(1) / static_cast<double>(steps_between);
  const Index steps = std::min(steps_between * beam.readouts, kMostCorrelatedSteps);
  const std::vector<double> values =
      correlate_steps(context, field, beam.proton, tracer,
                      std::span(record.first).first(std::min(beam.count, kCorrelatedPaths)), step, steps)
          .values;
  const std::vector<double> squares = green_kubo_square(at_every_step(beam.proton, step, steps), values);
  for (Index at = 0; at <= steps_between * beam.readouts; at += steps_between) {
    record.autocorrelation.push_back(at <= steps ? values[at] : NAN);
    record.green_kubo.push_back(at <= steps ? squares[at] : NAN);
  }
}

// The direction forgets itself at the rate D_v / v^2, and kappa is v^2 / 3 over that rate.
TransportCoefficients coefficients_from(const Proton& proton, double velocity_diffusion) {
  return {velocity_diffusion, std::pow(proton.speed(), 4) / (3 * velocity_diffusion)};
}

double finest_density(const FieldGrid& grid) {
  return std::max({grid[0].density, grid[1].density, grid[2].density});
}

double step_of(const MagneticField& field, const Beam& beam, const Threads& threads) {
  return beam.step ? *beam.step : default_step(field.grid, field.strength(threads), beam.proton);
}

}  // namespace

double Proton::rigidity() const {
  return std::sqrt(energy * (energy + 2 * rest_energy)) / kLightSpeed / charge;
}
double Proton::speed() const {
  return kLightSpeed * kLightSpeed * rigidity() * charge / (energy + rest_energy);
}

double default_step(const FieldGrid& grid, const FieldStrength& strength, const Proton& proton) {
  return std::min(0.25 / finest_density(grid), 0.02 * std::abs(proton.rigidity()) / strength.largest);
}

Index steps_per_readout(const MagneticField& field, const Beam& beam, const Threads& threads) {
  const double density = finest_density(field.grid);
  const double step = step_of(field, beam, threads);
  const auto [x, y] = beam.centre.value_or(std::array{0.0, 0.0});
  const double reach = beam.length + beam.pinhole_radius + std::abs(x) + std::abs(y);
  if (!(beam.length / step <= 1e9 && reach * density <= 1e12)) {
    throw InputError(
        "a path of {:g} m takes {:.3g} steps over {:.3g} cells, and the limits are 1e9 and 1e12; check the "
        "units "
        "of ⟦length⟧, ⟦box⟧ and the field",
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
  const Context& context = backend.context();
  const Index steps = steps_per_readout(field, beam, context.threads);
  const BorisStep step{beam.length_at(1) / static_cast<double>(steps), field.tesla / beam.proton.rigidity()};
  Tracer tracer(backend, field.grid, field.values);
  BeamRecord record;
  record.last = record.first = at_pinhole(field, beam);

  for (int readout = 0; readout <= beam.readouts; ++readout) {
    if (readout > 0) tracer.advance(record.last, step, steps);
    const Samples velocities = transverse_velocities(beam.proton, record.last);
    const std::vector<double> vx = velocities.column(0);
    record.vx.push_back(moments_of(vx));
    PowerSums& sums = record.vx_sums.emplace_back();
    for (const double value : vx) sums = sums + PowerSums::of(value);
    record.vy.push_back(moments_of(velocities.column(1)));
    if (visit) visit(readout, record.last);
    context.progress("tracing", readout, beam.readouts);
    context.throw_if_stopping();
  }
  add_autocorrelation(context, field, beam, tracer, steps, record);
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

TransportCoefficients field_coefficients(const MagneticField& field, const Beam& beam, Backend& backend) {
  const Context& context = backend.context();
  constexpr Index kProbes = 8192;
  std::vector<TestParticle> probes(kProbes);
  for (Index i = 0; i < kProbes; ++i) {
    const math::Words words = math::Stream<>(beam.seed, math::Purpose::kHost, math::kPinholeStarts, i).at(1);
    probes[i] = {{field.side(0) * math::uniform(words.x), field.side(1) * math::uniform(words.y),
                  field.side(2) * math::uniform(words.z)},
                 {0, 0, 1}};
  }
  const double step = step_of(field, beam, context.threads);
  const auto steps =
      static_cast<Index>(std::clamp<double>(std::ceil(field.side(2) / step), 2, kMostCorrelatedSteps));
  const Beam path =
      at_every_step(beam.proton, std::min(step, field.side(2) / static_cast<double>(steps)), steps);
  Tracer tracer(backend, field.grid, field.values);
  const PathCorrelation correlation =
      correlate_steps(context, field, beam.proton, tracer, probes, path.length_at(1), steps);
  constexpr double kLargeTurn = 0.5;  // radians
  if (correlation.square_turn > kLargeTurn * kLargeTurn)
    context.warn(
        "the particles turn far within one box, so the transport coefficients, which assume small "
        "deflections, "
        "do not hold");
  return measured_coefficients(path, correlation.values, field.side(2));
}

TransportCoefficients random_walk_coefficients(const Proton& proton, double rms_field,
                                               double correlation_length) {
  return coefficients_from(proton, std::pow(rms_field / proton.rigidity(), 2) * std::pow(proton.speed(), 3) *
                                       correlation_length / 4);
}

}  // namespace varclock
