#include "host/inference/posterior_sampler.hpp"

#include <algorithm>
#include <cmath>

#include "host/inference/interpolant.hpp"
#include "host/model/principal_axes.hpp"
#include "kernels/math/random.hpp"

namespace varclock {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// Tuned on the closed forms of the tests, and on the sinh process.
constexpr Index kTrialParticles = 600, kTrialSweeps = 30, kMostSplineSweeps = 80;
constexpr Index kMostDirectParticles = 3000, kMostDirectSweeps = 20;
constexpr double kFewestEffective = 200;  // which put five beyond each end of a 95% interval
// Of the interpolant's error in nats, times the power, where it knows least: at the last stage, and before
// it.
constexpr double kSplineTolerance = 0.07, kEarlySplineTolerance = 0.5, kNegligibleError = 0.01;
constexpr double kCorrectable = 10;  // times those, up to which weights from true calls can mend the draws
constexpr Index kMostCalls = 2000, kMostCheapCalls = 500;

// The estimate's variance is `widening` times what the likelihood assumes. About one narrow peak the
// likelihood is stretched to match in every direction, keeping its integral (Chandler and Bate, 2007). Any
// other shape would be bent by that, so it is raised to the power of 1 over the largest factor.
struct Widening {
  Widening(const Likelihood& likelihood, const Maxima& maxima);

  double power = 1;
  MatrixXd shrink;  // from the best point
  double log_volume = 0;
};

bool is_one_peak(const Likelihood& likelihood, const Maxima& maxima, const MatrixXd& metric) {
  // In 95% half-widths, on the model's own scale, and in falls at an interval's end.
  constexpr double kClearance = 1.5, kWidest = 0.3, kNegligibleFall = 5;
  const Summit& best = maxima.best();
  for (Index p = 0; const FitParameter& own : likelihood.parameters) {
    const double reach = maxima.errors.reach(p);
    if (reach > kWidest || std::min(best.point[p] - own.low, own.high - best.point[p]) < kClearance * reach)
      return false;
    ++p;
  }
  return !maxima.errors.is_flat.any() && std::ranges::all_of(maxima.all, [&](const Summit& other) {
    return (metric * (other.point - best.point)).norm() < 1 ||
           best.height - other.height > kNegligibleFall * maxima.errors.limits.maxCoeff();
  });
}

Widening::Widening(const Likelihood& likelihood, const Maxima& maxima) {
  const Sandwich& errors = maxima.errors;
  const VectorXd factors = principal_axes(errors.widening).values;
  const MatrixXd metric = with_eigenvalues(errors.root, [](double value) { return 1 / value; });
  if (is_one_peak(likelihood, maxima, metric)) {
    shrink = errors.root *
             with_eigenvalues(errors.widening, [](double value) { return 1 / std::sqrt(value); }) * metric;
    log_volume = -factors.array().log().sum() / 2;
  } else {
    shrink = MatrixXd::Identity(factors.size(), factors.size());
    power = 1 / factors.maxCoeff();
  }
}

// Stands in for a dear likelihood. It is refined where a trial of the sampler goes, until true calls there
// agree.
class StandIn {
 public:
  StandIn(const Context& context, const Likelihood& likelihood, const Maxima& maxima, LogLikelihoods truth)
      : context_(context),
        truth_(std::move(truth)),
        // In standard errors, or along a flat direction on the model's own scale.
        spread_(with_eigenvalues(maxima.errors.covariance,
                                 [](double value) { return std::sqrt(value / (1 + value)); })),
        interpolant_(maxima.best().point) {
    const Index size = spread_.rows();
    const Index everywhere = std::max(interpolant_.terms() + size, 8 * size);
    const Index near_best = interpolant_.terms() + 2 * size;
    MatrixXd first(size, everywhere + near_best + std::ssize(maxima.all));
    for (Index i = 0; i < first.cols(); ++i) {
      math::Stream<> stream(0, math::Purpose::kPosterior, 0, i);
      VectorXd point(size);
      for (Index p = 0; p < size; ++p) {
        const math::Words words = stream.next();
        point[p] = i < everywhere ? std::lerp(likelihood.parameters[p].low, likelihood.parameters[p].high,
                                              math::uniform(words.x))
                                  : 1.5 * math::normal(words.x, words.y);
      }
      first.col(i) = i < everywhere ? point
                     : i < everywhere + near_best
                         ? likelihood.within_bounds(maxima.best().point + spread_ * point)
                         : maxima.all[i - everywhere - near_best].point;
    }
    for (Index i = 0; const double height : call(first)) interpolant_.add(first.col(i++), height);
    interpolant_.solve();
  }

  LogLikelihoods heights() const {
    return [this](const MatrixXd& points) { return interpolant_.at(context_.threads, points); };
  }

  // Returns its error over the tolerance, which stays above 1 if so many calls are not enough.
  double refine(std::span<const BoundedPrior> priors, double power, Index most_calls, std::uint64_t seed) {
    while (true) {
      context_.progress("interpolating the likelihood", calls_, most_calls);
      Tempering trial(context_, priors, heights(), {kTrialParticles, kTrialParticles, kTrialSweeps}, ++seed);
      trial.advance_to(power);
      const auto [error, learned] = check(trial, power);
      if (error < 1 || calls_ >= most_calls) {
        context_.progress("interpolating the likelihood", most_calls, most_calls);
        return error;
      }
      for (const auto& [point, height] : learned) interpolant_.add(point, height);
      interpolant_.solve();
    }
  }

 private:
  VectorXd call(const MatrixXd& points) {
    calls_ += points.cols();
    return truth_(points);
  }

  // A mode can hide only where an early stage is wrong, so each stage is checked.
  std::pair<double, std::vector<Summit>> check(const Tempering& trial, double power) {
    const auto early = std::span(trial.stages()).first(trial.stages().size() - 1);
    const Index batch = std::max(12 + 4 * spread_.rows(), calls_ / 5);
    std::vector<Tempering::Stage> checks{{power, interpolant_.least_known(trial.points(), batch)}};
    for (const auto& [own, points] : early)
      checks.push_back(
          {own, interpolant_.least_known(points, std::max<Index>(1, batch / (2 * std::ssize(early))))});
    std::vector<Summit> learned;
    double worst = 0;
    for (const auto& [own, points] : checks) {
      const VectorXd truths = call(points);
      const VectorXd errors = own * (truths - heights()(points));
      const double error = errors.norm() / std::sqrt(errors.size()) /
                           (own == power ? kSplineTolerance : kEarlySplineTolerance);
      worst = std::isnan(error) ? HUGE_VAL : std::max(worst, error);
      // Points that tell nothing new would only carry rounding into the spline.
      for (Index i = 0; i < errors.size(); ++i) {
        if (!(std::abs(errors[i]) < kNegligibleError)) learned.push_back({points.col(i), truths[i]});
      }
    }
    return {worst, learned};
  }

  const Context& context_;
  LogLikelihoods truth_;
  MatrixXd spread_;
  Interpolant interpolant_;
  Index calls_ = 0;
};

}  // namespace

PosteriorPoints sample_posterior(const Context& context, Likelihood& likelihood, const Maxima& maxima,
                                 std::span<const BoundedPrior> priors, Index count, std::uint64_t seed) {
  const Widening widening(likelihood, maxima);
  const Summit& best = maxima.best();
  const LogLikelihoods truth = [&](MatrixXd points) -> VectorXd {
    for (auto point : points.colwise())
      point = likelihood.within_bounds(best.point + widening.shrink * (point - best.point));
    return likelihood.values(points).array() - best.height;
  };
  StandIn stand_in(context, likelihood, maxima, truth);
  const double error =
      stand_in.refine(priors, widening.power, likelihood.is_cheap ? kMostCheapCalls : kMostCalls, seed);
  const bool is_direct = error >= 1 && likelihood.is_cheap;
  Tempering sampler =
      is_direct ? Tempering(context, priors, truth,
                            {std::min(count, kMostDirectParticles), count, kMostDirectSweeps}, seed)
                : Tempering(context, priors, stand_in.heights(), {count, count, kMostSplineSweeps}, seed);
  sampler.advance_to(widening.power);
  // The evidence is that of the likelihood itself, at the power 1.
  const double rest = sampler.log_evidence_at(1) - sampler.log_evidence();
  if (error >= 1 && !is_direct) sampler.correct_to(truth);
  const double effective = sampler.effective_draws();
  return {sampler.points(), effective,
          likelihood.is_density ? best.height + widening.log_volume + sampler.log_evidence() + rest : NAN,
          effective >= kFewestEffective && (is_direct || error < kCorrectable)};
}

}  // namespace varclock
