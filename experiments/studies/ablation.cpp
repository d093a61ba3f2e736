#include "experiments/studies/ablation.hpp"

#include <algorithm>

#include "experiments/studies/sde_grid.hpp"
#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/base/version.hpp"
#include "host/cli/console.hpp"
#include "host/model/scheduled/model_file.hpp"
#include "host/model/scheduled/training.hpp"
#include "host/transport/law_file.hpp"
#include "nn/parameters.hpp"

namespace varclock {
namespace {

Problem problem_of(const AblationRow& row) {
  return Problem::student_t({{kAblationK0.begin(), kAblationK0.end()}}, formula_clock(row.law), 0.08,
                            {row.kernel});
}

}  // namespace

AblationScale AblationScale::named(const std::string& name, const std::string& law) {
  const bool is_telegraph = formula_clock(law).law->spec().name == "telegraph";
  std::vector<AblationRow> rows{
      {"linear", "linear", "gaussian", "euler"}, {"cosine", "cosine", "gaussian", "euler"},
      {"karras", "karras", "gaussian", "euler"}, {"telegraph-ode", law, "gaussian", "euler"},
      {"telegraph-sde", law, "gaussian", "sde"}, {"kac", law, "kac", "euler"}};
  if (!is_telegraph) rows.pop_back();  // the Kac process has no other law
  if (name == "quick") return {name, {.steps = 250, .draws = 1024}, 16'384, rows, law};
  if (name == "paper") {
    const NetworkShape net = paper_network(1);
    return {name,
            {.recipe = Recipe::kPaper, .width = net.width, .blocks = net.blocks, .dense = true},
            262'144,
            rows,
            law};
  }
  using enum AblationRow::Source;
  if (name == "paper-recipe") {
    return {
        name, {.recipe = Recipe::kPaper, .steps = 10'000, .levels = 16, .draws = 256}, 262'144, rows, law};
  }
  rows.insert(rows.end(), {{"telegraph-heun", law, "gaussian", "heun"},
                           {"exact-score-ode", law, "gaussian", "euler", kExactScore},
                           {"exact-score-sde", law, "gaussian", "sde", kExactScore},
                           {"untrained-ode", law, "gaussian", "euler", kUntrained},
                           {"direct-draws", law, "gaussian", "euler", kDirectDraws}});
  return {name, {}, 262'144, rows, law};
}

std::string AblationScale::describe() const {
  const TrainingSettings s = make_model(problem_of(rows[0]), training).settings;
  return fmt::format("{} scale, {} recipe, {}x{} network, {} steps of {}x{} draws, {}, {} samples, law {}",
                     name, s.recipe == Recipe::kFast ? "fast" : "paper", s.net.width, s.net.blocks, s.steps,
                     s.batch.levels, s.batch.draws, s.batch.knots > 0 ? "knots" : "dense", samples, law);
}

std::vector<double> ablation_times() { return log_spaced(0.003, 1, 40); }

std::vector<std::uint64_t> parse_seeds(const std::string& text) {
  constexpr Index kLargest = 9999;
  std::vector<std::uint64_t> seeds;
  for (const std::string& part : split(text, ',')) {
    const std::size_t dash = part.find('-');
    const Index first = parse_integer(part.substr(0, dash), "--seeds", 0, kLargest);
    const Index last =
        dash == std::string::npos ? first : parse_integer(part.substr(dash + 1), "--seeds", first, kLargest);
    for (Index seed = first; seed <= last; ++seed) seeds.push_back(seed);
  }
  std::sort(seeds.begin(), seeds.end());
  seeds.erase(std::unique(seeds.begin(), seeds.end()), seeds.end());
  return seeds;
}

Ablation::Ablation(AblationScale scale, std::vector<std::uint64_t> seeds, fs::path folder,
                   const std::string& arithmetic)
    : scale_(std::move(scale)),
      seeds_(std::move(seeds)),
      folder_(std::move(folder)),
      heading_(
          fmt::format("# varclock {}, {}, {}, with quadrature\n", version(), scale_.describe(), arithmetic)) {
  make_folder(folder_);
  make_folder(folder_.parent_path() / "models");
}

std::vector<AblationJob> Ablation::jobs() const {
  std::vector<AblationJob> jobs;
  for (const AblationRow& row : scale_.rows) {
    for (const std::uint64_t seed : seeds_) jobs.push_back({row, seed});
  }
  return jobs;
}

// The hash lets results of different settings lie side by side. The heading decides whether one is used.
std::string Ablation::stem_of(const AblationJob& job) const {
  return fmt::format("{}-seed{}-{:08x}", job.row.name, job.seed,
                     std::hash<std::string>()(heading_) & 0xFFFFFFFFU);
}

bool Ablation::is_done(const AblationJob& job) const {
  if (!fs::exists(file_of(job))) return false;
  const std::string text = read_file(file_of(job));
  return text.starts_with(heading_) && text.ends_with("# end\n");
}

Model Ablation::model_of(const AblationJob& job, std::span<const AblationJob> later, Backend& backend) {
  const auto untrained = [&](std::uint64_t seed) {
    TrainingOptions training = scale_.training;
    training.seed = seed;
    return make_model(problem_of(job.row), training);
  };
  // The fast recipe never reads the law, so its Gaussian rows share their weights.
  const auto key_of = [&](std::uint64_t seed) {
    return fmt::format("{} {} {}", seed, job.row.kernel,
                       scale_.training.recipe == Recipe::kPaper ? job.row.law : "");
  };
  Model model = untrained(job.seed);
  if (job.row.source != AblationRow::Source::kTrained) return model;
  if (!trained_.contains(key_of(job.seed))) {
    constexpr Index kValuesThatFillGpu = Index{1} << 22;
    const TrainingSettings& settings = model.settings;
    const Index most = kValuesThatFillGpu /
                       (Index{settings.batch.levels} * settings.batch.network_rows() * settings.net.width);
    std::vector<Model*> members{&trained_.emplace(key_of(job.seed), model).first->second};
    for (const AblationJob& other : later) {
      if (other.row.name == job.row.name && std::ssize(members) < most &&
          !trained_.contains(key_of(other.seed)))
        members.push_back(&trained_.emplace(key_of(other.seed), untrained(other.seed)).first->second);
    }
    train_together(members, backend);
  }
  const Model& trained = trained_.at(key_of(job.seed));
  return {model.problem, trained.settings, trained.state};
}

void Ablation::run(const AblationJob& job, std::span<const AblationJob> later, Backend& backend) {
  using enum AblationRow::Source;
  const Model model = model_of(job, later, backend);
  if (job.row.source == kTrained)
    save_model(model, folder_.parent_path() / "models" / (stem_of(job) + ".safetensors"));
  std::vector<double> times = ablation_times();
  times.push_back(0);
  const bool has_network = job.row.source == kTrained || job.row.source == kUntrained;

  std::string csv = heading_ + "k0,tau,diffusion,kurtosis" + (has_network ? ",grid_kurtosis\n" : "\n");
  for (const double k0 : kAblationK0) {
    const FlowOptions options{.k0 = k0,
                              .solver = job.row.solver,
                              .dense = scale_.training.dense,
                              .seed = job.seed,
                              .exact_score = job.row.source == kExactScore};
    const MomentTable moments = job.row.source == kDirectDraws
                                    ? direct_moments(model, backend, times, scale_.samples, options)
                                    : sampled_moments(model, backend, times, scale_.samples, options);
    MomentTable on_grid;
    if (has_network)
      on_grid =
          (job.row.solver == "sde" ? sde_grid_moments : quadrature_moments)(model, backend, times, options);
    // Between the same particles at tau and at 0: independent ones would drown the difference in noise.
    for (std::size_t t = 0; t + 1 < times.size(); ++t) {
      csv += fmt::format("{},{},{},{}", k0, times[t],
                         (moments[t][0].variance - moments.back()[0].variance) / times[t],
                         moments[t][0].kurtosis);
      csv += has_network ? fmt::format(",{}\n", on_grid[t][0].kurtosis) : "\n";
    }
  }
  write_file(file_of(job), csv + "# end\n");
}

double Ablation::estimate_job_seconds(Backend& backend) const {
  const Model model = make_model(problem_of(scale_.rows[0]), scale_.training);
  const auto training = backend.training(training_plan(model), model.state);
  const auto seconds_of = [&](Index steps) {
    const Stopwatch watch;
    training->run(steps);
    training->status();
    return watch.seconds();
  };
  seconds_of(1);
  // Dense sampling takes 540 forward passes for each K0, and a forward pass is a third of a step.
  const double sampling_steps = 540.0 * static_cast<double>(scale_.samples) / model.settings.batch.points();
  return seconds_of(3) / 3 * (static_cast<double>(model.settings.steps) + sampling_steps);
}

std::vector<AblationCurves> Ablation::results(const AblationRow& row) const {
  const Index readouts = std::ssize(ablation_times());
  std::vector<AblationCurves> results;
  for (const std::uint64_t seed : seeds_) {
    const Table table = read_table(console_context(), file_of({row, seed}));
    if (table.rows != readouts * std::ssize(kAblationK0))
      throw InputError("{} is damaged; delete it and run again", table.name);
    const auto by_k0 = [&](const char* name) {
      const std::vector<double>& values = table.numbers(table.require(name));
      std::vector<std::vector<double>> curves;
      for (auto first = values.begin(); first != values.end(); first += readouts)
        curves.emplace_back(first, first + readouts);
      return curves;
    };
    results.push_back({by_k0("diffusion"), by_k0("kurtosis")});
    if (table.find("grid_kurtosis")) results.back().grid_kurtosis = by_k0("grid_kurtosis");
  }
  return results;
}

}  // namespace varclock
