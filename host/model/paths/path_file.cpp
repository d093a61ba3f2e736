#include "host/model/paths/path_file.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "host/model/conditional/anchor_config.hpp"
#include "host/model/meanings_json.hpp"
#include "host/model/members.hpp"
#include "kernels/math/path_summary.hpp"
#include "nn/parameters.hpp"

namespace varclock {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(HeldOutSteps, steps, anchor, model, error)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(TrackReading, position_names, pixel_size, interval, time_step, pole)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Confinement, low, high, margin, softness, kept, centre, has_own_centres,
                                   start, spread)

namespace {

ProcessForm form_from(const nlohmann::json& knots, int dims) {
  ProcessForm form{dims};
  for (const nlohmann::json& lag : knots)
    form.knots.push_back(
        static_cast<int>(json_integer(lag, form.knots.empty() ? 1 : form.memory() + 1, kMaxMemory)));
  require_consistent(form.knots.size() > 1 && form.knots[0] == 1, "list of knots");
  return form;
}

// Here and below, arrays have their sizes, and no values yet.
StepNetwork network_from(const nlohmann::json& in, PathModel model) {
  if (!in.contains("network")) return {};
  const nlohmann::json& own = in.at("network");
  StepNetwork& network = model.network;
  network.blocks = static_cast<int>(json_integer(own.at("blocks"), 1, kMaxBlocks));
  network.widest = own.at("widest");
  network.anchor_share = own.at("anchor_share");
  network.largest_kept = own.at("largest_kept");
  require_consistent(
      network.widest > 0 && network.largest_kept > 0 && network.anchor_share > 0 && network.anchor_share < 1,
      "network");
  network.weights.resize(model.net().parameters());
  network.lowest = network.highest = std::vector<float>(model.net().inputs);
  network.fences.resize(math::Fences().size());
  network.processes.resizeLike(model.processes);
  network.reanchoring.resize(Index{model.dims()} * kReanchoringSize, model.processes.cols());
  return std::move(network);
}

PathModel path_model_from(const nlohmann::json& in) {
  const auto dims = static_cast<int>(json_integer(in.at("dims"), 1, 3));
  const auto count = [&](const char* key) { return json_integer(in.at(key), 0, Index{1} << 60); };
  PathModel model{.form = form_from(in.at("knots"), dims),
                  .scales = scales_from(in.at("conditions")),
                  .resolution = in.at("resolution"),
                  .steps = count("steps"),
                  .tracks = count("tracks"),
                  .seed = in.at("seed"),
                  .held_out = in.at("held_out"),
                  .law_miss = in.at("law_miss"),
                  .usual_logs = in.at("usual_logs"),
                  .own_errors = in.at("own_errors"),
                  .reading = in.at("reading"),
                  .meanings = meanings_from(in),
                  .confinement = in.at("confinement")};
  require_consistent(!model.reading.pixel_size.empty() && model.reading.pole >= -1 && model.reading.pole <= 1,
                     "way of reading tracks");
  require_consistent((model.confinement.empty() || std::ssize(model.confinement) == dims) &&
                         std::ranges::all_of(model.confinement,
                                             [](const Confinement& own) {
                                               return own.low < own.high && own.margin >= 0 &&
                                                      own.softness > 0 && own.kept >= 0 && own.kept <= 1 &&
                                                      (own.spread == 0 || own.kept < 1);
                                             }),
                     "confinement");
  for (const nlohmann::json& axis : in.at("axes"))
    model.axes.push_back(static_cast<int>(json_integer(axis, -1, dims - 1)));
  require_consistent(model.axes.size() == model.scales.size() &&
                         model.own_errors.size() == model.scales.size() &&
                         input_count(model.scales) <= kMaxPathConditionInputs,
                     "list of conditions");
  model.processes.resize(model.form.size(), json_integer(in.at("cells"), 1, kMaxPathCells));
  if (in.contains("stated_knots")) {
    const ProcessForm form = form_from(in.at("stated_knots"), dims);
    model.stated = {form, std::vector<float>(form.size())};
  }
  model.network = network_from(in, model);
  const nlohmann::json members = in.value("members", nlohmann::json::array());
  require_consistent(members.is_array() && members.size() != 1 && members.size() <= kMostMembers,
                     "list of members");
  for (const nlohmann::json& own : members)
    model.members.push_back({model.processes, network_from(own, model)});
  return model;
}

void add_network(const StepNetwork& network, nlohmann::json& out) {
  if (network.weights.empty()) return;
  out["network"] = {{"blocks", network.blocks},
                    {"widest", network.widest},
                    {"largest_kept", network.largest_kept},
                    {"anchor_share", network.anchor_share}};
}

// Calls visit(name, shape, values) for each tensor that has any. `Own` and `Centres` may be const.
template <class Own, class Centres, class Visit>
void each_path_tensor(Own& model, Centres& centres, const Visit& visit) {
  std::string prefix;
  const auto matrix = [&](const char* name, auto& values) {
    if (values.size() > 0)
      visit(prefix + name, std::vector{values.cols(), values.rows()},
            std::span(values.data(), values.size()));
  };
  const auto list = [&](const char* name, auto& values) {
    if (!values.empty()) visit(prefix + name, std::vector{std::ssize(values)}, std::span(values));
  };
  const auto of_network = [&](auto& network) {
    if (network.weights.empty()) return;
    matrix("cells.typical_processes", network.processes);
    matrix("cells.reanchoring", network.reanchoring);
    list("inputs.fences", network.fences);
    list("inputs.lowest", network.lowest);
    list("inputs.highest", network.highest);
    NetworkShape net = model.net();
    net.blocks = network.blocks;
    for (const Parameter& p : parameters_of(net)) {
      if (is_used_without_film(p))
        visit(fmt::format("{}step.{}", prefix, p.name), p.shape,
              std::span(network.weights).subspan(p.offset, p.size()));
    }
  };
  matrix("cells.centres", centres);
  matrix("cells.processes", model.processes);
  if (model.stated) list("stated.process", model.stated->parameters);
  of_network(model.network);
  for (int k = 0; auto& member : model.members) {
    prefix = fmt::format("member{}.", k++);
    matrix("cells.processes", member.processes);
    of_network(member.network);
  }
}

ModelContents path_contents(const PathModel& model, const Eigen::MatrixXf& centres) {
  ModelContents contents{"paths", model.optimiser_steps};
  each_path_tensor(
      model, centres,
      [&](const std::string& name, const std::vector<Index>& shape, std::span<const float> values) {
        contents.tensors.push_back({name, shape, values});
      });
  return contents;
}

}  // namespace

std::string model_config(const PathModel& model) {
  nlohmann::json out{{"kind", "paths"},
                     {"dims", model.dims()},
                     {"knots", model.form.knots},
                     {"conditions", json_of(model.scales)},
                     {"axes", model.axes},
                     {"cells", model.processes.cols()},
                     {"resolution", model.resolution},
                     {"steps", model.steps},
                     {"tracks", model.tracks},
                     {"seed", model.seed},
                     {"held_out", model.held_out},
                     {"law_miss", model.law_miss},
                     {"usual_logs", model.usual_logs},
                     {"own_errors", model.own_errors},
                     {"reading", model.reading},
                     {"confinement", model.confinement}};
  add_meanings(model.meanings, out);
  if (model.stated) out["stated_knots"] = model.stated->form.knots;
  add_network(model.network, out);
  for (const PathMember& member : model.members)
    add_network(member.network, out["members"].emplace_back(nlohmann::json::object()));
  return json_text(out, 1);
}

void save_model(const PathModel& model, const fs::path& path) {
  const Eigen::MatrixXf centres = model.cells.centres().cast<float>();
  write_model_file(path, path_contents(model, centres), model_config(model),
                   "check the tracks for wild values");
}

PathModel load_path_model(ModelFile& file) {
  PathModel model;
  Eigen::MatrixXf centres;
  file.read_whole([&] {
    model = path_model_from(parse_json(file.config()));
    model.optimiser_steps = file.step(1'000'000'000);
    centres.resize(model.cell_point(Place(model.scales.size())).size(), model.processes.cols());
    each_path_tensor(model, centres,
                     [&](const std::string& name, const std::vector<Index>& shape, std::span<float> values) {
                       std::ranges::copy(file.read(name, shape), values.begin());
                     });
  });
  model.cells = CellSpline(centres.cast<double>());
  return model;
}

}  // namespace varclock
