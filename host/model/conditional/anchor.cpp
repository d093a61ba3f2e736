#include "host/model/conditional/anchor.hpp"

#include <algorithm>
#include <numbers>

#include "host/base/numerics.hpp"
#include "kernels/cpu/backend.hpp"

namespace varclock {
namespace {

// What one tail adds to the mean and to the mean square of g, over those of a normal.
std::pair<double, double> added_by(double knee) {
  std::pair<double, double> added;
  if (!std::isfinite(knee)) return added;
  const Quadrature rule = gauss_legendre(0, 12, 6);
  for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
    const double w = knee + rule.nodes[i];
    const double g = knee + std::sinh(rule.nodes[i]);
    const double mass = rule.weights[i] * std::exp(-w * w / 2) / std::sqrt(2 * std::numbers::pi);
    added.first += mass * (g - w);
    added.second += mass * (g * g - w * w);
  }
  return added;
}

}  // namespace

Tails standard_tails(double lower, double upper) {
  const auto below = added_by(lower);
  const auto above = added_by(upper);
  const double mean = above.first - below.first;
  const double deviation = std::sqrt(1 + above.second + below.second - mean * mean);
  return {lower, upper, -mean / deviation, 1 / deviation};
}

std::vector<double> rest_of(const Masses& masses, std::vector<double> values) {
  std::erase_if(values, [&](double x) { return masses.holds(x); });
  return values;
}

const Margin& Anchor::margin(int j) const {
  static constexpr Margin kPlain;
  return margins.empty() ? kPlain : margins[j];
}

int Anchor::mass_count() const { return static_cast<int>(all_masses().size()); }

bool Anchor::is_discrete(std::span<const double> row) const {
  for (std::size_t j = 0; j < masses.size(); ++j) {
    if (masses[j].holds(row[j])) return true;
  }
  return has_counts();
}

NetworkShape Anchor::network_shape() const {
  return {math::first_coupling(dims(), dims()) + mass_count(), AnchorNetworks::kWidth, networks.blocks,
          input_count(basis.scales()), 0};
}

std::vector<math::AnchorCoordinateForm> Anchor::forms() const {
  std::vector<math::AnchorCoordinateForm> all;
  for (int j = 0, first = 0; j < dims(); first += all[j++].masses)
    all.push_back({margin(j), networks.units.empty() ? 0 : networks.origins[j],
                   networks.units.empty() ? 1 : networks.units[j], first,
                   static_cast<int>(masses[j].points.size()), masses[j].has_rest});
  return all;
}

std::vector<PointMass> Anchor::all_masses() const {
  std::vector<PointMass> all;
  for (const Masses& own : masses) all.insert(all.end(), own.points.begin(), own.points.end());
  return all;
}

bool Anchor::keeps_moments() const {
  return is_on_whole_line() && mass_count() == 0 && std::ranges::all_of(margins, [](const Margin& own) {
           const Tails standard = standard_tails(own.tails.lower, own.tails.upper);
           return std::abs(own.tails.centre - standard.centre) + std::abs(own.tails.width - standard.width) <
                  1e-9;
         });
}

bool Anchor::has_counts() const {
  return std::ranges::any_of(margins, &Support::has_counts, &Margin::support);
}

bool Anchor::is_on_whole_line() const {
  return std::ranges::all_of(margins, &Support::is_whole_line, &Margin::support);
}

double origin_of(const Support& circle, const math::Placement* direction) {
  return circle.low + (circle.high - circle.low) * std::atan2(direction[1].mean, direction[0].mean) /
                          (2 * std::numbers::pi);
}

std::unique_ptr<Backend> cpu_beside(const Backend& backend) {
  return cpu::make_backend({backend.context().threads}, backend.simd());
}

std::unique_ptr<Backend> one_cpu_thread() { return cpu::make_backend({Threads(1)}); }

AnchorRunner::AnchorRunner(const Anchor& anchor, Backend& backend, Law law)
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

Index AnchorRunner::run(math::AnchorRequest rows, std::span<const double> features) {
  constexpr Index kRowsAtOnce = Index{1} << 18;
  const Index count = std::ssize(anchor_.basis.scales()), dims = anchor_.dims();
  const bool is_shared = std::ssize(features) == count;
  const auto at = [&](Index row) { return features.subspan(is_shared ? 0 : row * count, count); };
  Index far = 0;
  for (Index first = 0, all = rows.rows; first < all; first += rows.rows) {
    backend_.context().throw_if_stopping();
    rows.rows = std::min(all - first, kRowsAtOnce / (dims * dims));
    std::vector<int> place_of(rows.rows);
    std::vector<double> places(at(first).begin(), at(first).end());
    for (Index i = 1; i < rows.rows && !is_shared; ++i) {
      const bool is_new = !std::ranges::equal(at(first + i), at(first + i - 1));
      place_of[i] = place_of[i - 1] + (is_new ? 1 : 0);
      if (is_new) places.insert(places.end(), at(first + i).begin(), at(first + i).end());
    }
    far += run_at(rows, first, place_of, places);
    const auto advance = [&](Index each, auto*&... arrays) {
      ((arrays += arrays != nullptr ? rows.rows * each : 0), ...);
    };
    advance(dims, rows.values, rows.given_scores, rows.scores, rows.drawn, rows.placements);
    advance(1, rows.log_densities);
  }
  return far;
}

std::vector<math::Placement> AnchorRunner::placements(std::span<const double> features, Index count,
                                                      const double* values) {
  std::vector<math::Placement> found(count * anchor_.dims());
  run({.rows = count, .values = values, .placements = found.data()}, features);
  return found;
}

std::vector<math::Placement> AnchorRunner::placements(const ConditionedRows& rows) {
  return placements(features_of(backend_.context().threads, anchor_.basis.scales(), rows.conditions),
                    rows.rows(), rows.samples.values.data());
}

Index AnchorRunner::run_at(const math::AnchorRequest& rows, Index first_row, std::span<const int> place_of,
                           std::span<const double> places) {
  constexpr double kFarthestInput = 1e3;
  const Index count = place_of.back() + 1;
  const int dims = anchor_.dims();
  math::AnchorRows job{rows,
                       first_row,
                       count,
                       dims,
                       static_cast<int>(members_.size()),
                       static_cast<int>(masses_.size()),
                       place_of.data(),
                       forms_.data(),
                       anchor_.corrections.empty() ? nullptr : anchor_.corrections.data(),
                       masses_.data()};
  std::vector<std::vector<float>> outputs;
  std::vector<double> polynomials, origins(directions_.empty() ? 0 : count * dims);
  if (!coefficients_.empty()) {
    polynomials.resize(count * math::Normal::polynomials(dims));
    anchor_.basis.evaluate(backend_, places, coefficients_, polynomials);
    job.polynomials = polynomials.data();
  }
  if (!members_.empty()) {
    const std::vector<float> inputs = inputs_of(
        backend_.context().threads, anchor_.basis.scales(), places,
        [](double value) { return static_cast<float>(std::clamp(value, -kFarthestInput, +kFarthestInput)); });
    for (std::size_t m = 0; m < members_.size(); ++m)
      job.outputs[m] = outputs.emplace_back(members_[m]->evaluate(std::array{Conditions{}}, inputs)).data();
  }
  for (int j = 0, k = 0; j < dims; ++j) {
    if (!anchor_.margin(j).support.is_circle()) continue;
    const std::vector<math::Placement> plane = directions_[k++].placements(places, count);
    for (Index p = 0; p < count; ++p)
      origins[p * dims + j] = origin_of(anchor_.margin(j).support, &plane[2 * p]);
    job.origins = origins.data();
  }
  const std::vector<double> variances = law_ ? law_(places) : std::vector<double>();
  if (law_) job.variances = variances.data();
  return static_cast<Index>(backend_.jobs().run(job)[0]);
}

}  // namespace varclock
