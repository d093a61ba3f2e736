// What `./run demo` runs: the paper's problem, trained, saved, plotted, and set beside its closed forms.
#include "host/cli/console.hpp"

#include <fmt/format.h>
#include "host/model/open_backend.hpp"
#include "host/model/scheduled/model_figures.hpp"
#include "host/model/scheduled/model_file.hpp"
#include "host/model/scheduled/training.hpp"
#include "host/transport/law_file.hpp"

int main(int argc, char** argv) try {
  using namespace varclock;
  const fs::path out = argc > 1 ? argv[1] : ".";
  const auto backend = open_backend(console_context());
  note("device: " + backend->name());
  const Model model =
      trained_model(Problem::student_t({{0.5, 1, 1.5}}, formula_clock("telegraph:0.2")), {}, *backend);
  save_model(model, out / "model.safetensors");

  const std::vector times{0.003, 0.03, 0.1, 0.3};
  const MomentTable moments = quadrature_moments(model, *backend, times, {.k0 = 1.5});
  fmt::print("time,column,mean,variance,kurtosis,variance_law,kurtosis_law\n");
  for (std::size_t t = 0; t < times.size(); ++t) {
    const Moments& own = moments[t][0];
    const Moments law = model.problem.exact_moments(0, times[t], 1.5);
    fmt::print("{},x,{},{:.8g},{:.6g},{:.8g},{:.6g}\n", times[t], own.mean, own.variance, own.kurtosis,
               law.variance, law.kurtosis);
  }
  write_plot(overview_figure(model, *backend), out / "demo.png");
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "error: %s\n", error.what());
  return 1;
}
