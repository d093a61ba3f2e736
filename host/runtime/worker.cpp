#include "host/runtime/worker.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "kernels/cpu/backend.hpp"

namespace varclock::runtime {
namespace {

bool is_label(double number, const Variable& variable) {
  return number >= 0 && number < static_cast<double>(variable.labels.size()) && number == std::floor(number);
}

void check_value(double value, Index row, const Variable& variable) {
  if (!std::isfinite(value)) throw InputError("'{}' is {} in row {}", excerpt(variable.name), value, row);
  if (!variable.labels.empty() && !is_label(value, variable))
    throw InputError("'{}' is {} in row {}, but its labels are numbered from 0 to {}", excerpt(variable.name),
                     value, row, variable.labels.size() - 1);
}

}  // namespace

Worker::Worker(std::shared_ptr<const OpenModel> model)
    : model_(std::move(model)),
      backend_(cpu::make_backend({.threads = Threads(1), .memory = &arena_})),
      rows_(model_->worker(*backend_)) {
  // The ends of a range make the longest and the shortest ways. Few rows take other kernels than many do.
  constexpr Index kSome = 9;
  for (const bool is_low : {true, false}) {
    std::vector<double> conditions, uniforms(kSome * (columns_ + 1), 0.5), values(kSome * columns_),
        logs(kSome), gradients(kSome * (columns_ + conditions_));
    for (Index at = 0; at < kSome * conditions_; ++at) {
      const Condition& one = model_->conditions[at % conditions_];
      const bool is_moved = model_->batches_places && (at / conditions_) % 2 == 1;
      conditions.push_back(one.usual.value_or(is_low != is_moved ? one.low : one.high));
    }
    for (const Index rows : {Index{1}, kSome}) {
      draw(rows, conditions.data(), uniforms.data(), values.data());
      if (!model_->has_density) continue;
      densities(rows, conditions.data(), values.data(), logs.data(), nullptr);
      densities(rows, conditions.data(), values.data(), logs.data(), gradients.data());
    }
  }
}

Scratch<double> Worker::checked_conditions(const double* all, Index first, Index rows) {
  Scratch<double> own(all + first * conditions_, all + (first + rows) * conditions_, &arena_);
  for (Index row = 0; row < rows; ++row) {
    bool is_beyond = false;
    for (Index c = 0; c < conditions_; ++c) {
      double& value = own[row * conditions_ + c];
      if (std::isnan(value) && model_->conditions[c].may_be_missing) {
        value = kMissingCondition;
        continue;
      }
      check_value(value, first + row, model_->variables[columns_ + c]);
      is_beyond = is_beyond || value < model_->trusted[c].first || value > model_->trusted[c].second;
    }
    extrapolated_ += is_beyond ? 1 : 0;
  }
  return own;
}

void Worker::draw(Index rows, const double* conditions, const double* uniforms, double* values) {
  constexpr double kLeast = 0x1p-53;  // stands for 0, which some generators give
  for (Index first = 0; first < rows; first += RowWorker::kMostRows) {
    const Index count = std::min(rows - first, RowWorker::kMostRows);
    Scratch<double> own(uniforms + first * (columns_ + 1), uniforms + (first + count) * (columns_ + 1),
                        &arena_);
    for (double& uniform : own) {
      if (!(uniform >= 0 && uniform <= 1))
        throw InputError("a uniform number is {}, and not from 0 to 1", uniform);
      uniform = std::clamp(uniform, kLeast, 1 - kLeast);
    }
    const std::span<double> drawn(values + first * columns_, count * columns_);
    rows_->draw(checked_conditions(conditions, first, count), own, drawn);
    if (!std::ranges::all_of(drawn, [](double x) { return std::isfinite(x); }))
      throw InputError("a draw is not finite; its conditions lie too far beyond the trained range");
  }
}

void Worker::densities(Index rows, const double* conditions, const double* values, double* logs,
                       double* gradients) {
  for (Index first = 0; first < rows; first += RowWorker::kMostRows) {
    const Index count = std::min(rows - first, RowWorker::kMostRows),
                sloped = gradients != nullptr ? count : 0;
    const std::span<const double> own(values + first * columns_, count * columns_);
    for (Index at = 0; at < std::ssize(own); ++at)
      check_value(own[at], first + at / columns_, model_->variables[at % columns_]);
    Scratch<double> by_values(sloped * columns_, &arena_), by_conditions(sloped * conditions_, &arena_);
    rows_->densities(checked_conditions(conditions, first, count), own,
                     {{logs + first, static_cast<std::size_t>(count)}, by_values, by_conditions});
    for (Index row = first; row < first + count; ++row) {
      if (std::isnan(logs[row]))
        throw InputError("row {} lies too far out to have a density; check its units", row);
    }
    for (Index row = 0; row < sloped; ++row) {
      double* to = gradients + (first + row) * (columns_ + conditions_);
      std::copy_n(by_conditions.data() + row * conditions_, conditions_,
                  std::copy_n(&by_values[row * columns_], columns_, to));
    }
  }
}

}  // namespace varclock::runtime
