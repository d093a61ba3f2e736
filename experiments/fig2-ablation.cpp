// Figure 2 and Table 1: the anchored schedule against heuristic ones and the Kac flow.
#include <thread>

#include "experiments/ranks/ranks.hpp"
#include "experiments/studies/ablation.hpp"
#include "experiments/studies/experiment.hpp"
#include "host/base/error.hpp"
#include "host/cli/console.hpp"
#include "nn/parameters.hpp"

namespace varclock {
namespace {

void run_jobs(Ablation& ablation, Backend& backend, const Ranks& ranks) {
  const std::vector<AblationJob> jobs = ablation.jobs();
  std::vector<AblationJob> own;
  for (std::size_t i = ranks.rank; i < jobs.size(); i += ranks.size) {
    if (!ablation.is_done(jobs[i])) own.push_back(jobs[i]);
  }
  for (std::size_t i = 0; i < own.size(); ++i) {
    note(fmt::format("job {} of {}: {}, seed {}", i + 1, own.size(), own[i].row.name, own[i].seed));
    ablation.run(own[i], std::span(own).subspan(i + 1), backend);
  }
  ranks.meet();
}

void figure_2(cli::Arguments arguments) {
  cli::Experiment experiment("fig2-ablation",
                             "The schedule ablation. A rerun does only the jobs that are missing.");
  std::string seed_list;
  bool paper = false;
  experiment.command().text({"--seeds", "0-9|3", "The seeds to run (0-9; with --quick, 0-2)"}, seed_list);
  experiment.command().flag("--paper", "The paper's Table 3 to the letter: meant for GPUs", paper);
  std::string recipe = "fast";
  experiment.command().choice(
      {"--recipe", "fast|paper", "paper: a small model for each schedule, by Algorithm 1 (fast)"}, recipe);
  std::string law = "telegraph:0.2";
  std::optional<int> width, blocks;
  std::optional<Index> steps;
  experiment.command().text({"--law", "LAW", "The medium's law, as a formula of `train` (telegraph:0.2)"},
                            law);
  experiment.command().integer({"--width", "N", "Channels: 64, 128, 256 or 512"}, width, 64, 512);
  experiment.command().integer({"--blocks", "N", "Residual blocks"}, blocks, 1, kMaxBlocks);
  experiment.command().integer({"--steps", "N", "Optimiser steps of each model"}, steps, 1, 1'000'000'000);
  experiment.parse(arguments);
  cli::RunOptions& run = experiment.run();
  if (paper && experiment.quick()) throw InputError("give --quick or --paper, not both");
  experiment.command().refuse_unless(!paper && !experiment.quick(), {"--recipe"},
                                     "without --quick and --paper");
  experiment.command().refuse_unless(seed_list.empty(), {"--seed"}, "without ⟦seeds⟧");
  if (experiment.command().given("--seed")) seed_list = std::to_string(run.seed);
  const auto seeds = parse_seeds(!seed_list.empty() ? seed_list : experiment.quick() ? "0-2" : "0-9");

  const Ranks ranks;
  run.rank = ranks.rank_on_node;
  // Ranks that the launcher has not bound to cores share the node's.
  if (run.threads == 0 && Threads().count() == static_cast<int>(std::thread::hardware_concurrency()))
    run.threads = std::max(1, Threads().count() / ranks.size_on_node);
  AblationScale scale = AblationScale::named(paper                ? "paper"
                                             : experiment.quick() ? "quick"
                                             : recipe == "paper"  ? "paper-recipe"
                                                                  : "default",
                                             law);
  scale.training.width = width.value_or(scale.training.width);
  scale.training.blocks = blocks.value_or(scale.training.blocks);
  if (steps) scale.training.steps = steps;
  experiment.record("scale", scale.name);
  experiment.record("settings", scale.describe());
  Backend& backend = experiment.start();
  Ablation ablation(scale, seeds, experiment.folder() / "jobs",
                    backend.name().starts_with("cpu") ? "cpu" : "cuda " + run.precision);
  if (paper && ranks.rank == 0) {
    const double seconds = ablation.estimate_job_seconds(backend);
    const Index rounds = ceil_div(std::ssize(ablation.jobs()), ranks.size);
    fmt::print(stderr, "estimated time: {} for each job, {} in all\n", format_duration(seconds),
               format_duration(seconds * static_cast<double>(rounds)));
  }
  if (const int sharing = ranks.sharing(backend.identity()); sharing > 1 && !backend.identity().empty())
    warn(fmt::format(
        "rank {} shares its GPU with {} more; give each task its own, and pass --device cuda with no number",
        ranks.rank, sharing - 1));
  run_jobs(ablation, backend, ranks);
  if (ranks.rank > 0) return;
  experiment.table("table1.csv", ablation_table(ablation));
  experiment.plot(ablation_figure(ablation), "fig2");
  experiment.write_manifest(seeds);
}

}  // namespace
}  // namespace varclock

int main(int argc, char** argv) { return varclock::cli::run_main(argc, argv, varclock::figure_2); }
