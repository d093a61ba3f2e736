#include <complex>
#include <numbers>

#include "host/formats/hdf5.hpp"
#include "host/formats/quantity.hpp"
#include "host/plasma/detector_image.hpp"
#include "host/plasma/field_file.hpp"
#include "host/plasma/synthetic_field.hpp"
#include "host/plasma/tracer.hpp"
#include "tests/support/hdf5_writer.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

constexpr std::array kWaveSizes = {64, 72, 80};
constexpr double kWaveCell = 1e-5;

// B_y = cos(2 pi s / side) along one axis, in the order and convention of a format.
std::vector<float> wave(int axis, bool x_fastest, double offset) {
  const auto [nx, ny, nz] = kWaveSizes;
  std::vector<float> values(3 * nx * ny * nz);
  for (int i = 0; i < nx * ny * nz; ++i) {
    const std::array cell = x_fastest ? std::array{i % nx, i / nx % ny, i / (nx * ny)}
                                      : std::array{i / (ny * nz), i / nz % ny, i % nz};
    values[3 * i + 1] =
        static_cast<float>(0.1 * std::cos(2 * std::numbers::pi * (cell[axis] + offset) / kWaveSizes[axis]));
  }
  return values;
}

#ifdef VARCLOCK_HDF5
void write_cutout(const fs::path& path, const std::vector<float>& values, int first_node) {
  const Hdf5Writer file(path);
  file.add("magneticField_0001", {80, 72, 64, 3}, {values.begin(), values.end()});
  for (int a = 0; a < 3; ++a) {
    std::vector<double> nodes(kWaveSizes[a]);
    for (int i = 0; i < kWaveSizes[a]; ++i) nodes[i] = (first_node + i) * 0.00613592;
    file.add("xyz"[a] + std::string("coor"), {nodes.size()}, nodes);
  }
}
#else
void write_cutout(const fs::path& path, const std::vector<float>&, int) { write_file(path, "\x89HDF"); }
#endif

// A disc of radius 1 with normal smearing.
std::vector<double> smeared_hits(double sigma) {
  const std::vector<double> noise = normals(4'000'000, 1);
  std::vector<double> hits;
  for (std::size_t i = 0; i < noise.size(); i += 4) {
    const double length = std::hypot(noise[i], noise[i + 1]);
    const double radius = std::exp(-length * length / 4);
    for (const int j : {0, 1}) hits.push_back(radius * noise[i + j] / length + sigma * noise[i + 2 + j]);
  }
  return hits;
}

}  // namespace

TEST_SUITE("plasma") {
  TEST_CASE("quantities need their units") {
    CHECK_RELATIVE(parse_quantity("461um", Dimension::kLength, ""), 461e-6, 1e-14);
    CHECK_RELATIVE(parse_quantity("4.61e2 \u00B5m", Dimension::kLength, ""), 461e-6, 1e-14);
    CHECK_RELATIVE(parse_quantity("100kG", Dimension::kField, ""), 10, 1e-14);
    CHECK_RELATIVE(parse_quantity("1GeV", Dimension::kEnergy, ""), 1e9, 1e-14);
    CHECK_RELATIVE(parse_quantity("1EeV", Dimension::kEnergy, ""), 1e18, 1e-14);
    for (const char* bad : {"461", "3MeV", "mm", "nanm", "1e999m"})
      CHECK_REFUSED(parse_quantity(bad, Dimension::kLength, "--box"), "461um");
    CHECK_REFUSED(parse_quantity("-1m", Dimension::kLength, "--box"), "negative");
  }

  TEST_CASE("a wave along each axis, in each file format, deflects as theory says") {
    const TemporaryFolder folder;
    const double box = kWaveSizes[0] * kWaveCell;
    const Beam beam{
        .length = 1.1e-4, .count = 1, .readouts = 1, .pinhole_radius = 0, .centre = {{1.23e-4, 2.57e-4}}};
    for (int axis = 0; axis < 3; ++axis) {
      write_file(folder / "crpropa.raw", bytes_of<float>(wave(axis, false, 0.5)));
      write_field(folder / "own", {MagneticField::centred_grid(kWaveSizes, box), wave(axis, false, 0.5)});
      write_cutout(folder / "whole.h5", wave(axis, true, 0), 0);
      write_cutout(folder / "shifted.h5", wave(axis, true, 0), 7);  // it starts at its first node
      const double k = 2 * std::numbers::pi / (kWaveSizes[axis] * kWaveCell);
      const double integral = axis == 2 ? std::sin(k * beam.length) / k
                                        : std::cos(k * (axis == 0 ? 1.23e-4 : 2.57e-4)) * beam.length;
      for (const std::string name : {"crpropa.raw", "own", "whole.h5", "shifted.h5"}) {
        INFO(name << ", axis " << axis);
        if (name.ends_with(".h5") && !has_hdf5()) {
          CHECK_REFUSED(read_field(kSilent, folder / name, {{}, box}), "this build has no HDF5");
          continue;
        }
        const MagneticField field =
            read_field(kSilent, folder / name, {{kWaveSizes.begin(), kWaveSizes.end()}, box});
        CHECK_RELATIVE(trace_beam(field, beam, cpu_backend()).last[0].direction.x, -0.1 * integral / 0.250476,
                       0.005);
      }
    }
    CHECK_REFUSED(read_field(kSilent, folder / "crpropa.raw", {{64}, box}),
                  "4423680 bytes, but a grid of 64 x 64 x 64 float32 vectors has 3145728");
    CHECK_REFUSED(read_field(kSilent, folder / "whole.h5", {}), "--box");
    write_file(folder / "cut.h5", read_file(folder / "whole.h5").substr(0, 5000));
    CHECK_REFUSED(read_field(kSilent, folder / "cut.h5", {{}, box}), has_hdf5() ? "cut short" : "no HDF5");
  }

  TEST_CASE("a generated field has no divergence, and the spectrum and intermittency asked for") {
    constexpr int kSide = 24;
    const Turbulence wanted{.grid = kSide, .seed = 3};
    const GeneratedField made = generate_field(kSilent, wanted);
    const FieldStrength strength = made.field.strength();
    CHECK_NEAR(strength.rms / strength.mean, 1.17, 0.002);
    CHECK_RELATIVE(strength.rms, 10, 1e-5);
    const FieldMeasures measures = measure_field(kSilent, made.field);
    CHECK_LE(measures.divergence, 1e-6);
    CHECK_RELATIVE(measures.correlation_ratio, 0.217, 1e-4);
    for (int k = 2; k < 10; ++k)
      CHECK_RELATIVE(measures.spectrum[k] / measures.spectrum[1],
                     wanted.spectrum(k, made.bend) / wanted.spectrum(1, made.bend), 1e-4);
    CHECK_NEAR(std::log2(Turbulence{.grid = 512}.spectrum(40, 1) / Turbulence{.grid = 512}.spectrum(20, 1)),
               -1.5, 0.01);

    // Shell 1 again, by a direct Fourier sum.
    double energy = 0;
    for (int mode = 0; mode < 27; ++mode) {
      const std::array k{mode / 9 - 1, mode / 3 % 3 - 1, mode % 3 - 1};
      if (k[0] * k[1] * k[2] != 0) continue;
      std::array<std::complex<double>, 3> b{};
      for (int i = 0; i < 3 * kSide * kSide * kSide; ++i) {
        const int turns =
            k[0] * (i / 3 / kSide / kSide) + k[1] * (i / 3 / kSide % kSide) + k[2] * (i / 3 % kSide);
        b[i % 3] += std::polar(1.0, 2 * std::numbers::pi * turns / kSide) *
                    (made.field.values[i] / std::pow(kSide, 3));
      }
      CHECK_LE(std::abs(1.0 * k[0] * b[0] + 1.0 * k[1] * b[1] + 1.0 * k[2] * b[2]), 1e-5);
      for (const auto& component : b) energy += std::norm(component);
    }
    CHECK_RELATIVE(energy / 100, measures.spectrum[1], 1e-5);
    CHECK_REFUSED(generate_field(kSilent, {.grid = 16, .correlation_ratio = 0.01}), "a finer --grid");
  }

  TEST_CASE("the Green-Kubo integral of an exponential correlation is the telegraph law") {
    const Beam beam{.length = 5 * Proton{3e6}.speed(), .readouts = 500};
    std::vector<double> correlation = linear_spaced(0, 5, 501);
    for (double& value : correlation) value = std::exp(-value);
    CHECK_RELATIVE(green_kubo_square(beam, correlation)[300], 2 * (2 + std::exp(-3)), 1e-4);
    CHECK_RELATIVE(measured_coefficients(beam, correlation, HUGE_VAL).velocity_diffusion, 1 - std::exp(-2.5),
                   1e-4);
  }

  TEST_CASE("the 20% contour recovers a known smearing") {
    for (const double sigma : {0.1, 0.3, 1.0, 4.0}) {
      const Ring ring = DetectorImage(smeared_hits(sigma), 1).ring().value_or(Ring{});
      MESSAGE("smearing " << sigma << ": recovered " << smearing_of_ring(ring.radius, 1) / std::numbers::sqrt2
                          << ", factor " << std::numbers::sqrt2 * sigma / ring.excess_rms);
      CHECK_RELATIVE(smearing_of_ring(ring.radius, 1), std::numbers::sqrt2 * sigma, 0.02);
    }
    CHECK_RELATIVE(smearing_of_ring(1.0001, 1) / 1e-4, std::numbers::sqrt2 / 0.841621, 1e-3);
  }

  TEST_CASE("the transport coefficients and the Green-Kubo integral do not depend on the readouts") {
    const MagneticField field = generate_field(kSilent, {.grid = 16, .intermittency = 0}).field;
    const Beam fine{.length = 4e-3, .count = 200, .readouts = 400};
    const Beam coarse{.length = 4e-3, .count = 200, .readouts = 2};
    const BeamRecord record = trace_beam(field, coarse, cpu_backend());
    CHECK_RELATIVE(record.green_kubo[2], record.v_perp_square(2),
                   0.01);  // an identity at the path's end, but for the steps
    CHECK_RELATIVE(record.green_kubo[1], trace_beam(field, fine, cpu_backend()).green_kubo[200], 0.01);
  }

  TEST_CASE("in isotropic turbulence D_v is the random walk's, not the paper's double of it") {
    constexpr int kFields = 40;
    const Beam beam;
    std::vector<double> ratios;
    for (std::uint64_t seed = 0; seed < kFields; ++seed) {
      const Turbulence wanted{.grid = 24, .intermittency = 0, .seed = seed};
      const double length = wanted.correlation_ratio * wanted.box;
      ratios.push_back(field_coefficients(generate_field(kSilent, wanted).field, {.step = 2e-5, .seed = seed},
                                          cpu_backend())
                           .velocity_diffusion /
                       random_walk_coefficients(beam.proton, wanted.rms, length).velocity_diffusion);
    }
    const Moments found = moments_of(ratios);
    CHECK_NEAR(found.mean, 1, 4 * std::sqrt(found.variance / (kFields - 1)));
    CHECK_LT(4 * std::sqrt(found.variance / (kFields - 1)), 0.3);
  }

  TEST_CASE("directions are forgotten at the rate v^2 / (3 kappa)") {
    constexpr int kFields = 12;
    constexpr Index kPaths = 300;
    const Beam beam;
    std::vector<double> decays;
    for (std::uint64_t seed = 0; seed < kFields; ++seed) {
      const Turbulence wanted{
          .grid = 32, .rms = 1000, .correlation_ratio = 0.08, .intermittency = 0, .seed = seed};
      MagneticField field = generate_field(kSilent, wanted).field;
      field.tesla = 0.01;  // weak, so that it is measured at small deflections
      const double length =
          3e-4 * field_coefficients(field, beam, cpu_backend()).spatial_diffusion / beam.proton.speed();
      std::vector<TestParticle> start;
      const std::vector<double> numbers = normals(6 * kPaths, seed);
      for (const double* n = numbers.data(); start.size() < kPaths; n += 6)
        start.push_back({Vector3{n[0], n[1], n[2]} * wanted.box,
                         Vector3{n[3], n[4], n[5]} * (1 / std::hypot(n[3], n[4], n[5]))});
      std::vector<TestParticle> end = start;
      Tracer(cpu_backend(), field.grid, field.values)
          .advance(end, {length / 1500, 1 / beam.proton.rigidity()}, 1500);
      double overlap = 0;
      for (Index i = 0; i < kPaths; ++i) overlap += dot(start[i].direction, end[i].direction) / kPaths;
      decays.push_back(-std::log(overlap));
    }
    const Moments found = moments_of(decays);
    MESSAGE("measured over expected: " << found.mean << " +- " << std::sqrt(found.variance / (kFields - 1)));
    CHECK_NEAR(found.mean, 1, 4 * std::sqrt(found.variance / (kFields - 1)));
    CHECK_LT(4 * std::sqrt(found.variance / (kFields - 1)), 0.3);
  }

  TEST_CASE("a cascade gives single beams tails, and keeps the spectrum") {
    const Turbulence wanted{.grid = 32};
    const auto field_at = cascades_of(kSilent, wanted);
    const MagneticField strong = field_at(1.2).field;
    CHECK_LT(entrance_kurtosis(kSilent, field_at(0).field, 100e-6), 0);
    CHECK_GT(entrance_kurtosis(kSilent, strong, 100e-6), 0.3);
    CHECK_LE(measure_field(kSilent, strong).divergence, 1e-6);
    CHECK_RELATIVE(measure_field(kSilent, strong).correlation_ratio, 0.217, 1e-4);
    CHECK_NEAR(cascade_for(1.5, std::vector{0.0, 1.0, 2.0, 3.0, 4.0}), 0.6, 1e-4);
    CHECK_REFUSED(cascade_for(5, std::vector{0.0, 1.0, 2.0, 3.0, 4.0}), "finer --grid");
  }
}

}  // namespace varclock::test
