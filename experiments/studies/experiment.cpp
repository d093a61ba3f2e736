#include "experiments/studies/experiment.hpp"

#include "host/base/version.hpp"
#include "host/cli/console.hpp"
#include "host/formats/json.hpp"
#include "host/model/scheduled/draws.hpp"
#include "host/model/scheduled/scheduled_model.hpp"
#include "host/report/model_report.hpp"

namespace varclock::cli {

Experiment::Experiment(const std::string& name, const std::string& summary)
    : command_(name, summary, name + " --quick --out results/" + name), run_(command_) {
  command_.group("Options");
  command_.text({"--out", "DIR", "The folder for plots, their data and manifest.json", true}, folder_);
  command_.flag("--quick", "A small version, for tests", quick_);
}

void Experiment::parse(Arguments arguments) { command_.parse(arguments); }

Backend& Experiment::start() {
  backend_ = run_.start();
  results_ = std::make_unique<OutputFolder>(folder_);
  check_plot_output(path("plot.png"));
  notes_.try_emplace("scale", quick_ ? "quick" : "default");
  return *backend_;
}

void Experiment::plot(const Figure& figure, const std::string& stem) const {
  write_plot_with_data(figure, results_->staging(), stem);
  note("drew " + (folder() / (stem + ".png")).string());
}

void Experiment::table(const std::string& file, const std::string& csv) const {
  write_file(path(file), csv);
  fmt::print("{}", csv);
}

void Experiment::write_manifest(std::vector<std::uint64_t> seeds) const {
  if (seeds.empty()) seeds.push_back(run_.seed);
  nlohmann::json manifest{
      {"command", command_.line()}, {"seeds", seeds}, {"version", version()}, {"device", backend_->name()}};
  for (const auto& [key, value] : notes_) manifest[key] = value;
  write_file(path("manifest.json"), json_text(manifest, 2) + "\n");
  results_->commit();
}

std::string moments_csv(const Model& model, Backend& backend, std::span<const double> times, double k0) {
  std::vector<Place> places(times.size());
  std::ranges::transform(times, places.begin(), [&](double time) { return Place{time, k0}; });
  return moments_table(*surrogate_of(model), places, quadrature_moments(model, backend, times)).csv();
}

}  // namespace varclock::cli
