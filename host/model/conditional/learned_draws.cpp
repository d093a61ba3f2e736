#include "host/model/conditional/learned_draws.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/model/surrogate.hpp"
#include "kernels/cpu/backend.hpp"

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
  const LearnedFlow::Noise noise =
      LearnedFlow(model, backend, options)
          .to_noise(
              {rows.samples.values, features_of(backend.context().threads, model.scales(), rows.conditions)});
  warn_of_far_count(backend.context(), noise.far_rows, rows.rows());
  return {noise.log_density.begin(), noise.log_density.end()};
}

Samples sample(const LearnedModel& model, Backend& backend, std::span<const double> conditions, Index count,
               std::uint64_t seed, const LearnedFlow::Options& options, Index first) {
  const bool is_one_set = conditions.size() == model.scales().size();
  if (!is_one_set && conditions.size() != model.scales().size() * count)
    throw InputError("a sample needs a value for each of the model's {} conditions", model.scales().size());
  const Threads& threads = backend.context().threads;
  std::vector<char> is_unshaped(count);
  threads.for_pieces(model.weights.empty() ? 0 : count, 4096, [&](Index begin, Index end) {
    for (Index row = begin; row < end; ++row)
      is_unshaped[row] =
          static_cast<char>(math::Stream<>(seed, math::Purpose::kAnchor, 0, first + row).next().w * 0x1p-32 <
                            model.anchor_share);
  });
  return {model.columns, LearnedFlow(model, backend, options)
                             .from_noise(normal_noise(threads, model.dims(), first, count, seed),
                                         features_of(threads, model.scales(), conditions), is_unshaped)};
}

std::vector<Moments> moments_at(const LearnedModel& model, Backend& backend, std::span<const double> features,
                                const LearnedFlow::Options& options, Index count, std::uint64_t seed,
                                bool force_count) {
  constexpr Index kChunk = 1 << 18;
  const int dims = model.dims();
  const bool on_grid = dims == 1 && !force_count;
  // Counts, circles and point masses have jumps along the noise, so their grid is finer.
  const int per_unit =
      model.anchor.margin(0).support.kind != Support::Kind::kLine || model.anchor.mass_count() > 0 ? 10'000
                                                                                                   : 100;
  if (on_grid) count = 12 * per_unit + 1;
  // Wider noise, weighted back, visits the tails that hold the variance.
  const float widening = force_count ? 1 : std::sqrt(1 + 1.5F / static_cast<float>(dims));
  LearnedFlow flow(model, backend, options);
  const std::vector<double> middle = flow.from_noise(std::vector<float>(dims), features);
  std::vector<PowerSums> sums(dims);
  for (Index first = 0; first < count; first += kChunk) {
    const Index size = std::min(kChunk, count - first);
    std::vector<float> z = normal_noise(backend.context().threads, dims, first, size, seed);
    std::vector<double> weights(size, 1);
    for (Index at = 0; at < size * dims; ++at) {
      z[at] = on_grid ? static_cast<float>(at) / static_cast<float>(per_unit) - 6 : widening * z[at];
      weights[at / dims] *= std::exp(-0.5 * z[at] * z[at] * (on_grid ? 1 : 1 - 1 / (widening * widening)));
    }
    const std::vector<double> values = flow.from_noise(z, features);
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
  const Scratch<float> z =
      flow.to_noise({rows.samples.values, features_of(model.scales(), rows.conditions)}, false).z;
  rows.set(condition, to);
  return flow.from_noise(z, features_of(model.scales(), rows.conditions));
}

Samples standardised(const LearnedModel& model, const ConditionedRows& rows) {
  return standardised(model, *one_cpu_thread(), rows);
}

Samples standardised(const LearnedModel& model, Backend& backend, const ConditionedRows& rows) {
  Samples result = rows.samples;
  std::ranges::transform(model.anchor_on(backend, false).placements(rows), result.values.begin(),
                         &math::Placement::standardised);
  return result;
}

std::vector<Moments> anchor_moments(const LearnedModel& model, std::span<const double> features) {
  constexpr Index kDraws = 20'000;
  if (!model.anchor.keeps_moments()) {
    std::vector<Moments> moments =
        moments_at(without_learning(model), *one_cpu_thread(), features, {}, kDraws);
    for (Moments& one : moments) one.kurtosis = NAN;
    return moments;
  }
  std::vector<Moments> moments;
  for (const math::Placement& own : model.anchor_at(features))
    moments.push_back({own.mean, own.variance, NAN});
  return moments;
}

std::string outside_support(const LearnedModel& model, const ConditionedRows& rows) {
  for (int j = 0; j < model.dims(); ++j) {
    const Support& support = model.anchor.margin(j).support;
    const Masses& masses = model.anchor.masses[j];
    if (support.is_whole_line() && masses.has_rest) continue;
    const std::vector<double> rest = rest_of(masses, rows.samples.column(j));
    if (!masses.has_rest && !rest.empty())
      return fmt::format(
          "column '{}' takes only the {} values that it was learned from, but {} rows have others, such as "
          "{}",
          excerpt(model.columns[j]), masses.points.size(), rest.size(), rest[0]);
    if (std::string fault = fault_among(support, model.columns[j], rest); !fault.empty()) return fault;
  }
  return "";
}

void warn_of_far_rows(const Context& context, const LearnedModel& model, const ConditionedRows& rows) {
  const Index far =
      model.anchor_on(*cpu::make_backend(context), true)
          .run({.rows = rows.rows(), .values = rows.samples.values.data(), .farthest = model.far_limit()},
               features_of(context.threads, model.scales(), rows.conditions));
  warn_of_far_count(context, far, rows.rows());
}

}  // namespace varclock
