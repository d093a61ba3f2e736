#include "host/model/conditional/learned_file.hpp"

#include <algorithm>
#include "host/base/error.hpp"
#include "nn/parameters.hpp"

namespace varclock {
namespace {

// The weights in use, and the optimiser's state until the model is finished. `Learned` may be const.
template <class Learned>
auto parts_in_file(Learned& model, bool has_shape) {
  std::vector<std::pair<std::string, decltype(&model.weights)>> parts;
  if (has_shape) parts.emplace_back("shape.", &model.weights);
  auto& state = model.progress.state;
  if (model.progress.phase != LearnProgress::Phase::kDone)
    parts.insert(parts.end(), {{"weights.", &state.weights},
                               {"ema.", &state.ema},
                               {"adam_m.", &state.first_moment},
                               {"adam_v.", &state.second_moment}});
  return parts;
}

// Calls visit(name, shape, values) for the tensors of an anchor's networks, but for those that are all zero.
// `Own` may be const.
template <class Own, class Visit>
void each_anchor_tensor(Own& anchor, const std::string& prefix, const Visit& visit,
                        const std::string& owner = "") {
  const NetworkShape net = anchor.network_shape();
  for (int k = 0; auto& weights : anchor.networks.members) {
    if constexpr (!std::is_const_v<Own>) weights.resize(net.parameters());
    for (const Parameter& p : parameters_of(net)) {
      if (is_used_without_film(p))
        visit(fmt::format("{}{}.{}", prefix, k, p.name), p.shape,
              std::span(weights).subspan(p.offset, p.size()));
    }
    ++k;
  }
  for (int k = 0; auto& direction : anchor.directions)
    each_anchor_tensor(direction, fmt::format("{}direction{}.", owner, k++), visit);
}

// All but those of the shape's network.
template <class Learned, class Visit>
void each_other_tensor(Learned& model, const Visit& visit) {
  each_anchor_tensor(model.anchor, "anchor.", visit);
  if (const Index count = std::ssize(model.scales()); !model.seen.features.empty())
    visit("seen.features", std::vector{std::ssize(model.seen.features) / count, count},
          std::span(model.seen.features));
}

// `Members` may be const.
template <class Members, class Visit>
void each_member_tensor(Members& members, const NetworkShape& net, const Visit& visit) {
  for (int k = 0; auto& member : members) {
    const std::string prefix = fmt::format("member{}.", k++);
    if (member.anchor) each_anchor_tensor(*member.anchor, prefix + "anchor.", visit, prefix);
    for (const Parameter& p : member.weights.empty() ? std::vector<Parameter>() : parameters_of(net))
      visit(fmt::format("{}shape.{}", prefix, p.name), p.shape,
            std::span(member.weights).subspan(p.offset, p.size()));
  }
}

ModelContents contents_of(const LearnedModel& model) {
  ModelContents contents{"learned", model.progress.state.step};
  for (const auto& [prefix, values] : parts_in_file(model, !model.weights.empty()))
    contents.add_network(prefix, model.net, *values);
  const auto add = [&](const std::string& name, const std::vector<Index>& shape,
                       std::span<const float> values) {
    contents.tensors.push_back({name, shape, values});
  };
  each_other_tensor(model, add);
  if (model.members) each_member_tensor(*model.members, model.net, add);
  return contents;
}

}  // namespace

void save_model(const LearnedModel& model, const fs::path& path) {
  constexpr const char* kRemedy = "check the rows for wild values";
  const std::string config = model_config(model);
  try {
    bool has_shape = false;
    parse_learned_config(config, has_shape);
  } catch (const InputError& error) {
    throw Error(fmt::format("the model is not sound ({}), so {} is left as it was; {}", error.what(),
                            path.string(), kRemedy));
  }
  write_model_file(path, contents_of(model), config, kRemedy);
}

LearnedModel load_learned_model(ModelFile& file) {
  if (file.kind() != "learned")
    throw InputError("{} was made by `{}`, and this needs a model from `learn`", file.name(),
                     file.kind() == "paths" ? "learn-paths" : "train");
  LearnedModel model;
  file.read_whole([&] {
    bool has_shape = false;
    model = parse_learned_config(file.config(), has_shape);
    model.progress.state.step = file.step(1'000'000'000);
    for (const auto& [prefix, values] : parts_in_file(model, has_shape))
      *values = file.read_network(prefix, model.net);
    const auto read = [&](const std::string& name, const std::vector<Index>& shape, std::span<float> values) {
      std::ranges::copy(file.read(name, shape), values.begin());
    };
    each_other_tensor(model, read);
    if (!model.members) return;
    auto members = std::make_shared<std::vector<LearnedMember>>(*model.members);
    each_member_tensor(*members, model.net, read);
    model.members = members;
  });
  return model;
}

LearnedModel load_learned_model(std::istream& stream, const std::string& name) {
  ModelFile file(stream, name);
  return load_learned_model(file);
}

LearnedModel load_learned_model(const fs::path& path) {
  std::ifstream stream = open_input(path);
  return load_learned_model(stream, path.string());
}

}  // namespace varclock
