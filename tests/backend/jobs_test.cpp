// Every job, on every back end, against sums in double precision.
#include <numbers>

#include "host/base/numerics.hpp"
#include "host/model/conditional/anchor_runner.hpp"
#include "host/model/scheduled/joint_mixture.hpp"
#include "host/plasma/beam.hpp"
#include "host/plasma/tracer.hpp"
#include "tests/backend/learned_cases.hpp"

namespace varclock::test {
namespace {

// Two parts in two coordinates, whose axes are turned by 0.4 and by 1.4 radians.
struct TwoParts {
  static constexpr std::array kShares = {0.1, 0.2, 0.3, 0.4}, kVariances = {3.0, 1.0, 0.5, 0.1};

  static double weight(int k) { return 0.3 + 0.4 * k; }
  static double axis(int k, int a, int j) { return std::cos(0.4 + k + (a - j) * std::numbers::pi / 2); }
  static double variance(int a, int m) { return kVariances[m] * (1 + a); }
  static double along(int k, int a, const float* x) {
    return axis(k, a, 0) * (x[0] - static_cast<double>(k)) + axis(k, a, 1) * x[1];
  }
  static double height(int a, int m, double y) {
    return kShares[m] * std::exp(-y * y / (2 * variance(a, m))) / std::sqrt(variance(a, m));
  }
  static double density(int a, double y) {
    return height(a, 0, y) + height(a, 1, y) + height(a, 2, y) + height(a, 3, y);
  }
  static double of_part(int k, const float* x) {
    return weight(k) * density(0, along(k, 0, x)) * density(1, along(k, 1, x));
  }

  static std::vector<float> terms() {
    Doubles all;
    for (int k = 0; k < 2; ++k) {
      all.insert(all.end(),
                 {weight(k), 1.0 * k, 0, axis(k, 0, 0), axis(k, 0, 1), axis(k, 1, 0), axis(k, 1, 1)});
      for (int at = 0; at < 16; ++at) all.push_back(at % 8 < 4 ? kShares[at % 4] : variance(at / 8, at % 4));
    }
    return mixture_without_noise({.net = {2}, .batch = {}, .mixture = {all.begin(), all.end()}});
  }
};

// The sum of C(n, k) C(n + k, k) ((x - 1) / 2)^k.
double legendre_by_sum(unsigned n, double x) {
  long double term = 1, sum = 1;
  for (unsigned k = 1; k <= n; ++k) sum += term *= (n - k + 1.0L) * (n + k) / (k * k) * (x - 1.0L) / 2;
  return static_cast<double>(sum);
}

}  // namespace

TEST_SUITE("backend") {
  TEST_CASE("the convolution is the sum over weighted samples, also where every term underflows") {
    constexpr Index kRows = 203, kSamples = 37;
    std::vector<float> x = normal_floats(3 * kRows, 1);
    x[0] = 300, x[4] = -1e25F;
    const std::vector<float> entrance = normal_floats(3 * kSamples, 2);
    Doubles weights = normals(kSamples, 3), expected;
    for (double& weight : weights) weight = std::exp(weight);
    for (Index row = 0; row < kRows; ++row) {
      Doubles logs(kSamples);
      for (Index at = 0; at < 3 * kSamples; ++at)
        logs[at / 3] -= 2 * std::pow(1.0 * x[3 * row + at % 3] - entrance[at], 2);
      double sum = 0;
      for (Index s = 0; s < kSamples; ++s) sum += weights[s] * std::exp(logs[s] - std::ranges::max(logs));
      expected.push_back(std::ranges::max(logs) + std::log(sum));
    }
    each_backend([&](Backend& backend) {
      Doubles found(kRows, NAN);
      backend.jobs().run(
          math::Convolution{kRows, kSamples, 3, 2, x.data(), entrance.data(), weights.data(), found.data()});
      for (Index row = 0; row < kRows; ++row)
        CHECK_NEAR(found[row], expected[row], 2e-6 * (1 + std::abs(expected[row])));
    });
  }

  TEST_CASE("a mixture's densities and its expectation step are those of its definition") {
    using Sums = math::MixtureSums;
    constexpr Index kSamples = 450;
    const std::vector<float> x = normal_floats(2 * kSamples, 1), terms = TwoParts::terms();
    Doubles weights, logs, sums(4 * (Sums::kScoreTimesY + 2));
    std::vector<Index> chosen;
    for (Index sample = 0; sample < kSamples; ++sample) {
      weights.push_back(0.5 + static_cast<double>(sample % 3));
      if (sample % 2 == 0) continue;
      chosen.push_back(sample);
      const float* own = &x[2 * sample];
      logs.push_back(std::log(TwoParts::of_part(0, own) + TwoParts::of_part(1, own)));
      for (int at = 0; at < 4; ++at) {
        const int k = at / 2, a = at % 2;
        const double y = TwoParts::along(k, a, own),
                     share = weights[sample] * TwoParts::of_part(k, own) / std::exp(logs.back());
        const double score = std::log(TwoParts::density(a, y + 1e-5) / TwoParts::density(a, y - 1e-5)) / 2e-5;
        double* of_axis = &sums[at * (Sums::kScoreTimesY + 2)];
        for (int m = 0; m < 4; ++m) {
          of_axis[Sums::kShare + m] += share * TwoParts::height(a, m, y) / TwoParts::density(a, y);
          of_axis[Sums::kSquare + m] += share * TwoParts::height(a, m, y) / TwoParts::density(a, y) * y * y;
        }
        of_axis[Sums::kScore] += share * score;
        of_axis[Sums::kScoreSquare] += share * score * score;
        for (int b = 0; b < 2; ++b)
          of_axis[Sums::kScoreTimesY + b] += share * score * TwoParts::along(k, b, own);
      }
    }
    each_backend([&](Backend& backend) {
      Sums job{std::ssize(chosen),   kSamples, std::ssize(chosen),
               {terms.data(), 2, 2}, x.data(), weights.data(),
               chosen.data(),        0,        0};
      const Doubles copied = backend.jobs().run(job);
      CHECK_LE(largest_difference(copied, sums), 5e-4);
      const Jobs::Kept kept = backend.jobs().keep_all(x);
      CHECK((backend.jobs().run(job) == copied));
      Doubles found(chosen.size(), NAN);
      job.logs = found.data();
      backend.jobs().run(job);
      CHECK_LE(largest_difference(found, logs), 1e-5);
    });
  }

  TEST_CASE("on every support, the density is the slope of the scores' distribution, and scores map back") {
    const std::vector<double> noise = normals(600, 1);
    each_backend([&](Backend& backend) {
      for (std::size_t at = 0; at < noise.size(); at += 4) {
        const Support& support = kSupports[at / 4 % std::size(kSupports)];
        INFO(describe(support));
        Anchor anchor{{}, {{{noise[at + 2]}, {}, {2 * std::log(0.6)}}}};
        anchor.margins = {{support, {std::abs(noise[at]), std::abs(noise[at + 1]), 0.1, 0.8}}};
        if (support.is_circle()) anchor.directions = {{{}, {{{0.6}, {}, {}}, {{-0.8}, {}, {}, {{}}}}}};
        AnchorRunner runner(anchor, backend);
        const auto score = static_cast<float>(noise[at + 3]);
        double x = NAN, log_density = NAN;
        runner.run({.rows = 1, .given_scores = &score, .drawn = &x}, {});
        REQUIRE(support.contains(x));
        const auto score_at = [&](double value, double within) {
          float found = NAN;
          runner.run({.rows = 1,
                      .values = &value,
                      .within = &within,
                      .scores = &found,
                      .log_densities = &log_density},
                     {});
          return found;
        };
        const float found = score_at(x, 0.5);
        const double density = std::exp(log_density);
        if (support.has_counts()) {
          CHECK((score_at(x, 0) <= score && score <= score_at(x, 1)));
          CHECK_RELATIVE(normal_mass(score_at(x, 0), score_at(x, 1)), density, 1e-5);
          continue;
        }
        CHECK_NEAR(found, score, 1e-5);
        const double step = 2e-3 * std::exp(-score * score / 2) / density / std::sqrt(2 * std::numbers::pi);
        CHECK_RELATIVE(normal_mass(score_at(x - step, 0), score_at(x + step, 0)) / (2 * step), density, 1e-3);
      }
    });
  }

  TEST_CASE("point masses take their shares of the scores, and the rest keeps its margin") {
    Anchor anchor{{}, {{{0}, {}, {0}}}};
    anchor.masses = {{{{-1, std::log(0.5)}, {0.5, std::log(2.5)}}}};  // an eighth, and five eighths
    const auto below = [](double x) {
      return normal_cdf(x) / 4 + (x >= -1 ? 0.125 : 0) + (x >= 0.5 ? 0.625 : 0);
    };
    const Doubles x{-7, -1, 0, 0.5, 2};
    const Index count = std::ssize(x);
    each_backend([&](Backend& backend) {
      AnchorRunner runner(anchor, backend);
      std::vector<float> scores(count);
      Doubles logs(count), back(count);
      const double within = 0.999;
      runner.run({.rows = count,
                  .values = x.data(),
                  .within = &within,
                  .scores = scores.data(),
                  .log_densities = logs.data()},
                 {});
      runner.run({.rows = count, .given_scores = scores.data(), .drawn = back.data()}, {});
      CHECK_LE(largest_difference(back, x), 1e-5);
      for (Index row = 0; row < count; ++row) {
        const double mass = below(x[row]) - below(x[row] - 1e-12),
                     rest = std::exp(-x[row] * x[row] / 2) / std::sqrt(32 * std::numbers::pi);
        CHECK_RELATIVE(normal_cdf(scores[row]), below(x[row]) - (row % 2 == 1 ? 0.001 * mass : 0), 1e-5);
        CHECK_RELATIVE(std::exp(logs[row]), row % 2 == 1 ? mass : rest, 1e-9);
      }
    });
  }

  TEST_CASE("the basis is the trends, and then products of Legendre polynomials that stop at the margin") {
    const Basis basis({{"a", 0, 1}, {"b", 0, 1}});
    const Doubles features{0.3, -0.8, 2.5, 0.4};
    Doubles expected;
    for (const std::size_t at : {0, 2}) {
      const double a = std::min(features[at], 1.0 * kFeatureMargin), b = features[at + 1];
      expected.insert(expected.end(), {1, b, features[at]});
      for (unsigned degree = 2; degree <= 12; ++degree) {
        for (unsigned n = 0; n <= degree; ++n)
          expected.push_back(legendre_by_sum(n, a) * legendre_by_sum(degree - n, b));
      }
    }
    each_backend([&](Backend& backend) {
      Doubles found(2 * basis.size(), NAN);
      basis.evaluate(backend, features, {}, found);
      CHECK_LE(largest_difference(found, expected), 1e-10);
    });
  }

  TEST_CASE("the turns along a trace are those of its single steps") {
    const FieldGrid grid = MagneticField::centred_grid({3, 4, 5}, 3);
    const std::vector<float> values = normal_floats(180, 1);
    each_backend([&](Backend& backend) {
      std::vector<TestParticle> whole{{{0, 0, 0}, {0, 0, 1}}, {{1, 2, 3}, {0.6, 0, 0.8}}}, single = whole;
      Tracer tracer(backend, grid, values);
      std::vector<float> turns(2 * 2 * 6, NAN);
      tracer.advance(whole, {0.3, 0.5}, 5, turns.data());
      Doubles expected;
      for (int step = 0; step <= 5; ++step) {
        if (step > 0) tracer.advance(single, {0.3, 0.5}, 1);
        for (const TestParticle& one : single) {
          const Vector3 turn = cross(one.direction, math::field_at(grid, values.data(), one.position));
          expected.insert(expected.end(), {turn.x, turn.y});
        }
      }
      CHECK_LE(largest_difference(as_doubles(turns), expected), 1e-6);
      CHECK_EQ(whole[1].position.x, single[1].position.x);
    });
  }
}

}  // namespace varclock::test
