#include "host/model/scheduled/score_match.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "host/base/curve.hpp"
#include "host/base/node_grid.hpp"
#include "host/base/uncertainty.hpp"
#include "host/model/scheduled/entrance_error.hpp"
#include "host/model/scheduled/quadrature.hpp"
#include "host/transport/laws/telegraph.hpp"
#include "host/transport/structure.hpp"

namespace varclock {
namespace {

// This keeps the bias from the entrance's roughness at a small share of its error. study-coverage checks it.
constexpr double kSmoothing = 20;

// The entrance along one of the model's axes.
struct EntranceAxis {
  explicit EntranceAxis(const std::vector<double>& sorted)
      : smoothing(kSmoothing * std::pow(finest_structure(sorted).width, 2) /
                      std::cbrt(static_cast<double>(sorted.size())) +
                  1e-16),
        mixture(Mixture::of_samples(sorted, std::sqrt(smoothing) / 8)),
        grid(sorted, 512, 0.1 / static_cast<double>(sorted.size())) {}

  double smoothing;
  Mixture mixture;
  NodeGrid grid;
};

// A sum over the axes of functions that are linear between nodes and level beyond them.
struct Statistic {
  Threads threads;
  std::vector<NodeGrid> grids = {};
  std::vector<std::vector<double>> tables = {};

  template <class Number>
  std::vector<double> of_rows(const std::vector<Number>& rows) const {
    const Index dims = std::ssize(grids);
    std::vector<double> terms(rows.size() / dims);
    threads.for_pieces(std::ssize(terms), 4096, [&](Index begin, Index end) {
      for (Index at = begin * dims; at < end * dims; ++at)
        terms[at / dims] += grids[at % dims].interpolate(tables[at % dims], rows[at]);
    });
    return terms;
  }

  // Its mean over a normal. It is a sum of ramps, one at each node.
  double blurred(int axis, double mean, double deviation) const {
    const std::vector<double>& x = grids[axis].nodes();
    const std::vector<double>& y = tables[axis];
    double sum = y[0];
    double slope = 0;
    for (std::size_t k = 0; k < x.size(); ++k) {
      const double next = k + 1 < x.size() ? (y[k + 1] - y[k]) / (x[k + 1] - x[k]) : 0;
      const double z = (mean - x[k]) / deviation;
      sum += (next - slope) * deviation *
             (z * normal_cdf(z) + std::exp(-z * z / 2) / std::sqrt(2 * std::numbers::pi));
      slope = next;
    }
    return sum;
  }
};

class Matcher {
 public:
  Matcher(const Threads& threads, const Model& model, std::span<const Snapshot> snapshots, std::uint64_t seed)
      : threads_(threads), problem_(model.problem), snapshots_(snapshots), seed_(seed) {
    for (int j = 0; j < entrance_.dims(); ++j)
      axes_.emplace_back(entrance_.sorted_projection(entrance_.axis_direction(j)));
    double smoothing = std::ranges::min(axes_, {}, &EntranceAxis::smoothing).smoothing;
    smoothing *= problem_.unit_variance() / problem_.clock().added_variance;
    ladder_ = log_spaced(smoothing, 1 + smoothing, 40);
    for (double& variance : ladder_) variance = std::clamp(variance - smoothing, 0.0, 1.0);
  }

  // Chooses each snapshot's statistic, and its weight, to suit this value.
  void aim_at(double log_tau_c) {
    const TelegraphLaw law(std::exp(log_tau_c));
    parts_.clear();
    for (const Snapshot& snapshot : snapshots_) {
      const double tau = problem_.clock().tau(snapshot.time);
      const std::vector<float> rows = entrance_.frame().to_model(snapshot.samples.values);
      const double count = 1 / (1 / snapshot.samples.effective_rows() + 1 / entrance_.effective_rows());
      Statistic statistic = slope_of_log_density(rows, snapshot, law.variance(tau), count);
      std::vector<double> observed = statistic.of_rows(rows);
      const double mean = moments_of(observed, snapshot.samples.relative_weights()).mean;
      parts_.push_back({tau, count * law.sensitivity(tau), mean, std::move(statistic), std::move(observed)});
    }
  }

  // A first guess, from the variances alone.
  double guess(double low, double high) const {
    std::vector<double> added;
    for (const Snapshot& snapshot : snapshots_) {
      double& sum = added.emplace_back();
      for (int j = 0; j < entrance_.dims(); ++j) {
        const double seen =
            moments_of(snapshot.samples.column(j), snapshot.samples.relative_weights()).variance;
        const double blur = snapshot.response.is_perfect() ? 0 : snapshot.response.channels[j].resolution;
        sum += (seen - blur * blur - problem_.exact_moments(j, problem_.clock().start, 0).variance) /
               problem_.medium().clock_of(j).added_variance / entrance_.dims();
      }
    }
    const auto slope = [&](double log_tau_c) {
      const TelegraphLaw law(std::exp(log_tau_c));
      double total = 0;
      for (std::size_t s = 0; s < added.size(); ++s) {
        const double tau = problem_.clock().tau(snapshots_[s].time);
        total += (added[s] - law.variance(tau)) * law.sensitivity(tau);
      }
      return total;
    };
    return walk_to_root(slope,
                        std::clamp(std::log(problem_.clock().law->spec().parameter.value_or(1)), low, high),
                        low, high);
  }

  // The observed means less the trained model's, weighted, as a function of ln tau_c.
  std::function<double(double)> mismatch(const Model& model, Backend& backend, const FlowOptions& options) {
    const std::vector<std::vector<double>> means = model_means(model, backend, options);
    std::vector<std::tuple<double, double, double, Curve>> terms;
    terms.reserve(parts_.size());
    for (std::size_t s = 0; s < parts_.size(); ++s)
      terms.emplace_back(parts_[s].tau, parts_[s].weight, parts_[s].observed_mean, Curve(ladder_, means[s]));
    return [terms](double log_tau_c) {
      const TelegraphLaw law(std::exp(log_tau_c));
      double sum = 0;
      for (const auto& [tau, weight, observed, expected] : terms)
        sum += weight * (observed - expected.value(law.variance(tau)));
      return sum;
    };
  }

  // Of the mismatch: from the observations, from the entrance, and from the model's own distance from exact.
  Uncertainty error(double log_tau_c, double mismatch) const {
    const TelegraphLaw law(std::exp(log_tau_c));
    GroupedSum observations;
    std::vector<double> influence(entrance_.rows());
    double exact_mismatch = 0;
    for (std::size_t s = 0; s < parts_.size(); ++s) {
      const Part& part = parts_[s];
      std::vector<double> terms = part.observed;
      for (double& term : terms) term *= part.weight / static_cast<double>(terms.size());
      observations.add(terms, snapshots_[s].samples.groups, snapshots_[s].samples.relative_weights());
      const std::vector<double> expected =
          is_simulated() ? simulated_means(s, law.variance(part.tau))
                         : after_kick(part.statistic, law.variance(part.tau)).of_rows(entrance_.samples());
      for (std::size_t i = 0; i < influence.size(); ++i) influence[i] += part.weight * expected[i];
      exact_mismatch += part.weight * (part.observed_mean - moments_of(expected, entrance_.weights()).mean);
    }
    return observations.error() + error_of_mean(influence, entrance_.groups(), entrance_.weights()) +
           Uncertainty{std::pow(mismatch - exact_mismatch, 2)};
  }

 private:
  struct Part {
    double tau, weight, observed_mean;
    Statistic statistic;
    std::vector<double> observed;
  };

  Mixture kick(double variance) const {
    return problem_.propagator().displacement(std::max(variance, 1e-30), entrance_.pooled_moments(0));
  }

  // Whether the closed forms give way to particles.
  bool is_simulated() const {
    return problem_.propagator().rescales() ||
           !std::ranges::all_of(snapshots_, &Response::is_perfect, &Snapshot::response);
  }

  Readout readout(double variance) const {
    return problem_.readout(problem_.clock().time_of_variance(variance));
  }

  // What the detector reports along one of the model's axes, but for its window, with `smoothing` added.
  Mixture seen_marginal(int axis, const Response& response, double variance, double smoothing) const {
    const Frame& frame = entrance_.frame();
    for (int j = 0; j < frame.dims() && !response.is_perfect(); ++j)
      smoothing += std::pow(
          frame.axes[axis * frame.dims() + j] * response.channels[j].resolution / frame.scale_of(j), 2);
    const bool rescales = problem_.propagator().rescales();
    Mixture smooth =
        axes_[axis].mixture.convolve(kick(rescales ? 0 : variance)).convolve(Mixture({{1, 0, smoothing}}));
    if (!rescales) return smooth;
    const double growth = readout(variance).frame.scale_of(axis) / frame.scale_of(axis);
    std::vector<Component> parts = smooth.components();
    for (Component& c : parts) c = {c.weight, growth * c.mean, growth * growth * c.variance};
    return Mixture(std::move(parts));
  }

  // Along the added variance. It is held in the tails, where few rows would carry much of it.
  Statistic slope_of_log_density(const std::vector<float>& rows, const Snapshot& snapshot, double variance,
                                 double count) const {
    const std::vector<double>& weights = snapshot.samples.weights;
    Statistic statistic{threads_};
    for (int j = 0; j < entrance_.dims(); ++j) {
      std::vector<double> values;
      for (std::size_t at = j; at < rows.size(); at += entrance_.dims()) values.push_back(rows[at]);
      if (!weights.empty()) values = equal_shares(std::move(values), weights, std::ssize(weights));
      const NodeGrid& grid =
          statistic.grids.emplace_back(std::move(values), 64, std::min(0.2, 0.25 / std::sqrt(count)));
      const double smoothing = axes_[j].smoothing;
      const bool rescales = problem_.propagator().rescales();
      const double step = rescales ? 1e-3 * (variance + 1e-3) : smoothing;
      const auto moved = [&](double by) {
        return rescales ? seen_marginal(j, snapshot.response,
                                        std::clamp(variance, step, 1 - step) + by * step, smoothing)
                        : seen_marginal(j, snapshot.response, variance, (1 + by) * step);
      };
      const Mixture less = moved(-0.5);
      const Mixture more = moved(0.5);
      std::vector<double>& table = statistic.tables.emplace_back();
      for (const double x : grid.nodes())
        table.push_back((more.density(x).log_density - less.density(x).log_density) / step);
    }
    return statistic;
  }

  // The statistic's mean over the kicks from a starting point, as a function of that point.
  Statistic after_kick(const Statistic& statistic, double variance) const {
    const Mixture kicks = kick(variance);
    Statistic expected{threads_};
    for (int j = 0; j < entrance_.dims(); ++j) {
      const std::vector<double>& starts = expected.grids.emplace_back(axes_[j].grid).nodes();
      std::vector<double>& table = expected.tables.emplace_back(starts.size());
      threads_.for_each(std::ssize(starts), [&](Index n) {
        for (const Component& c : kicks.components())
          table[n] += c.weight * statistic.blurred(j, starts[n] + c.mean, std::sqrt(c.variance));
      });
    }
    return expected;
  }

  // The same for each row of the entrance, from its images. A row counts as often as it is seen.
  std::vector<double> simulated_means(std::size_t snapshot, double variance) const {
    const EntranceImages images =
        entrance_images(problem_, readout(variance), snapshots_[snapshot].response, seed_);
    const std::vector<double> terms =
        parts_[snapshot].statistic.of_rows(entrance_.frame().to_model(images.seen.values));
    std::vector<double> weights(terms.size());
    std::ranges::transform(images.sources, weights.begin(),
                           [&](Index row) { return weight_at(entrance_.weights(), row); });
    const double mean = moments_of(terms, weights).mean;
    std::vector<double> means(entrance_.rows(), mean);
    for (std::size_t i = 0; i < terms.size(); ++i)
      means[images.sources[i]] += (terms[i] - mean) / images.each_row;
    return means;
  }

  // [snapshot][rung of the ladder]
  std::vector<std::vector<double>> model_means(const Model& model, Backend& backend,
                                               const FlowOptions& options) const {
    std::vector<double> times;
    times.reserve(ladder_.size());
    for (const double variance : ladder_) times.push_back(problem_.clock().time_of_variance(variance));
    std::vector<std::vector<double>> means(parts_.size(), std::vector<double>(times.size()));
    if (entrance_.dims() == 1 && !is_simulated()) {
      const CarriedGrid grid = carry_grid(model, backend, times, options);
      for (std::size_t s = 0; s < parts_.size(); ++s) {
        for (std::size_t t = 0; t < times.size(); ++t)
          means[s][t] = moments_of(parts_[s].statistic.of_rows(grid.nodes[t]), grid.weights).mean;
      }
      return means;
    }
    Index most_rows = 0;
    for (const Snapshot& snapshot : snapshots_) most_rows = std::max(most_rows, snapshot.samples.rows());
    const Index count = std::clamp<Index>(10 * std::min(most_rows, entrance_.rows()), 20'000, 300'000);
    std::vector<std::vector<double>> seen = means;
    flow_from_end(model, backend, times, options).carry_draws(count, [&](int t, Index first, Flow& flow) {
      const Samples drawn{entrance_.columns(), problem_.readout(times[t]).frame.to_user(flow.positions())};
      for (std::size_t s = 0; s < parts_.size(); ++s) {
        const Samples rows = snapshots_[s].response.observe(drawn, seed_, first);
        for (const double term : parts_[s].statistic.of_rows(entrance_.frame().to_model(rows.values)))
          means[s][t] += term;
        seen[s][t] += static_cast<double>(rows.rows());
      }
    });
    for (std::size_t s = 0; s < parts_.size(); ++s) {
      // Where nothing reaches the window yet, the mean is that of the first rung at which something does.
      for (Index t = std::ssize(times) - 1; t >= 0; --t)
        means[s][t] =
            seen[s][t] > 0 ? means[s][t] / seen[s][t] : means[s][std::min(t + 1, std::ssize(times) - 1)];
    }
    return means;
  }

  Threads threads_;
  const Problem& problem_;
  const Entrance& entrance_ = problem_.entrance();
  std::span<const Snapshot> snapshots_;
  std::uint64_t seed_;
  std::vector<EntranceAxis> axes_;
  std::vector<double> ladder_;  // added variances, at which the model's means are tabulated
  std::vector<Part> parts_;
};

}  // namespace

ScoreMatch match_scores(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                        const FlowOptions& options, double low, double high) {
  Matcher matcher(backend.context().threads, model, snapshots, options.seed);
  const double guess = matcher.guess(low, high);
  matcher.aim_at(guess);
  const auto mismatch = matcher.mismatch(model, backend, options);
  const double root = walk_to_root(mismatch, guess, low, high);
  return {mismatch, root, matcher.error(root, mismatch(root))};
}

}  // namespace varclock
