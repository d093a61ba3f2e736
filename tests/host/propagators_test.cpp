#include "experiments/studies/ablation.hpp"
#include "experiments/studies/neighbours.hpp"
#include "host/transport/propagators/kac.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

Moments moments_of_mixture(const Mixture& mixture) {
  double second = 0;
  double fourth = 0;
  for (const Component& c : mixture.components()) {
    second += c.weight * (c.variance + c.mean * c.mean);
    fourth +=
        c.weight * (3 * c.variance * c.variance + 6 * c.variance * c.mean * c.mean + std::pow(c.mean, 4));
  }
  return {0, second, fourth / (second * second) - 3};
}

}  // namespace

TEST_SUITE("transport") {
  TEST_CASE("the Kac kernel's density, velocity and moments match the 40-digit reference") {
    const Table table = read_table(kSilent, test_data("kac.csv"));
    for (Index i = 0; i < table.rows; ++i) {
      const auto cell = [&](const char* name) { return column_of(table, name)[i]; };
      const Clock clock{make_law({"telegraph", cell("tau_c")})};
      const KacPropagator kernel(clock);
      const double variance = clock.variance(cell("tau"));
      Level level;
      kernel.describe(variance, {}, level);
      CHECK_RELATIVE(level.front, cell("c") * cell("tau"), 1e-6);
      CHECK_RELATIVE(level.mean_flips, cell("a") * cell("tau"), 1e-6);
      CHECK_RELATIVE(kernel.interior_density(cell("tau"), cell("x")), cell("interior_density"), 1e-9);
      CHECK_RELATIVE(cell("c") * math::kac_velocity(cell("x") / level.front, level.mean_flips),
                     cell("velocity"), 1e-5);
      CHECK_NEAR(kernel.kurtosis(variance, {}), cell("kernel_kurtosis"), 1e-10);
      const Moments summed = moments_of_mixture(kernel.displacement(variance, {0, 0.08, 1}));
      CHECK_RELATIVE(summed.variance, variance, 1e-6);
      CHECK_NEAR(summed.kurtosis, cell("kernel_kurtosis"), 1e-5);
    }
    CHECK_REFUSED(make_propagator({"kac"}, formula_clock("linear")), "telegraph:TC");
  }

  TEST_CASE("the log-normal kernels keep the variance and give the kurtosis that they promise") {
    const PropagatorSpec measured{"table", {0, 0.25, 1}, {1.4, 2, 0.5}};
    for (const auto& [kernel, kurtosis] :
         {std::pair{PropagatorSpec{"kicks"}, 1.5 * 0.08 / 0.33}, {{"persistent"}, 1.5}, {measured, 2.0}}) {
      const Problem problem = Problem::student_t({{1.5}}, formula_clock("linear"), 0.08, kernel);
      const Moments summed = moments_of_mixture(problem.exact_marginal(0, 0.25, 1.5));
      CHECK_RELATIVE(summed.variance, 0.33, 1e-6);
      CHECK_NEAR(summed.kurtosis, kurtosis, 1e-4);
      CHECK_NEAR(problem.exact_moments(0, 0.25, 1.5).kurtosis, kurtosis, 1e-9);
    }
    CHECK_REFUSED(standard_problem({"table", {0, 0.1, 1}, {1, 0.1, 1}}),
                  "cannot reach a kurtosis of 0.1 at time 0.1");
    CHECK_REFUSED(standard_problem({"table", {0, 0.5}, {1, 1}}), "ends at time 0.5");
    CHECK_REFUSED(Problem::from_samples({{"x"}, linear_spaced(0, 1, 50)}, formula_clock("linear"), {"kicks"}),
                  "negative");
  }

  TEST_CASE("precision and recall agree with a direct count, duplicates included") {
    std::vector<double> centres = normals(400, 1);
    for (int i = 0; i < 60; ++i) centres[100 + i] = centres[i % 4];
    std::vector<double> others = normals(300, 2);
    std::copy_n(centres.begin(), 10, others.begin());
    const auto distances_from = [&](const double* point) {
      std::vector<double> distances;
      for (int i = 0; i < 400; i += 2)
        distances.push_back(std::hypot(point[0] - centres[i], point[1] - centres[i + 1]));
      return distances;
    };
    std::vector<double> expected(20);
    for (int i = 0; i < 300; i += 2) {
      const std::vector<double> distances = distances_from(&others[i]);
      const auto nearest = std::min_element(distances.begin(), distances.end());
      std::vector<double> radii = distances_from(&centres[2 * (nearest - distances.begin())]);
      std::sort(radii.begin(), radii.end());
      for (int k = 1; k <= 20; ++k) expected[k - 1] += *nearest <= radii[k] ? 1.0 / 150 : 0;
    }
    CHECK_LE(largest_difference(nearest_centre_coverage(centres, others, 20), expected), 1e-12);
    CHECK_EQ(nearest_centre_coverage(std::vector(5000, 1.0), others, 5)[4], 0);
  }

  TEST_CASE("Q is the paper's statistic, with its floor on the variance") {
    CHECK_NEAR(deviation_statistic({{1, 5}, {3, 5}}, std::vector{0.0, 4.0}), (4 / 2.0 + 1 / 0.01) / 2, 1e-9);
    CHECK_EQ(largest_difference(parse_seeds("7,0-2,1"), std::vector{0, 1, 2, 7}), 0);
    CHECK_REFUSED(parse_seeds("5-2"), "--seeds");
  }
}

}  // namespace varclock::test
