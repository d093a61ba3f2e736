// The problems that every back end is checked on.
#pragma once

#include "host/transport/propagators/drawn.hpp"
#include "tests/support/reference.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {

inline Problem sample_problem(int dims, PropagatorSpec kernel = {}) {
  return Problem::from_samples(synthetic_samples(200, dims, 1), formula_clock("telegraph:0.2"),
                               std::move(kernel));
}

// The exponential distribution, which is skewed, and has an excess kurtosis of 6.
inline PropagatorSpec exponential_kernel() {
  Samples draws{{"x"}, linear_spaced(1e-3, 25, 25'000)};
  for (const double x : draws.values) draws.weights.push_back(std::exp(-x));
  return propagator_of_draws(draws);
}

// One axis is ballistic, and the other confined.
inline Problem two_law_problem(PropagatorSpec kernel = {}) {
  return Problem::from_samples(synthetic_samples(200, 2, 1),
                               Medium{{formula_clock("power:2", 1, 2), formula_clock("confined:0.3")}},
                               std::move(kernel));
}

inline Problem weighted_problem(int dims) {
  Samples samples = synthetic_samples(200, dims, 1);
  const std::vector<double> last = samples.column(dims - 1);
  for (const double value : last) samples.weights.push_back(value > last[0] ? 4.5 : 0.7);
  return Problem::from_samples(samples, formula_clock("telegraph:0.2"));
}

// Its first axis has three narrow beams.
inline Problem clustered_problem(int dims) {
  Samples samples{std::vector<std::string>(dims, "c"), normals(Index{300} * dims, 1)};
  for (Index i = 0; i < samples.rows(); ++i)
    samples.values[i * dims] = 0.02 * samples.values[i * dims] + static_cast<double>(i % 5 % 3);
  return Problem::from_samples(samples, formula_clock("linear"));
}

inline Reference reference_of(const Model& model) {
  return {model.settings.net, model.form(), {model.state.weights.begin(), model.state.weights.end()}};
}

template <class Values>
Doubles as_doubles(const Values& values) {
  return {values.begin(), values.end()};
}

// a + step b
template <class A, class B>
Doubles displaced(const A& a, double step, const B& b) {
  Doubles sum = as_doubles(a);
  for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += step * b[i];
  return sum;
}

}  // namespace varclock::test
