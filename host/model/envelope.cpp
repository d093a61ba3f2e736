#include "host/model/envelope.hpp"

#include <boost/crc.hpp>

#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"
#include "host/formats/json.hpp"
#include "nn/parameters.hpp"

namespace varclock {
namespace {

// Of the configuration, the step and the tensors' bytes, as they are stored.
class Checksum {
 public:
  explicit Checksum(Metadata& metadata) {
    add(metadata["config"]);
    add(metadata["step"]);
  }

  void add(std::string_view bytes) { crc_.process_bytes(bytes.data(), bytes.size()); }
  std::string text() const { return fmt::format("crc32:{:08x}", crc_.checksum()); }

 private:
  boost::crc_32_type crc_;
};

}  // namespace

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
  Metadata metadata{{"format", "varclock"},
                    {"format_version", std::to_string(kModelFormatVersion)},
                    {"config", config},
                    {"step", std::to_string(contents.step)}};
  Checksum checksum(metadata);
  for (const TensorView& tensor : contents.tensors) checksum.add(bytes_of(tensor.values));
  metadata["checksum"] = checksum.text();
  if (!contents.kind.empty()) metadata["kind"] = contents.kind;
  write_safetensors(path, contents.tensors, metadata);
}

ModelFile::ModelFile(std::istream& stream, std::string name) : file_(stream, name), name_(std::move(name)) {
  if (metadata_["format"] != "varclock")
    throw InputError("{} is a safetensors file, but not a varclock model", name_);
  const double version = to_number(metadata_["format_version"]).value_or(0);
  if (!(version >= 1 && version <= kModelFormatVersion))
    throw InputError("{} has format version '{}', and this varclock reads up to {}; use a newer varclock",
                     name_, excerpt(metadata_["format_version"]), kModelFormatVersion);
  blaming_damage([&] {
    Checksum checksum(metadata_);
    file_.each_stored_piece(std::bind_front(&Checksum::add, &checksum));
    if (checksum.text() != metadata_["checksum"]) throw InputError("its checksum does not match");
    metadata_["config"] = migrated(config(), kind(), static_cast<int>(version));
  });
}

Index ModelFile::step(Index most) { return parse_integer(metadata_["step"], "the step", 0, most); }

std::vector<float> ModelFile::read_network(const std::string& prefix, const NetworkShape& net) {
  std::vector<float> weights;
  for (const Parameter& p : parameters_of(net)) {
    if (p.size() > 0) std::ranges::copy(read(prefix + p.name, p.shape), std::back_inserter(weights));
  }
  return weights;
}

void ModelFile::read_whole(const std::function<void()>& read) {
  blaming_damage([&] {
    read();
    if (tensors_read_.size() != file_.tensor_count())
      throw InputError("it has a tensor that is no part of the model");
  });
}

void ModelFile::blaming_damage(const std::function<void()>& work) const {
  const auto damage = [&](std::string_view cause) {
    return InputError("{} is damaged or was altered: {}; copy it again, or make it again", name_, cause);
  };
  try {
    work();
  } catch (const InputError& error) {
    throw damage(error.marked());
  } catch (const nlohmann::json::exception& error) {
    throw damage("its configuration cannot be read: " + excerpt(error.what()));
  }
}

}  // namespace varclock
