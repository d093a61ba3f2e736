// What the files of all kinds of model share: a safetensors container, a version, and a checksum.
// docs/files.md describes the format.
#pragma once

#include <functional>

#include "host/formats/safetensors.hpp"
#include "host/transport/law.hpp"
#include "kernels/math/layout.hpp"

namespace varclock {

// The newest that this release reads.
inline constexpr int kModelFormatVersion = 7;
// The oldest that can hold this law.
int format_version_of(const Clock& clock);

// The tensors refer to the model.
struct ModelContents {
  int version;
  std::string kind;  // empty for the first kind
  Index step;
  std::vector<TensorView> tensors = {};

  void add_network(const std::string& prefix, const NetworkShape& net, std::span<const float> weights);
};

// Leaves the file as it was if a tensor is not finite, and then suggests `remedy`.
void write_model_file(const fs::path& path, const ModelContents& contents, const std::string& config,
                      const char* remedy);

class ModelFile {
 public:
  // Refuses another format, or a newer version. The stream must outlive this.
  ModelFile(std::istream& stream, std::string name);

  const std::string& name() const { return name_; }
  const std::string& kind() { return metadata_["kind"]; }
  const std::string& config() { return metadata_["config"]; }
  Index step(Index most);
  std::vector<float> read(const std::string& tensor, const std::vector<Index>& shape) {
    return file_.read(tensor, shape);
  }
  std::vector<float> read_network(const std::string& prefix, const NetworkShape& net);

  // `read` builds the model and returns what it would save. Any fault in that, or any difference from the
  // file, is reported as damage.
  void read_whole(const std::function<ModelContents()>& read);

 private:
  SafetensorsFile file_;
  std::string name_;
  Metadata metadata_ = file_.metadata();
};

void check_model_format(Metadata& metadata, const std::string& name);
std::string model_checksum(const std::string& config, const std::string& step,
                           std::span<const TensorView> tensors);

}  // namespace varclock
