#include "host/transport/frame.hpp"

#include <algorithm>
#include <cmath>

namespace varclock {
namespace {

std::vector<double> covariance_of(const Samples& samples, const Frame& frame) {
  const int d = samples.dims();
  const std::vector<double> weights = samples.relative_weights();
  std::vector<double> covariance(Index{d} * d);
  for (Index i = 0; i < samples.rows(); ++i) {
    const auto centred = [&](int j) {
      return (samples.values[i * d + j] - frame.origin[j]) / frame.scale_of(j);
    };
    for (int a = 0; a < d; ++a) {
      for (int b = 0; b < d; ++b) covariance[a * d + b] += weight_at(weights, i) * centred(a) * centred(b);
    }
  }
  return covariance;
}

// Jacobi's method: turns pairs of axes until the covariance is diagonal.
void align_with_covariance(std::vector<double> matrix, int d, std::vector<double>& axes) {
  for (int sweep = 0; sweep < 20; ++sweep) {
    for (int p = 0; p < d; ++p) {
      for (int q = p + 1; q < d; ++q) {
        // A weak correlation is left to the network, so that features along the user's axes stay along them.
        if (std::abs(matrix[p * d + q]) <= 0.1 * std::sqrt(std::abs(matrix[p * d + p] * matrix[q * d + q])))
          continue;
        const double angle = 0.5 * std::atan(2 * matrix[p * d + q] / (matrix[p * d + p] - matrix[q * d + q]));
        const auto turn = [c = std::cos(angle), s = std::sin(angle)](double& a, double& b) {
          const double turned = c * a + s * b;
          b = c * b - s * a;
          a = turned;
        };
        for (int k = 0; k < d; ++k) turn(matrix[p * d + k], matrix[q * d + k]);
        for (int k = 0; k < d; ++k) turn(matrix[k * d + p], matrix[k * d + q]);
        for (int k = 0; k < d; ++k) turn(axes[p * d + k], axes[q * d + k]);
      }
    }
  }
}

}  // namespace

double Frame::log_volume() const {
  double sum = dims() * std::log(scale);
  for (const double factor : stretch) sum += std::log(factor);
  return sum;
}

std::vector<float> Frame::to_model(std::span<const double> rows) const {
  std::vector<float> result(rows.size());
  for (std::size_t row = 0; row < rows.size(); row += dims())
    turn_to_model([&](int j) { return (rows[row + j] - origin[j]) / scale_of(j); }, &result[row]);
  return result;
}

std::vector<double> Frame::to_user(std::span<const float> rows) const {
  const int d = dims();
  std::vector<double> result(rows.size());
  if (d == 1) {  // ten million rows should take no longer here than to draw
    std::ranges::transform(rows, result.begin(),
                           [at = origin[0], by = scale_of(0) * axes[0]](float x) { return at + by * x; });
    return result;
  }
  for (std::size_t row = 0; row < rows.size(); row += d) {
    for (int j = 0; j < d; ++j) result[row + j] = origin[j] + scale_of(j) * along_column(j, &rows[row]);
  }
  return result;
}

std::vector<double> Frame::project(const Samples& samples, std::span<const double> direction) const {
  std::vector<double> values(samples.rows());
  for (int j = 0; j < samples.dims(); ++j) {
    for (Index i = 0; direction[j] != 0 && i < samples.rows(); ++i)
      values[i] += direction[j] * (samples.values[i * samples.dims() + j] - origin[j]) / scale_of(j);
  }
  return values;
}

std::vector<float> Frame::direction_of(int column) const {
  std::vector<float> direction(dims());
  for (int a = 0; a < dims(); ++a) direction[a] = static_cast<float>(axes[a * dims() + column]);
  return direction;
}

Frame frame_of(const Samples& samples, double added_variance, bool rotate, std::vector<double> stretch) {
  const int d = samples.dims();
  Frame frame{std::vector<double>(d), std::vector<double>(Index{d} * d), std::sqrt(added_variance),
              std::move(stretch)};
  for (int j = 0; j < d; ++j) {
    frame.origin[j] = moments_of(samples.column(j), samples.relative_weights()).mean;
    frame.axes[j * d + j] = 1;
  }
  if (rotate && d > 1) align_with_covariance(covariance_of(samples, frame), d, frame.axes);
  return frame;
}

}  // namespace varclock
