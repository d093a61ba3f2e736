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
      measured_((model.network.processes.size() > 0
                     ? GaussianProcess(model.form, model.network.processes.cast<double>() * of_cells_)
                     : process_)
                    .ladder()),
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
    process_ = std::move(stated);
    stated_ = process_.ladder();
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

Innovation PlacedPaths::observe(PathState& state, std::span<const double> step,
                                std::span<float> inputs) const {
  constexpr double kFarthestStep = 1e9;  // keeps every square finite
  math::AxisValues x{};
  for (int j = 0; j < rule_.dims; ++j)
    x[j] = static_cast<float>(
        std::clamp((step[j] - process_.drift[j]) / process_.units[j], -kFarthestStep, kFarthestStep));
  Innovation found{.finest = rule_.limits.finest};
  math::with_dims(rule_.dims, [&](auto dims) {
    const math::PathRows<decltype(dims)::value> row{rule_, {state.planes.data(), 1}, state.age++};
    if (!inputs.empty()) row.describe({inputs.data(), 1}, math::OnlyRow{0});
    found.scale = row.scale().at(0, 0);
    found.is_wild = row.is_wild().at(0, 0);
    found.log_volume = math::log(row.observe({x.data(), 1})) + log_units_;
    for (int j = 0; j < dims; ++j) found.value[j] = row.innovation().at(j, 0);
  });
  return found;
}

}  // namespace varclock
