// An anchor's closed forms, against quadrature and differences, and what `learn` makes of it. All rows are
// synthetic.
#include <numbers>

#include "experiments/studies/sinh_process.hpp"
#include "host/base/numerics.hpp"
#include "host/formats/sample_files.hpp"
#include "host/model/conditional/learned_draws.hpp"
#include "host/model/conditional/learned_file.hpp"
#include "host/model/conditional/learning.hpp"
#include "nn/parameters.hpp"
#include "tests/backend/learned_cases.hpp"

namespace varclock::test {
namespace {

// Of the sinh process at new parameters, in nats: the trained model's, and its anchor's.
std::pair<double, double> sinh_errors(int dims, Index rows, Index steps) {
  ConditionedRows runs = sinh_runs(dims, 0, 64, rows);
  runs.samples.groups.clear();  // which saves fitting each run
  const LearnedModel model = learn(runs, {.most_steps = steps}, cpu_backend());
  const ConditionedRows fresh = sinh_runs(dims, 1000, 50, 5);
  const auto error_of = [&](const LearnedModel& one) {
    return mean_difference(log_likelihood(one, cpu_backend(), fresh), sinh_log_density(fresh));
  };
  const std::pair errors{error_of(model), error_of(without_learning(model))};
  MESSAGE(fmt::format("ACCURACY learned logp in {} coordinates: trained {:.2g}, anchor alone {:.2g}", dims,
                      errors.first, errors.second));
  return errors;
}

}  // namespace

TEST_SUITE("anchor") {
  TEST_CASE("standardised tails have a mean of 0 and a variance of 1") {
    const Quadrature rule = gauss_legendre(-12, 12, 400);
    for (const Tails& knees : {Tails{0, 0}, Tails{2, 0.3}, Tails{1, HUGE_VAL}}) {
      const Tails tails = standard_tails(knees.lower, knees.upper);
      PowerSums sums;
      for (std::size_t i = 0; i < rule.nodes.size(); ++i)
        sums = sums + PowerSums::of(tails.value_of(rule.nodes[i]),
                                    rule.weights[i] * std::exp(-rule.nodes[i] * rule.nodes[i] / 2));
      CHECK_NEAR(moments_about(0, sums).mean, 0, 1e-7);
      CHECK_NEAR(moments_about(0, sums).variance, 1, 1e-7);
    }
  }

  TEST_CASE("far from its centre, where every mass underflows, a margin is still normalised and maps back") {
    for (const bool is_logarithmic : {false, true}) {
      for (const Tails& tails : {Tails{}, Tails{0.5, 1}}) {
        for (const auto& [centre, spread] :
             {std::pair{3.0, 1.0}, {6000.0, 70.0}, {-3e5, 900.0}, {40.0, 0.5}, {0.0, 1e9}}) {
          INFO("centre " << centre << ", spread " << spread);
          const Margin margin{{Support::Kind::kCounts, 1, 5, is_logarithmic}, tails};
          const PlacedMargin placed(margin, centre, spread);
          double total = 0;
          for (const double count : {1, 2, 3, 4, 5}) {
            const double y = margin.support.to_scale(count), chance = std::exp(placed.log_density(y));
            total += chance;
            if (chance < 1e-6) continue;
            CHECK_RELATIVE(normal_mass(placed.score_of(y, 0), placed.score_of(y, 1)), chance, 1e-3);
            CHECK_EQ(margin.support.from_scale(placed.value_of(placed.score_of(y, 0.5))), count);
          }
          CHECK_NEAR(total, 1, 1e-5);
        }
      }
    }
  }

  TEST_CASE("the slopes of a margin's loss agree with differences") {
    constexpr double kStep = 1e-6;
    const std::vector<double> noise = normals(300, 2);
    for (std::size_t at = 0; at < noise.size(); at += 2) {
      const Margin margin{kSupports[at / 2 % std::size(kSupports)], {0.5, 0.9}};
      if (margin.support.is_logarithmic) continue;  // training has no damping
      const double y = margin.support.to_scale(margin.support.from_scale(2 * noise[at]));
      const auto loss = [&](double shift, double widening) {
        return PlacedMargin(margin, noise[at + 1] + shift, 0.7 * std::exp(widening)).loss(margin.value_at(y));
      };
      CHECK_NEAR(loss(0, 0).by_centre, (loss(kStep, 0).value - loss(-kStep, 0).value) / (2 * kStep), 1e-6);
      CHECK_NEAR(loss(0, 0).by_log_spread, (loss(0, kStep).value - loss(0, -kStep).value) / (2 * kStep),
                 1e-6);
    }
  }

  TEST_CASE("a network without FiLM gives the same outputs") {
    const NetworkShape net{20, 64, 2, 30, 0};
    const std::vector<float> weights = initial_weights(net, 1, false);
    const auto outputs = [&](const std::vector<float>& own) {
      return cpu_backend().evaluator(net, own)->evaluate(std::array{Conditions{}}, normal_floats(90, 1));
    };
    CHECK_LE(largest_difference(outputs(weights), outputs(without_film(net, weights))), 1e-5);
  }

  TEST_CASE("the sinh process in two and in five coordinates, within three times the documented errors") {
    const auto [plane, plane_anchor] = sinh_errors(2, 200, 1500);
    CHECK_LE(plane, 3 * 0.05);
    CHECK_GT(plane_anchor, 3 * 0.05);
    const auto [five, five_anchor] = sinh_errors(5, 200, 3500);
    CHECK_LE(five, 3 * 0.1);
    CHECK_GT(five_anchor, 3 * 0.1);
  }

  TEST_CASE("a learned model of format version 4 gives the same numbers") {
    const LearnedModel model = load_learned_model(test_data("v4-learned.safetensors"));
    REQUIRE_FALSE(
        (model.weights.empty() || model.anchor.networks.members.empty() || model.anchor.directions.empty()));
    const Samples recorded = read_samples(kSilent, test_data("v4-learned.csv"));
    const Place place{0.3, 1};
    ConditionedRows rows = ConditionedRows::at_place(sample(model, cpu_backend(), place, recorded.rows()),
                                                     model.condition_names(), place);
    rows.samples.add_column("logp", log_likelihood(model, cpu_backend(), rows));
    CHECK_LE(largest_difference(rows.samples.values, recorded.values), 1e-3);
  }
}

}  // namespace varclock::test
