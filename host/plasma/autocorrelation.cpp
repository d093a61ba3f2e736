#include "host/plasma/autocorrelation.hpp"

#include <bit>
#include <complex>
#include <unsupported/Eigen/FFT>

namespace varclock {
namespace {

using Complex = std::complex<double>;

// series is [step][path], with a_x + i a_y in each entry. By Wiener and Khinchin's theorem, padded so that no
// lag wraps.
std::vector<double> mean_lagged_products(const Context& context,
                                         const std::vector<std::complex<float>>& series, Index paths) {
  constexpr Index kParts = 8;  // fixed, so that the sum does not depend on the threads
  const Index length = std::ssize(series) / paths;
  const std::size_t size = std::bit_ceil(static_cast<std::size_t>(2 * length));
  std::vector<std::vector<double>> powers(kParts, std::vector<double>(size));
  context.threads.for_each(kParts, [&](Index part) {
    Eigen::FFT<double> fft;
    std::vector<Complex> line(size);
    std::vector<Complex> spectrum(size);
    for (Index path = part; path < paths; path += kParts) {
      for (Index i = 0; i < length; ++i) line[i] = series[i * paths + path];
      fft.fwd(spectrum.data(), line.data(), std::ssize(line));
      for (std::size_t k = 0; k < size; ++k) powers[part][k] += std::norm(spectrum[k]);
    }
  });
  std::vector<Complex> power(size);
  for (const std::vector<double>& part : powers) {
    for (std::size_t k = 0; k < size; ++k) power[k] += part[k];
  }
  std::vector<Complex> sums(size);
  Eigen::FFT<double>().inv(sums.data(), power.data(), std::ssize(power));
  std::vector<double> means(length);
  for (Index lag = 0; lag < length; ++lag)
    means[lag] = sums[lag].real() / static_cast<double>((length - lag) * paths);
  return means;
}

}  // namespace

PathCorrelation correlate_steps(const Context& context, const MagneticField& field, const Proton& proton,
                                Tracer& tracer, std::span<const TestParticle> particles, double step,
                                Index steps) {
  constexpr Index kMostSamples = Index{1} << 23;
  const Index paths = std::min(std::ssize(particles), kMostSamples / (steps + 1));
  std::vector<TestParticle> moving(particles.begin(), particles.begin() + paths);
  std::vector<std::complex<float>> series((steps + 1) * paths);
  tracer.advance(moving, {step, field.tesla / proton.rigidity()}, steps,
                 reinterpret_cast<float*>(series.data()));
  context.throw_if_stopping();
  PathCorrelation result{mean_lagged_products(context, series, paths), 0};
  for (double& value : result.values)
    value *= std::pow(field.tesla * proton.speed() * proton.speed() / proton.rigidity(), 2);
  for (Index path = 0; path < paths; ++path)
    result.square_turn +=
        2 * (1 - dot(moving[path].direction, particles[path].direction)) / static_cast<double>(paths);
  return result;
}

}  // namespace varclock
