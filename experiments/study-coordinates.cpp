// How good the likelihood is from a given set of rows, beside the methods that need no network.
#include "experiments/studies/experiment.hpp"
#include "experiments/studies/laplace_mixture.hpp"
#include "host/base/error.hpp"
#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/joint_mixture.hpp"
#include "host/model/scheduled/training.hpp"
#include "host/transport/law_file.hpp"
#include "nn/stopwatch.hpp"

namespace varclock {
namespace {

constexpr const char* kHeading =
    "coordinates,seconds,parts,time,trained,mixture_alone,one_normal,direct_sum\n";

// train fits no mixture in one coordinate. This is the density that one would give by itself.
std::vector<double> line_mixture_density(const Problem& problem, std::span<const float> parts, double time,
                                         const Samples& rows) {
  constexpr int kWidths = math::kMixtureWidths;
  const Readout at = problem.readout(time);
  std::vector<Component> normals;
  for (; !parts.empty(); parts = parts.subspan(math::JointMixture::part_size(1))) {
    for (int m = 0; m < kWidths; ++m)
      normals.push_back({parts[0] * parts[3 + m], parts[1], parts[3 + kWidths + m] + at.variance});
  }
  const std::vector<float> x = at.frame.to_model(rows.values);
  std::vector<double> values = Mixture(normals).log_density(std::vector<double>(x.begin(), x.end()));
  for (double& value : values) value -= at.frame.log_volume();
  return values;
}

// Every method gets the same entrance rows.
template <class Truth>
std::string errors_on(const Truth& truth, const std::string& law, const std::vector<double>& times,
                      cli::Experiment& experiment, Backend& backend) {
  const bool quick = experiment.quick();
  const std::uint64_t seed = experiment.run().seed;
  const Samples entrance = truth.draw(quick ? 1000 : 100'000, 0, 0);
  const Problem problem = Problem::from_samples(entrance, formula_clock(law, 1, 2));
  const Stopwatch watch;
  const Model model = trained_model(
      problem, {.seed = seed, .steps = quick ? std::optional<Index>(5) : std::nullopt}, backend);
  const double seconds = watch.seconds();
  const bool is_line = entrance.dims() == 1;
  const std::vector<float> mixture =
      is_line ? fit_mixture(backend, problem.entrance(), {{}, true, 1e-9, seed}) : model.settings.mixture;
  std::string csv;
  for (const double time : times) {
    const double added = 2 * problem.clock().variance(time);
    const Samples rows = truth.draw(quick ? 10 : is_line ? 4000 : 576, added, 1);
    const std::vector<double> exact = truth.log_density(rows, added);
    const auto error = [&](std::vector<double> values) {
      std::ranges::transform(values, exact, values.begin(),
                             [](double a, double b) { return std::abs(a - b); });
      return moments_of(values).mean;
    };
    const auto error_of = [&](const Model& one) {
      return error(log_likelihood(one, backend, time, rows.values));
    };
    csv += fmt::format("{},{:.0f},{},{},{:.4f},{:.4f},{:.4f},{:.4f}\n", entrance.dims(), seconds,
                       std::ssize(mixture) / model.settings.part_size(), time, error_of(model),
                       is_line ? error(line_mixture_density(problem, mixture, time, rows))
                               : error_of(without_learning(model)),
                       error_of(without_learning(make_model(problem, {.mixture_parts = 0}))),
                       error(direct_log_density(entrance, rows, added)));
  }
  return csv;
}

void study_coordinates(cli::Arguments arguments) {
  cli::Experiment experiment("study-coordinates",
                             "The error of logp from 100000 synthetic rows, under a law that adds 2: Laplace "
                             "mixtures, curved tubes, and one Laplace variable.");
  std::vector<double> coordinates{2, 6, 16};
  experiment.command().numbers({"--coordinates", "N[,N...]", "(2,6,16)"}, coordinates);
  experiment.parse(arguments);
  Backend& backend = experiment.start();
  const std::uint64_t seed = experiment.run().seed;
  std::string straight = kHeading;
  std::string curved = kHeading;
  for (const double count : coordinates) {
    if (!(count >= 2 && count <= kMaxDims)) throw InputError("--coordinates must be from 2 to {}", kMaxDims);
    const auto dims = static_cast<int>(count);
    straight += errors_on(LaplaceMixture(dims, seed), "linear", {0.01, 0.1, 0.5}, experiment, backend);
    curved += errors_on(CurvedTube(dims, seed), "linear", {0.001, 0.01, 0.1}, experiment, backend);
  }
  experiment.table("coordinates.csv", straight);
  write_file(experiment.path("curved.csv"), curved);
  write_file(experiment.path("one_coordinate.csv"),
             kHeading + errors_on(LaplaceMixture::single(0.2, seed), "telegraph:0.2", {0.01, 0.1, 0.3},
                                  experiment, backend));
  experiment.write_manifest();
}

}  // namespace
}  // namespace varclock

int main(int argc, char** argv) { return varclock::cli::run_main(argc, argv, varclock::study_coordinates); }
