#include <numbers>

#include "host/base/numerics.hpp"
#include "host/inference/coverage.hpp"
#include "host/inference/posterior_sampler.hpp"
#include "host/model/conditional/detector_nodes.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

constexpr Index kDrawn = 8000;
const double kLogRoot = std::log(2 * std::numbers::pi) / 2;

// -|f(point)|^2 / 2, on a range of -1 to 1 for each parameter. Its rows are a pair for each term of f.
struct SquaresLikelihood : Likelihood {
  using Terms = std::function<Eigen::VectorXd(const Eigen::VectorXd&)>;

  SquaresLikelihood(Terms given, std::vector<Eigen::VectorXd> near_peaks)
      : terms(std::move(given)), peaks(std::move(near_peaks)) {
    parameters.assign(peaks[0].size(), {0, "", -1, 1, 0, [](double own) { return own; }, ""});
    error = Eigen::MatrixXd::Zero(peaks[0].size(), peaks[0].size());
  }

  double value(const Eigen::VectorXd& point) override {
    ++calls;
    return -terms(point).squaredNorm() / 2;
  }
  std::vector<RowSlopes> slopes(const Eigen::VectorXd& point, int /*held*/) override {
    const Eigen::VectorXd here = terms(point);
    Eigen::MatrixXd rows(2 * here.size(), point.size());
    for (Index p = 0; p < point.size(); ++p) {
      const Eigen::ArrayXd slope =
          (terms(point + 1e-6 * Eigen::VectorXd::Unit(point.size(), p)) - here) / 1e-6;
      rows.col(p) << slope * (std::sqrt(0.5) - here.array() / 2),
          slope * (-std::sqrt(0.5) - here.array() / 2);
    }
    return {{rows, Eigen::VectorXd::Ones(rows.rows())}};
  }
  std::vector<Eigen::VectorXd> starts() override { return peaks; }
  ModelError model_error(const Eigen::VectorXd& /*best*/, const Eigen::MatrixXd& /*root*/) override {
    return {error};
  }

  PosteriorPoints posterior(const std::optional<Prior>& prior = {}, Index count = kDrawn) {
    std::vector<BoundedPrior> priors;
    priors.reserve(parameters.size());
    for (const FitParameter& own : parameters)
      priors.push_back(prior ? BoundedPrior(*prior, own) : BoundedPrior(own));
    return sample_posterior(cpu_backend().context(), *this, Maxima(*this), priors, count, 1);
  }

  Terms terms;
  std::vector<Eigen::VectorXd> peaks;
  Eigen::MatrixXd error;
  Index calls = 0;
};

SquaresLikelihood normal_likelihood(Index size, double mean, double deviation) {
  return {[=](const Eigen::VectorXd& point) -> Eigen::VectorXd { return (point.array() - mean) / deviation; },
          {Eigen::VectorXd::Constant(size, mean)}};
}

double distance_from_normal(const Eigen::VectorXd& draws, double mean, double deviation) {
  return ks_distance(sorted_sample(std::vector<double>(draws.begin(), draws.end())),
                     [&](double x) { return normal_cdf((x - mean) / deviation); });
}

}  // namespace

TEST_SUITE("posterior") {
  TEST_CASE("a normal likelihood gives the closed form under each kind of prior") {
    SquaresLikelihood likelihood = normal_likelihood(1, 0.2, 0.1);
    const PosteriorPoints flat = likelihood.posterior(parse_prior("uniform:-3:5"));
    CHECK_LT(distance_from_normal(flat.points.row(0), 0.2, 0.1), 0.03);
    CHECK_NEAR(flat.log_evidence, kLogRoot + std::log(0.1 / 8), 0.1);
    CHECK_GT(flat.effective_draws, kDrawn / 2);

    const PosteriorPoints normal = likelihood.posterior(parse_prior("normal:-0.2:0.1"));
    CHECK_LT(distance_from_normal(normal.points.row(0), 0, 0.1 / std::sqrt(2)), 0.03);
    CHECK_NEAR(normal.log_evidence, -4 - std::log(2) / 2, 0.1);

    // The same, with the parameter as the logarithm of the user's value.
    likelihood.parameters[0].in_units = [](double own) { return std::exp(own); };
    const PosteriorPoints logarithmic = likelihood.posterior(parse_prior("lognormal:-0.2:0.1"));
    CHECK_LT(distance_from_normal(logarithmic.points.row(0), 0, 0.1 / std::sqrt(2)), 0.03);
    CHECK_NEAR(logarithmic.log_evidence, -4 - std::log(2) / 2, 0.1);
    const PosteriorPoints tilted = likelihood.posterior();
    CHECK_LT(distance_from_normal(tilted.points.row(0), 0.21, 0.1), 0.03);
    CHECK_NEAR(tilted.log_evidence, kLogRoot + 0.205 + std::log(0.1 / (2 * std::sinh(1))), 0.1);
  }

  TEST_CASE("sixteen parameters") {
    SquaresLikelihood likelihood = normal_likelihood(16, 0.2, 0.15);
    const PosteriorPoints found = likelihood.posterior({}, 4000);
    for (Index p = 0; p < 16; ++p) CHECK_LT(distance_from_normal(found.points.row(p), 0.2, 0.15), 0.03);
    CHECK_NEAR(found.log_evidence, 16 * (kLogRoot + std::log(0.15 / 2)), 0.2);
    CHECK(found.has_converged);
  }

  TEST_CASE("four narrow modes are found from one, with few true calls") {
    SquaresLikelihood likelihood(
        [](const Eigen::VectorXd& point) -> Eigen::VectorXd {
          return (point.array().square() - 0.25) / 0.02;
        },
        {Eigen::Vector2d(0.5, 0.5)});
    const PosteriorPoints found = likelihood.posterior();
    // The four shares are each known to about 0.01.
    for (const double x : {-1, 1}) {
      for (const double y : {-1, 1})
        CHECK_NEAR((x * found.points.row(0).array() > 0 && y * found.points.row(1).array() > 0)
                       .cast<double>()
                       .mean(),
                   0.25, 0.035);
    }
    CHECK_LT(distance_from_normal(found.points.row(0).array().square(), 0.25 - 0.0008, 0.02), 0.03);
    CHECK_NEAR(found.log_evidence, 2 * (kLogRoot + std::log(0.02)), 0.15);
    CHECK_LT(likelihood.calls, 1500);
  }

  TEST_CASE("a peak that is ten thousand times narrower than its prior") {
    SquaresLikelihood likelihood(
        [](const Eigen::VectorXd& point) -> Eigen::VectorXd { return (point.array().exp() - 1) / 2e-4; },
        {Eigen::Vector2d(0, 0)});
    const PosteriorPoints found = likelihood.posterior({}, 4000);
    CHECK_LT(distance_from_normal(found.points.row(1), 0, 2e-4), 0.03);
    CHECK_NEAR(found.log_evidence, 2 * (kLogRoot + std::log(1e-4)), 0.2);
    CHECK_LT(likelihood.calls, 1000);
  }

  TEST_CASE("a curved ridge is filled evenly") {
    SquaresLikelihood likelihood(
        [](const Eigen::VectorXd& point) {
          return Eigen::VectorXd::Constant(1, (point[1] - 0.8 * point[0] * point[0]) / 0.02).eval();
        },
        {Eigen::Vector2d(0.5, 0.2)});
    const PosteriorPoints found = likelihood.posterior();
    const Eigen::VectorXd along = found.points.row(0);
    CHECK_LT(ks_distance(sorted_sample(std::vector<double>(along.begin(), along.end())),
                         [](double x) { return (x + 1) / 2; }),
             0.03);
    CHECK_NEAR(found.log_evidence, kLogRoot + std::log(0.02 / 2), 0.15);
  }

  TEST_CASE("the model's error widens a posterior in its own direction, and leaves the evidence") {
    SquaresLikelihood likelihood = normal_likelihood(2, 0.1, 0.02);
    likelihood.error(0, 0) = 8;
    const PosteriorPoints found = likelihood.posterior();
    CHECK_LT(distance_from_normal(found.points.row(0), 0.1, 0.06), 0.03);
    CHECK_LT(distance_from_normal(found.points.row(1), 0.1, 0.02), 0.03);
    CHECK_NEAR(found.log_evidence, 2 * (kLogRoot + std::log(0.02 / 2)), 0.15);
  }

  TEST_CASE("a likelihood that is too rough to interpolate is sampled by true calls") {
    const auto rough = [](const Eigen::VectorXd& point) {
      return Eigen::Vector2d(point[0] / 0.1, 2 * std::sin(1e7 * point[0])).eval();
    };
    for (const bool is_cheap : {true, false}) {
      SquaresLikelihood likelihood(rough, {Eigen::VectorXd::Zero(1)});
      likelihood.is_cheap = is_cheap;
      const std::array priors{BoundedPrior(likelihood.parameters[0])};
      SquaresLikelihood smooth = normal_likelihood(1, 0, 0.1);
      const PosteriorPoints found =
          sample_posterior(cpu_backend().context(), likelihood, Maxima(smooth), priors, 4000, 1);
      MESSAGE("effective draws: " << found.effective_draws);
      // The mean of exp(-2 sin^2) is exp(-1) I0(1). Where it gives up, it must say so.
      const bool is_right =
          std::abs(found.log_evidence - kLogRoot - std::log(0.05 * scaled_bessel_i(0, 1))) < 0.2 &&
          distance_from_normal(found.points.row(0), 0, 0.1) < 2 / std::sqrt(found.effective_draws);
      CHECK((found.has_converged ? is_right : !is_cheap));
    }
  }

  TEST_CASE("coverage is judged by the binomial distribution") {
    Coverage coverage{{"a"}, {std::vector<RunFit>(20, {0, 0, 0.5})}};
    CHECK_EQ(coverage.p_value(), 1);
    std::fill_n(coverage.runs[0].begin(), 4, RunFit{0, 0, 0.98});
    CHECK_NEAR(coverage.actual(0, 0.95), 0.8, 1e-12);
    CHECK_NEAR(coverage.p_value(), 0.0159, 1e-4);
    CHECK_FALSE(coverage.holds());
  }

  TEST_CASE("a detector's nodes give the closed form of a normal, in two and in five coordinates") {
    for (const int dims : {2, 5}) {
      Response response{std::vector<Channel>(dims, {0.75})};
      response.channels[0].low = -1;
      response.channels[1].resolution = 0;
      const Samples seen =
          response.observe({std::vector<std::string>(dims), normals(Index{1000} * dims, 1)}, 1);
      const DetectorNodes nodes(seen, response, false);
      std::vector<double> logs(nodes.nodes().size() / dims);
      for (std::size_t at = 0; at < nodes.nodes().size(); ++at)
        logs[at / dims] -= std::pow(nodes.nodes()[at], 2) / 2 + kLogRoot;
      std::vector<double> errors = nodes.log_densities(logs);
      for (Index at = 0; at < std::ssize(seen.values); ++at) {
        const double deviation = at % dims == 1 ? 1 : 1.25;
        errors[at / dims] += std::pow(seen.values[at] / deviation, 2) / 2 + kLogRoot + std::log(deviation) +
                             (at % dims == 0 ? std::log(normal_cdf(0.8)) : 0);
      }
      const Moments error = moments_of(errors);
      MESSAGE(dims << " coordinates: " << error.mean << " ± " << std::sqrt(error.variance));
      CHECK_LT(std::hypot(error.mean, std::sqrt(error.variance)), dims == 2 ? 1e-4 : 0.03);
    }
  }
}

}  // namespace varclock::test
