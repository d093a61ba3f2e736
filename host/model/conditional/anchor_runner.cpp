#include "host/model/conditional/anchor_runner.hpp"

#include <algorithm>
#include <numbers>

#include "kernels/math/anchor_slopes.hpp"

namespace varclock {
namespace {

constexpr Index kSlopesInPiece = 512;

}  // namespace

AnchorRunner::AnchorRunner(const Anchor& anchor, Backend& backend, std::unique_ptr<VarianceRule> law)
    : anchor_(anchor), backend_(backend), law_(std::move(law)) {
  for (const std::vector<float>& weights : anchor.networks.members)
    members_.push_back(backend.evaluator(anchor.network_shape(), weights));
  const auto add = [&](const std::vector<double>& function) {
    coefficients_.insert(coefficients_.end(), function.begin(), function.end());
    coefficients_.resize(coefficients_.size() + anchor.basis.size() - function.size());
  };
  for (const AnchorCoordinate& own : anchor.coordinates) {
    add(own.trend), add(own.offset), add(own.log_variance), add(own.log_own_variance);
    std::ranges::for_each(own.on_earlier, add);
  }
  for (const Anchor& direction : anchor.directions) directions_.emplace_back(direction, backend);
}

Index AnchorRunner::rows_at_once() const { return (Index{1} << 18) / (Index{dims_} * dims_); }

Index AnchorRunner::run(math::AnchorRequest rows, std::span<const double> features) {
  const bool is_shared = std::ssize(features) == conditions_;
  Index far = 0;
  for (Index first = 0, all = rows.rows; first < all; first += rows.rows) {
    backend_.context().throw_if_stopping();
    rows.rows = std::min(all - first, rows_at_once());
    PlacedAnchor placed = place(
        is_shared ? features : features.subspan(first * conditions_, rows.rows * conditions_), rows.rows);
    placed.job.first_row = first;
    far += run(placed, rows);
    const auto advance = [&](Index each, auto*&... arrays) {
      ((arrays += arrays != nullptr ? rows.rows * each : 0), ...);
    };
    advance(dims_, rows.values, rows.given_scores, rows.scores, rows.drawn, rows.placements);
    advance(1, rows.log_densities);
  }
  return far;
}

Scratch<math::Placement> AnchorRunner::placements(std::span<const double> features, Index count,
                                                  const double* values) {
  Scratch<math::Placement> found(count * dims_, memory_);
  run({.rows = count, .values = values, .placements = found.data()}, features);
  return found;
}

Scratch<math::Placement> AnchorRunner::placements(const ConditionedRows& rows) {
  return placements(features_of(backend_.context().threads, anchor_.basis.scales(), rows.conditions),
                    rows.rows(), rows.samples.values.data());
}

PlacedAnchor AnchorRunner::place(std::span<const double> features, Index rows, bool merges) {
  constexpr double kFarthestInput = 1e3;
  PlacedAnchor placed(memory_);
  const auto at = [&](Index row) { return features.subspan(row * conditions_, conditions_); };
  placed.place_of.resize(rows);
  placed.places.reserve(features.size());
  placed.places.assign(at(0).begin(), at(0).end());
  for (Index row = 1; row < rows && std::ssize(features) > conditions_; ++row) {
    const bool is_new = !merges || !std::ranges::equal(at(row), at(row - 1));
    placed.place_of[row] = placed.place_of[row - 1] + (is_new ? 1 : 0);
    if (is_new) placed.places.insert(placed.places.end(), at(row).begin(), at(row).end());
  }
  const Index count = placed.place_of.back() + 1;
  math::AnchorRows& job = placed.job = {{},
                                        0,
                                        count,
                                        dims_,
                                        static_cast<int>(members_.size()),
                                        static_cast<int>(masses_.size()),
                                        placed.place_of.data(),
                                        forms_.data(),
                                        anchor_.corrections.empty() ? nullptr : anchor_.corrections.data(),
                                        masses_.data()};
  if (!coefficients_.empty()) {
    placed.polynomials.resize(count * math::Normal::polynomials(dims_));
    anchor_.basis.evaluate(backend_, placed.places, coefficients_, placed.polynomials);
    job.polynomials = placed.polynomials.data();
  }
  if (!members_.empty()) {
    placed.inputs = inputs_of(backend_.context(), anchor_.basis.scales(), placed.places, [](double value) {
      return static_cast<float>(std::clamp(value, -kFarthestInput, +kFarthestInput));
    });
    const Index size = count * job.output_count();
    placed.outputs.resize(members_.size() * size);
    for (std::size_t m = 0; m < members_.size(); ++m) {
      members_[m]->evaluate_into(placed.inputs, std::span(placed.outputs).subspan(m * size, size));
      job.outputs[m] = &placed.outputs[m * size];
    }
  }
  placed.origins.resize(directions_.empty() ? 0 : count * dims_);
  for (int j = 0, k = 0; j < dims_; ++j) {
    if (!anchor_.margin(j).support.is_circle()) continue;
    const Scratch<math::Placement> plane = directions_[k++].placements(placed.places, count);
    for (Index p = 0; p < count; ++p)
      placed.origins[p * dims_ + j] = origin_of(anchor_.margin(j).support, &plane[2 * p]);
    job.origins = placed.origins.data();
  }
  if (law_) {
    placed.variances.resize(count * dims_);
    law_->variances(placed.places, placed.variances);
    job.variances = placed.variances.data();
  }
  return placed;
}

Index AnchorRunner::run(PlacedAnchor& placed, const math::AnchorRequest& rows) {
  static_cast<math::AnchorRequest&>(placed.job) = rows;
  const std::vector<double> far = backend_.jobs().run(placed.job);
  return far.empty() ? 0 : static_cast<Index>(far[0]);
}

int AnchorRunner::slopes_size() const {
  return math::PlaceSlopes::size(dims_, static_cast<int>(masses_.size()));
}

// Where many rows share a place, its whole Jacobian costs less than a pass for each of them.
void AnchorRunner::pull_back(const PlacedAnchor& placed, std::span<const double> of_densities,
                             std::span<const float> of_scores, std::span<double> by_values,
                             std::span<double> by_features) {
  const math::AnchorRows& job = placed.job;
  const Index size = slopes_size();
  const bool has_jacobians = job.places * size <= job.rows && job.places < job.rows;
  const Index passes = conditions_ == 0 ? 0 : has_jacobians ? job.places * size : job.rows;
  Scratch<double> places(job.places < job.rows ? passes * conditions_ : 0, memory_),
      slopes(passes * size, memory_), jacobians(has_jacobians ? places.size() : 0, memory_);
  for (Index pass = 0; pass < passes && !places.empty(); ++pass) {
    const Index place = has_jacobians ? pass / size : job.place_of[pass];
    std::copy_n(&placed.places[place * conditions_], conditions_, &places[pass * conditions_]);
    if (has_jacobians) slopes[pass * size + pass % size] = 1;
  }
  if (has_jacobians && passes > 0) pull_back_places(places, slopes, jacobians);
  backend_.context().threads.for_pieces(job.rows, kSlopesInPiece, [&](Index begin, Index end) {
    std::array<double, math::PlaceSlopes::size(kMaxDims, kMaxOutputs)> own;
    math::Normal normal;
    for (Index row = begin; row < end; ++row) {
      const Index place = job.place_of[row];
      if (row == begin || place != job.place_of[row - 1]) job.set_normal(place, normal);
      double* kept = has_jacobians || passes == 0 ? own.data() : &slopes[row * size];
      std::fill_n(kept, size, 0);
      math::AnchorSlopes(job).of_row(row, normal, of_densities[row],
                                     of_scores.empty() ? nullptr : &of_scores[row * dims_],
                                     &by_values[row * dims_], {kept, dims_});
      for (Index i = 0; has_jacobians && i < size; ++i) {
        for (Index c = 0; c < conditions_; ++c)
          by_features[row * conditions_ + c] += kept[i] * jacobians[(place * size + i) * conditions_ + c];
      }
    }
  });
  if (has_jacobians || passes == 0) return;
  places.empty() ? pull_back_places(placed, slopes, by_features)
                 : pull_back_places(places, slopes, by_features);
}

void AnchorRunner::pull_back_places(std::span<const double> places, std::span<double> slopes,
                                    std::span<double> by_features) {
  pull_back_places(place(places, std::ssize(places) / conditions_, false), slopes, by_features);
}

void AnchorRunner::pull_back_places(const PlacedAnchor& placed, std::span<double> slopes,
                                    std::span<double> by_features) {
  const math::AnchorRows& job = placed.job;
  const Index size = slopes_size(), stride = job.places * job.output_count();
  const Threads& threads = backend_.context().threads;
  pull_back_origins(placed, slopes, by_features);
  Scratch<double> by_variances(placed.variances.size(), memory_),
      by_polynomials(placed.polynomials.size(), memory_);
  Scratch<float> by_outputs(placed.outputs.size(), memory_), by_inputs(placed.inputs.size(), memory_);
  threads.for_pieces(job.places, kSlopesInPiece, [&](Index begin, Index end) {
    const auto of_place = [](auto& all, Index at) { return all.empty() ? nullptr : &all[at]; };
    for (Index p = begin; p < end; ++p)
      math::AnchorSlopes(job).of_place(p, {&slopes[p * size], dims_}, of_place(by_variances, p * dims_),
                                       of_place(by_polynomials, p * math::Normal::polynomials(dims_)),
                                       of_place(by_outputs, p * job.output_count()), stride);
  });
  if (law_) law_->pull_back(placed.places, by_variances, by_features);
  if (!coefficients_.empty())
    anchor_.basis.pull_back(backend_, placed.places, coefficients_, by_polynomials, by_features);
  Scratch<float> by_all(by_inputs.size(), memory_);
  for (std::size_t m = 0; m < members_.size(); ++m) {
    members_[m]->input_gradients(placed.inputs, std::span(by_outputs).subspan(m * stride, stride), by_inputs);
    std::ranges::transform(by_all, by_inputs, by_all.begin(), std::plus<>());
  }
  if (!members_.empty())
    add_feature_slopes(threads, anchor_.basis.scales(), placed.places, by_features,
                       [&](Index at, double /*input*/) { return by_all[at]; });
}

void AnchorRunner::pull_back_origins(const PlacedAnchor& placed, std::span<double> slopes,
                                     std::span<double> by_features) {
  const Index count = placed.job.places;
  for (int j = 0, k = 0; j < dims_; ++j) {
    const Support& circle = anchor_.margin(j).support;
    if (!circle.is_circle()) continue;
    AnchorRunner& direction = directions_[k++];
    const Scratch<math::Placement> plane = direction.placements(placed.places, count);
    Scratch<double> own(count * direction.slopes_size(), memory_);
    for (Index p = 0; p < count; ++p) {
      const double cosine = plane[2 * p].mean, sine = plane[2 * p + 1].mean;
      const double by_angle = math::PlaceSlopes{&slopes[p * slopes_size()], dims_}.origin(j) *
                              (circle.high - circle.low) /
                              (2 * std::numbers::pi * (cosine * cosine + sine * sine));
      const math::PlaceSlopes of_plane{&own[p * direction.slopes_size()], 2};
      of_plane.mean(0) = -by_angle * sine;
      of_plane.mean(1) = by_angle * cosine;
    }
    direction.pull_back_places(placed.places, own, by_features);
  }
}

}  // namespace varclock
