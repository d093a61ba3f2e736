// Models from `train`.
#include "host/base/uncertainty.hpp"
#include "host/cli/reports.hpp"
#include "host/model/scheduled/joint_mixture.hpp"
#include "host/model/scheduled/model_config.hpp"
#include "host/python/runner.hpp"
#include "nn/parameters.hpp"

namespace varclock::python {
namespace {

TrainingOptions training_options(const Keywords& keywords) {
  const NetworkShape net =
      keywords.choice("net", {"small", "paper"}) == "paper" ? paper_network(1) : small_network(1);
  return {.recipe = keywords.choice("recipe", {"fast", "paper"}) == "fast" ? Recipe::kFast : Recipe::kPaper,
          .width = keywords.integer("width", 64, 512).value_or(net.width),
          .blocks = keywords.integer("blocks", 1, kMaxBlocks).value_or(net.blocks),
          .dense = keywords.get<bool>("dense"),
          .seed = keywords.seed(),
          .steps = keywords.integer<Index>("steps", 1, 1'000'000'000),
          .levels = keywords.integer("levels", 1, 1024),
          .draws = keywords.integer("draws", 2, 1 << 24),
          .knots = keywords.integer("knots", 8, kMaxTrainingKnots),
          .learning_rate = keywords.positive("learning_rate"),
          .noise_floor = keywords.positive("noise_floor"),
          .mixture_parts = keywords.integer("mixture", 0, kMaxMixtureParts),
          .sizes_network = !keywords.has("width") && !keywords.has("net")};
}

Model untrained(Runner& runner, const nb::dict& options) {
  const Keywords keywords(options);
  const Medium medium = medium_from(runner.context(), keywords);
  PropagatorSpec kernel{keywords.get<std::string>("kernel", "gaussian")};
  if (kernel.name.starts_with("table:"))
    kernel = read_kurtosis_table(runner.context(), kernel.name.substr(kernel.name.find(':') + 1),
                                 medium.mean_clock(), law_file_options(keywords));
  const TrainingOptions training = training_options(keywords);
  const std::optional<Samples> entrance =
      keywords.has("entrance") ? std::optional(rows_from(keywords["entrance"]).samples) : std::nullopt;
  const auto k0 = keywords.get<std::string>("student_t");
  const double variance = keywords.positive("entrance_variance").value_or(0.08);
  std::unique_ptr<Model> model;
  runner.run([&] {
    if (entrance && neighbours_depend(*entrance))
      runner.context().warn(std::string("the entrance: ") + kDependenceCaveat);
    model = std::make_unique<Model>(
        make_model(entrance ? Problem::from_samples(*entrance, medium, kernel)
                            : Problem::student_t(parse_kurtosis_set(k0), medium, variance, kernel),
                   training, runner.context()));
  });
  return std::move(*model);
}

// A copy is trained, so that a model never changes under the flows that refer to it.
Model trained(const Model& start, Runner& runner, const nb::dict& options) {
  const Keywords keywords(options);
  Model model = start;
  model.settings.steps = keywords.integer<Index>("steps", std::max<Index>(1, model.state.step), 1'000'000'000)
                             .value_or(model.settings.steps);
  const auto out = keywords.get<std::string>("out");
  if (!out.empty()) check_writable(out);
  const auto save = [&](const Model& current) {
    if (const auto fault = current.state.step == current.settings.steps
                               ? check_training(current, runner.backend())
                               : std::nullopt)
      throw std::runtime_error(*fault);
    if (!out.empty()) save_model(current, out);
  };
  const Checkpoints checkpoints{save, keywords.positive("checkpoint_seconds").value_or(5)};
  const auto stop_at = keywords.integer<Index>("stop_at", 1, 1'000'000'000);
  runner.run([&] { train(model, runner.backend(), checkpoints, stop_at); });
  return model;
}

FlowOptions flow_options(const Keywords& keywords) {
  return {.k0 = keywords.number("k0"),
          .solver = keywords.get<std::string>("solver", "heun"),
          .steps = keywords.integer("steps", 1, kMaxSolverSteps),
          .dense = keywords.get<bool>("dense"),
          .seed = keywords.seed()};
}

void check_model_times(const Model& model, Runner& runner, const std::vector<double>& times,
                       const nb::dict& options) {
  const FlowOptions flow = flow_options(Keywords(options));
  const bool is_known = Keywords(options).get<bool>("is_checked");
  runner.run([&] {
    is_known ? note_end_of_law(runner.context(), model, times)
             : check_times(model, runner.backend(), times, flow);
  });
}

nb::object drawn(const Model& model, Runner& runner, const std::vector<double>& times,
                 const nb::dict& options) {
  const Keywords keywords(options);
  const FlowOptions flow = flow_options(keywords);
  const Index count = keywords.integer<Index>("n", 1, 1'000'000'000'000).value_or(1);
  const auto stream = keywords.get<bool>("direct") ? stream_exact_draws : stream_samples;
  const Index dims = model.settings.net.dims;
  std::vector<double> values(count * dims * times.size());
  runner.run([&] {
    stream(model, runner.backend(), times, count, flow,
           [&](int time, Index first, std::span<const double> rows) {
             std::ranges::copy(rows, &values[(time * count + first) * dims]);
           });
  });
  return to_array(std::move(values));
}

std::string moments_of_model(const Model& model, Runner& runner, const std::vector<double>& times,
                             const nb::dict& options) {
  const Keywords keywords(options);
  const FlowOptions flow = flow_options(keywords);
  const auto count = keywords.integer<Index>("n", 4, 1'000'000'000'000);
  MomentTable table;
  runner.run([&] {
    const bool by_quadrature = model.settings.net.dims == 1 && !count && !find_solver(flow.solver).stochastic;
    table = by_quadrature ? quadrature_moments(model, runner.backend(), times, flow)
                          : sampled_moments(model, runner.backend(), times, count.value_or(100'000), flow);
  });
  return cli::moments_csv(model, times, table, model.problem.entrance().resolve_k0(flow.k0));
}

// The likelihood at one time, which keeps its flow for the next rows.
class Density {
 public:
  Density(const Model& model, Runner& runner, double time, const nb::dict& options)
      : model_(model), runner_(runner), time_(time), options_(flow_options(Keywords(options))) {
    const Keywords keywords(options);
    const int count = keywords.integer("probes", 1, 1024).value_or(kDefaultProbes);
    const bool is_exact = keywords.choice("divergence", {"hutchinson", "exact"}) == "exact";
    if (is_exact && keywords.has("probes"))
      throw InputError("probes applies only with divergence='hutchinson'");
    if (keywords.has("divergence") || keywords.has("probes"))
      asked_ = {is_exact ? model.settings.net.dims : count, !is_exact};
  }

  nb::object operator()(const nb::dict& data) {
    const Samples rows = rows_from(data).samples;
    const math::Probes probes = asked_.value_or(default_probes(model_, rows.rows()));
    const Context& context = runner_.context();
    std::vector<double> values;
    runner_.run([&] {
      if (!flow_ || probes.random != is_random_)
        flow_ = std::make_unique<RowFlow>(model_, runner_.backend(), model_.problem.readout(time_), 1,
                                          options_, probes);
      is_random_ = probes.random;
      values = flow_->log_likelihood(rows.values);
      warn_of_outside(context, model_, time_, rows.values, model_.problem.entrance().resolve_k0(options_.k0));
      note_known_tail(context, model_, time_, rows.values, options_);
      if (!probes.random || rows.dims() == 1) return;
      const std::string noise = describe_probe_noise(
          probe_noise(model_, runner_.backend(), time_, rows.values, options_, probes), probes);
      asked_ ? context.caveat(noise) : context.warn(noise);
    });
    return to_array(std::move(values));
  }

 private:
  const Model& model_;
  Runner& runner_;
  double time_;
  FlowOptions options_;
  std::optional<math::Probes> asked_;
  bool is_random_ = false;
  std::unique_ptr<RowFlow> flow_;
};

nb::object transported(const Model& model, Runner& runner, const nb::dict& data, double from, double to,
                       const nb::dict& options) {
  const FlowOptions flow = flow_options(Keywords(options));
  std::vector<double> values = rows_from(data).samples.values;
  runner.run([&] {
    warn_of_outside(runner.context(), model, from, values, model.problem.entrance().resolve_k0(flow.k0));
    note_known_tail(runner.context(), model, from, values, flow);
    values = transport(model, runner.backend(), from, to, values, flow);
  });
  return to_array(std::move(values));
}

using TimedRows = std::vector<std::pair<double, nb::dict>>;

std::vector<Snapshot> snapshots_from(const Context& context, const TimedRows& data,
                                     const Keywords& keywords) {
  std::vector<Snapshot> snapshots;
  for (const auto& [time, rows] : data) {
    Observation seen = observation_of(context, fmt::format("the snapshot at time {:g}", time),
                                      rows_from(rows).samples, response_options(keywords));
    snapshots.push_back({time, std::move(seen.rows), std::move(seen.response)});
  }
  return snapshots;
}

nb::object fitted(const Model& model, Runner& runner, const TimedRows& data, const nb::dict& options) {
  const Keywords keywords(options);
  FitOptions fit{.flow = flow_options(keywords), .with_log_likelihood = false};
  for (const std::string& name : keywords.get<std::vector<std::string>>("fit")) {
    if (name != "k0" && name != "tau-c" && name != "tau_c")
      throw InputError("fit takes k0, tau-c or both; there is no parameter '{}'", excerpt(name));
    (name == "k0" ? fit.k0 : fit.tau_c) = true;
  }
  const std::vector<Snapshot> snapshots = snapshots_from(runner.context(), data, keywords);
  const bool as_figure = keywords.get<bool>("figure");
  std::vector<Estimate> estimates;
  Figure figure;
  runner.run([&] {
    const Fit found(model, runner.backend(), snapshots, fit);
    estimates = found.estimates();
    if (as_figure) figure = found.profile_figure();
  });
  return as_figure ? nb::object(to_python(figure)) : nb::object(to_python(estimates));
}

nb::dict judged(const Model& model, Runner& runner, const TimedRows& data, const nb::dict& options) {
  const Keywords keywords(options);
  const std::vector<Snapshot> snapshots = snapshots_from(runner.context(), data, keywords);
  const FlowOptions flow = flow_options(keywords);
  const auto count = keywords.integer<Index>("n", 1000, 100'000'000);
  ValidationResult result;
  runner.run([&] { result = validate(model, runner.backend(), snapshots, flow, count); });
  return to_python(result);
}

}  // namespace

void bind_trained(nb::module_& module) {
  nb::class_<Model>(module, "Trained")
      .def_static("untrained", untrained)
      .def_static("load", [](const std::string& path) { return load_model(path); })
      .def("save", [](const Model& model, const std::string& path) { save_model(model, path); })
      .def("config", [](const Model& model) { return model_config(model); })
      .def("steps_left", [](const Model& model) { return model.settings.steps - model.state.step; })
      .def("conflicts", resume_conflicts)
      .def("train", trained)
      .def("check_times", check_model_times)
      .def("sample", drawn)
      .def("moments", moments_of_model)
      .def("transport", transported)
      .def("infer", fitted)
      .def("validate", judged)
      .def("figure", [](const Model& model, Runner& runner) {
        Figure figure;
        runner.run([&] { figure = overview_figure(model, runner.backend()); });
        return to_python(figure);
      });
  nb::class_<Density>(module, "Density")
      .def(nb::init<const Model&, Runner&, double, const nb::dict&>(), nb::keep_alive<1, 2>(),
           nb::keep_alive<1, 3>())
      .def("__call__", &Density::operator());
}

}  // namespace varclock::python
