#include "host/model/scheduled/scheduled_model.hpp"

#include <algorithm>

#include "host/base/text.hpp"
#include "host/model/scheduled/advice.hpp"
#include "host/model/scheduled/entrance_error.hpp"
#include "host/model/scheduled/model_config.hpp"
#include "host/model/scheduled/model_figures.hpp"
#include "host/model/scheduled/model_file.hpp"
#include "host/model/scheduled/model_flow.hpp"
#include "host/model/scheduled/setting.hpp"

namespace varclock {
namespace {

std::string describe_entrance(const Problem& problem) {
  const Entrance& entrance = problem.entrance();
  if (!entrance.is_student_t())
    return fmt::format(
        "{} samples{}", entrance.rows(),
        entrance.weights().empty() ? "" : fmt::format(", weighted, worth {:.0f}", entrance.effective_rows()));
  std::vector<std::string> values;
  for (const double k0 : entrance.k0_set().values) values.push_back(fmt::format("{}", k0));
  return fmt::format("Student-t, K0 = {}, variance {:g}",
                     join(values, entrance.k0_set().continuous ? " to " : ", "),
                     entrance.axis_variance(0) * problem.unit_variance());
}

class ScheduledModel : public Surrogate {
 public:
  explicit ScheduledModel(Model model) : model_(std::move(model)) {
    kind = "train";
    columns = problem_.entrance().columns();
    conditions = conditions_of(problem_);
    meanings = model_.meanings;
    has_closed_form = true;
  }

  std::unique_ptr<Distribution> on(Backend& backend) const override {
    return scheduled_distribution(model_, backend);
  }
  double multiply_adds(const Workload& work, const SolverOptions& options) const override {
    constexpr double kAsManyAsNoisyStep = 100;  // of a row that looks up its score
    constexpr double kAsManyAsSample = 8;       // of the entrance, in one row's terminal density
    if (options.direct) return 0;
    const NetworkShape& net = model_.settings.net;
    const RoutePlan plan = route_plan_of(
        model_, {.solver = options.solver.empty() ? "heun" : options.solver, .steps = options.steps}, 1,
        std::array{0.0});
    const double of_stage =
        work.of_pass(net, net.dims == 1 && !options.dense) * (work.has_density ? 1 + net.dims : 1);
    const bool sums_entrance = work.has_density && net.dims > 1;
    return (sums_entrance ? kAsManyAsSample * work.rows * static_cast<double>(problem_.entrance().rows())
                          : 0) +
           static_cast<double>(plan.stages.size()) *
               (of_stage + (is_stochastic(options.solver) ? kAsManyAsNoisyStep * work.rows : 0));
  }
  SharedModel untrained() const override { return surrogate_of(without_learning(model_)); }

  std::vector<Moments> baseline(std::span<const double> place) const override {
    return moments_at(problem_, place);
  }

  SourceError source_error(const Place& place, const Response& response, std::uint64_t seed) const override {
    return entrance_error(problem_, Setting(problem_, place).at, response, seed);
  }

  void conclude(ValidationResult& result, std::span<const Place> places) const override {
    result.propagator = problem_.propagator_spec().name;
    for (Comparison& c : result.comparisons) c.is_direct_draw = problem_.readout(c.time).variance == 1;
    result.marked_advice = advice_for(problem_, Setting(problem_, places[0]).k0, result);
  }

  Figure samples_figure(std::span<const Place> places, std::span<const Samples> samples,
                        bool direct) const override {
    std::vector<double> times(places.size());
    std::ranges::transform(places, times.begin(),
                           [&](const Place& place) { return Setting(problem_, place).time; });
    Figure figure{
        fmt::format("{} (points) and exact marginals (lines)", direct ? "Direct draws" : "Trained model"),
        std::min(samples[0].dims(), 4)};
    for (int j = 0; j < samples[0].dims(); ++j)
      figure.panels.push_back(density_panel(model_, j, times, samples, Setting(problem_, places[0]).k0,
                                            direct ? "direct" : "model"));
    return figure;
  }

  void save(const fs::path& route) const override { save_model(model_, route); }
  std::string config() const override { return model_config(model_); }

  std::vector<std::pair<const char*, std::string>> summary() const override {
    const Clock& clock = problem_.clock();
    const TrainingSettings& s = model_.settings;
    std::vector<std::string> laws, added, shifts;
    for (const Clock& own : problem_.medium().clocks) {
      laws.push_back(own.describe());
      added.push_back(fmt::format("{:g}", own.added_variance));
    }
    for (const Drift& drift : problem_.medium().drifts)
      shifts.push_back(fmt::format("{:g}", drift.at(clock.end)));
    return {{"format version", std::to_string(format_version_of(model_))},
            {"entrance", describe_entrance(problem_)},
            {"columns", join(columns)},
            {"law", join(laws)},
            {"time", fmt::format("{} to {}", clock.start, clock.end)},
            {"added variance", join(added)},
            {"drift", shifts.empty() ? "" : join(shifts) + " by the end"},
            {"noise floor", fmt::format("{:g}", s.noise_floor * problem_.unit_variance())},
            {"kernel", problem_.propagator_spec().name},
            {"network", fmt::format("{} channels, {} blocks", s.net.width, s.net.blocks)},
            {"mixture", s.mixture_parts() > 0 ? fmt::format("{} parts", s.mixture_parts()) : ""},
            {"parameters", std::to_string(s.net.parameters())},
            {"recipe", s.recipe == Recipe::kFast ? "fast" : "paper"},
            {"batch", fmt::format("{} levels of {} points, {}", s.batch.levels, s.batch.draws,
                                  s.batch.knots > 0 ? fmt::format("on {} knots", s.batch.knots) : "dense")},
            {"seed", std::to_string(s.seed)},
            {"step", fmt::format("{} of {}", model_.state.step, s.steps)}};
  }

  std::string headline() const override {
    return fmt::format("{}: {}; {} kernel; time {:g} to {:g}", join(columns), describe_entrance(problem_),
                       problem_.propagator_spec().name, problem_.clock().start, problem_.clock().end);
  }

  std::string unfinished() const override {
    return model_.state.step < model_.settings.steps
               ? fmt::format("{} of its {} steps", model_.state.step, model_.settings.steps)
               : "";
  }

 private:
  std::string reason_for_lack(std::string_view name) const override {
    if (name == "k0")
      return "this model was trained on samples and has no K0 to set or to fit; that needs ⟦student-t⟧";
    return name == "tau-c" || name == "tau_c" ? why_tau_c_is_fixed(problem_) : "";
  }

  Model model_;
  const Problem& problem_ = model_.problem;
};

}  // namespace

SharedModel surrogate_of(Model model) { return std::make_shared<ScheduledModel>(std::move(model)); }

}  // namespace varclock
