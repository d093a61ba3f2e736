#include "tests/backend/cases.hpp"

namespace varclock::test {
namespace {

struct Carried {
  std::vector<float> positions, log_volume;
};

Carried carry(const Model& model, Backend& backend, const FlowOptions& options,
              const std::vector<float>& start, math::Probes probes = {}) {
  Carried result;
  ModelFlow(model, backend, options, 1, Doubles{0.2}, probes)
      .carry(model.problem.entrance().frame().to_user(start), [&](int, Index, Flow& flow) {
        result = {flow.positions(), flow.log_volume()};
      });
  return result;
}

// The stages of the same plan, in double precision on the reference network. Also the exact log volume.
std::pair<Doubles, Doubles> carry_on_reference(const Model& model, const FlowOptions& options,
                                               const std::vector<float>& start) {
  const Reference reference = reference_of(model);
  const int dims = reference.net.dims;
  const RoutePlan plan = route_plan_of(model, options, 1, Doubles{0.2});
  Doubles x = as_doubles(start);
  Doubles base = x;
  Doubles log_volume(x.size() / dims);
  for (Index n = 0; n < std::ssize(plan.stages); ++n) {
    const Stage& stage = plan.stages[n];
    const Level level = model.level(plan.variances[stage.level], options.k0.value_or(0));
    // Heun's rule, and the only one that is tried with several laws, has two stages in a step.
    const auto stage_of = [&](Index j) {
      if (!model.problem.has_axis_noise()) return stage;
      const auto variance = [&](Index at) { return model.problem.axis_variances(plan.variances[at])[j]; };
      return find_solver("heun").step({*model.problem.clock().law, model.settings.noise_floor},
                                      variance(n / 2), variance(n / 2 + 1))[n % 2];
    };
    const auto score = [&](const Doubles& at) {
      return displaced(reference.score(level, at), 1,
                       mixture_score(model.settings.mixture,
                                     {noise_of(level, 0).variance, noise_of(level, 1).variance}, at));
    };
    const double step = model.settings.mixture.empty() ? 1e-6 : 1e-4;
    for (int j = 0; j < dims; ++j) {
      Doubles unit(x.size());
      for (std::size_t i = j; i < x.size(); i += dims) unit[i] = 1;
      const Doubles change = displaced(score(displaced(x, step, unit)), -1, score(displaced(x, -step, unit)));
      for (std::size_t i = j; i < x.size(); i += dims)
        log_volume[i / dims] += stage_of(j).to_base * change[i] / (2 * step);
    }
    const Doubles s = score(x);
    for (Index i = 0; i < std::ssize(x); ++i) {
      const Stage own = stage_of(i % dims);
      base[i] += own.noise * math::solver_noise<math::Philox>(options.seed, n, i / dims, i % dims);
      x[i] = base[i] + own.to_x * s[i];
      base[i] += own.to_base * s[i];
    }
  }
  return {x, log_volume};
}

}  // namespace

TEST_SUITE("backend") {
  TEST_CASE("each solver, and the divergence along it, agrees with the reference, on knots and dense") {
    for (const int dims : {0, 1, 3}) {  // 0: one coordinate, on knots
      const Model model = random_model(dims == 3 ? sample_problem(3) : standard_problem(), {.blocks = 1});
      const std::vector<float> start = normal_floats(dims == 0 ? 301 : 49 * dims, 5);
      for (const char* solver : {"heun", "euler", "sde"}) {
        INFO(std::string(solver) << ", coordinates " << dims);
        FlowOptions options{.solver = solver, .steps = 4, .dense = dims > 0, .seed = 9};
        if (dims < 3) options.k0 = 1;
        const auto expected = carry_on_reference(model, options, start);
        const double tolerance = dims == 0 ? 2e-4 : 1e-5;
        each_backend([&](Backend& backend) {
          CHECK_LE(largest_difference(carry(model, backend, options, start).positions, expected.first),
                   tolerance);
          if (options.solver != "heun") return;
          const Carried carried = carry(model, backend, options, start, {.count = model.settings.net.dims});
          CHECK_LE(largest_difference(carried.positions, expected.first), tolerance);
          CHECK_LE(largest_difference(carried.log_volume, expected.second), 10 * tolerance);
        });
      }
    }
  }

  TEST_CASE("the flow agrees with the reference among clusters, and beyond the trained range") {
    for (const int dims : {1, 2}) {
      const Model model = random_model(clustered_problem(dims), {.blocks = 1});
      const std::vector<float> start = normal_floats(Index{40} * dims, 5, 5);
      const FlowOptions options{.steps = 16};
      const auto expected = carry_on_reference(model, options, start);
      each_backend([&](Backend& backend) {
        const Carried carried = carry(model, backend, options, start, {.count = dims});
        CHECK_LE(largest_difference(carried.positions, expected.first), dims == 1 ? 2e-4 : 2e-5);
        CHECK_LE(largest_difference(carried.log_volume, expected.second), dims == 1 ? 2e-3 : 1e-4);
      });
    }
  }

  TEST_CASE(
      "with a fitted mixture, and with a law for each axis, flow and targets agree with the reference") {
    for (const Problem& problem : {sample_problem(2), two_law_problem()}) {
      const Model model = random_model(problem, {.blocks = 1, .levels = 1, .draws = 20, .mixture_parts = 3});
      const std::vector<float> start = normal_floats(2 * 19, 5);
      const auto expected = carry_on_reference(model, {.steps = 6}, start);
      TrainingPlan plan = training_plan(model);
      each_backend([&](Backend& backend) {
        const Carried carried = carry(model, backend, {.steps = 6}, start, {.count = 2});
        CHECK_LE(largest_difference(carried.positions, expected.first), 1e-5);
        CHECK_LE(largest_difference(carried.log_volume, expected.second), 1e-4);
        const auto batch_with = [&](int parts) {
          plan.form.parts = parts;
          const auto training = backend.training(plan, model.state);
          training->draw_batch();
          return training->batch();
        };
        const Batch plain = batch_with(0);
        const Level& level = plain.levels[0].level;
        const Doubles score =
            mixture_score(model.settings.mixture, {noise_of(level, 0).variance, noise_of(level, 1).variance},
                          as_doubles(plain.x));
        CHECK_LE(largest_difference(batch_with(3).target, displaced(plain.target, -1, score)),
                 1e-5 * largest_difference(plain.target, Doubles(40)));
      });
    }
  }

  TEST_CASE("terminal draws follow the exact marginal, whatever the chunk, with 64-bit indices") {
    constexpr Index kCount = 10'000;
    constexpr Index kFirst = Index{1} << 33;
    for (const Problem& problem :
         {standard_problem(), sample_problem(2), standard_problem({"kac"}), sample_problem(2, {"persistent"}),
          weighted_problem(2), two_law_problem({"kicks"}), two_law_problem(exponential_kernel())}) {
      const Model model = random_model(problem, {.blocks = 1});
      const int dims = model.settings.net.dims;
      const Level level = model.level(problem.clock().variance(0.05), 1.5);
      each_backend([&](Backend& backend) {
        const auto flow = flow_of(model, backend);
        flow->draw(level, kFirst, kCount);
        const std::vector<float> drawn = flow->positions();
        const Samples samples{problem.entrance().columns(), problem.entrance().frame().to_user(drawn)};
        CHECK_LE(ks_from_exact(model, samples, dims - 1, 0.05, 1.5),
                 1.95 / std::sqrt(kCount));  // exceeded once in 1,000

        const Moments expected = moments_of(samples.column(0));
        const Frame& frame = problem.entrance().frame();
        const Moments reduced = frame.to_user(0, moments_about(0, flow->power_sums(frame.direction_of(0))));
        CHECK_RELATIVE(reduced.variance, expected.variance, 1e-6);
        CHECK_NEAR(reduced.kurtosis, expected.kurtosis, 1e-5);

        flow->draw(level, kFirst + 77, 5);
        CHECK_EQ(largest_difference(flow->positions(),
                                    std::span(drawn).subspan(Index{77} * dims, Index{5} * dims)),
                 0);
        flow->draw(level, 77, 5);
        CHECK_GT(largest_difference(flow->positions(),
                                    std::span(drawn).subspan(Index{77} * dims, Index{5} * dims)),
                 0.01);
      });
    }
  }

  TEST_CASE("a lattice batch has the moments and the score target of its level") {
    for (const Problem& problem : {standard_problem(), sample_problem(1), weighted_problem(1)}) {
      const Model model = make_model(problem, {.blocks = 1, .levels = 1, .draws = 16384});
      TrainingPlan plan = training_plan(model);
      plan.levels = {model.level(problem.clock().variance(0.2), 1)};
      const Moments exact = problem.exact_moments(0, 0.2, 1);
      each_backend([&](Backend& backend) {
        const auto training = backend.training(plan, model.state);
        training->draw_batch();
        const Batch batch = training->batch();
        const Moments moments = moments_of(as_doubles(batch.x), as_doubles(batch.weight));
        CHECK_RELATIVE(moments.variance, exact.variance, 2e-3);
        CHECK_NEAR(moments.kurtosis, exact.kurtosis, 0.01);
        double stein = 0;  // the mean of x s is -1 for any density
        for (std::size_t i = 0; i < batch.x.size(); ++i)
          stein += batch.weight[i] * batch.x[i] * batch.target[i];
        CHECK_NEAR(stein / plan.levels[0].loss_weight, -1, 1e-4);
      });
    }
  }

  TEST_CASE("a skewed kernel's batches have its third moment, in mirrored pairs too") {
    for (const int dims : {1, 2}) {
      const Problem problem = sample_problem(dims, exponential_kernel());
      CHECK_NEAR(problem.propagator().kurtosis(1, {}), 6, 0.05);
      const Model model = make_model(problem, {.blocks = 1, .levels = 1, .draws = 16384});
      TrainingPlan plan = training_plan(model);
      plan.levels = {model.level(0.25, 0)};
      each_backend([&](Backend& backend) {
        const auto training = backend.training(plan, model.state);
        training->draw_batch();
        const Batch batch = training->batch();
        double third = 0;  // of the kick over its deviation, which the target gives
        for (std::size_t at = 0; at < batch.target.size(); ++at)
          third += batch.weight[at / dims] * std::pow(-0.5 * batch.target[at], 3) / dims;
        CHECK_NEAR(third / plan.levels[0].loss_weight, 2, dims == 1 ? 0.03 : 0.3);  // 4 standard errors
      });
    }
  }

  TEST_CASE("Hutchinson's probes are the same on every back end") {
    const Model model = random_model(sample_problem(3), {.blocks = 1});
    const auto estimate = [&](Backend& backend, math::Probes probes) {
      return carry(model, backend, {.steps = 3, .seed = 4}, normal_floats(3 * 21, 5), probes).log_volume;
    };
    const std::vector<float> expected = estimate(cpu_backend(), {2, true});
    CHECK_GT(largest_difference(expected, estimate(cpu_backend(), {3, false})), 1e-3);
    each_backend([&](Backend& backend) {
      CHECK_LE(largest_difference(estimate(backend, {2, true}), expected), 1e-5);
    });
  }

  TEST_CASE("sorting") {
    Doubles expected = normals(1001, 6);
    std::sort(expected.begin(), expected.end());
    each_backend([&](Backend& backend) {
      Doubles values = normals(1001, 6);
      backend.sort(values);
      CHECK_EQ(largest_difference(values, expected), 0);
    });
  }
}

}  // namespace varclock::test
