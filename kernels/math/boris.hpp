// A charged particle in a static magnetic field on a periodic grid. Lengths are in metres.
#pragma once

#include <array>
#include <cmath>

#include "kernels/math/portable.hpp"

namespace varclock {

struct Vector3 {
  double x = 0, y = 0, z = 0;

  friend VARCLOCK_INLINE Vector3 operator+(Vector3 a, Vector3 b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
  friend VARCLOCK_INLINE Vector3 operator*(Vector3 a, double b) { return {a.x * b, a.y * b, a.z * b}; }
  friend VARCLOCK_INLINE double dot(Vector3 a, Vector3 b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
  friend VARCLOCK_INLINE Vector3 cross(Vector3 a, Vector3 b) {
    return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
  }
};

// Strides and offsets let each file format keep its own order and convention, with no second copy.
struct GridAxis {
  int size = 1;
  Index stride = 3;    // in floats; a value's three components are neighbours
  double density = 1;  // cells in a metre
  double offset = 0;   // where value 0 sits, in cells: 0 on nodes, 0.5 at cell centres
};

using FieldGrid = std::array<GridAxis, 3>;

// The speed never changes, so a direction is all that is kept of the velocity.
struct TestParticle {
  Vector3 position, direction;
};

struct BorisStep {
  double length;
  double curvature;  // q / p, for each unit of the field; p is relativistic
};

}  // namespace varclock

namespace varclock::math {

struct Bracket {
  Index below, above;
  float fraction;
};

VARCLOCK_INLINE Bracket bracket(const GridAxis& axis, double position) {
  const double cells = position * axis.density - axis.offset;
  auto cell = static_cast<Index>(cells);
  cell -= cells < static_cast<double>(cell) ? 1 : 0;
  const auto fraction = static_cast<float>(cells - static_cast<double>(cell));
  if (cell < 0 || cell >= axis.size) cell = (cell % axis.size + axis.size) % axis.size;
  return {cell * axis.stride, cell + 1 < axis.size ? (cell + 1) * axis.stride : 0, fraction};
}

VARCLOCK_INLINE Vector3 field_at(const FieldGrid& grid, const float* values, Vector3 position) {
  const Bracket x = bracket(grid[0], position.x);
  const Bracket y = bracket(grid[1], position.y);
  const Bracket z = bracket(grid[2], position.z);
  const auto mix = [](float a, float b, float fraction) { return a + fraction * (b - a); };
  const auto line = [&](const float* at) { return mix(at[z.below], at[z.above], z.fraction); };
  const auto plane = [&](const float* at) { return mix(line(at + y.below), line(at + y.above), y.fraction); };
  const auto cube = [&](const float* at) {
    return mix(plane(at + x.below), plane(at + x.above), x.fraction);
  };
  return {cube(values), cube(values + 1), cube(values + 2)};
}

// Half a drift, Boris's rotation, half a drift: second order, with position and direction at the same time.
VARCLOCK_INLINE void boris_step(const FieldGrid& grid, const float* values, const BorisStep& step,
                                TestParticle& particle) {
  const Vector3 middle = particle.position + particle.direction * (step.length / 2);
  const Vector3 t = field_at(grid, values, middle) * (step.curvature * step.length / 2);
  const Vector3 half_turned = particle.direction + cross(particle.direction, t);
  particle.direction = particle.direction + cross(half_turned, t) * (2 / (1 + dot(t, t)));
  particle.position = middle + particle.direction * (step.length / 2);
}

}  // namespace varclock::math
