// Figure 3: the entrance, the detector and the terminal distribution, with the virtual extension.
#include "experiments/studies/experiment.hpp"
#include "host/model/scheduled/model_figures.hpp"
#include "host/model/scheduled/training.hpp"
#include "host/transport/law_file.hpp"

namespace varclock {
namespace {

constexpr double kEntranceK0 = 1.5;
constexpr double kDetectorTime = 0.2;

Panel clock_panel(const Model& model, Backend& backend) {
  const auto law = [&](const char* label, Style style, double from, double to) {
    Series series{label, style, Colour::kBlack, linear_spaced(from, to, 100)};
    for (const double tau : series.x)
      series.y.push_back(model.problem.exact_moments(0, tau, kEntranceK0).variance);
    return series;
  };
  Series measured{"model", Style::kPoints, Colour::kBlue, linear_spaced(0, 1, 21)};
  for (const auto& row : quadrature_moments(model, backend, measured.x))
    measured.y.push_back(row[0].variance);
  return {"d) The clock",
          {"time τ"},
          {"variance", false, {{-0.05, 1.2}}},
          {law("law: the experiment", Style::kLine, 0, kDetectorTime),
           law("law: the virtual extension", Style::kDashed, kDetectorTime, 1), measured},
          "top center",
          {{kDetectorTime, "detector"}}};
}

void figure_3(cli::Arguments arguments) {
  cli::Experiment experiment("fig3-framework", "The model's entrance, detector and terminal distributions.");
  experiment.parse(arguments);
  Backend& backend = experiment.start();
  const std::uint64_t seed = experiment.run().seed;
  const Model model = trained_model(Problem::student_t({{kEntranceK0}}, formula_clock("telegraph:0.2")),
                                    {.seed = seed, .steps = experiment.quick() ? 250 : 4000}, backend);
  const std::vector<double> times{0, kDetectorTime, 1};
  const std::vector<Samples> samples =
      sample(model, backend, times, experiment.quick() ? 50'000 : 2'000'000, {.seed = seed});

  Figure figure{experiment.title("Trained on the entrance alone, and read out at the detector"), 2};
  constexpr std::array kTitles = {"a) Entrance", "b) Detector",
                                  "c) End of the virtual extension: sampling starts here"};
  for (std::size_t t = 0; t < times.size(); ++t) {
    Panel panel = density_panel(model, 0, std::span(times).subspan(t, 1), std::span(samples).subspan(t, 1),
                                kEntranceK0);
    panel.title = kTitles[t];
    panel.x.range = {-4.5, 4.5};
    panel.y.range = {1e-4, 10};
    figure.panels.push_back(panel);
  }
  figure.panels.push_back(clock_panel(model, backend));
  experiment.plot(figure, "fig3");
  experiment.table("moments.csv", cli::moments_csv(model, backend, times, kEntranceK0));
  experiment.write_manifest();
}

}  // namespace
}  // namespace varclock

int main(int argc, char** argv) { return varclock::cli::run_main(argc, argv, varclock::figure_3); }
