#include "host/model/line_mesh.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <vector>

#include "kernels/math/elementary.hpp"

namespace varclock {
namespace {

constexpr int kNodes = 6, kNodesBefore = 2;  // of a cell
constexpr Index kRowsInPiece = 4096;

// Lagrange's weights, at a share of the way through the cell.
std::array<double, kNodes> quintic_weights(double f) {
  const double outer = (f + 2) * (f - 3), middle = (f + 1) * (f - 2), inner = f * (f - 1);
  return {-middle * inner * (f - 3) * (1.0 / 120), outer * inner * (f - 2) * (1.0 / 24),
          -outer * middle * (f - 1) * (1.0 / 12),  outer * middle * f * (1.0 / 12),
          -outer * inner * (f + 1) * (1.0 / 24),   middle * inner * (f + 2) * (1.0 / 120)};
}

// A bound on what a cubic would miss in the cell. The quintic's own error is far less.
double cubic_error(const float* v) {
  const auto fourth = [](const float* at) {
    return std::abs(1.0 * at[0] - 4.0 * at[1] + 6.0 * at[2] - 4.0 * at[3] + at[4]);
  };
  return 3.0 / 256 * (fourth(v) + fourth(v + 1));
}

class Mesh {
 public:
  // `places` are the rows' asinh(x / scale).
  Mesh(double density, std::span<const float> places) : density_(density) {
    const auto [least, most] = std::ranges::minmax(places);
    first_ = std::floor(least * density) - kNodesBefore;
    has_rows_.resize(static_cast<Index>(position_of(most)) + kNodes);
    for (const float place : places) has_rows_[static_cast<Index>(position_of(place))] = 1;
    for (Index cell = kNodesBefore; cell < std::ssize(has_rows_); ++cell) {
      for (Index node = cell - kNodesBefore; has_rows_[cell] != 0 && node < cell - kNodesBefore + kNodes;
           ++node) {
        if (nodes_.empty() || node > nodes_.back()) nodes_.push_back(node);
      }
    }
  }

  Index node_count() const { return std::ssize(nodes_); }

  void solve(const LineSolve& solve, float scale, Index width) {
    // In nats, and in cells by which the start would have to move.
    constexpr double kVolumeTolerance = 5e-5, kImageTolerance = 3e-4;
    constexpr double kSlopeTolerance = 5e-4;
    width_ = width;
    std::vector<float> points(nodes_.size());
    std::vector<float> figures(nodes_.size() * width);
    std::ranges::transform(nodes_, points.begin(), [&](Index node) {
      return static_cast<float>(scale * std::sinh((first_ + static_cast<double>(node)) / density_));
    });
    solve(points, figures);
    images_.resize(has_rows_.size());
    figures_.resize(has_rows_.size() * width);
    for (std::size_t i = 0; i < nodes_.size(); ++i) {
      images_[nodes_[i]] = points[i];
      for (Index k = 0; k < width; ++k) figure(k)[nodes_[i]] = figures[i * width + k];
    }
    is_smooth_ = has_rows_;
    for (Index cell = 0; cell < std::ssize(has_rows_); ++cell) {
      if (has_rows_[cell] == 0) continue;
      const double rounding = 3e-7 * std::abs(images_[cell]);
      bool is_smooth = cubic_error(&images_[cell - kNodesBefore]) <=
                       kImageTolerance * (images_[cell + 1] - images_[cell]) + rounding;
      for (Index k = 0; k < width; ++k) {
        const float* own = figure(k) + cell;
        is_smooth = is_smooth && cubic_error(own - kNodesBefore) <=
                                     (k == 0 ? kVolumeTolerance : kSlopeTolerance * (1 + std::abs(*own)));
      }
      is_smooth_[cell] = static_cast<char>(is_smooth);
    }
  }

  // False if its cell is not smooth.
  bool place(float at, float& image, float* figures) const {
    const double position = position_of(at);
    const auto cell = static_cast<Index>(position);
    if (is_smooth_[cell] == 0) return false;
    const std::array<double, kNodes> weights = quintic_weights(position - static_cast<double>(cell));
    const auto interpolated = [&](const float* table) {
      return static_cast<float>(
          std::inner_product(weights.begin(), weights.end(), &table[cell - kNodesBefore], 0.0));
    };
    image = interpolated(images_.data());
    for (Index k = 0; k < width_; ++k) figures[k] = interpolated(&figures_[k * has_rows_.size()]);
    return true;
  }

 private:
  float* figure(Index k) { return &figures_[k * has_rows_.size()]; }
  double position_of(float place) const { return place * density_ - first_; }

  double density_, first_;
  std::vector<char> has_rows_, is_smooth_;  // of each cell, numbered as the node at its start
  std::vector<Index> nodes_;
  std::vector<float> images_, figures_;  // [node] and [figure][node]
  Index width_ = 0;
};

}  // namespace

void carry_on_mesh(const Threads& threads, const LineSolve& solve, float scale, std::span<float> points,
                   std::span<float> figures) {
  constexpr int kCoarsest = 16, kFinest = 4096;  // nodes in a unit
  constexpr float kFarthest = 1e9F;
  const Index width = points.empty() ? 0 : std::ssize(figures) / std::ssize(points);
  std::vector<Index> pending;
  std::vector<Index> unplaced;
  pending.reserve(points.size());
  for (Index row = 0; row < std::ssize(points); ++row)
    (std::abs(points[row]) < kFarthest * scale ? pending : unplaced).push_back(row);
  for (int density = kCoarsest; density <= kFinest && !pending.empty(); density *= 4) {
    std::vector<float> places(pending.size());
    threads.for_pieces(std::ssize(pending), kRowsInPiece, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) places[i] = math::asinh(points[pending[i]] / scale);
    });
    Mesh mesh(density, places);
    if (density > kCoarsest && mesh.node_count() > std::ssize(pending)) break;
    mesh.solve(solve, scale, width);
    threads.for_pieces(std::ssize(pending), kRowsInPiece, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        if (mesh.place(places[i], points[pending[i]], figures.data() + pending[i] * width)) pending[i] = -1;
      }
    });
    std::erase(pending, -1);
  }
  unplaced.insert(unplaced.end(), pending.begin(), pending.end());
  if (unplaced.empty()) return;
  std::vector<float> rest(unplaced.size());
  std::vector<float> own(unplaced.size() * width);
  std::ranges::transform(unplaced, rest.begin(), [&](Index row) { return points[row]; });
  solve(rest, own);
  for (std::size_t i = 0; i < unplaced.size(); ++i) {
    points[unplaced[i]] = rest[i];
    std::copy_n(own.data() + i * width, width, figures.data() + unplaced[i] * width);
  }
}

}  // namespace varclock
