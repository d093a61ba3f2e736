#include "host/surrogate/validation.hpp"

#include <algorithm>
#include <cmath>

#include "host/error.hpp"
#include "host/io/text.hpp"
#include "host/surrogate/sampling.hpp"
#include "host/transport/numerics.hpp"

namespace varclock {
namespace {

enum Role { kData, kModel, kNormal, kRescaled };

void simulate_noise(Comparison& comparison, std::uint64_t seed) {
  constexpr int kRepeats = 20;
  const std::vector<double>& model = comparison.candidates[kModel].sorted;
  const Index rows = std::ssize(comparison.candidates[kData].sorted);
  // Both distances fall as 1 / sqrt(rows), so a large snapshot is simulated small.
  std::vector<double> drawn(std::min<Index>(rows, 10'000));
  const double scale =
      std::sqrt(static_cast<double>(drawn.size()) * (1.0 / rows + 1.0 / model.size())) / kRepeats;
  for (int repeat = 0; repeat < kRepeats; ++repeat) {
    math::Stream<> stream(seed, math::Purpose::kHost, 7, repeat);
    for (double& value : drawn) value = model[stream.next().x % model.size()];
    std::sort(drawn.begin(), drawn.end());
    comparison.wasserstein_noise +=
        scale * wasserstein_distance(drawn, model) / std::sqrt(comparison.candidates[kData].moments.variance);
    comparison.ks_noise += scale * ks_distance(drawn, model);
  }
}

void measure(Comparison& comparison, Backend& backend) {
  const Comparison::Candidate& data = comparison.candidates[kData];
  for (Comparison::Candidate& candidate : comparison.candidates) {
    backend.sort(candidate.sorted);
    candidate.moments = moments_of(candidate.sorted);
    if (!(data.moments.variance > 0))
      throw InputError("the snapshot at time {:g} has no spread", comparison.time);
    candidate.wasserstein =
        wasserstein_distance(data.sorted, candidate.sorted) / std::sqrt(data.moments.variance);
    candidate.ks = ks_distance(data.sorted, candidate.sorted);
    std::vector<double> moved = candidate.sorted;
    for (double& value : moved) value += data.moments.mean - candidate.moments.mean;
    candidate.centred_wasserstein =
        wasserstein_distance(data.sorted, moved) / std::sqrt(data.moments.variance);
  }
}

template <class Measure>
double mean_over(const std::vector<Comparison>& comparisons, Measure measure) {
  double sum = 0;
  for (const Comparison& comparison : comparisons) sum += measure(comparison);
  return sum / static_cast<double>(comparisons.size());
}

}  // namespace

std::vector<double> normal_quantiles(double mean, double variance, Index count) {
  std::vector<double> values(count);
  for (Index i = 0; i < count; ++i)
    values[i] = mean + std::sqrt(variance) *
                           normal_quantile((static_cast<double>(i) + 0.5) / static_cast<double>(count));
  return values;
}

Validation::Validation(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                       const FlowOptions& options, std::optional<Index> samples)
    : model_(model), k0_(model.problem.entrance().resolve_k0(options.k0)) {
  const Problem& problem = model.problem;
  const Entrance& entrance = problem.entrance();
  const Index count = samples.value_or(entrance.dims() == 1 ? 400'000 : 50'000);
  std::vector<double> times;
  for (const Snapshot& snapshot : snapshots) times.push_back(snapshot.time);
  const std::vector<Samples> drawn = sample(model, backend, times, count, options);
  const Samples start = entrance.is_student_t()
                            ? exact_draws(model, backend, problem.clock().start, count, options)
                            : Samples{entrance.columns(), entrance.frame().to_user(entrance.samples())};
  for (std::size_t t = 0; t < times.size(); ++t) {
    for (int j = 0; j < entrance.dims(); ++j) {
      const Moments law = problem.exact_moments(j, times[t], k0_);
      const double growth =
          std::sqrt(law.variance / problem.exact_moments(j, problem.clock().start, k0_).variance);
      std::vector<double> rescaled = start.column(j);
      for (double& value : rescaled) value = law.mean + growth * (value - law.mean);
      Comparison comparison{times[t],
                            j,
                            {{"data", snapshots[t].samples.column(j)},
                             {"model", drawn[t].column(j)},
                             {"plain normal", normal_quantiles(law.mean, law.variance, count)},
                             {"rescaled entrance", std::move(rescaled)}}};
      measure(comparison, backend);
      simulate_noise(comparison, options.seed);
      comparisons_.push_back(std::move(comparison));
    }
  }
}

std::string Validation::csv() const {
  std::string csv =
      "time,column,source,rows,variance,kurtosis,kurtosis_gap,wasserstein,wasserstein_noise,ks,ks_noise,"
      "wasserstein_centred\n";
  for (const Comparison& c : comparisons_) {
    for (const Comparison::Candidate& one : c.candidates) {
      csv += fmt::format("{},{},{},{},{:.5g},{:.4g},{:.4g},{:.4f},{:.4f},{:.4f},{:.4f},{:.4f}\n", c.time,
                         csv_cell(model_.problem.entrance().columns()[c.column]), one.name, one.sorted.size(),
                         one.moments.variance, one.moments.kurtosis,
                         c.candidates[kData].moments.kurtosis - one.moments.kurtosis, one.wasserstein,
                         c.wasserstein_noise, one.ks, c.ks_noise, one.centred_wasserstein);
    }
  }
  return csv;
}

Figure Validation::figure() const {
  constexpr std::size_t kMostShown = 8;
  constexpr std::array kStyles = {Style::kPoints, Style::kLine, Style::kDotted, Style::kDashed};
  constexpr std::array kColours = {Colour::kBlack, Colour::kBlue, Colour::kVermilion, Colour::kGreen};
  const std::size_t shown = std::min(kMostShown, comparisons_.size());
  Figure figure{"Observed rows, the trained model and two baselines", shown > 1 ? 4 : 2, {}, 4.4, 3.6};
  for (std::size_t n = 0; n < shown; ++n) {
    const Comparison& c = comparisons_[n * comparisons_.size() / shown];
    const std::string column = excerpt(model_.problem.entrance().columns()[c.column]);
    const std::vector<double>& data = c.candidates[kData].sorted;
    const double rows = std::max(static_cast<double>(data.size()), 10.0);
    const double width = (data.back() - data.front()) / 41;
    Panel density{fmt::format("Density at {:g}", c.time),
                  {column},
                  {"density", true, {{0.3 / (rows * width), 50 / width}}}};
    Panel tails{fmt::format("Quantiles of both tails at {:g}", c.time),
                {"share of rows beyond", true},
                {column},
                {},
                "off"};
    for (std::size_t i = 0; i < c.candidates.size(); ++i) {
      const Comparison::Candidate& one = c.candidates[i];
      const Histogram bins = histogram(one.sorted, data.front(), data.back(), 41);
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

std::string Validation::advice() const {
  const Problem& problem = model_.problem;
  const auto law_of = [&](const Comparison& c) { return problem.exact_moments(c.column, c.time, k0_); };
  const double variance_error = mean_over(comparisons_, [&](const Comparison& c) {
    return std::abs(std::log(c.candidates[kData].moments.variance / law_of(c).variance));
  });
  if (variance_error > 0.2)
    return "the data's variance does not follow the law, so check the law and the units before the kernel";
  const double drift = mean_over(comparisons_, [&](const Comparison& c) {
    return 0.7 * c.candidates[kModel].wasserstein - c.candidates[kModel].centred_wasserstein;
  });
  if (drift > 0) return "the data's mean has moved, which no kernel follows, so subtract the drift";

  // With N the growth of the variance, these kernels leave K0 / N^2, K0 / N and K0.
  constexpr std::array kKernels = {"persistent", "kicks", "gaussian"};
  std::array<double, 3> errors{};
  for (int power = 0; power < 3; ++power) {
    errors[power] = mean_over(comparisons_, [&](const Comparison& c) {
      const Moments start = problem.exact_moments(c.column, problem.clock().start, k0_);
      return std::abs(c.candidates[kData].moments.kurtosis -
                      start.kurtosis * std::pow(start.variance / law_of(c).variance, power));
    });
  }
  const std::string best = kKernels[std::ranges::min_element(errors) - errors.begin()];
  if (best != problem.kernel_spec().name)
    return fmt::format("try --kernel {}, whose kurtosis is nearest the data's", best);
  return fmt::format(
      "{} is already the nearest in kurtosis, so try --kernel table:FILE with the measured one", best);
}

std::string Validation::verdict() const {
  const auto distance = [&](Role role) {
    return mean_over(comparisons_, [&](const Comparison& c) { return c.candidates[role].wasserstein; });
  };
  const double noise = mean_over(comparisons_, [](const Comparison& c) { return c.wasserstein_noise; });
  const std::string figures = fmt::format(
      "Wasserstein-1 distance {:.3g} standard deviations, sampling noise {:.2g}, plain normal {:.3g}, "
      "rescaled entrance {:.3g}",
      distance(kModel), noise, distance(kNormal), distance(kRescaled));
  // A single distance seldom exceeds twice its mean; the rest allows for the entrance's own noise.
  constexpr double kFitsWithin = 2.5;
  if (distance(kModel) <= kFitsWithin * noise)
    return fmt::format("The model fits ({}); keep --kernel {}.", figures, model_.problem.kernel_spec().name);
  return fmt::format("The model does not fit ({}); {}.", figures, advice());
}

}  // namespace varclock
