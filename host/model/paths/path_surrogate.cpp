#include "host/model/paths/path_surrogate.hpp"

#include <algorithm>

#include "host/base/text.hpp"
#include "host/model/conditional/conditional_model.hpp"
#include "host/model/paths/path_draws.hpp"
#include "host/model/paths/path_file.hpp"
#include "host/model/paths/path_likelihood.hpp"

namespace varclock {
namespace {

constexpr Index kShownPaths = 24;

[[noreturn]] void refuse_for_paths() { throw InputError("{}", kOnlyPaths); }

class PathDistribution final : public Distribution {
 public:
  PathDistribution(const PathModel& model, Backend& backend) : model_(model), backend_(backend) {}

  void choose(const SolverOptions& options) override {
    if (!options.solver.empty() || !options.divergence.empty() || options.steps || options.probes ||
        options.dense || options.direct)
      throw InputError("a model of paths has no solver; leave out the solver's options");
    seed_ = options.seed;
  }
  void check_conditions(std::span<const double> conditions) override {
    warn_of_range(backend_.context(), model_.scales, conditions);
  }
  void check_values(const ConditionedRows& rows) override {
    warn_of_step_sizes(backend_.context(), model_, TrackRuns::of_rows(rows, model_.axes));
  }

  std::unique_ptr<Likelihood> likelihood(std::span<const Observed> observed, std::vector<int> free) override {
    auto made = std::make_unique<PathLikelihood>(model_, backend_, runs_of(observed), std::move(free));
    made->add_members(backend_);
    return made;
  }
  std::optional<std::string> own_misfit(std::span<const Observed> observed) override {
    return PathLikelihood(model_, backend_, runs_of(observed), {}).misfit();
  }

  // In the middle of each condition's range.
  Figure overview(const ConditionedRows& /*rows*/) override {
    TrackRun start;
    for (const ConditionScale& scale : model_.scales) start.place.push_back(scale.value(0));
    const PathModel anchor = without_network(model_);
    Figure figure{"Drawn paths", 2};
    for (const PathModel* one : {&model_, &anchor}) {
      TrackRuns drawn{model_.dims()};
      PathDrawer(*one, backend_).add_paths(start, {kShownPaths, model_.memory(), seed_}, drawn);
      figure.panels.push_back(
          paths_panel(one == &model_ ? "the model" : "its Gaussian process", drawn, model_.memory()));
    }
    return figure;
  }

  void draw(std::span<const Place>, Index, const SampleSink&) override { refuse_for_paths(); }
  std::vector<double> draw_each(const ConditionedRows&, Index) override { refuse_for_paths(); }
  MomentTable moments(std::span<const Place>, std::optional<Index>) override { refuse_for_paths(); }
  std::vector<double> log_density(const ConditionedRows&) override { refuse_for_paths(); }
  void gradient(const ConditionedRows&, const RowDensities&) override { refuse_for_paths(); }
  std::vector<double> propose(ConditionedRows&, unsigned, std::span<const float>) override {
    refuse_for_paths();
  }
  std::vector<double> to_noise(const ConditionedRows&) override { refuse_for_paths(); }
  std::vector<double> from_noise(const ConditionedRows&) override { refuse_for_paths(); }
  std::vector<double> transport(const ConditionedRows&, int, double) override { refuse_for_paths(); }
  std::vector<std::vector<double>> first_shape(const Place&, Index) override { refuse_for_paths(); }

 private:
  TrackRuns runs_of(std::span<const Observed> observed) const {
    if (observed.size() != 1 || !observed[0].response.is_perfect()) refuse_for_paths();
    return TrackRuns::of_rows(observed[0].rows, model_.axes);
  }

  const PathModel& model_;
  Backend& backend_;
  std::uint64_t seed_ = 0;
};

class PathSurrogate final : public Surrogate {
 public:
  explicit PathSurrogate(PathModel model) : model_(std::move(model)) {
    kind = "learn-paths";
    columns = TrackRuns{model_.dims()}.columns();
    meanings = model_.meanings;
    knows_run_error = true;
    for (const ConditionScale& scale : model_.scales) conditions.push_back(condition_of(scale));
  }

  const PathModel* paths() const override { return &model_; }
  std::unique_ptr<Distribution> on(Backend& backend) const override {
    return std::make_unique<PathDistribution>(model_, backend);
  }
  double multiply_adds(const Workload& work, const SolverOptions& /*options*/) const override {
    return work.of_pass(model_.net(), false);
  }
  SharedModel untrained() const override { return surrogate_of(without_network(model_)); }

  std::vector<Moments> baseline(std::span<const double>) const override { refuse_for_paths(); }
  SourceError source_error(const Place&, const Response&, std::uint64_t) const override {
    refuse_for_paths();
  }
  void conclude(ValidationResult&, std::span<const Place>) const override { refuse_for_paths(); }
  Figure samples_figure(std::span<const Place>, std::span<const Samples>, bool) const override {
    refuse_for_paths();
  }

  void save(const fs::path& path) const override { save_model(model_, path); }
  std::string config() const override { return model_config(model_); }

  std::vector<std::pair<const char*, std::string>> summary() const override {
    const HeldOutSteps& score = model_.held_out;
    std::vector<std::pair<const char*, std::string>> lines{
        {"format version", std::to_string(kModelFormatVersion)},
        {"kind", "paths"},
        {"columns", join(columns)}};
    for (std::size_t c = 0; const ConditionScale& scale : model_.scales)
      lines.emplace_back("condition", fmt::format("{}, {}{}", scale.name, scale.range(),
                                                  model_.axes[c++] >= 0 ? ", a position" : ""));
    for (std::size_t j = 0; const Confinement& own : model_.confinement)
      lines.emplace_back("confined", confinement_sentence(columns[j++], own));
    lines.insert(
        lines.end(),
        {{"variance", fmt::format("the {} law, up to a lag of {} frames",
                                  model_.stated ? "stated" : "measured", model_.memory())},
         {"tracks", fmt::format("{}, with {} steps", model_.tracks, model_.steps)},
         {"network", model_.has_network()
                         ? fmt::format("{} channels, {} blocks", model_.net().width, model_.net().blocks)
                         : "none: the Gaussian process alone"},
         {"held out", fmt::format("{} steps: log likelihood {:.4f}, the Gaussian process alone {:.4f}",
                                  score.steps, score.model, score.anchor)},
         {"seed", std::to_string(model_.seed)}});
    return lines;
  }

  std::string headline() const override {
    return fmt::format(
        "paths in {}, given {}:\n held-out log likelihood {:.4f} a step, its Gaussian process alone {:.4f}",
        join(columns), listed_conditions(conditions), model_.held_out.model, model_.held_out.anchor);
  }
  std::string unfinished() const override { return ""; }

 private:
  std::string reason_for_lack(std::string_view name) const override {
    return name == "time" || name == "k0" ? kOnlyPaths : "";
  }

  PathModel model_;
};

}  // namespace

SharedModel surrogate_of(PathModel model) { return std::make_shared<PathSurrogate>(std::move(model)); }

std::string confinement_sentence(const std::string& axis, const Confinement& own) {
  std::vector<std::string> parts;
  if (own.low > -kNoBound) parts.push_back(fmt::format("is at least {:g}", own.low));
  if (own.high < kNoBound) parts.push_back(fmt::format("is at most {:g}", own.high));
  if (own.kept < 1)
    parts.push_back(fmt::format("returns to {} within about {:.3g} frames",
                                own.has_own_centres ? "the mean of its track" : "its mean",
                                1 / (1 - own.kept)));
  return parts.empty() ? "" : axis + " " + join(parts, " and ");
}

void warn_of_step_sizes(const Context& context, const PathModel& model, const TrackRuns& tracks) {
  constexpr Index kMostSizedRuns = 200;
  constexpr double kMargin = 0.5;
  const Index memory = model.form.memory();
  if (tracks.step_count() < 2 * memory) return;
  const TrackRuns pieces = tracks.cut([&] { return memory; });
  PathModel measured = without_network(model);
  measured.stated.reset();
  if (measured.noise.is_fitted) return;
  const double middle = quantile(
      sorted_sample(mean_log_squares(
          context, measured, pieces.take(thinned(first_rows(std::ssize(pieces.runs)), kMostSizedRuns)))),
      0.5);
  if (middle < model.usual_logs[0] - kMargin || middle > model.usual_logs[1] + kMargin)
    context.warn(
        fmt::format("these tracks are {} than nearly all that the model learned from, so the result is "
                    "extrapolated; check their units, their frame rate, ⟦pixel-size⟧ and ⟦position-noise⟧",
                    middle < model.usual_logs[0] ? "quieter" : "wilder"));
}

Panel paths_panel(const std::string& title, const TrackRuns& tracks, Index length) {
  const bool is_line = tracks.dims == 1;
  Panel panel{title, {is_line ? "frame" : "x"}, {is_line ? "x" : "y"}, {}, "off"};
  std::vector<Index> whole = first_rows(std::ssize(tracks.runs));
  std::erase_if(whole, [&](Index r) { return tracks.runs[r].count < length; });
  for (const Index r : thinned(whole, kShownPaths)) {
    Series& line =
        panel.series.emplace_back(Series{"", Style::kThin, nth_colour(panel.series.size()), {0}, {0}});
    for (Index i = 0; i < length; ++i) {
      const std::span<const double> step = tracks.step(tracks.runs[r].first + i);
      line.x.push_back(line.x.back() + (is_line ? 1 : step[0]));
      line.y.push_back(line.y.back() + step[is_line ? 0 : 1]);
    }
  }
  return panel;
}

}  // namespace varclock
