// A learned model's configuration. Each structure's keys are its members' names.
#include <algorithm>

#include "host/model/clock_json.hpp"
#include "host/model/conditional/learned_file.hpp"
#include "nn/parameters.hpp"

namespace varclock {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ConditionScale, name, low, high, knee, centre, half_width, levels)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(AnchorCoordinate, trend, offset, log_variance, on_earlier,
                                   log_own_variance)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(HeldOutPart, features, slope, information, noise, rows, misfit)

namespace {

constexpr Index kLargestCount = Index{1} << 50;

void require_consistent(bool holds, const char* part) {
  if (!holds) throw InputError("its {} is inconsistent", part);
}

void check_anchor(const LearnedModel& model) {
  const Basis& basis = model.anchor.basis;
  require_consistent(
      std::ssize(model.anchor.coordinates) == model.dims() && std::ssize(model.pixels) == model.dims(),
      "anchor");
  const auto fits = [&](const std::vector<double>& function) { return std::ssize(function) <= basis.size(); };
  for (int j = 0; j < model.dims(); ++j) {
    const AnchorCoordinate& own = model.anchor.coordinates[j];
    require_consistent(fits(own.trend) && fits(own.offset) && fits(own.log_variance) &&
                           fits(own.log_own_variance) && std::ssize(own.on_earlier) == j &&
                           std::ranges::all_of(own.on_earlier, fits),
                       "anchor");
  }
  const auto is_table = [&](const std::vector<std::vector<double>>& rows, std::size_t fewest) {
    return rows.empty() || (std::ssize(rows) == model.dims() &&
                            std::ranges::all_of(rows, [&](const auto& row) { return row.size() >= fewest; }));
  };
  require_consistent(is_table(model.first_shape, 1), "first shape");
  if (model.law)
    require_consistent(is_table(model.law->excess, 2) && model.law->clock.end > model.law->clock.start &&
                           model.law->clock.added_variance > 0,
                       "law");
}

Calibration calibration_from(const nlohmann::json& in, std::size_t count) {
  Calibration calibration{{}, in.at("runs"), in.at("seen_runs")};
  for (const nlohmann::json& c : in.at("fixed_in_runs"))
    calibration.fixed_in_runs.push_back(static_cast<int>(json_integer(c, 0, static_cast<Index>(count) - 1)));
  std::vector<std::vector<HeldOutPart>> all = calibration.runs;
  all.insert(all.end(), calibration.seen_runs.begin(), calibration.seen_runs.end());
  for (const std::vector<HeldOutPart>& run : all) {
    require_consistent(!run.empty() && std::ranges::all_of(run,
                                                           [&](const HeldOutPart& part) {
                                                             return part.features.size() == count &&
                                                                    part.slope.size() == count &&
                                                                    part.information.size() ==
                                                                        count * count &&
                                                                    part.noise.size() == count * count;
                                                           }),
                       "calibration");
  }
  return calibration;
}

LearnedModel learned_from(const nlohmann::json& in) {
  const auto small = [](const nlohmann::json& value, Index low, Index high) {
    return static_cast<int>(json_integer(value, low, high));
  };
  const auto count = [](const nlohmann::json& value) { return json_integer(value, 0, kLargestCount); };
  const std::vector<ConditionScale> scales = in.at("conditions");
  require_consistent(scales.size() <= kMaxConditions && std::ranges::all_of(scales,
                                                                            [](const ConditionScale& s) {
                                                                              return s.high > s.low &&
                                                                                     s.half_width > 0 &&
                                                                                     s.levels.size() != 1;
                                                                            }),
                     "list of conditions");
  LearnedModel model{in.at("columns"), {Basis(scales), in.at("anchor")}};
  const nlohmann::json& network = in.at("network");
  model.net = {model.dims(), small(network.at("width"), 1, 512), small(network.at("blocks"), 1, kMaxBlocks),
               model.dims() + static_cast<int>(scales.size()), 0};
  require_consistent(is_supported(model.net), "network");
  model.solver_steps = small(network.at("solver_steps"), 1, 1000);
  if (in.contains("law"))
    model.law = AnchorLaw{clock_from(in["law"]), small(in["law"].at("condition"), 0, std::ssize(scales) - 1),
                          in["law"].at("excess")};
  const nlohmann::json& rows = in.at("rows");
  model.rows = count(rows.at("count"));
  model.rows_at_one_place = rows.at("at_one_place");
  model.reach = rows.at("reach");
  rows.at("pixels").get_to(model.pixels);
  rows.at("first_shape").get_to(model.first_shape);
  const nlohmann::json& held_out = in.at("held_out");
  model.held_out = {count(held_out.at("rows")), count(held_out.at("units")), held_out.at("anchor"),
                    held_out.at("model"), held_out.at("error")};
  model.calibration = calibration_from(held_out, scales.size());
  const nlohmann::json& training = in.at("training");
  require_consistent(training.at("seed").is_number_unsigned() && training.at("rounds").size() < 40,
                     "training");
  model.seed = training.at("seed");
  model.progress.phase = static_cast<LearnProgress::Phase>(small(training.at("phase"), 0, 2));
  model.progress.fingerprint = static_cast<std::uint32_t>(count(rows.at("fingerprint")));
  for (const nlohmann::json& round : training.at("rounds"))
    model.progress.rounds.push_back(
        {count(round.at("steps")), round.at("gain"), round.at("error"), round.at("is_beyond_chance")});
  check_anchor(model);
  return model;
}

}  // namespace

std::string model_config(const LearnedModel& model) {
  const HeldOutScore& score = model.held_out;
  nlohmann::json config{
      {"columns", model.columns},
      {"conditions", model.scales()},
      {"anchor", model.anchor.coordinates},
      {"network",
       {{"width", model.net.width},
        {"blocks", model.net.blocks},
        {"solver_steps", model.solver_steps},
        {"in_use", !model.weights.empty()}}},
      {"rows",
       {{"count", model.rows},
        {"at_one_place", model.rows_at_one_place},
        {"reach", model.reach},
        {"pixels", model.pixels},
        {"first_shape", model.first_shape},
        {"fingerprint", model.progress.fingerprint}}},
      {"held_out",
       {{"rows", score.rows},
        {"units", score.units},
        {"anchor", score.anchor},
        {"model", score.model},
        {"error", score.error},
        {"fixed_in_runs", model.calibration.fixed_in_runs},
        {"runs", model.calibration.runs},
        {"seen_runs", model.calibration.seen_runs}}},
      {"training",
       {{"seed", model.seed}, {"phase", model.progress.phase}, {"rounds", nlohmann::json::array()}}}};
  for (const Round& round : model.progress.rounds)
    config["training"]["rounds"].push_back({{"steps", round.steps},
                                            {"gain", round.gain},
                                            {"error", round.error},
                                            {"is_beyond_chance", round.is_beyond_chance}});
  if (model.law) {
    config["law"] = json_of(model.law->clock);
    config["law"].update({{"condition", model.law->condition}, {"excess", model.law->excess}});
  }
  return json_text(config);
}

LearnedModel parse_learned_config(const std::string& text, bool& has_shape) {
  try {
    const nlohmann::json config = parse_json(text);
    has_shape = config.at("network").at("in_use");
    return learned_from(config);
  } catch (const nlohmann::json::exception& error) {
    throw InputError("the configuration cannot be read: {}", excerpt(error.what()));
  }
}

}  // namespace varclock
