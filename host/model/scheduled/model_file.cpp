#include "host/model/scheduled/model_file.hpp"

#include <zlib.h>

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/safetensors.hpp"
#include "host/model/scheduled/model_config.hpp"
#include "nn/parameters.hpp"

namespace varclock {
namespace {

constexpr std::pair<const char*, std::vector<float> TrainingState::*> kStateParts[] = {
    {"weights.", &TrainingState::weights},
    {"ema.", &TrainingState::ema},
    {"adam_m.", &TrainingState::first_moment},
    {"adam_v.", &TrainingState::second_moment}};

// What the entrance has for each row, as floats.
struct RowTensors {
  explicit RowTensors(const Entrance& entrance)
      : weights(entrance.weights().begin(), entrance.weights().end()) {
    // A float holds 2^24 whole numbers. Merging groups beyond them keeps the error bars valid.
    for (const std::uint64_t group : entrance.groups())
      groups.push_back(static_cast<float>(group % (1U << 24U)));
  }

  std::vector<float> weights, groups;
};

std::vector<TensorView> tensors_of(const Model& model, const RowTensors& rows) {
  std::vector<TensorView> tensors;
  for (const auto& [prefix, part] : kStateParts) {
    for (const Parameter& p : parameters_of(model.settings.net)) {
      tensors.push_back({prefix + p.name, p.shape, std::span(model.state.*part).subspan(p.offset, p.size())});
    }
  }
  const Entrance& entrance = model.problem.entrance();
  if (!entrance.is_student_t())
    tensors.push_back({"entrance", {entrance.rows(), entrance.dims()}, entrance.samples()});
  if (!rows.groups.empty()) tensors.push_back({"entrance_groups", {entrance.rows()}, rows.groups});
  if (!rows.weights.empty()) tensors.push_back({"entrance_weights", {entrance.rows()}, rows.weights});
  const TrainingSettings& settings = model.settings;
  if (settings.mixture_parts() > 0)
    tensors.push_back({"mixture", {settings.mixture_parts(), settings.part_size()}, settings.mixture});
  return tensors;
}

Model read_model(SafetensorsFile& file, Metadata& metadata) {
  Model model = parse_model_config(
      metadata["config"],
      [&](const std::string& tensor, const std::vector<Index>& shape) { return file.read(tensor, shape); });
  model.state.step = parse_integer(metadata["step"], "the step", 0, model.settings.steps);
  for (const auto& [prefix, part] : kStateParts) {
    std::vector<float>& flat = model.state.*part;
    for (const Parameter& p : parameters_of(model.settings.net)) {
      const std::vector<float> values = file.read(prefix + p.name, p.shape);
      flat.insert(flat.end(), values.begin(), values.end());
    }
  }
  const RowTensors rows(model.problem.entrance());
  const std::vector<TensorView> tensors = tensors_of(model, rows);
  if (tensors.size() != file.tensor_count() ||
      model_checksum(metadata["config"], metadata["step"], tensors) != metadata["checksum"]) {
    throw InputError("its checksum does not match");
  }
  if (metadata["format_version"] != std::to_string(format_version_of(model)))
    throw InputError("its format version does not match its contents");
  return model;
}

}  // namespace

std::string model_checksum(const std::string& config, const std::string& step,
                           std::span<const TensorView> tensors) {
  uLong crc = 0;
  const auto add = [&](std::string_view bytes) {
    crc = crc32_z(crc, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
  };
  add(config);
  add(step);
  for (const TensorView& tensor : tensors) add(bytes_of(tensor.values));
  return fmt::format("crc32:{:08x}", crc);
}

void check_model_format(Metadata& metadata, const std::string& name) {
  if (metadata["format"] != "varclock")
    throw InputError("{} is a safetensors file, but not a varclock model", name);
  if (const double version = to_number(metadata["format_version"]).value_or(0);
      version < 1 || version > kModelFormatVersion) {
    throw InputError("{} has format version '{}', and this varclock reads up to {}; use a newer varclock",
                     name, excerpt(metadata["format_version"]), kModelFormatVersion);
  }
}

int format_version_of(const Clock& clock) { return clock.law->spec().name == "confined" ? 3 : 1; }

int format_version_of(const Model& model) {
  const Entrance& entrance = model.problem.entrance();
  const Medium& medium = model.problem.medium();
  if (medium.clocks.size() > 1 || !medium.drifts.empty() || format_version_of(medium.clocks[0]) > 2 ||
      !entrance.frame().stretch.empty() || model.problem.propagator().rescales() ||
      model.settings.mixture_parts() > 0)
    return 3;
  return model.settings.clusters.empty() && entrance.groups().empty() && entrance.weights().empty() ? 1 : 2;
}

void save_model(const Model& model, const fs::path& path) {
  const RowTensors rows(model.problem.entrance());
  const std::vector<TensorView> tensors = tensors_of(model, rows);
  for (const TensorView& tensor : tensors) {
    if (!std::all_of(tensor.values.begin(), tensor.values.end(), [](float v) { return std::isfinite(v); })) {
      throw Error(fmt::format("{} is not finite, so {} is left as it was; try a lower ⟦learning-rate⟧",
                              tensor.name, path.string()));
    }
  }
  const std::string config = model_config(model);
  const std::string step = std::to_string(model.state.step);
  write_safetensors(path, tensors,
                    {{"format", "varclock"},
                     {"format_version", std::to_string(format_version_of(model))},
                     {"config", config},
                     {"step", step},
                     {"checksum", model_checksum(config, step, tensors)}});
}

Model load_model(std::istream& stream, const std::string& name) {
  SafetensorsFile file(stream, name);
  Metadata metadata = file.metadata();
  check_model_format(metadata, name);
  if (metadata["kind"] == "learned")
    throw InputError("{} was made by `learn`, and this needs a model from `train`", name);
  try {
    return read_model(file, metadata);
  } catch (const InputError& error) {
    throw InputError("{} is damaged or was altered: {}; copy it again, or train again", name, error.marked());
  }
}

Model load_model(const fs::path& path) {
  std::ifstream stream = open_input(path);
  return load_model(stream, path.string());
}

}  // namespace varclock
