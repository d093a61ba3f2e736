// Fourier transforms of four lines at once. Eigen's FFT is a template, so it takes a SIMD vector for a
// number.
#pragma once

#include <complex>
#include <memory>

namespace varclock {

struct Lanes {
  using Floats = float __attribute__((vector_size(16)));
  Floats values;

  // Implicit, so that constants mix into formulas.
  Lanes(double all = 0) : values(Floats{} + static_cast<float>(all)) {}
  Lanes(float a, float b, float c, float d) : values{a, b, c, d} {}
  explicit Lanes(Floats given) : values(given) {}

  float operator[](int lane) const { return values[lane]; }
  Lanes operator-() const { return Lanes(-values); }
  Lanes operator+() const { return *this; }
  friend Lanes operator+(Lanes a, Lanes b) { return Lanes(a.values + b.values); }
  friend Lanes operator-(Lanes a, Lanes b) { return Lanes(a.values - b.values); }
  friend Lanes operator*(Lanes a, Lanes b) { return Lanes(a.values * b.values); }
  friend Lanes operator*(Lanes a, float b) { return Lanes(a.values * b); }
  Lanes& operator+=(Lanes other) { return *this = *this + other; }
  Lanes& operator-=(Lanes other) { return *this = *this - other; }
  Lanes& operator*=(Lanes other) { return *this = *this * other; }
};

using ComplexLanes = std::complex<Lanes>;

// For one thread. Neither direction is scaled, and `from` and `to` must not overlap.
class LineTransform {
 public:
  explicit LineTransform(int size);
  ~LineTransform();

  void forward(const ComplexLanes* from, ComplexLanes* to);
  void inverse(const ComplexLanes* from, ComplexLanes* to);

 private:
  struct Plans;
  int size_;
  std::unique_ptr<Plans> plans_;
};

}  // namespace varclock
