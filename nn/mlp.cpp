#include "nn/mlp.hpp"

#include <algorithm>
#include <numeric>

#include "nn/optimiser.hpp"
#include "nn/parameters.hpp"

namespace varclock {
namespace {

constexpr Index kRowsAtOnce = 4096;  // bounds the back end's buffers

void require(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(message);
}

// The others are inputs.
int conditions_in_film(const MlpShape& shape) {
  return shape.conditioning == Conditioning::kFilm ? std::min(shape.conditions, kMaxConditions) : 0;
}

NetworkShape network_of(const MlpShape& shape) {
  const int in_film = conditions_in_film(shape);
  const NetworkShape net{shape.outputs, shape.width, shape.blocks, shape.inputs + shape.conditions - in_film,
                         in_film};
  require(
      is_supported(net) && shape.inputs >= 1 && shape.inputs <= kMaxDims && shape.conditions >= 0 &&
          shape.conditions <= kMaxRowConditions,
      "a network has 1 to 16 inputs and outputs, up to 64 conditions, a width of 64, 128, 256 or 512, and "
      "1 to 32 blocks");
  return net;
}

Index count_of(const MlpShape& shape, const MlpRows& rows, bool with_targets) {
  const Index count = std::ssize(rows.inputs) / shape.inputs;
  require(std::ssize(rows.inputs) == count * shape.inputs &&
              std::ssize(rows.conditions) == count * shape.conditions,
          "each row needs as many inputs and conditions as the network has");
  require(!with_targets || (count > 0 && std::ssize(rows.targets) % count == 0 &&
                            (rows.weights.empty() || std::ssize(rows.weights) == count)),
          "a batch needs rows, each with equally many targets, and with a weight or none");
  return count;
}

void append_row(const std::vector<float>& from, Index row, int size, std::vector<float>& to) {
  if (!from.empty()) to.insert(to.end(), from.begin() + row * size, from.begin() + (row + 1) * size);
}

// The longest that divides every run of rows with equal conditions.
Index group_size(const MlpShape& shape, const MlpRows& rows, Index first, Index count) {
  Index size = count;
  for (Index row = 1; shape.conditioning == Conditioning::kFilm && row < count; ++row) {
    const auto own = rows.conditions.begin() + (first + row) * shape.conditions;
    if (!std::equal(own, own + conditions_in_film(shape), own - shape.conditions)) size = std::gcd(size, row);
  }
  return size;
}

RowBatch arranged(const MlpShape& shape, const MlpRows& rows, Index first, Index count, Index group) {
  RowBatch batch;
  for (Index row = first; row < first + count; ++row) {
    append_row(rows.inputs, row, shape.inputs, batch.inputs);
    const auto own = rows.conditions.begin() + row * shape.conditions;
    batch.inputs.insert(batch.inputs.end(), own + conditions_in_film(shape), own + shape.conditions);
    if ((row - first) % group == 0)
      std::copy_n(own, conditions_in_film(shape), batch.groups.emplace_back().values.begin());
  }
  return batch;
}

}  // namespace

Mlp::Mlp(const MlpShape& shape, std::uint64_t seed)
    : Mlp(shape, fresh_state(initial_weights(network_of(shape), seed, true))) {}

Mlp::Mlp(const MlpShape& shape, TrainingState state)
    : shape_(shape), net_(network_of(shape)), state_(std::move(state)) {
  for (const auto* part : {&state_.weights, &state_.ema, &state_.first_moment, &state_.second_moment})
    require(std::ssize(*part) == net_.parameters(), "the state is that of a network of another shape");
}

BatchSource Mlp::random_batches(MlpRows rows, Index size, std::uint64_t seed) const {
  const Index count = count_of(shape_, rows, true);
  return [shape = shape_, all = std::move(rows), count, size, seed](Index step) {
    MlpRows batch;
    for (Index i = 0; i < size; ++i) {
      const math::Words words = math::Stream<>(seed, math::Purpose::kBatch, step, i).next();
      const Index row = math::uniform_index(words.x, words.y, count);
      append_row(all.inputs, row, shape.inputs, batch.inputs);
      append_row(all.conditions, row, shape.conditions, batch.conditions);
      append_row(all.targets, row, static_cast<int>(std::ssize(all.targets) / count), batch.targets);
      append_row(all.weights, row, 1, batch.weights);
    }
    return batch;
  };
}

void Mlp::fit(Backend& backend, const BatchSource& source, const FitSettings& settings) {
  const auto batch_of = [&](Index step) {
    MlpRows rows = source(step);
    const Index count = count_of(shape_, rows, true);
    require(settings.loss || std::ssize(rows.targets) == count * shape_.outputs,
            "a squared error needs a target for every output");
    RowBatch batch = arranged(shape_, rows, 0, count, group_size(shape_, rows, 0, count));
    batch.targets = std::move(rows.targets);
    batch.weights =
        rows.weights.empty() ? std::vector(count, 1 / static_cast<float>(count)) : std::move(rows.weights);
    return batch;
  };
  const RegressionPlan plan{net_, annealed_optimiser(settings.learning_rate, settings.steps), batch_of,
                            settings.loss};
  Loop loop{.start = [&] { return backend.regression(plan, state_); }, .last_step = settings.steps};
  if (settings.save) loop.save = [&] { settings.save(state_); };
  run_loop(backend.context(), loop, state_);
}

std::vector<float> Mlp::predict(Backend& backend, const MlpRows& rows) const {
  const auto evaluator = backend.evaluator(net_, state_.ema);
  std::vector<float> outputs;
  for (Index first = 0, total = count_of(shape_, rows, false); first < total; first += kRowsAtOnce) {
    const Index count = std::min(kRowsAtOnce, total - first);
    const RowBatch at = arranged(shape_, rows, first, count, group_size(shape_, rows, first, count));
    std::ranges::copy(evaluator->evaluate(at.groups, at.inputs), std::back_inserter(outputs));
  }
  return outputs;
}

Derivative Mlp::differentiate(Backend& backend, const MlpRows& rows, const MlpRows& direction) const {
  const Index total = count_of(shape_, rows, false);
  require(count_of(shape_, direction, false) == total, "each row needs a direction");
  const auto evaluator = backend.evaluator(net_, state_.ema);
  Derivative result;
  for (Index first = 0; first < total; first += kRowsAtOnce) {
    const Index count = std::min(kRowsAtOnce, total - first);
    const Index group =
        std::gcd(group_size(shape_, rows, first, count), group_size(shape_, direction, first, count));
    const RowBatch at = arranged(shape_, rows, first, count, group);
    const RowBatch change = arranged(shape_, direction, first, count, group);
    std::vector<ConditionVector> along(change.groups.size());
    std::ranges::transform(change.groups, along.begin(), &Conditions::values);
    const Derivative part = evaluator->differentiate(at.groups, at.inputs, change.inputs, along);
    std::ranges::copy(part.output, std::back_inserter(result.output));
    std::ranges::copy(part.tangent, std::back_inserter(result.tangent));
  }
  return result;
}

}  // namespace varclock
