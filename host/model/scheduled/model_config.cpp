#include "host/model/scheduled/model_config.hpp"

#include "host/formats/json.hpp"
#include "host/formats/limits.hpp"
#include "host/model/clock_json.hpp"
#include "host/model/meanings_json.hpp"
#include "host/model/scheduled/joint_mixture.hpp"

namespace varclock {
namespace {

using nlohmann::json;

json config_of(const Model& model) {
  const Entrance& entrance = model.problem.entrance();

  const PropagatorSpec& propagator = model.problem.propagator_spec();
  const TrainingSettings& s = model.settings;
  const Medium& medium = model.problem.medium();
  json config{
      {"entrance",
       {{"columns", entrance.columns()},
        {"rows", entrance.rows()},
        {"origin", entrance.frame().origin},
        {"axes", entrance.frame().axes},
        {"scale", entrance.frame().scale},
        {"k0", entrance.k0_set().values},
        {"k0_continuous", entrance.k0_set().continuous},
        {"variance", entrance.is_student_t() ? entrance.axis_variance(0) : 0.0}}},
      {"law", json_of(medium.clocks[0])},
      {"kernel", {{"name", propagator.name}, {"taus", propagator.taus}, {"kurtoses", propagator.kurtoses}}},
      {"network", {{"width", s.net.width}, {"blocks", s.net.blocks}}},
      {"training",
       {{"recipe", s.recipe == Recipe::kFast ? "fast" : "paper"},
        {"seed", s.seed},
        {"steps", s.steps},
        {"levels", s.batch.levels},
        {"draws", s.batch.draws},
        {"knots", s.batch.knots},
        {"dense", s.batch.knots == 0},
        {"learning_rate", s.learning_rate},
        {"tail_power", s.tail_power},
        {"noise_floor", s.noise_floor},
        {"level_centre", s.level_centre},
        {"level_spread", s.level_spread}}}};
  if (!propagator.quantiles.empty()) config["kernel"]["quantiles"] = propagator.quantiles;
  if (!entrance.groups().empty()) config["entrance"]["grouped"] = true;
  if (!entrance.weights().empty()) config["entrance"]["weighted"] = true;
  if (!entrance.frame().stretch.empty()) config["entrance"]["stretch"] = entrance.frame().stretch;
  for (std::size_t j = 1; j < medium.clocks.size(); ++j)
    config["law"]["further_columns"].push_back(json_of(medium.clocks[j]));
  for (const Drift& drift : medium.drifts)
    config["law"]["drifts"].push_back({{"times", drift.times()}, {"shifts", drift.shifts()}});
  if (s.mixture_parts() > 0) config["training"]["mixture_parts"] = s.mixture_parts();
  for (const std::vector<Component>& axis : s.clusters) {
    json& listed = config["training"]["clusters"].emplace_back(json::array());
    for (const Component& c : axis) listed.push_back({c.weight, c.mean, c.variance});
  }
  return config;
}

Entrance entrance_from(const json& in, const TensorReader& read) {
  auto columns = in.at("columns").get<std::vector<std::string>>();
  Frame frame{in.at("origin"), in.at("axes"), in.at("scale"), in.value("stretch", std::vector<double>())};
  const Index rows = json_integer(in.at("rows"), 0, kMaxRows);
  const Index dims = std::ssize(columns);
  if (dims < 1 || dims > (rows > 0 ? kMaxDims : 1) || frame.dims() != dims ||
      std::ssize(frame.axes) != dims * dims || !(frame.scale > 0) ||
      (!frame.stretch.empty() &&
       (std::ssize(frame.stretch) != dims || !(std::ranges::min(frame.stretch) > 0)))) {
    throw InputError("the entrance's coordinates are inconsistent");
  }
  std::vector<std::uint64_t> groups;
  if (in.value("grouped", false)) {
    for (const float number : read("entrance_groups", {rows})) {
      if (!(number >= 0 && number < static_cast<float>(rows)))
        throw InputError("a group's number is out of range");
      groups.push_back(static_cast<std::uint64_t>(number));
    }
  }
  return {std::move(columns),
          std::move(frame),
          {in.at("k0"), in.at("k0_continuous")},
          in.at("variance"),
          rows > 0 ? read("entrance", {rows, dims}) : std::vector<float>(),
          std::move(groups),
          in.value("weighted", false) ? read("entrance_weights", {rows}) : std::vector<float>()};
}

Medium medium_from(const json& in) {
  Medium medium{{clock_from(in)}};
  for (const json& law : in.value("further_columns", json::array())) medium.clocks.push_back(clock_from(law));
  for (const json& drift : in.value("drifts", json::array()))
    medium.drifts.emplace_back(drift.at("times").get<std::vector<double>>(),
                               drift.at("shifts").get<std::vector<double>>());
  return medium;
}

TrainingSettings settings_from(const json& in, const json& network, int dims, const TensorReader& read) {
  const auto count = [](const json& value) {
    return static_cast<int>(json_integer(value, 0, 1'000'000'000));
  };
  const bool fast = in.at("recipe") == "fast";
  if (!fast && in.at("recipe") != "paper") throw InputError("the recipe is unknown");
  if (!in.at("seed").is_number_unsigned()) throw InputError("the seed is not a whole number");
  TrainingSettings settings{
      .recipe = fast ? Recipe::kFast : Recipe::kPaper,
      .net = {dims, count(network.at("width")), count(network.at("blocks"))},
      .seed = in.at("seed"),
      .steps = count(in.at("steps")),
      .batch = {count(in.at("levels")), count(in.at("draws")), count(in.at("knots")), fast},
      .learning_rate = in.at("learning_rate"),
      .tail_power = in.at("tail_power"),
      .noise_floor = in.at("noise_floor"),
      .level_centre = in.at("level_centre"),
      .level_spread = in.at("level_spread")};
  for (const json& axis : in.value("clusters", json::array())) {
    std::vector<Component>& clusters = settings.clusters.emplace_back();
    for (const json& c : axis) clusters.push_back({c.at(0), c.at(1), c.at(2)});
  }
  if (in.contains("mixture_parts"))
    settings.mixture =
        read("mixture", {json_integer(in.at("mixture_parts"), 1, kMaxMixtureParts), settings.part_size()});
  check_settings(settings);
  return settings;
}

}  // namespace

std::string model_config(const Model& model) {
  json config = config_of(model);
  add_meanings(model.meanings, config);
  return json_text(config);
}

Model parse_model_config(const std::string& text, const TensorReader& read) {
  try {
    const json config = parse_json(text);
    const json& propagator = config.at("kernel");
    Problem problem(entrance_from(config.at("entrance"), read), medium_from(config.at("law")),
                    {propagator.at("name"), propagator.at("taus"), propagator.at("kurtoses"),
                     propagator.value("quantiles", std::vector<double>())});
    const TrainingSettings settings =
        settings_from(config.at("training"), config.at("network"), problem.entrance().dims(), read);
    return {std::move(problem), settings, {}, meanings_from(config)};
  } catch (const json::exception& error) {
    throw InputError("the configuration cannot be read: {}", excerpt(error.what()));
  }
}

std::string resume_conflicts(const Model& saved, const Model& wanted) {
  json before = config_of(saved);
  json now = config_of(wanted);
  for (const char* optional : {"further_columns", "drifts"}) before["law"].emplace(optional, nullptr);
  std::vector<std::string> conflicts;
  for (const auto& [section, settings] : before.items()) {
    for (const auto& [key, value] : settings.items()) {
      // Training adds knots, and the mixtures follow from the samples.
      if (key == "steps" || key == "knots" || key == "clusters" || key == "mixture_parts" ||
          value == now[section][key])
        continue;
      conflicts.push_back(fmt::format("{} {} ({}, now {})", section, key, excerpt(json_text(value)),
                                      excerpt(json_text(now[section][key]))));
    }
  }
  const Entrance& entrance = saved.problem.entrance();
  if (entrance.samples() != wanted.problem.entrance().samples())
    conflicts.emplace_back("the entrance samples");
  if (entrance.groups() != wanted.problem.entrance().groups())
    conflicts.emplace_back("the entrance's groups");
  if (entrance.weights() != wanted.problem.entrance().weights())
    conflicts.emplace_back("the entrance's weights");
  return join(conflicts);
}

}  // namespace varclock
