// The gradient of a learned model's log density, by the backward pass.
#include <algorithm>
#include <cmath>

#include "host/model/conditional/learned_flow.hpp"

namespace varclock {

// Each array has a row for each row.
struct LearnedFlow::ShapeSlopes {
  Scratch<float> heights;  // the logarithm of the shape's factor, or else the first noise
  Scratch<float> by_scores, by_inputs;
};

LearnedFlow::ShapeSlopes LearnedFlow::shape_slopes(std::span<const float> scores,
                                                   std::span<const double> features, bool of_density) {
  const Index rows = std::ssize(scores) / dims_, inputs = model_.net.inputs - dims_,
              width = 1 + dims_ + inputs;
  // The figures of a row are its height and then its slopes.
  const auto solve = [&](std::span<float> points, std::span<const double> at, std::span<float> figures) {
    const Index count = std::ssize(points) / dims_;
    Scratch<float> z(points.begin(), points.end(), memory_), volumes(of_density ? count : 0, memory_),
        by_points(z.size(), memory_), by_inputs(count * inputs, memory_);
    const Scratch<float> given = inputs_of(context_, model_.scales(), at, math::feature_input);
    map_ ? map_->carry_with_gradient(given, z, volumes, {by_points, by_inputs})
         : flow_->carry_with_gradient(rule_.to_noise, given, z, volumes, {by_points, by_inputs});
    for (Index row = 0; row < count; ++row) {
      float* own = &figures[row * width];
      own[0] = of_density
                   ? static_cast<float>(log_factor(volumes[row], &points[row * dims_], &z[row * dims_]))
                   : z[row];
      for (Index j = 0; j < dims_; ++j)
        own[1 + j] = by_points[row * dims_ + j] + (of_density ? points[row * dims_ + j] : 0);
      std::copy_n(by_inputs.begin() + row * inputs, inputs, own + 1 + dims_);
    }
  };
  ShapeSlopes found{Scratch<float>(rows, memory_), Scratch<float>(rows * dims_, memory_),
                    Scratch<float>(rows * inputs, memory_)};
  Scratch<float> points(scores.begin(), scores.end(), memory_), figures(rows * width, memory_);
  on_meshes(points, features, figures, std::cref(solve));
  for (Index row = 0; row < rows; ++row) {
    found.heights[row] = figures[row * width];
    std::copy_n(&figures[row * width + 1], dims_, &found.by_scores[row * dims_]);
    std::copy_n(figures.begin() + row * width + 1 + dims_, inputs, found.by_inputs.begin() + row * inputs);
  }
  return found;
}

// weigh(row, the shape's height) gives the weights on the anchor's log density and on that height.
template <class Weigh>
void LearnedFlow::add_slopes(const FeatureRows& rows, PlacedAnchor& placed, const double* within,
                             bool of_density, const RowDensities& found, const Weigh& weigh) {
  const Index count = std::ssize(found.logs), inputs = model_.net.inputs - dims_;
  const bool has_shape = !model_.weights.empty();
  Scratch<float> scores(has_shape ? count * dims_ : 0, memory_);
  Scratch<math::Placement> placements(count * dims_, memory_);
  Scratch<double> of_anchor(count, 1.0, memory_), by_values(count * dims_, memory_);
  anchor_.run(placed, {.rows = count,
                       .values = rows.values.data(),
                       .within = within,
                       .scores = has_shape ? scores.data() : nullptr,
                       .log_densities = found.logs.data(),
                       .placements = placements.data()});
  if (has_shape) {
    ShapeSlopes shape = shape_slopes(scores, rows.features, of_density);
    context_.threads.for_pieces(count, 4096, [&](Index begin, Index end) {
      for (Index row = begin; row < end; ++row) {
        const std::pair<double, double> weights = weigh(row, shape.heights[row]);
        of_anchor[row] = weights.first;
        const auto weighted = [&](float slope) {
          return weights.second != 0 ? static_cast<float>(weights.second * slope) : 0;
        };
        for (Index at = row * dims_; at < (row + 1) * dims_; ++at) scores[at] = weighted(shape.by_scores[at]);
        for (Index at = row * inputs; at < (row + 1) * inputs; ++at)
          shape.by_inputs[at] = weighted(shape.by_inputs[at]);
      }
    });
    add_feature_slopes(
        context_.threads, model_.scales(), rows.features, found.by_conditions,
        [&](Index at, double input) { return shape.by_inputs[at] * math::feature_input_slope(input); });
  }
  anchor_.pull_back(placed, of_anchor, scores, by_values, found.by_conditions);
  std::ranges::transform(found.by_values, by_values, found.by_values.begin(), std::plus<>());
}

// The log density is that of the anchor plus ln((1 - e) r + e), where r is the shape's factor.
void LearnedFlow::gradient_at_once(const FeatureRows& rows, const RowDensities& found) {
  std::ranges::fill(found.by_values, 0);
  std::ranges::fill(found.by_conditions, 0);
  const Scratch<Index> discrete = discrete_among(rows);
  if (discrete.size() == found.logs.size()) return gradient_of_cells(rows, found);
  Scratch<double> gains(found.logs.size(), memory_);
  {
    PlacedAnchor placed = anchor_.place(rows.features, std::ssize(found.logs));
    add_slopes(rows, placed, kMiddles.data(), true, found, [&](Index row, double log_shape) {
      gains[row] = gain_of(log_shape);
      return std::pair{1.0, share_of_shape(log_shape, gains[row])};
    });
  }
  std::ranges::transform(found.logs, gains, found.logs.begin(), std::plus<>());
  if (discrete.empty()) return;
  const Index count = std::ssize(discrete);
  Scratch<double> logs(count, memory_), by_values(count * dims_, memory_),
      by_features(count * conditions_, memory_);
  gradient_of_cells(
      {rows_among(rows.values, dims_, discrete), rows_among(rows.features, conditions_, discrete)},
      {logs, by_values, by_features});
  for (Index i = 0; i < count; ++i) {
    const RowDensities one = found.part(discrete[i], discrete[i] + 1);
    one.logs[0] = logs[i];
    std::copy_n(&by_values[i * dims_], dims_, one.by_values.begin());
    std::copy_n(by_features.begin() + i * conditions_, conditions_, one.by_conditions.begin());
  }
}

// As in log_shape_of_cells(). The slopes are first a running mean over the points of a cell, weighted by
// their factors. Where a cell's mass comes from the noise at its ends, r is that mass over the anchor's.
void LearnedFlow::gradient_of_cells(const FeatureRows& rows, const RowDensities& found) {
  const Index count = std::ssize(found.logs);
  const auto scale = [&](Index row, double by) {
    for (double& slope : found.by_values.subspan(row * dims_, dims_)) slope *= by;
    for (double& slope : found.by_conditions.subspan(row * conditions_, conditions_)) slope *= by;
  };
  Scratch<double> log_shapes(count, -HUGE_VAL, memory_), shares(count, memory_);
  Scratch<char> is_wide(count, memory_);
  PlacedAnchor placed = anchor_.place(rows.features, count);
  for (int point = 0; point < cell_points(); ++point) {
    add_slopes(rows, placed, place_in_cells(point).data(), true, found, [&](Index row, double log_shape) {
      const double own = log_shape - std::log(cell_points());
      const double share = std::exp(own - (log_shapes[row] = math::log_add(log_shapes[row], own)));
      scale(row, 1 - share);
      return std::pair{0.0, share};
    });
  }
  if (dims_ == 1) take_wide_cells(rows, found.logs, log_shapes, is_wide);
  for (Index row = 0; row < count; ++row) {
    shares[row] = share_of_shape(log_shapes[row], gain_of(log_shapes[row]));
    scale(row, is_wide[row] != 0 ? 0 : shares[row]);
  }
  for (int end = 0; end <= (dims_ == 1 ? 1 : 0); ++end) {
    const Within within{1.0 * end};
    add_slopes(rows, placed, within.data(), false, found, [&](Index row, double z) {
      if (is_wide[row] == 0) return std::pair{1.0 - end, 0.0};
      return std::pair{(1 - end) * (1 - shares[row]),
                       (2 * end - 1) * shares[row] *
                           std::exp(math::log_normal_density(z) - log_shapes[row] - found.logs[row])};
    });
  }
  for (Index row = 0; row < count; ++row) found.logs[row] += gain_of(log_shapes[row]);
}

void LearnedFlow::gradient(const FeatureRows& rows, const RowDensities& found) {
  const Index count = std::ssize(found.logs), turn = std::min<Index>(anchor_.rows_at_once(), 1 << 15);
  for (Index first = 0; first < count; first += turn) {
    context_.throw_if_stopping();
    const Index end = std::min(count, first + turn);
    gradient_at_once(
        {rows.values.subspan(first * dims_, (end - first) * dims_), features_in(rows.features, first, end)},
        found.part(first, end));
  }
  for (Index row = 0; row < count; ++row) {
    if (std::isfinite(found.logs[row])) continue;
    std::ranges::fill(found.part(row, row + 1).by_values, NAN);
    std::ranges::fill(found.part(row, row + 1).by_conditions, NAN);
  }
}

}  // namespace varclock
