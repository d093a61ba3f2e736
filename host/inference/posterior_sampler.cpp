#include "host/inference/posterior_sampler.hpp"

#include <algorithm>
#include <cmath>

#include "host/inference/interpolant.hpp"
#include "host/inference/ridge.hpp"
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
// likelihood is stretched to match in every direction (Chandler and Bate, 2007). Any other shape would be
// bent by that. So for its groups and weights it is raised to a power, and for the model's error its draws
// are blurred.
struct Widening {
  Widening() = default;
  Widening(const Likelihood& likelihood, const Maxima& maxima);

  // Where the likelihood itself is taken, for each of these points.
  MatrixXd operator()(const MatrixXd& points) const {
    return shrink.size() == 0 ? points : MatrixXd((shrink * (points.colwise() - centre)).colwise() + centre);
  }

  double power = 1;
  VectorXd centre;
  MatrixXd shrink, blur;  // either is empty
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
  const MatrixXd metric = with_eigenvalues(errors.root, [](double value) { return 1 / value; });
  if (is_one_peak(likelihood, maxima, metric)) {
    centre = maxima.best().point;
    shrink = errors.root *
             with_eigenvalues(errors.widening, [](double value) { return 1 / std::sqrt(value); }) * metric;
  } else {
    power = 1 / errors.row_widening;
    blur = with_eigenvalues(errors.model_covariance,
                            [](double value) { return std::sqrt(std::max(value, 0.0)); });
  }
}

LogLikelihoods widened(const LogLikelihoods& heights, const Widening& widening) {
  return [heights, widening](const MatrixXd& points) { return heights(widening(points)); };
}

// Stands in for a dear likelihood. It is refined where a trial of the sampler goes, until true calls there
// agree.
class StandIn {
 public:
  StandIn(const Context& context, const Likelihood& likelihood, const Maxima& maxima, LogLikelihoods truth)
      : context_(context),
        truth_(std::move(truth)),
        // In standard errors, or along a flat direction on the model's own scale.
        spread_(with_eigenvalues(maxima.errors.inverse,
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
  double refine(std::span<const BoundedPrior> priors, const Widening& widening, Index most_calls,
                std::uint64_t seed) {
    while (true) {
      context_.progress("interpolating the likelihood", calls_, most_calls);
      Tempering trial(context_, priors, widened(heights(), widening),
                      {kTrialParticles, kTrialParticles, kTrialSweeps}, ++seed);
      trial.advance_to(widening.power);
      const auto [error, learned] = check(trial, widening);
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
  std::pair<double, std::vector<Summit>> check(const Tempering& trial, const Widening& widening) {
    const double power = widening.power;
    const auto early = std::span(trial.stages()).first(trial.stages().size() - 1);
    const Index batch = std::max(12 + 4 * spread_.rows(), calls_ / 5);
    std::vector<Tempering::Stage> checks{{power, interpolant_.least_known(widening(trial.points()), batch)}};
    for (const auto& [own, points] : early)
      checks.push_back({own, interpolant_.least_known(widening(points),
                                                      std::max<Index>(1, batch / (2 * std::ssize(early))))});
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

// Of the log evidence: how far the members' own would differ, if they had the same posterior.
double error_of_members(const MemberLikelihoods& members, const MatrixXd& draws) {
  constexpr Index kDraws = 4;
  VectorXd mean = VectorXd::Zero(std::ssize(members.each));
  for (Index i = 0; i < kDraws; ++i) mean += members.values(draws.col(i)) / kDraws;
  return std::sqrt(members.error_of(mean).variance);
}

}  // namespace

PosteriorPoints sample_posterior(const Context& context, Likelihood& likelihood, const Maxima& maxima,
                                 std::span<const BoundedPrior> priors, Index count, std::uint64_t seed) {
  constexpr Index kEvidenceParticles = 2000;
  const Summit& best = maxima.best();
  const LogLikelihoods truth = [&](MatrixXd points) -> VectorXd {
    for (auto point : points.colwise()) point = likelihood.within_bounds(point);
    return likelihood.values(points).array() - best.height;
  };
  StandIn stand_in(context, likelihood, maxima, truth);
  bool is_near = true;
  const auto sampled = [&](const Widening& widening, Index draws) {
    const double error =
        stand_in.refine(priors, widening, likelihood.is_cheap ? kMostCheapCalls : kMostCalls, seed);
    const bool is_direct = error >= 1 && likelihood.is_cheap;
    is_near &= is_direct || error < kCorrectable;
    const LogLikelihoods heights = widened(is_direct ? truth : stand_in.heights(), widening);
    Tempering sampler(context, priors, heights,
                      is_direct
                          ? Tempering::Effort{std::min(draws, kMostDirectParticles), draws, kMostDirectSweeps}
                          : Tempering::Effort{draws, draws, kMostSplineSweeps},
                      seed);
    sampler.advance_to(widening.power);
    const bool is_corrected = error >= 1 && !is_direct;
    if (is_corrected) sampler.correct_to(widened(truth, widening));
    return std::pair{std::move(sampler), is_corrected ? widened(truth, widening) : heights};
  };
  const Widening widening(likelihood, maxima);
  auto [sampler, heights] = sampled(widening, count);
  PosteriorPoints found{{}, 0, NAN, false};
  if (likelihood.is_density) {
    // It is that of the likelihood itself.
    const bool is_plain = widening.shrink.size() == 0 && widening.power > 0.999;
    const Tempering plain = is_plain ? sampler : sampled({}, kEvidenceParticles).first;
    found.log_evidence = best.height + plain.log_evidence();
    found.evidence_error =
        std::hypot(plain.evidence_error(), error_of_members(likelihood.members, plain.points()));
  }
  if (const RidgeWiggles wiggles(likelihood, maxima, sampler.points()); !wiggles.is_empty())
    sampler.correct_to(
        [&, own = heights](const MatrixXd& points) -> VectorXd { return own(points) + wiggles.at(points); });
  found.effective_draws = sampler.effective_draws();
  if (widening.blur.size() > 0) sampler.blur(widening.blur);
  found.points = sampler.points();
  found.has_converged = found.effective_draws >= kFewestEffective && is_near;
  return found;
}

}  // namespace varclock
