#include "host/model/conditional/anchor.hpp"

#include <algorithm>
#include <numbers>

#include "kernels/cpu/backend.hpp"

namespace varclock {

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
  const AnchorNetworks& networks = anchor.networks;
  for (int j = 0; j < anchor.dims(); ++j)
    forms_.push_back({anchor.margin(j), networks.members.empty() ? 0 : networks.origins[j],
                      networks.members.empty() ? 1 : networks.units[j]});
  for (const std::vector<float>& weights : networks.members)
    members_.push_back(backend.evaluator(networks.shape(input_count(anchor.basis.scales())), weights));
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
                       place_of.data(),
                       forms_.data(),
                       anchor_.corrections.empty() ? nullptr : anchor_.corrections.data()};
  std::vector<std::vector<float>> outputs;
  std::vector<double> polynomials, origins(directions_.empty() ? 0 : count * dims);
  if (members_.empty()) {
    polynomials.resize(count * math::Normal::polynomials(dims));
    anchor_.basis.evaluate(backend_, places, coefficients_, polynomials);
    job.polynomials = polynomials.data();
  } else {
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
