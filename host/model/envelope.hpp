// What the files of all kinds of model share: a safetensors container, a version, and a checksum.
// docs/files.md describes the format.
#pragma once

#include <functional>
#include <set>

#include "host/formats/safetensors.hpp"
#include "host/model/migration.hpp"
#include "kernels/math/layout.hpp"

namespace varclock {

// The tensors refer to the model.
struct ModelContents {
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
  // Refuses another format, a newer version, or bytes that fail their checksum. The stream must outlive this.
  ModelFile(std::istream& stream, std::string name);

  const std::string& name() const { return name_; }
  const std::string& kind() { return metadata_["kind"]; }
  // As the newest version has it.
  const std::string& config() { return metadata_["config"]; }
  Index step(Index most);
  std::vector<float> read(const std::string& tensor, const std::vector<Index>& shape) {
    tensors_read_.insert(tensor);
    return file_.read(tensor, shape);
  }
  std::vector<float> read_network(const std::string& prefix, const NetworkShape& net);

  // `read` builds the model. Any fault in that, or a tensor that it leaves, is reported as damage.
  void read_whole(const std::function<void()>& read);

 private:
  void blaming_damage(const std::function<void()>& work) const;

  SafetensorsFile file_;
  std::string name_;
  Metadata metadata_ = file_.metadata();
  std::set<std::string> tensors_read_;
};

}  // namespace varclock
