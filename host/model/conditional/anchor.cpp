#include "host/model/conditional/anchor.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

namespace varclock {

double Normal::variance(int j) const {
  return std::inner_product(factor[j].begin(), factor[j].begin() + j + 1, factor[j].begin(), 0.0);
}

void Normal::scale(int j, double by) {
  for (int i = 0; i <= j; ++i) factor[j][i] *= by;
}

double Normal::log_determinant() const {
  double sum = 0;
  for (int j = 0; j < dims; ++j) sum += std::log(factor[j][j]);
  return sum;
}

void Normal::whiten(std::span<const double> y, float* u) const {
  for (int j = 0; j < dims; ++j) {
    double rest = y[j] - mean[j];
    for (int i = 0; i < j; ++i) rest -= factor[j][i] * u[i];
    u[j] = static_cast<float>(std::clamp(rest / factor[j][j], -kFarthestResidual, kFarthestResidual));
  }
}

void Normal::colour(const float* u, double* y) const {
  for (int j = 0; j < dims; ++j) y[j] = std::inner_product(u, u + j + 1, factor[j].begin(), mean[j]);
}

const Margin& Anchor::margin(int j) const {
  static constexpr Margin kPlain;
  return margins.empty() ? kPlain : margins[j];
}

std::vector<Support> Anchor::supports() const {
  std::vector<Support> all(dims());
  std::ranges::transform(margins, all.begin(), &Margin::support);
  return all;
}

bool Anchor::has_counts() const {
  return std::ranges::any_of(margins, &Support::has_counts, &Margin::support);
}

bool Anchor::is_on_whole_line() const {
  return std::ranges::all_of(margins, &Support::is_whole_line, &Margin::support);
}

void Anchor::evaluate(std::span<const double> features, Normal& normal) const {
  AnchorRows(*this, {}, features).evaluate(0, normal);
}

double Anchor::residual_of(int j, double y, double centre, double spread) const {
  if (!coordinates.empty() && margin(j).support.is_cut())
    return PlacedMargin(margin(j), centre, spread).score_of(y, 0.5);
  return std::clamp((y - centre) / spread, -kFarthestResidual, kFarthestResidual);
}

double Anchor::to_scores(const Normal& normal, std::span<const double> x, const double* within,
                         float* scores) const {
  double log_density = 0;
  each_coordinate(normal, x, [&](int j, double y, double centre, double spread) {
    const Support& support = margin(j).support;
    const PlacedMargin placed(margin(j), centre, spread);
    scores[j] = static_cast<float>(placed.score_of(y, support.has_counts() ? within[j] : 0));
    log_density += support.contains(x[j]) ? placed.log_density(y) + support.log_jacobian(x[j]) : -HUGE_VAL;
  });
  return log_density;
}

void Anchor::from_scores(const Normal& normal, const float* scores, double* x) const {
  std::array<double, kMaxDims> u;
  for (int j = 0; j < normal.dims; ++j) {
    const Support& support = margin(j).support;
    const double centre =
        std::inner_product(u.begin(), u.begin() + j, normal.factor[j].begin(), normal.mean[j]);
    const double y = PlacedMargin(margin(j), centre, normal.factor[j][j]).value_of(scores[j]);
    x[j] = support.from_scale(y, normal.origin[j]);
    if (j + 1 < normal.dims)
      u[j] = residual_of(j, support.has_counts() ? support.to_scale(x[j]) : y, centre, normal.factor[j][j]);
  }
}

double origin_of(const Support& circle, const Normal& direction) {
  return circle.low + (circle.high - circle.low) * std::atan2(direction.mean[1], direction.mean[0]) /
                          (2 * std::numbers::pi);
}

std::array<double, kMaxDims> places_in_cells(std::uint64_t seed, Index row, int dims) {
  std::array<double, kMaxDims> places{};
  math::Stream<> stream(seed, math::Purpose::kHost, math::kPixelNoise, row);
  for (int j = 0; j < dims; ++j) places[j] = math::uniform(stream.next().z);
  return places;
}

namespace {

void evaluate_polynomial(const Anchor& anchor, std::span<const double> features, Normal& normal) {
  Basis::Values values;
  anchor.basis.evaluate(features, values);
  const auto sum = [&](const std::vector<double>& function) {
    return std::transform_reduce(function.begin(), function.end(), values.begin(), 0.0);
  };
  const auto deviation = [&](const std::vector<double>& function) {
    return std::exp(std::clamp(sum(function), -400.0, 400.0) / 2);
  };
  for (int j = 0; j < normal.dims; ++j) {
    const AnchorCoordinate& own = anchor.coordinates[j];
    const double spread = deviation(own.log_variance);
    normal.mean[j] = sum(own.trend) + spread * sum(own.offset);
    for (int i = 0; i < j; ++i) normal.factor[j][i] = sum(own.on_earlier[i]);
    normal.factor[j][j] = deviation(own.log_own_variance);
    normal.scale(j, spread);
  }
}

}  // namespace

AnchorRows::AnchorRows(const Anchor& anchor, const Cpu& cpu, std::span<const double> features)
    : anchor_(anchor), features_(features) {
  if (anchor.coordinates.empty()) networks_.emplace(anchor.networks, anchor.basis.scales(), cpu, features);
  directions_.reserve(anchor.directions.size());
  for (const Anchor& direction : anchor.directions) directions_.emplace_back(direction, cpu, features);
}

void AnchorRows::evaluate(Index row, Normal& normal) const {
  const std::size_t count = anchor_.basis.scales().size();
  normal.dims = anchor_.dims();
  networks_ ? networks_->evaluate(row, normal)
            : evaluate_polynomial(anchor_, features_.subspan(row * count, count), normal);
  for (int i = 0; i < std::ssize(anchor_.corrections); ++i) {
    for (int j = i; j < normal.dims; ++j) {
      normal.mean[j] += normal.factor[j][i] * anchor_.corrections[i].shift;
      normal.factor[j][i] *= anchor_.corrections[i].stretch;
    }
  }
  auto direction = directions_.begin();
  for (int j = 0; direction != directions_.end(); ++j) {
    const Support& circle = anchor_.margin(j).support;
    if (!circle.is_circle()) continue;
    Normal plane;
    (direction++)->evaluate(row, plane);
    normal.origin[j] = origin_of(circle, plane);
  }
}

void each_normal(const Threads& threads, const NormalSource& source, std::span<const double> features,
                 Index rows, const NormalVisit& visit) {
  constexpr Index kPlacesAtOnce = 8192, kRowsInTask = 512;
  const Index count = rows > 0 ? std::ssize(features) / rows : 0;
  const auto at = [&](Index row) { return features.subspan(row * count, count); };
  for (Index first = 0, end = 0; first < rows; first = end) {
    std::vector<Index> starts;  // of the runs
    std::vector<double> places;
    for (; end < rows; ++end) {
      if (end > first && std::ranges::equal(at(end), at(end - 1))) continue;
      if (std::ssize(starts) == kPlacesAtOnce) break;
      starts.push_back(end);
      std::ranges::copy(at(end), std::back_inserter(places));
    }
    const auto fill = source(places);
    starts.push_back(end);
    threads.for_pieces(end - first, kRowsInTask, [&](Index begin, Index stop) {
      Normal normal;
      Index next = std::ranges::upper_bound(starts, first + begin) - starts.begin() - 1;
      for (Index row = first + begin; row < first + stop; ++row) {
        if (row >= starts[next]) fill(next++, normal);
        visit(row, normal);
      }
    });
  }
}

void each_normal(const Cpu& cpu, const Anchor& anchor, const ConditionedRows& rows,
                 const NormalVisit& visit) {
  const auto source = [&](std::span<const double> features) {
    return [at = AnchorRows(anchor, cpu, features)](Index row, Normal& normal) { at.evaluate(row, normal); };
  };
  each_normal(cpu.threads, source, features_of(anchor.basis.scales(), rows.conditions), rows.rows(), visit);
}

}  // namespace varclock
