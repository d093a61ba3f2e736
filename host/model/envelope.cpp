#include "host/model/envelope.hpp"

#include <zlib.h>

#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"
#include "nn/parameters.hpp"

namespace varclock {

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

void ModelContents::add_network(const std::string& prefix, const NetworkShape& net,
                                std::span<const float> weights) {
  for (const Parameter& p : parameters_of(net)) {
    if (p.size() > 0) tensors.push_back({prefix + p.name, p.shape, weights.subspan(p.offset, p.size())});
  }
}

void write_model_file(const fs::path& path, const ModelContents& contents, const std::string& config,
                      const char* remedy) {
  for (const TensorView& tensor : contents.tensors) {
    if (!std::ranges::all_of(tensor.values, [](float value) { return std::isfinite(value); }))
      throw Error(
          fmt::format("{} is not finite, so {} is left as it was; {}", tensor.name, path.string(), remedy));
  }
  const std::string step = std::to_string(contents.step);
  Metadata metadata{{"format", "varclock"},
                    {"format_version", std::to_string(contents.version)},
                    {"config", config},
                    {"step", step},
                    {"checksum", model_checksum(config, step, contents.tensors)}};
  if (!contents.kind.empty()) metadata["kind"] = contents.kind;
  write_safetensors(path, contents.tensors, metadata);
}

ModelFile::ModelFile(std::istream& stream, std::string name) : file_(stream, name), name_(std::move(name)) {
  check_model_format(metadata_, name_);
}

Index ModelFile::step(Index most) { return parse_integer(metadata_["step"], "the step", 0, most); }

std::vector<float> ModelFile::read_network(const std::string& prefix, const NetworkShape& net) {
  std::vector<float> weights;
  for (const Parameter& p : parameters_of(net)) {
    if (p.size() > 0) std::ranges::copy(read(prefix + p.name, p.shape), std::back_inserter(weights));
  }
  return weights;
}

void ModelFile::read_whole(const std::function<ModelContents()>& read) {
  try {
    const ModelContents contents = read();
    if (contents.tensors.size() != file_.tensor_count() ||
        model_checksum(config(), metadata_["step"], contents.tensors) != metadata_["checksum"])
      throw InputError("its checksum does not match");
    if (metadata_["format_version"] != std::to_string(contents.version) || kind() != contents.kind)
      throw InputError("its format version does not match its contents");
  } catch (const InputError& error) {
    throw InputError("{} is damaged or was altered: {}; copy it again, or make it again", name_,
                     error.marked());
  }
}

}  // namespace varclock
