#include "host/model/conditional/learned_file.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"
#include "host/model/scheduled/model_file.hpp"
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

// With no conditions through FiLM, one of the network's tensors is empty.
std::vector<Parameter> stored_parameters(const NetworkShape& net) {
  std::vector<Parameter> parameters = parameters_of(net);
  std::erase_if(parameters, [](const Parameter& parameter) { return parameter.size() == 0; });
  return parameters;
}

std::vector<TensorView> learned_tensors(const LearnedModel& model) {
  std::vector<TensorView> tensors;
  for (const auto& [prefix, values] : parts_in_file(model, !model.weights.empty())) {
    for (const Parameter& p : stored_parameters(model.net))
      tensors.push_back({prefix + p.name, p.shape, std::span(*values).subspan(p.offset, p.size())});
  }
  return tensors;
}

}  // namespace

bool holds_learned_model(const fs::path& path) {
  if (std::error_code ignored; !fs::is_regular_file(path == "-" ? "/dev/stdin" : path, ignored)) return false;
  try {
    std::ifstream stream = open_input(path);
    Metadata metadata = SafetensorsFile(stream, path.string()).metadata();
    return metadata["kind"] == "learned";
  } catch (const InputError&) {
    return false;
  }
}

int format_version_of(const LearnedModel& model) {
  return std::max(2, model.law ? format_version_of(model.law->clock) : 1);
}

void save_model(const LearnedModel& model, const fs::path& path) {
  const std::vector<TensorView> tensors = learned_tensors(model);
  const std::string config = model_config(model);
  try {
    bool has_shape = false;
    parse_learned_config(config, has_shape);
    for (const TensorView& tensor : tensors) {
      if (!std::ranges::all_of(tensor.values, [](float value) { return std::isfinite(value); }))
        throw InputError("{} is not finite", tensor.name);
    }
  } catch (const InputError& error) {
    throw std::runtime_error(
        fmt::format("the model is not sound ({}), so {} is left as it was; check the rows for wild values",
                    error.what(), path.string()));
  }
  const std::string step = std::to_string(model.progress.state.step);
  write_safetensors(path, tensors,
                    {{"format", "varclock"},
                     {"format_version", std::to_string(format_version_of(model))},
                     {"kind", "learned"},
                     {"config", config},
                     {"step", step},
                     {"checksum", model_checksum(config, step, tensors)}});
}

LearnedModel load_learned_model(std::istream& stream, const std::string& name) {
  SafetensorsFile file(stream, name);
  Metadata metadata = file.metadata();
  check_model_format(metadata, name);
  if (metadata["kind"] != "learned")
    throw InputError("{} was made by `train`, and this needs a model from `learn`", name);
  try {
    bool has_shape = false;
    LearnedModel model = parse_learned_config(metadata["config"], has_shape);
    model.progress.state.step = parse_integer(metadata["step"], "the step", 0, 1'000'000'000);
    for (const auto& [prefix, values] : parts_in_file(model, has_shape)) {
      for (const Parameter& p : stored_parameters(model.net))
        std::ranges::copy(file.read(prefix + p.name, p.shape), std::back_inserter(*values));
    }
    const std::vector<TensorView> tensors = learned_tensors(model);
    if (tensors.size() != file.tensor_count() ||
        metadata["format_version"] != std::to_string(format_version_of(model)) ||
        model_checksum(metadata["config"], metadata["step"], tensors) != metadata["checksum"])
      throw InputError("its checksum does not match");
    return model;
  } catch (const InputError& error) {
    throw InputError("{} is damaged or was altered: {}; copy it again, or learn again", name, error.what());
  }
}

LearnedModel load_learned_model(const fs::path& path) {
  std::ifstream stream = open_input(path);
  return load_learned_model(stream, path.string());
}

}  // namespace varclock
