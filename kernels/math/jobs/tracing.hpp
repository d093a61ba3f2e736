// Test particles in a magnetic field. Texture filtering would be faster, but its weights have only 8 bits.
#pragma once

#include "kernels/math/boris.hpp"

namespace varclock::math {

struct Tracing {
  Index rows;
  TestParticle* particles;
  FieldGrid grid;
  const float* field;
  Index field_size;
  BorisStep step;
  Index steps;
  // Or null: the x and y of direction x field, before each step and after the last, as [step][particle][2].
  float* turns = nullptr;

  static int sums() { return 0; }

  // One particle's steps depend on each other. Taking a piece's particles in turn lets them overlap.
  template <class Piece>
  VARCLOCK_INLINE void operator()(const Piece& piece) const {
    TestParticle own[Piece::kRows];
    for (int i = 0; i < piece.count(); ++i) own[i] = particles[piece.row(i)];
    for (Index n = 0; n <= steps; ++n) {
      for (int i = 0; i < piece.count() && turns != nullptr; ++i) {
        const Vector3 turn = cross(own[i].direction, field_at(grid, field, own[i].position));
        float* both = turns + 2 * (n * rows + piece.row(i));
        both[0] = static_cast<float>(turn.x), both[1] = static_cast<float>(turn.y);
      }
      for (int i = 0; i < piece.count() && n < steps; ++i) boris_step(grid, field, step, own[i]);
    }
    for (int i = 0; i < piece.count(); ++i) particles[piece.row(i)] = own[i];
  }

  template <class Visit>
  void each_array(const Visit& visit) {
    visit(particles, rows);
    visit(field, field_size);
    visit(turns, 2 * (steps + 1) * rows);
  }
};

}  // namespace varclock::math
