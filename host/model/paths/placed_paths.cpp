#include "host/model/paths/placed_paths.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

namespace varclock {

math::Rates rates_within(int memory) {
  math::Rates rates{};
  for (int r = 0; r < math::kRates; ++r)
    rates[r] = static_cast<float>(std::pow(std::min(2.0 / memory, 0.25), r / (math::kRates - 1.0)));
  return rates;
}

PlacedPaths::PlacedPaths(const PathModel& model, const Place& place)
    : model_(model),
      place_(place),
      of_cells_(model.cells.weights(model.cell_point(place))),
      process_(model.form, model.processes.cast<double>() * of_cells_),
      outer_(model.network.processes.size() > 0
                 ? GaussianProcess(model.form, model.network.processes.cast<double>() * of_cells_)
                 : process_),
      measured_(outer_.ladder()),
      rule_{.dims = model.dims(),
            .inputs = model.net().inputs,
            .measured = {measured_.data(), model.form.memory()}} {
  // No spread is finer than the positions' rounding, or a spike on equal steps would gain without limit.
  constexpr double kFinest = 0.003;
  double finest = kFinest;
  for (int j = 0; j < model.dims(); ++j)
    finest = std::max(finest, model.resolution / 2 / (process_.units[j] * measured_.back().factor[j][j]));
  rule_.limits.finest = rule_.summary.finest = static_cast<float>(finest);
  rule_.summary.rates = rates_within(model.form.memory());
  rule_.summary.memory = model.form.memory();
  rule_.filter_rates = rates_within(model.memory());
  if (model.stated) {
    const std::vector<float>& own = model.stated->parameters;
    GaussianProcess stated(model.stated->form,
                           Eigen::Map<const Eigen::VectorXf>(own.data(), std::ssize(own)).cast<double>());
    stated.drift = process_.drift;
    outer_ = process_ = std::move(stated);
  }
  for (std::size_t j = 0; j < model.confinement.size(); ++j)
    kept_[static_cast<Index>(j)] = model.confinement[j].kept;
  const bool has_noise = model.noise.variances != Position{};
  outer_.units = process_.units;
  if (has_noise) outer_.add_noise(model.noise.variances, kept_);
  if (model.stated || has_noise) {
    stated_ = outer_.ladder();
    rule_.stated = {stated_.data(), model.memory()};
  }
  log_units_ = static_cast<float>(process_.units.array().log().sum());
  set_conditions();
  set_network();
}

void PlacedPaths::set_conditions() {
  int input = math::summary_inputs(model_.dims());
  for (std::size_t c = 0; const ConditionScale& scale : model_.scales) {
    each_input({&scale, 1}, std::array{scale.feature(place_[c])},
               [&](int i, double value) { rule_.conditions[input + i] = static_cast<float>(value); });
    if (const int axis = model_.axes[c++]; axis >= 0) {
      rule_.position_inputs[axis] = input;
      rule_.input_per_step[axis] = static_cast<float>(process_.units[axis] / scale.half_width);
      rule_.input_drift[axis] = static_cast<float>(process_.drift[axis] / scale.half_width);
    }
    input += scale.inputs();
  }
}

void PlacedPaths::set_network() {
  const StepNetwork& network = model_.network;
  rule_.lowest.fill(std::numeric_limits<float>::lowest());
  rule_.highest.fill(std::numeric_limits<float>::max());
  rule_.summary.fences.fill(std::numeric_limits<float>::max());
  std::ranges::copy(network.fences, rule_.summary.fences.begin());
  std::ranges::copy(network.lowest, rule_.lowest.begin());
  std::ranges::copy(network.highest, rule_.highest.begin());
  rule_.summary.least_log = rule_.lowest[math::scale_input(model_.dims())];
  rule_.summary.most_log = rule_.highest[math::scale_input(model_.dims())];
  rule_.largest_kept = network.largest_kept;
  rule_.limits.widest = network.widest;
  rule_.limits.anchor_share = network.anchor_share;
  for (int j = 0; j < model_.dims() && network.reanchoring.size() > 0; ++j) {
    std::array<float, kReanchoringSize> own{};
    Eigen::Map<Eigen::VectorXf>(own.data(), own.size()) =
        network.reanchoring.middleRows(Index{j} * kReanchoringSize, kReanchoringSize) *
        of_cells_.cast<float>();
    rule_.reanchoring[j] = std::bit_cast<math::Reanchoring>(own);
  }
}

bool PlacedPaths::serves(const Place& place) const {
  for (std::size_t c = 0; c < place.size(); ++c) {
    if (model_.axes[c] < 0 && place[c] != place_[c]) return false;
  }
  return true;
}

PathState PlacedPaths::start(const Place& place) const {
  PathState state{std::vector<float>(rule_.planes())};
  for (std::size_t c = 0; c < place.size(); ++c) {
    if (model_.axes[c] >= 0)
      state.planes[model_.axes[c]] = static_cast<float>(model_.scales[c].feature(place[c]));
  }
  return state;
}

// The path takes in the likeliest steps that add up to x. The network is told of each as of an innovation of
// the size that x had, with changing sign, so that a gap seems neither calm nor a flight. Returns the volume
// of x.
template <int kDims>
double PlacedPaths::observe_among_gaps(PathState& state, const Eigen::Vector3d& x, int frames) const {
  using Rows = math::PathRows<kDims>;
  std::vector<float> ahead = state.planes;
  Eigen::Matrix3Xf steps = Eigen::Matrix3Xf::Zero(3, frames);
  Eigen::Vector3d expected = Eigen::Vector3d::Zero(), gains = Eigen::Vector3d::Ones();
  for (int i = 0; i < frames; ++i) {
    const Rows row{rule_, {ahead.data(), 1}, state.age + i};
    row.innovation().template put<kDims>(0, {});
    row.find_step({&steps(0, i), 1}, math::OnlyRow{0});
    if (i + 1 < frames) row.observe({&steps(0, i), 1});
    for (int j = 0; j < kDims; ++j) gains[j] = row.gain(j);
    expected = kept_.cwiseProduct(expected) + steps.col(i).cast<double>();
    state.missing.add(outer_, state.age + i);
  }
  const auto [innovation, volume] = state.missing.observe(frames, kept_, (x - expected).cwiseQuotient(gains));
  steps.topRows<kDims>() +=
      (gains.head<kDims>().asDiagonal() * state.missing.take_corrections(frames)).template cast<float>();
  for (int i = 0; i < frames; ++i) {
    const Rows row{rule_, {state.planes.data(), 1}, state.age++};
    for (int j = 0; j < kDims; ++j)
      row.innovation().at(j, 0) = static_cast<float>((frames - i) % 2 == 1 ? innovation[j] : -innovation[j]);
    row.predict_as({&steps(0, i), 1});
    row.observe({&steps(0, i), 1});
  }
  state.missing.forget(state.age, model_.memory(), frames == 1);
  return volume * gains.prod();
}

Innovation PlacedPaths::observe(PathState& state, std::span<const double> step, std::span<float> inputs,
                                int frames) const {
  constexpr double kFarthestStep = 1e9;  // keeps every square finite
  Eigen::Vector3d x = Eigen::Vector3d::Zero();
  for (int j = 0; j < rule_.dims; ++j) {
    double drift = 0;
    for (int i = 0; i < frames; ++i) drift = kept_[j] * drift + process_.drift[j];
    x[j] = std::clamp((step[j] - drift) / process_.units[j], -kFarthestStep, kFarthestStep);
  }
  Innovation found{.finest = rule_.limits.finest};
  math::with_dims(rule_.dims, [&](auto dims) {
    const math::PathRows<decltype(dims)::value> row{rule_, {state.planes.data(), 1}, state.age};
    if (!inputs.empty()) row.describe({inputs.data(), 1}, math::OnlyRow{0});
    found.scale = row.scale().at(0, 0);
    found.is_wild = row.is_wild().at(0, 0);
    if (frames == 1 && state.missing.is_empty()) {
      Eigen::Vector3f own = x.cast<float>();
      found.log_volume = math::log(row.observe({own.data(), 1})) + log_units_;
      ++state.age;
    } else {
      found.log_volume =
          static_cast<float>(std::log(observe_among_gaps<decltype(dims)::value>(state, x, frames))) +
          log_units_;
    }
    for (int j = 0; j < dims; ++j) found.value[j] = row.innovation().at(j, 0);
  });
  return found;
}

}  // namespace varclock
