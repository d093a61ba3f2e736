#include "host/inference/validation.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/numerics.hpp"
#include "host/base/text.hpp"
#include "host/inference/advice.hpp"
#include "host/inference/seen_rows.hpp"
#include "host/model/scheduled/draws.hpp"

namespace varclock {

using enum Comparison::Role;

std::vector<double> unweighted(const Samples& samples, int column) {
  if (samples.weights.empty()) return samples.column(column);
  return equal_shares(samples.column(column), samples.weights, std::max<Index>(samples.rows(), 100'000));
}

std::string Comparison::label() const { return place.empty() ? fmt::format("{:g}", time) : place; }

void Comparison::measure(const Samples& observed, Backend& backend) {
  observed_rows = observed.rows();
  const Candidate& data = candidates[kData];
  for (Candidate& candidate : candidates) {
    backend.sort(candidate.sorted);
    candidate.moments = &candidate == &data && !observed.weights.empty()
                            ? moments_of(observed.column(column), observed.relative_weights())
                            : moments_of(candidate.sorted);
    if (!(data.moments.variance > 0))
      throw InputError("the snapshot at {}{} has no spread", place.empty() ? "time " : "", label());
    candidate.wasserstein =
        wasserstein_distance(data.sorted, candidate.sorted) / std::sqrt(data.moments.variance);
    candidate.ks = ks_distance(data.sorted, candidate.sorted);
    std::vector<double> moved = candidate.sorted;
    for (double& value : moved) value += data.moments.mean - candidate.moments.mean;
    candidate.centred_wasserstein =
        wasserstein_distance(data.sorted, moved) / std::sqrt(data.moments.variance);
  }
}

std::vector<double> normal_quantiles(double mean, double variance, Index count) {
  std::vector<double> values(count);
  for (Index i = 0; i < count; ++i)
    values[i] = mean + std::sqrt(variance) *
                           normal_quantile((static_cast<double>(i) + 0.5) / static_cast<double>(count));
  return values;
}

double ValidationResult::p_value() const {
  double least = 1;
  for (const Goodness& snapshot : goodness) least = std::min(least, snapshot.p_value());
  return least;
}

const Goodness& ValidationResult::goodness_of(const Comparison& comparison) const {
  return goodness[(&comparison - comparisons.data()) / columns.size()];
}

std::vector<const Comparison*> ValidationResult::decisive() const {
  std::vector<const Comparison*> chosen;
  for (const Comparison& c : comparisons) {
    if (fits() || goodness_of(c).p_value() <= kSignificance) chosen.push_back(&c);
  }
  return chosen;
}

ValidationResult validate(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                          const FlowOptions& options, std::optional<Index> samples) {
  const double k0 = model.problem.entrance().resolve_k0(options.k0);
  const Problem& problem = model.problem;
  const Entrance& entrance = problem.entrance();
  const Index count = samples.value_or(samples_for_test(entrance.dims()));
  std::vector<double> times;
  for (const Snapshot& snapshot : snapshots) times.push_back(snapshot.time);
  const auto seen = [&](std::vector<Samples> sets) {
    for (std::size_t t = 0; t < sets.size(); ++t)
      sets[t] = seen_by(snapshots[t].response, std::move(sets[t]), options.seed);
    return sets;
  };
  const std::vector<Samples> drawn = seen(sample(model, backend, times, count, options));
  ValidationResult result{
      entrance.columns(), problem.propagator_spec().name,
      test_goodness(backend.context(), problem, k0, snapshots, times, drawn, options.seed),
      backend.context().spell(dependence_caveat(snapshots))};
  const std::vector<Samples> untrained =
      seen(sample(without_learning(model), backend, times, count, options));
  const Samples start =
      entrance.is_student_t()
          ? exact_draws(model, backend, problem.clock().start, count, options)
          : Samples{entrance.columns(), entrance.frame().to_user(entrance.samples()), {}, entrance.weights()};
  for (std::size_t t = 0; t < times.size(); ++t) {
    const Response& response = snapshots[t].response;
    const Samples direct =
        seen_by(response, exact_draws(model, backend, times[t], count, options), options.seed);
    for (int j = 0; j < entrance.dims(); ++j) {
      const Moments law = problem.exact_moments(j, times[t], k0);
      const double growth =
          std::sqrt(law.variance / problem.exact_moments(j, problem.clock().start, k0).variance);
      std::vector<double> rescaled = unweighted(start, j);
      for (double& value : rescaled) value = law.mean + growth * (value - entrance.frame().origin[j]);
      Comparison comparison{
          times[t],
          j,
          {{"data", unweighted(snapshots[t].samples, j)},
           {"model", drawn[t].column(j)},
           {"plain normal", baseline_seen_by(response, j, normal_quantiles(law.mean, law.variance, count))},
           {"rescaled entrance", baseline_seen_by(response, j, std::move(rescaled))}}};
      comparison.is_direct_draw = problem.readout(times[t]).variance == 1;
      comparison.channel = response.is_perfect() ? std::nullopt : std::optional(response.channels[j]);
      comparison.measure(snapshots[t].samples, backend);
      const auto distance_of = [&](std::vector<double> values) {
        backend.sort(values);
        return wasserstein_distance(comparison.candidates[kData].sorted, values) /
               std::sqrt(comparison.candidates[kData].moments.variance);
      };
      comparison.untrained_wasserstein = distance_of(untrained[t].column(j));
      comparison.direct_wasserstein = distance_of(direct.column(j));
      const ColumnGoodness& test = result.goodness[t].columns[j];
      comparison.wasserstein_noise =
          test.wasserstein_noise / std::sqrt(comparison.candidates[kData].moments.variance);
      comparison.ks_noise = test.ks_noise;
      result.comparisons.push_back(std::move(comparison));
    }
  }
  result.marked_advice = advice_for(problem, k0, result);
  result.advice = spelled(result.marked_advice, Spelling::kFlags);
  return result;
}

Figure validation_figure(const ValidationResult& result) {
  constexpr std::size_t kMostShown = 8;
  constexpr std::array kStyles = {Style::kPoints, Style::kLine, Style::kDotted, Style::kDashed};
  constexpr std::array kColours = {Colour::kBlack, Colour::kBlue, Colour::kVermilion, Colour::kGreen};
  const std::size_t shown = std::min(kMostShown, result.comparisons.size());
  Figure figure{"Observed rows, the trained model and two baselines", shown > 1 ? 4 : 2, {}, 4.4, 3.6};
  for (std::size_t n = 0; n < shown; ++n) {
    const Comparison& c = result.comparisons[n * result.comparisons.size() / shown];
    const std::string column = excerpt(result.columns[c.column]);
    const std::vector<double>& data = c.candidates[kData].sorted;
    const double rows = std::max(static_cast<double>(c.observed_rows), 10.0);
    const bool binned = c.channel && c.channel->bins > 0;  // other bins would beat against the detector's
    const auto [low, high] =
        binned ? std::pair{c.channel->low, c.channel->high} : std::pair{data.front(), data.back()};
    const int count = binned ? c.channel->bins : 41;
    const double width = (high - low) / count;
    Panel density{fmt::format("Density at {}", c.label()),
                  {column},
                  {"density", true, {{0.3 / (rows * width), 50 / width}}}};
    Panel tails{fmt::format("Quantiles of both tails at {}", c.label()),
                {"share of rows beyond", true},
                {column},
                {},
                "off"};
    for (std::size_t i = 0; i < c.candidates.size(); ++i) {
      const Comparison::Candidate& one = c.candidates[i];
      const Histogram bins = histogram(one.sorted, low, high, count);
      density.series.push_back({one.name, kStyles[i], kColours[i], bins.centres, bins.density});
      for (const bool upper : {false, true}) {
        Series side{one.name, kStyles[i], kColours[i], log_spaced(1 / rows, 0.5, 20)};
        for (const double share : side.x) side.y.push_back(quantile(one.sorted, upper ? 1 - share : share));
        tails.series.push_back(side);
      }
    }
    figure.panels.insert(figure.panels.end(), {density, tails});
  }
  return figure;
}

}  // namespace varclock
