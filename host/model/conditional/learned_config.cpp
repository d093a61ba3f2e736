// A learned model's configuration. Each structure's keys are its members' names.
#include <algorithm>

#include "host/model/clock_json.hpp"
#include "host/model/conditional/anchor_config.hpp"
#include "host/model/conditional/learned_file.hpp"
#include "host/model/conditional/learned_members.hpp"
#include "host/model/meanings_json.hpp"
#include "nn/parameters.hpp"

namespace varclock {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(StoredError, of_row, freedom, of_place)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ShapeStage, time, gain, share, moves)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(SolverRule, to_noise, from_noise)

namespace {

constexpr Index kLargestCount = Index{1} << 50;

void check_tables(const LearnedModel& model) {
  require_consistent(std::ssize(model.pixels) == model.dims(), "list of pixels");
  const auto is_table = [&](const std::vector<std::vector<double>>& rows, std::size_t fewest) {
    return rows.empty() || (std::ssize(rows) == model.dims() &&
                            std::ranges::all_of(rows, [&](const auto& row) { return row.size() >= fewest; }));
  };
  require_consistent(is_table(model.first_shape, 1), "first shape");
  if (model.law)
    require_consistent(is_table(model.law->excess, 2) && model.law->clock.end > model.law->clock.start &&
                           model.law->clock.added_variance > 0 &&
                           model.law->start.size() == model.anchor.margins.size(),
                       "law");
}

SolverRule rule_from(const nlohmann::json& in, const LearnedModel& model) {
  if (!in.contains("rule")) return {};
  SolverRule rule = in["rule"];
  for (const auto* stages : {&rule.to_noise, &rule.from_noise})
    require_consistent(!stages->empty() && stages->size() <= 1000 && !model.anchor.margins.empty(), "solver");
  return rule;
}

// Their weights have their sizes, and no values yet.
void add_members(const nlohmann::json& in, bool has_shape, LearnedModel& model) {
  require_consistent(in.is_array() && in.size() != 1 && in.size() <= kMostMembers, "list of members");
  auto members = std::make_shared<std::vector<LearnedMember>>();
  for (const nlohmann::json& own : in) {
    LearnedMember& member =
        members->emplace_back(LearnedMember{.law = model.law, .rule = rule_from(own, model)});
    if (own.contains("anchor")) {
      member.anchor = anchor_from(own, model.anchor.basis, model.dims());
      require_consistent(member.anchor->margins.size() == model.anchor.margins.size(), "list of members");
    }
    if (member.law) {
      own.at("excess").get_to(member.law->excess);
      own.at("start_variance").get_to(member.law->start);
    }
    if (has_shape && own.at("has_shape")) member.weights.resize(model.net.parameters());
  }
  model.members = members;
  for (const LearnedModel& member : member_models(model)) check_tables(member);
}

nlohmann::json member_json(const LearnedMember& member) {
  nlohmann::json out{{"has_shape", !member.weights.empty()}};
  if (member.anchor) add_anchor(*member.anchor, out);
  if (member.law) out.update({{"excess", member.law->excess}, {"start_variance", member.law->start}});
  if (!member.rule.to_noise.empty()) out["rule"] = member.rule;
  return out;
}

LearnedModel learned_from(const nlohmann::json& in) {
  const auto small = [](const nlohmann::json& value, Index low, Index high) {
    return static_cast<int>(json_integer(value, low, high));
  };
  const auto count = [](const nlohmann::json& value) { return json_integer(value, 0, kLargestCount); };
  const std::vector<ConditionScale> scales = scales_from(in.at("conditions"));
  const std::vector<std::string> columns = in.at("columns");
  require_consistent(!columns.empty() && columns.size() <= kMaxDims, "list of columns");
  LearnedModel model{columns, anchor_from(in, Basis(scales), static_cast<int>(columns.size()))};
  const nlohmann::json& network = in.at("network");
  model.net = {model.dims(), small(network.at("width"), 1, 512), small(network.at("blocks"), 1, kMaxBlocks),
               model.dims() + input_count(scales), 0};
  require_consistent(is_supported(model.net), "network");
  if (network.contains("shape")) {
    require_consistent(
        network["shape"] == "map" && !network.contains("rule") && !model.anchor.margins.empty(), "shape");
    model.shape = ShapeKind::kMap;
    model.net.dims = math::kMapOutputs;
  }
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
  if (model.law) in["law"].at("start_variance").get_to(model.law->start);
  model.anchor_share = network.at("anchor_share");
  model.seen.radius = rows.at("seen_radius");
  model.seen.features.resize(json_integer(rows.at("seen_places"), 0, 10'000) * scales.size());
  require_consistent(model.anchor_share >= 0 && model.anchor_share < 1, "network");
  model.rule = rule_from(network, model);
  const nlohmann::json& held_out = in.at("held_out");
  model.held_out = {count(held_out.at("rows")), count(held_out.at("units")), held_out.at("anchor"),
                    held_out.at("model"), held_out.at("error")};
  if (in.contains("stored_error")) {
    model.stored_error = in["stored_error"];
    require_consistent(model.stored_error.of_row.size() == scales.size() && model.stored_error.freedom >= 1,
                       "error");
  }
  const nlohmann::json& training = in.at("training");
  require_consistent(training.at("seed").is_number_unsigned() && training.at("rounds").size() < 40,
                     "training");
  model.seed = training.at("seed");
  model.progress.phase = static_cast<LearnProgress::Phase>(small(training.at("phase"), 0, 2));
  model.progress.fingerprint = static_cast<std::uint32_t>(count(rows.at("fingerprint")));
  for (const nlohmann::json& round : training.at("rounds"))
    model.progress.rounds.push_back(
        {count(round.at("steps")), round.at("gain"), round.at("error"), round.at("is_beyond_chance")});
  model.meanings = meanings_from(in);
  check_tables(model);
  if (in.contains("members")) add_members(in["members"], network.at("in_use"), model);
  return model;
}

}  // namespace

std::string model_config(const LearnedModel& model) {
  const HeldOutScore& score = model.held_out;
  nlohmann::json config{
      {"columns", model.columns},
      {"conditions", json_of(model.scales())},
      {"network",
       {{"width", model.net.width},
        {"blocks", model.net.blocks},
        {"solver_steps", model.solver_steps},
        {"anchor_share", model.anchor_share},
        {"in_use", !model.weights.empty()}}},
      {"rows",
       {{"count", model.rows},
        {"at_one_place", model.rows_at_one_place},
        {"reach", model.reach},
        {"pixels", model.pixels},
        {"first_shape", model.first_shape},
        {"seen_radius", model.seen.radius},
        {"seen_places", model.seen.features.size() / std::max<std::size_t>(model.scales().size(), 1)},
        {"fingerprint", model.progress.fingerprint}}},
      {"held_out",
       {{"rows", score.rows},
        {"units", score.units},
        {"anchor", score.anchor},
        {"model", score.model},
        {"error", score.error}}},
      {"training",
       {{"seed", model.seed}, {"phase", model.progress.phase}, {"rounds", nlohmann::json::array()}}}};
  for (const Round& round : model.progress.rounds)
    config["training"]["rounds"].push_back({{"steps", round.steps},
                                            {"gain", round.gain},
                                            {"error", round.error},
                                            {"is_beyond_chance", round.is_beyond_chance}});
  if (model.law) {
    config["law"] = json_of(model.law->clock);
    config["law"].update({{"condition", model.law->condition},
                          {"excess", model.law->excess},
                          {"start_variance", model.law->start}});
  }
  if (!model.stored_error.of_row.empty()) config["stored_error"] = model.stored_error;
  for (std::size_t k = 0; model.members && k < model.members->size(); ++k)
    config["members"].push_back(member_json((*model.members)[k]));
  add_anchor(model.anchor, config);
  add_meanings(model.meanings, config);
  if (!model.rule.to_noise.empty()) config["network"]["rule"] = model.rule;
  if (model.is_map()) config["network"]["shape"] = "map";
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
