#include "host/model/conditional/learned_draws.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/model/surrogate.hpp"

namespace varclock {
namespace {

std::vector<float> normal_noise(const Threads& threads, int dims, Index first, Index count,
                                std::uint64_t seed) {
  std::vector<float> z(count * dims);
  threads.for_pieces(count, 4096, [&](Index begin, Index end) {
    for (Index row = begin; row < end; ++row) {
      math::Stream<> stream(seed, math::Purpose::kTerminal, 0, first + row);
      for (int j = 0; j < dims; ++j) {
        const math::Words words = stream.next();
        z[row * dims + j] = math::normal(words.x, words.y);
      }
    }
  });
  return z;
}

std::vector<double> for_each_row(std::span<const double> features, Index count) {
  std::vector<double> repeated(features.size() * count);
  for (std::size_t at = 0; at < repeated.size(); at += features.size())
    std::ranges::copy(features, &repeated[at]);
  return repeated;
}

void check_rows(const LearnedModel& model, const ConditionedRows& rows) {
  if (rows.samples.dims() != model.dims() || rows.names != model.condition_names() ||
      std::ssize(rows.conditions) != rows.rows() * rows.count())
    throw InputError("each row needs the model's {} columns, and its conditions in this order: {}",
                     model.dims(), excerpt(join(model.condition_names())));
}

}  // namespace

std::vector<double> log_likelihood(const LearnedModel& model, Backend& backend, const ConditionedRows& rows,
                                   const LearnedFlow::Options& options) {
  check_rows(model, rows);
  LearnedFlow::Noise noise =
      LearnedFlow(model, backend, options)
          .to_noise({rows.samples.values, features_of(model.scales(), rows.conditions)});
  warn_of_far_count(backend.context(), noise.far_rows, rows.rows());
  return std::move(noise.log_density);
}

Samples sample(const LearnedModel& model, Backend& backend, std::span<const double> conditions, Index count,
               std::uint64_t seed, const LearnedFlow::Options& options, Index first) {
  const bool is_one_set = conditions.size() == model.scales().size();
  if (!is_one_set && conditions.size() != model.scales().size() * count)
    throw InputError("a sample needs a value for each of the model's {} conditions", model.scales().size());
  std::vector<double> features = features_of(model.scales(), conditions);
  if (is_one_set) features = for_each_row(features, count);
  std::vector<Index> unshaped;
  const std::vector<float> z = normal_noise(backend.context().threads, model.dims(), first, count, seed);
  for (Index row = 0; row < count && model.anchor_share > 0 && !model.weights.empty(); ++row) {
    if (math::Stream<>(seed, math::Purpose::kAnchor, 0, first + row).next().w * 0x1p-32 < model.anchor_share)
      unshaped.push_back(row);
  }
  return {model.columns, LearnedFlow(model, backend, options).from_noise(z, features, unshaped)};
}

std::vector<Moments> moments_at(const LearnedModel& model, Backend& backend, std::span<const double> features,
                                const LearnedFlow::Options& options, Index count, std::uint64_t seed,
                                bool force_count) {
  constexpr Index kChunk = 1 << 18;
  const int dims = model.dims();
  const bool on_grid = dims == 1 && !force_count;
  // Counts and circles have jumps along the noise, so their grid is finer.
  const int per_unit = model.anchor.margin(0).support.kind != Support::Kind::kLine ? 10'000 : 100;
  if (on_grid) count = 12 * per_unit + 1;
  // Wider noise, weighted back, visits the tails that hold the variance.
  const float widening = force_count ? 1 : std::sqrt(1 + 1.5F / static_cast<float>(dims));
  LearnedFlow flow(model, backend, options);
  Normal normal;
  model.anchor_at(features, normal);
  std::array<double, kMaxDims> middle{};
  model.anchor.from_scores(normal, std::array<float, kMaxDims>().data(), middle.data());
  std::vector<PowerSums> sums(dims);
  for (Index first = 0; first < count; first += kChunk) {
    const Index size = std::min(kChunk, count - first);
    std::vector<float> z = normal_noise(backend.context().threads, dims, first, size, seed);
    std::vector<double> weights(size, 1);
    for (Index at = 0; at < size * dims; ++at) {
      z[at] = on_grid ? static_cast<float>(at) / static_cast<float>(per_unit) - 6 : widening * z[at];
      weights[at / dims] *= std::exp(-0.5 * z[at] * z[at] * (on_grid ? 1 : 1 - 1 / (widening * widening)));
    }
    const std::vector<double> values = flow.from_noise(std::move(z), for_each_row(features, size));
    for (Index at = 0; at < size * dims; ++at)
      sums[at % dims] = sums[at % dims] + PowerSums::of(values[at] - middle[at % dims], weights[at / dims]);
  }
  std::vector<Moments> moments(dims);
  for (int j = 0; j < dims; ++j) moments[j] = moments_about(middle[j], sums[j]);
  return moments;
}

std::vector<double> transport(const LearnedModel& model, Backend& backend, ConditionedRows rows,
                              int condition, double to, const LearnedFlow::Options& options) {
  check_rows(model, rows);
  // Single rows of the far tails come back from the noise less well than the density needs.
  LearnedFlow flow(model, backend, {options.steps.value_or(3 * model.solver_steps), options.dense});
  std::vector<float> z =
      flow.to_noise({rows.samples.values, features_of(model.scales(), rows.conditions)}, false).z;
  rows.set(condition, to);
  return flow.from_noise(std::move(z), features_of(model.scales(), rows.conditions));
}

Samples standardised(const LearnedModel& model, const ConditionedRows& rows) {
  Samples result = rows.samples;
  model.each_anchor(
      {}, features_of(model.scales(), rows.conditions), rows.rows(), [&](Index row, const Normal& normal) {
        for (int j = 0; j < model.dims(); ++j)
          result.values[row * model.dims() + j] = model.anchor.standardised(normal, j, rows.point(row)[j]);
      });
  return result;
}

std::vector<Moments> anchor_moments(const LearnedModel& model, std::span<const double> features) {
  constexpr Index kDraws = 20'000;
  if (!model.anchor.is_on_whole_line()) {
    std::vector<Moments> moments = moments_at(without_learning(model), *Cpu().open(), features, {}, kDraws);
    for (Moments& one : moments) one.kurtosis = NAN;
    return moments;
  }
  Normal normal;
  model.anchor_at(features, normal);
  std::vector<Moments> moments(model.dims());
  for (int j = 0; j < model.dims(); ++j) moments[j] = {normal.mean[j], normal.variance(j), NAN};
  return moments;
}

std::string outside_support(const LearnedModel& model, const ConditionedRows& rows) {
  for (int j = 0; j < model.dims(); ++j) {
    const Support& support = model.anchor.margin(j).support;
    if (support.is_whole_line()) continue;
    if (std::string fault = support.fault_among(model.columns[j], rows.samples.column(j)); !fault.empty())
      return fault;
  }
  return "";
}

void warn_of_far_rows(const Context& context, const LearnedModel& model, const ConditionedRows& rows) {
  std::atomic<Index> far = 0;
  model.each_frame({context.threads}, features_of(model.scales(), rows.conditions), rows.rows(),
                   [&](Index row, const Normal& normal) {
                     if (model.is_far(normal, rows.point(row))) ++far;
                   });
  warn_of_far_count(context, far, rows.rows());
}

}  // namespace varclock
