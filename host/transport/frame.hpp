// The map between the user's coordinates and the model's: centred, on the entrance's principal axes, and
// scaled so that the whole law adds a variance of 1 to each column.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "host/base/samples.hpp"

namespace varclock {

struct Frame {
  std::vector<double> origin = {0};
  std::vector<double> axes = {1};    // [model axis][user column], orthonormal
  double scale = 1;                  // the user's units in one of the model's
  std::vector<double> stretch = {};  // multiplies the scale of each column, if they differ

  int dims() const { return static_cast<int>(origin.size()); }
  double scale_of(int column) const { return stretch.empty() ? scale : scale * stretch[column]; }
  // ln of the volume, in the user's units, of the model's unit cube.
  double log_volume() const;
  std::vector<float> to_model(std::span<const double> rows) const;
  std::vector<double> to_user(std::span<const float> rows) const;
  // One row of each. scaled(j) is a column's distance from the origin, over its scale.
  template <class Scaled>
  void turn_to_model(const Scaled& scaled, float* point) const {
    constexpr double kFarthest = 1e30;  // keeps any finite input finite as a float
    for (int a = 0, d = dims(); a < d; ++a) {
      double sum = 0;
      for (int j = 0; j < d; ++j) sum += axes[a * d + j] * std::clamp(scaled(j), -kFarthest, kFarthest);
      point[a] = static_cast<float>(sum);
    }
  }
  template <class T>
  double along_column(int j, const T* point) const {
    double sum = 0;
    for (int a = 0, d = dims(); a < d; ++a) sum += axes[a * d + j] * point[a];
    return sum;
  }
  Moments to_user(int column, const Moments& m) const {
    return {origin[column] + scale_of(column) * m.mean, scale_of(column) * scale_of(column) * m.variance,
            m.kurtosis};
  }
  // Each row along a direction among the user's columns, in the model's units.
  std::vector<double> project(const Samples& samples, std::span<const double> direction) const;
  // The user's column j, as a direction in the model's coordinates.
  std::vector<float> direction_of(int column) const;
};

Frame frame_of(const Samples& samples, double added_variance, bool rotate, std::vector<double> stretch = {});

}  // namespace varclock
