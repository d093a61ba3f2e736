// The parts of a path model, against closed forms.
#include <numbers>
#include <numeric>

#include "host/formats/sample_files.hpp"
#include "host/model/paths/path_file.hpp"
#include "host/model/paths/step_split.hpp"
#include "host/model/surrogate.hpp"
#include "host/tracks/path_statistics.hpp"
#include "tests/support/path_cases.hpp"

namespace varclock::test {
namespace {

// step(t) = kept R(angle) step(t - 1) + noise, with a variance of 1: a particle that gyrates.
constexpr double kKept = 0.9, kAngle = 0.4;

TrackRuns gyrating_tracks(Index tracks, Index length) {
  TrackRuns found{2, normals(2 * tracks * length, 5)};
  for (Index i = 0; i < tracks * length; ++i) {
    double* step = &found.steps[2 * i];
    if (i % length == 0) {
      found.runs.push_back({i, length, static_cast<double>(found.runs.size())});
      continue;
    }
    const double fresh = std::sqrt(1 - kKept * kKept);
    step[0] = fresh * step[0] + kKept * (std::cos(kAngle) * step[-2] - std::sin(kAngle) * step[-1]);
    step[1] = fresh * step[1] + kKept * (std::sin(kAngle) * step[-2] + std::cos(kAngle) * step[-1]);
  }
  return found;
}

Eigen::VectorXd power_law(double exponent, int lags) {
  return Eigen::ArrayXd::LinSpaced(lags, 1, lags).pow(exponent);
}

}  // namespace

TEST_SUITE("paths") {
  TEST_CASE("the process fitted to gyrating tracks has their law and their density, also across batches") {
    constexpr Index kLength = 3500;
    const TrackRuns tracks = gyrating_tracks(20, kLength);
    PathModel model = random_anchor(2, 16);
    model.processes = fitted_process(model.form, tracks, Eigen::Vector2d::Zero()).cast<float>();
    const Eigen::MatrixXd law = PlacedPaths(model, {}).process().law();
    double rise = 1;
    double variance = 0;
    for (int lag = 1; lag <= 16; rise += 2 * std::pow(kKept, lag) * std::cos(lag * kAngle), ++lag) {
      variance += rise;
      // The tracks hold about 7,000 independent stretches, which is an error of 1.7%.
      for (const int j : {0, 1}) CHECK_RELATIVE(law(lag - 1, j), variance, 0.05);
    }
    const std::vector<double> noise = normals(std::ssize(tracks.steps), 5);
    std::vector<double> exact;
    exact.reserve(tracks.step_count());
    for (Index i = 0; i < tracks.step_count(); ++i)
      exact.push_back(-(noise[2 * i] * noise[2 * i] + noise[2 * i + 1] * noise[2 * i + 1]) / 2 -
                      std::log(2 * std::numbers::pi * (i % kLength == 0 ? 1 : 1 - kKept * kKept)));
    const std::vector<double> found = PathDensity(model, cpu_backend()).log_densities(tracks);
    CHECK_NEAR(moments_of(found).mean, moments_of(exact).mean, 1e-3);
    CHECK_LE(largest_difference(found, exact), 0.5);
    // A batch ends within run 18.
    const std::vector<double> alone =
        PathDensity(model, cpu_backend()).log_densities(tracks.take(std::array<Index, 1>{18}));
    CHECK_EQ(largest_difference(alone, std::span(found).subspan(18 * kLength, kLength)), 0);
  }

  TEST_CASE("any parameters give a process whose paths have its law, from the start and when old") {
    const PathModel model = random_anchor(3, 6);
    const Eigen::MatrixXd law = PlacedPaths(model, {}).process().law();
    constexpr Index kPaths = 20'000;
    const TrackRuns pieces = drawn_tracks(model, cpu_backend(), {kPaths, 18}).cut([] { return 6; });
    for (const Index piece : {0, 2}) {
      std::vector<Index> chosen = first_rows(kPaths);
      for (Index& run : chosen) run = 3 * run + piece;
      const MeasuredVariances measured = variances_of(pieces.take(chosen), 6);
      for (int at = 0; at < 18; ++at)
        CHECK_RELATIVE(measured.variances[at / 3][at % 3], law(at / 3, at % 3), 4 * std::sqrt(2.0 / kPaths));
    }
  }

  TEST_CASE("a stated law is kept, one that is nearly possible is mended, and others are refused") {
    const auto miss = [](const Eigen::VectorXd& law) {
      const auto [form, own] = process_of_law(kSilent, law);
      const GaussianProcess process(
          form, Eigen::Map<const Eigen::VectorXf>(own.data(), form.size()).cast<double>());
      return (process.law().array() / law.array() - 1).abs().maxCoeff<Eigen::PropagateNaN>();
    };
    for (const double exponent : {0.2, 1.0, 1.95}) CHECK_LE(miss(power_law(exponent, 200)), 1e-5);
    Eigen::VectorXd noisy = power_law(1.8, 40);
    for (Index k = 0; const double noise : normals(40, 1)) noisy[k++] *= 1 + 0.001 * noise;
    CHECK_LE(miss(noisy), 0.01);
    CHECK_LE(miss(power_law(2, 20)), 0.01);
    CHECK_REFUSED(miss(power_law(2.5, 20)), "faster than t²");
    CHECK_REFUSED(miss(power_law(1.9, 20).cwiseMin(40)), "bends too sharply");
  }

  TEST_CASE("a step's mixture has the gradient of its density, which is that of its draws") {
    for (const int dims : {1, 2, 3}) {
      const StepNetwork network{.widest = 20, .anchor_share = 0.05F};
      std::vector<float> outputs = normal_floats(Index{math::kStepParts} * math::part_outputs(dims), 7, 0.6);
      Innovation seen{{0.3F, -1, 0.5F}, 0.8F, 0.05F, 0, dims == 2 ? 1.0F : 0.0F};
      std::vector<float> gradient(outputs.size());
      step_density(network, dims, seen, outputs).gradient({gradient.data(), 1});
      for (std::size_t i = 0; i < outputs.size(); ++i) {
        const auto at = [&](float by) {
          std::vector<float> moved = outputs;
          moved[i] += by;
          return step_density(network, dims, seen, moved).log_density();
        };
        CHECK_NEAR(gradient[i], (at(-0.01F) - at(0.01F)) / 0.02, 1e-3);
      }
      // Under a density p, the mean of q / p is 1 for any other, such as a narrow normal.
      constexpr Index kDraws = 20'000;
      std::vector<double> ratios;
      std::vector<double> chances;
      std::array<float, 1 + math::part_outputs(3)> work{};
      for (Index draw = 0; draw < kDraws; ++draw) {
        math::with_dims(dims, [&](auto known) {
          math::draw_innovations<decltype(known)::value, math::Philox>(
              {seen.finest, network.widest, network.anchor_share}, {outputs.data(), 1}, {&seen.scale, 1},
              {&seen.is_wild, 1}, 0, 0, draw, {work.data(), 1}, {seen.value.data(), 1}, math::OnlyRow{0});
        });
        const StepDensity density = step_density(network, dims, seen, outputs);
        const double square =
            std::inner_product(seen.value.begin(), seen.value.begin() + dims, seen.value.begin(), 0.0);
        ratios.push_back(std::exp(-square - dims * std::log(std::numbers::pi) / 2 - density.log_density()));
        chances.push_back(density.chance_below(dims - 1));
      }
      CHECK_NEAR(moments_of(ratios).mean, 1, 4 * std::sqrt(moments_of(ratios).variance / kDraws));
      std::ranges::sort(chances);
      CHECK_LE(ks_distance(chances, [](double u) { return u; }), 2 / std::sqrt(kDraws));
    }
  }

  TEST_CASE("the density of two steps adds up to 1, through the filter and a stated law") {
    const PathModel model = random_path_model(1, true);
    constexpr double kSpacing = 0.12;
    TrackRuns grid{.axes = model.axes};
    for (int i = -150; i <= 150; ++i) {
      for (int j = -150; j <= 150; ++j) {
        grid.runs.push_back({.first = grid.step_count(), .count = 2, .place = {1}});
        grid.steps.insert(grid.steps.end(), {i * kSpacing, j * kSpacing});
      }
    }
    const std::vector<double> logs = PathDensity(model, cpu_backend()).log_densities(grid);
    double total = 0;
    for (std::size_t i = 0; i < logs.size(); i += 2)
      total += std::exp(logs[i] + logs[i + 1]) * kSpacing * kSpacing;
    CHECK_NEAR(total, 1, 2e-3);
  }

  TEST_CASE("a turned row is the row of the turned track") {
    for (const int dims : {1, 2, 3}) {
      PathModel model = random_anchor(dims, 4);
      model.processes.setZero();
      for (int j = 0; j < dims; ++j) model.processes(model.form.partial(0, j, j)) = 0.7F;
      math::Stream<> stream(1, math::Purpose::kHost, 0, 0);
      const math::AxisMatrix rotation = math::random_rotation(dims, stream);
      const PlacedPaths placed(model, {});
      std::array states{placed.start({}), placed.start({})};
      std::array inputs{std::vector<float>(model.net().inputs), std::vector<float>(model.net().inputs)};
      for (int i = 0; i < 6; ++i) {
        const std::vector<double> step = normals(dims, i);
        std::vector<double> turned(dims);
        for (int j = 0; j < dims; ++j)
          turned[j] = std::inner_product(step.begin(), step.end(), rotation[j].begin(), 0.0);
        Innovation next = placed.observe(states[0], step, inputs[0]);
        math::turn_row(dims, rotation, inputs[0].data(), next.value.data());
        CHECK_LE(largest_difference(next.value, placed.observe(states[1], turned, inputs[1]).value), 1e-4);
        CHECK_LE(largest_difference(inputs[0], inputs[1]), 1e-3);
      }
    }
  }

  TEST_CASE("paths do not depend on the threads, nor on how many are drawn") {
    const PathModel model = random_path_model(2, false);
    const TrackRuns all = drawn_tracks(model, *new_cpu_backend({Threads(3)}), {500, 9}, {0});
    const TrackRuns last = drawn_tracks(model, *new_cpu_backend({Threads(1)}), {7, 9, 0, 493}, {0});
    CHECK_EQ(largest_difference(last.steps, std::span(all.steps).last(last.steps.size())), 0);
  }

  TEST_CASE("the spline passes through its cells, and smoothing takes noise off a curve") {
    const Eigen::RowVectorXd centres = Eigen::RowVectorXd::LinSpaced(50, -1, 1);
    const CellSpline spline(centres);
    const Eigen::RowVectorXd curve = (2 * centres).array().sin();
    CHECK_NEAR(curve.dot(spline.weights(centres.col(7))), curve[7], 1e-8);
    CHECK_NEAR(curve.dot(spline.weights(Eigen::VectorXd::Constant(1, 0.123))), std::sin(0.246), 1e-5);
    const Eigen::RowVectorXd noise = 0.1 * Eigen::Map<const Eigen::RowVectorXd>(normals(50, 1).data(), 50);
    CHECK_LE((spline.smoothed(curve + noise, Eigen::VectorXd::Ones(50)) - curve).norm(), noise.norm() / 2);
    const CellSpline of_labels(Eigen::Matrix3d::Identity());
    CHECK_LE((of_labels.weights(Eigen::Vector3d(0, 1, 0)) - Eigen::Vector3d(0, 1, 0)).norm(), 1e-9);
  }

  TEST_CASE("the time to leave a circle allows for tracks that end first") {
    // Each step leaves with a chance of a fifth, and runs of any length end at random.
    TrackRuns tracks{1, normals(100'000, 1), {{0, 100'000}}};
    for (std::size_t i = 0; i < tracks.steps.size(); ++i) tracks.steps[i] = tracks.steps[i] > 0.8416 ? 10 : 0;
    const std::vector<double> survival =
        survival_of(tracks.cut([n = 0]() mutable { return 1 + n++ % 7; }), 1, 6);
    for (int k = 1; k <= 6; ++k) CHECK_NEAR(survival[k - 1], std::pow(0.8, k), 0.01);
  }

  TEST_CASE("a step that overlapping windows share is held out of all of them") {
    const std::vector<double> record = normals(5000, 1);
    TrackRuns windows;
    for (Index start = 0; start < 4980; start += 4) {
      windows.runs.push_back({windows.step_count(), 20, static_cast<double>(start)});
      windows.steps.insert(windows.steps.end(), record.begin() + start, record.begin() + start + 20);
    }
    const auto [held_out, distinct] = split_steps(windows, 0);
    CHECK_LE(distinct, 8000);
    CHECK_NEAR(static_cast<double>(std::ranges::count(held_out, true)) / held_out.size(), 0.1, 0.02);
    Index unlike = 0;
    for (std::size_t at = 10; at + 20 < held_out.size(); at += 20)
      unlike += held_out[at] != held_out[at + 16] ? 1 : 0;
    CHECK_EQ(unlike, 0);
  }

  TEST_CASE("a path model of format version 5 gives the same numbers") {
    const SharedModel opened = open_model(test_data("v5-paths.safetensors"));
    const PathModel& model = *opened->paths();
    REQUIRE((model.has_network() && model.stated && model.processes.cols() > 1));
    CHECK_EQ(model.reading.pixel_size, std::vector<double>{1});
    const TrackRuns drawn = drawn_tracks(model, cpu_backend(), {3, 20}, {1, 0.5});
    const Samples recorded =
        read_samples(kSilent, test_data("v5-paths.csv"), std::array<std::string, 3>{"dx", "dy", "logp"});
    Samples found{drawn.columns(), drawn.steps};
    found.add_column("logp", PathDensity(model, cpu_backend()).log_densities(drawn));
    CHECK_LE(largest_difference(found.values, recorded.values), 1e-2);
  }
}

}  // namespace varclock::test
