#include "host/model/conditional/finishing.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/base/uncertainty.hpp"
#include "host/model/conditional/learned_draws.hpp"
#include "host/model/conditional/normalisation.hpp"
#include "host/model/conditional/own_rows_check.hpp"

namespace varclock {
namespace {

constexpr Index kRowsForRule = 384;
constexpr double kSolverTolerance = 1e-3;  // in nats a coordinate, on average

// At the middle of the other conditions.
void measure_excess(LearnedModel& model, Backend& backend) {
  if (!model.law) return;
  const int time = model.law->condition;
  model.law->excess.clear();
  if (model.weights.empty()) return;
  std::vector<std::vector<double>> excess(model.dims());
  std::vector<double> features(model.scales().size());
  for (const double feature : linear_spaced(-kFeatureMargin, kFeatureMargin, model.dims() == 1 ? 89 : 12)) {
    features[time] = feature;
    const Scratch<math::Placement> anchor = model.anchor_at(features);
    const std::vector<Moments> moments = moments_at(model, backend, features, {}, 40'000);
    for (int j = 0; j < model.dims(); ++j) excess[j].push_back(moments[j].variance / anchor[j].variance);
  }
  model.law->excess = std::move(excess);
}

SolverRule rule_for(const LearnedModel& model, Backend& backend, const ConditionedRows& rows, Index most,
                    double tolerance) {
  constexpr Index kFewestRows = 100;
  if (model.weights.empty() || model.is_map() || rows.rows() < kFewestRows) return {};
  // Rows that are neighbours in the file go to different halves.
  const std::vector<Index> picked = attended_rows(model.scales(), rows, model.dims() > 4 ? most / 2 : most);
  std::vector<Index> order;
  for (const std::size_t half : {0, 1}) {
    for (std::size_t at = half; at < picked.size() / 2 * 2; at += 2) order.push_back(picked[at]);
  }
  const ConditionedRows some = rows.take(order);
  const std::vector<double> features = features_of(model.scales(), some.conditions);
  const LearnedModel anchor = without_learning(model);
  // So few rows are not worth a GPU's waits.
  const std::unique_ptr<Backend> cpu = cpu_beside(backend);
  return fit_solver_rule(*cpu->shape_flow(model.net, model.weights), model.dims(),
                         LearnedFlow(anchor, *cpu).to_noise({some.samples.values, features}, false).z,
                         inputs_of(cpu->context(), model.scales(), features, math::feature_input), tolerance);
}

void measure_reach(Backend& backend, LearnedModel& model, const ConditionedRows& rows) {
  constexpr double kFinest = 0.01;  // in standard deviations
  const Samples standard = standardised(model, backend, rows.at_most(200'000));
  model.reach = 3;
  for (int j = 0; j < model.dims(); ++j) {
    std::vector<double> values = standard.column(j);
    std::ranges::sort(values);
    model.reach = std::max({model.reach, -values.front(), values.back()});
    // A wild value moves the mean too, so neighbours in the file are compared.
    std::vector<double> gaps(standard.rows() - 1);
    for (Index i = 0; i < std::ssize(gaps); ++i) gaps[i] = std::abs(rows.point(i + 1)[j] - rows.point(i)[j]);
    std::ranges::sort(gaps);
    const bool is_ruled_by_few = moments_of(values).kurtosis > static_cast<double>(values.size()) / 50;
    if (is_ruled_by_few &&
        quantile(gaps, 0.75) < kFinest * std::sqrt(moments_of(rows.samples.column(j)).variance))
      backend.context().warn(
          fmt::format("a few values of column '{}' hold nearly all its variance, and are learned as a far "
                      "tail; remove them if they are faults",
                      excerpt(model.columns[j])));
  }
}

void keep_first_shape(LearnedModel& model, Backend& backend, const ConditionedRows& rows) {
  std::vector<Index> earliest =
      rows.count() > 0 ? rows.lowest_along(model.leading_condition()) : first_rows(rows.rows());
  const Samples first = standardised(model, backend, rows.take(thinned(std::move(earliest), 50'000)));
  model.first_shape.clear();
  for (int j = 0; j < model.dims(); ++j) {
    std::vector<double> values = first.column(j);
    const Moments moments = moments_of(values, first.weights);
    for (double& value : values) value = (value - moments.mean) / std::sqrt(moments.variance + 1e-300);
    model.first_shape.push_back(equal_shares(values, first.weights, std::min<Index>(first.rows(), 4000)));
  }
}

}  // namespace

ConditionedRows rows_to_score(const LearnedModel& model, const ConditionedRows& held_out) {
  const Index most = std::max(2000, 16'000 / held_out.samples.dims());
  return held_out.take(attended_rows(model.scales(), held_out, most)).by_cell(most / 100);
}

HeldOutScore score_of(const LearnedModel& model, Backend& backend, const ConditionedRows& rows) {
  const std::vector<double> weights = rows.samples.relative_weights();
  const std::vector<double> plain = log_likelihood(without_learning(model), backend, rows);
  std::vector<double> gains = log_likelihood(model, backend, rows);
  std::ranges::transform(gains, plain, gains.begin(), std::minus<>());
  const double anchor = moments_of(plain, weights).mean;
  return {rows.rows(),
          static_cast<Index>(std::ranges::max(number_groups(rows.samples.groups))) + 1,
          anchor,
          anchor + moments_of(gains, weights).mean,
          std::sqrt(error_of_mean(gains, rows.samples.groups, weights).variance),
          std::sqrt(error_of_mean(gains, {}, weights).variance)};
}

int solver_steps_for(const LearnedModel& model, Backend& backend, const ConditionedRows& rows) {
  if (model.is_map()) return model.solver_steps;
  const double tolerance = kSolverTolerance * model.dims();
  const ConditionedRows some = rows.at_most(192);
  const auto with = [&](int steps) { return log_likelihood(model, backend, some, {steps}); };
  const std::vector<double> fine = with(48);
  for (const int steps : {3, 4, 6, 8, 12, 16, 24}) {
    const std::vector<double> coarse = with(steps);
    double error = 0;
    for (Index i = 0; i < some.rows(); ++i)
      error += std::min(1.0, std::abs(coarse[i] - fine[i])) / static_cast<double>(some.rows());
    if (error < tolerance) return steps;
  }
  return 48;
}

void fit_solver(LearnedModel& model, Backend& backend, const ConditionedRows& rows) {
  // One round is compared with the next to a thousandth of a nat.
  model.rule = rule_for(model, backend, rows, kRowsForRule, kSolverTolerance / 3);
  if (model.rule.to_noise.empty()) model.solver_steps = solver_steps_for(model, backend, rows);
}

void measure_on_held_out(LearnedModel& model, Backend& backend, const ConditionedRows& held_out) {
  const ConditionedRows judged = rows_to_score(model, held_out);
  measure_excess(model, backend);
  model.held_out = score_of(model, backend, judged);
  if (!std::isfinite(model.held_out.model + model.held_out.error))
    throw std::runtime_error(
        "the likelihood of the held-out rows is not finite; check the rows for wild values");
  if (model.law) {
    LearnedModel free = model;
    free.law.reset();
    constexpr double kCostlyLaw = 0.02;  // in nats: a variance that is off by a third
    const HeldOutScore fitted = score_of(free, backend, judged);
    if (fitted.model - model.held_out.model > kCostlyLaw * model.dims() + fitted.error)
      backend.context().warn(
          fmt::format("the rows do not follow the law: it costs {:.2g} nats on held-out rows. The model "
                      "keeps the law; check its units, or leave it out",
                      fitted.model - model.held_out.model));
  }
}

void settle_shape(LearnedModel& model, Backend& backend, const ConditionedRows& rows) {
  model.rule = rule_for(model, backend, rows, kRowsForRule, kSolverTolerance);
  measure_excess(model, backend);
}

void finish(LearnedModel& model, Backend& backend, const ConditionedRows& rows) {
  constexpr Index kMostPlaces = 10;
  model.rule = rule_for(model, backend, rows, kRowsForRule, kSolverTolerance);
  // A flow that needs many stages is sharp. Most of its error is then in a few rows, which a few hundred
  // miss.
  constexpr std::size_t kManyStages = 13;
  if (model.rule.to_noise.size() >= kManyStages)
    model.rule = rule_for(model, backend, rows, 16 * kRowsForRule, kSolverTolerance);
  model.solver_steps = solver_steps_for(model, backend, rows);  // for quantiles and transport
  measure_excess(model, backend);
  keep_first_shape(model, backend, rows);
  measure_reach(backend, model, rows);
  check_normalised(model, backend, rows);
  check_own_rows(model, backend, rows);
  check_edges(model, backend, rows);
  const Index cells = std::ssize(rows.cells(kMostPlaces));
  model.rows_at_one_place =
      rows.samples.effective_rows() / static_cast<double>(cells > 0 ? cells : kMostPlaces);
}

}  // namespace varclock
