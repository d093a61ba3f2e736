#include <numbers>

#include "host/plasma/beam.hpp"
#include "host/plasma/species.hpp"
#include "host/plasma/tracer.hpp"
#include "tests/backend/cases.hpp"

namespace varclock::test {

TEST_SUITE("backend") {
  TEST_CASE("in a uniform field the gyroradius and period are right, and the error is of second order") {
    const FieldGrid grid = MagneticField::centred_grid({1, 1, 1}, 1e-3);
    const std::vector<float> values{0, 10, 0};
    for (const double energy : {3e6, 1e9}) {
      // From the proton's mass and charge in SI units.
      const double gamma = 1 + energy * 1.602176634e-19 / (1.67262192369e-27 * 8.987551787368176e16);
      const double period = 2 * std::numbers::pi * gamma * 1.67262192369e-27 / (1.602176634e-19 * 10);
      const double radius =
          299'792'458 * std::sqrt(1 - 1 / (gamma * gamma)) * period / (2 * std::numbers::pi);
      const Proton proton{energy};
      each_backend([&](Backend& backend) {
        const auto after = [&](double turns, int steps) {
          std::vector<TestParticle> particles(257, {{0, 0, 0}, {0, 0, 1}});
          Tracer(backend, grid, values)
              .advance(particles, {turns * period * proton.speed() / steps, 1 / proton.rigidity()}, steps);
          return particles.back();
        };
        CHECK_RELATIVE(after(0.5, 157).position.x, -2 * radius, 1e-3);
        const TestParticle whole = after(1, 314);
        CHECK_NEAR(whole.direction.x / (2 * std::numbers::pi), 0, 1e-4);
        CHECK_NEAR(dot(whole.direction, whole.direction), 1, 1e-13);
        CHECK_NEAR(std::log2(after(1, 157).direction.x / whole.direction.x), 2, 0.02);
      });
    }
  }

  TEST_CASE("an electron and an alpha particle circle with the right radius, and in opposite senses") {
    const std::vector<float> values{0, 2, 0};
    for (const auto& [name, charge, kilograms] :
         {std::tuple{"electron", -1, 9.1093837015e-31}, {"alpha", 2, 6.6446573357e-27}}) {
      const double gamma = 1 + 1e6 * 1.602176634e-19 / (kilograms * 8.987551787368176e16);
      const double radius =
          std::sqrt(gamma * gamma - 1) * kilograms * 299'792'458 / (std::abs(charge) * 1.602176634e-19 * 2);
      const Projectile particle{1e6, find_species(name).charge, find_species(name).rest_energy};
      CHECK_RELATIVE(particle.speed(), 299'792'458 * std::sqrt(1 - 1 / (gamma * gamma)), 1e-8);
      const double side = charge > 0 ? -1 : 1;  // z x y is -x
      const double length = std::numbers::pi * radius;
      each_backend([&](Backend& backend) {
        std::vector<TestParticle> particles{{{0, 0, 0}, {0, 0, 1}}};
        Tracer(backend, MagneticField::centred_grid({1, 1, 1}, 1), values)
            .advance(particles, {length / 500, 1 / particle.rigidity()}, 500);
        CHECK_RELATIVE(particles[0].position.x, 2 * side * radius, 1e-5);
      });
    }
  }

  TEST_CASE("interpolation is trilinear and periodic on a grid of unequal sides") {
    const FieldGrid grid = MagneticField::centred_grid({3, 4, 5}, 3);
    const std::vector<float> values = normal_floats(180, 1);
    const Doubles places = normals(3 * 77, 2);
    std::vector<TestParticle> start;
    Doubles expected;
    for (int i = 0; i < 77; ++i) {
      const std::array at{9 * places[3 * i], 9 * places[3 * i + 1], 9 * places[3 * i + 2]};
      start.push_back({{at[0], at[1], at[2]}, {0, 0, 1}});
      const auto tent = [&](int axis, int cell) {
        return std::max(0.0, 1 - std::abs(std::remainder(at[axis] - cell - 0.5, 3 + axis)));
      };
      double by = 0;
      for (int cell = 0; cell < 60; ++cell)
        by += tent(0, cell / 20) * tent(1, cell / 5 % 4) * tent(2, cell % 5) * values[3 * cell + 1];
      expected.push_back(by);
    }
    each_backend([&](Backend& backend) {
      std::vector<TestParticle> particles = start;
      Tracer(backend, grid, values).advance(particles, {1e-8, 1}, 1);
      Doubles found;
      for (const TestParticle& particle : particles) found.push_back(-1e8 * particle.direction.x);
      CHECK_LE(largest_difference(found, expected), 1e-6);
    });
  }
}

}  // namespace varclock::test
