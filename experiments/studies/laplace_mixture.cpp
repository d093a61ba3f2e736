#include "experiments/studies/laplace_mixture.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "kernels/math/random.hpp"

namespace varclock {
namespace {

double next_normal(math::Stream<>& stream) {
  const math::Words words = stream.next();
  return math::normal(words.x, words.y);
}

double log_mean_exp(std::span<const double> logs) {
  const double largest = std::ranges::max(logs);
  double sum = 0;
  for (const double log : logs) sum += log > largest - 40 ? std::exp(log - largest) : 0;
  return largest + std::log(sum / static_cast<double>(logs.size()));
}

double log_smoothed_laplace(double x, double scale, double variance) {
  const auto side = [&](double y) {
    return std::exp(-y / scale) * std::erfc((variance / scale - y) / std::sqrt(2 * variance));
  };
  return variance / (2 * scale * scale) + std::log((side(x) + side(-x)) / (4 * scale));
}

}  // namespace

LaplaceMixture::LaplaceMixture(int dims, std::uint64_t seed) : dims_(dims), seed_(seed), parts_(3) {
  math::Stream<> stream(seed, math::Purpose::kHost, 0, 0);
  for (Part& part : parts_) {
    for (int a = 0; a < dims; ++a) {
      part.centre.push_back(1.5 * next_normal(stream));
      part.scales.push_back(0.3 + 0.6 * math::uniform(stream.next().x));
      std::vector<double> axis(dims);
      for (double& value : axis) value = next_normal(stream);
      for (int b = 0; b < a; ++b) {  // Gram and Schmidt
        const double overlap = std::inner_product(axis.begin(), axis.end(), &part.axes[Index{b} * dims], 0.0);
        for (int j = 0; j < dims; ++j) axis[j] -= overlap * part.axes[b * dims + j];
      }
      const double length = std::sqrt(std::inner_product(axis.begin(), axis.end(), axis.begin(), 0.0));
      for (const double value : axis) part.axes.push_back(value / length);
    }
  }
}

LaplaceMixture LaplaceMixture::single(double scale, std::uint64_t seed) {
  LaplaceMixture one(1, seed);
  one.parts_ = {{{0}, {scale}, {1}}};
  return one;
}

Samples LaplaceMixture::draw(Index count, double variance, Index set) const {
  Samples rows{{}, std::vector<double>(count * dims_)};
  for (int j = 0; j < dims_; ++j) rows.columns.push_back("x" + std::to_string(j + 1));
  for (Index i = 0; i < count; ++i) {
    math::Stream<> stream(seed_, math::Purpose::kHost, 1 + set, i);
    const Part& part = parts_[stream.next().x % parts_.size()];
    for (int a = 0; a < dims_; ++a) {
      const math::Words words = stream.next();
      const double along = part.scales[a] * std::log(math::uniform(words.x) / math::uniform(words.y));
      for (int j = 0; j < dims_; ++j) rows.values[i * dims_ + j] += along * part.axes[a * dims_ + j];
      rows.values[i * dims_ + a] += part.centre[a] + std::sqrt(variance) * next_normal(stream);
    }
  }
  return rows;
}

std::vector<double> LaplaceMixture::log_density(const Samples& rows, double variance) const {
  std::vector<double> result(rows.rows());
  for (Index i = 0; i < rows.rows(); ++i) {
    std::vector<double> logs;
    for (const Part& part : parts_) {
      double& log = logs.emplace_back();
      for (int a = 0; a < dims_; ++a) {
        double along = 0;
        for (int j = 0; j < dims_; ++j)
          along += (rows.values[i * dims_ + j] - part.centre[j]) * part.axes[a * dims_ + j];
        log += log_smoothed_laplace(along, part.scales[a], variance);
      }
    }
    result[i] = log_mean_exp(logs);
  }
  return result;
}

CurvedTube::CurvedTube(int dims, std::uint64_t seed) : seed_(seed) {
  for (int j = 0; j < dims; ++j) centres_.columns.push_back(std::string("x").append(std::to_string(j + 1)));
  for (const double angle : linear_spaced(0, 1.5 * std::numbers::pi, 1000)) {
    for (int j = 0; j < dims; ++j) {
      const int k = 1 + j / 2;
      centres_.values.push_back((j % 2 == 0 ? std::cos(k * angle) : std::sin(k * angle)) / k);
    }
  }
}

Samples CurvedTube::draw(Index count, double variance, Index set) const {
  Samples rows{centres_.columns, {}};
  for (Index i = 0; i < count; ++i) {
    math::Stream<> stream(seed_, math::Purpose::kHost, 1 + set, i);
    const Index centre = stream.next().x % centres_.rows();
    for (int j = 0; j < rows.dims(); ++j)
      rows.values.push_back(centres_.values[centre * rows.dims() + j] +
                            std::sqrt(kOwnVariance + variance) * next_normal(stream));
  }
  return rows;
}

std::vector<double> CurvedTube::log_density(const Samples& rows, double variance) const {
  return direct_log_density(centres_, rows, kOwnVariance + variance);
}

std::vector<double> direct_log_density(const Samples& entrance, const Samples& rows, double variance) {
  const int dims = rows.dims();
  std::vector<double> result(rows.rows());
  std::vector<double> logs(entrance.rows());
  for (Index i = 0; i < rows.rows(); ++i) {
    for (Index n = 0; n < std::ssize(logs); ++n) {
      double square = 0;
      for (int j = 0; j < dims; ++j)
        square += std::pow(rows.values[i * dims + j] - entrance.values[n * dims + j], 2);
      logs[n] = -square / (2 * variance);
    }
    result[i] = log_mean_exp(logs) - dims * std::log(2 * std::numbers::pi * variance) / 2;
  }
  return result;
}

}  // namespace varclock
