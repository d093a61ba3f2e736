// Figure 1: paths over the evolving density.
#include "experiments/studies/experiment.hpp"
#include "host/model/scheduled/model_figures.hpp"
#include "host/model/scheduled/training.hpp"
#include "host/transport/law_file.hpp"

namespace varclock {
namespace {

constexpr double kK0 = 1.5;

Series density_image(std::span<const double> times, std::span<const Samples> samples) {
  Series image{"", Style::kImage};
  std::vector<Histogram> columns;
  for (const Samples& at_time : samples) columns.push_back(histogram(at_time.values, -3.5, 3.5, 100));
  for (std::size_t bin = 0; bin < columns[0].centres.size(); ++bin) {
    for (std::size_t t = 0; t < times.size(); ++t) {
      image.x.push_back(times[t]);
      image.y.push_back(columns[t].centres[bin]);
      image.z.push_back(std::sqrt(columns[t].density[bin]));
    }
  }
  return image;
}

void figure_1(cli::Arguments arguments) {
  cli::Experiment experiment("fig1-trajectories", "Paths of the trained model over its evolving density.");
  experiment.parse(arguments);
  Backend& backend = experiment.start();
  const std::uint64_t seed = experiment.run().seed;
  const Model model = trained_model(Problem::student_t({{kK0}}, formula_clock("telegraph:0.2")),
                                    {.seed = seed, .steps = experiment.quick() ? 250 : 4000}, backend);
  const std::vector<double> times = linear_spaced(0, 1, 126);
  const std::vector<Samples> samples =
      sample(model, backend, times, experiment.quick() ? 20'000 : 400'000, {.seed = seed});

  Figure figure{experiment.title("The trained model's density, and its paths from the end to the entrance"),
                2};
  figure.panel_width = 6;
  for (const auto& [solver, title] : {std::pair{"sde", "Reverse SDE"}, {"heun", "Probability-flow ODE"}}) {
    Panel panel{title, {"time τ"}, {"x"}, {density_image(times, samples)}, "top left", {}, "√density"};
    const std::vector<Samples> paths = sample(model, backend, times, 9, {.solver = solver, .seed = seed});
    for (Index i = 0; i < paths[0].rows(); ++i) {
      Series path{i == 0 ? "paths" : "", Style::kThin, Colour::kVermilion, times};
      for (const Samples& at_time : paths) path.y.push_back(at_time.values[i]);
      panel.series.push_back(path);
    }
    figure.panels.push_back(panel);
  }
  experiment.plot(figure, "fig1");
  const std::vector<double> listed{0, 0.1, 0.3, 1};
  experiment.table("moments.csv", cli::moments_csv(model, backend, listed, kK0));
  experiment.write_manifest();
}

}  // namespace
}  // namespace varclock

int main(int argc, char** argv) { return varclock::cli::run_main(argc, argv, varclock::figure_1); }
