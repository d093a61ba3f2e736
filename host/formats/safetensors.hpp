// The safetensors container, for float32 tensors: 8 bytes of header length, a JSON header, then the data.
#pragma once

#include <functional>
#include <istream>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "host/formats/files.hpp"

namespace varclock {

using Metadata = std::map<std::string, std::string>;

struct TensorView {
  std::string name;
  std::vector<Index> shape;
  std::span<const float> values;
};

void write_safetensors(const fs::path& path, std::span<const TensorView> tensors, const Metadata& metadata);

class SafetensorsFile {
 public:
  // Checks that the tensors fill the file exactly. The stream must be seekable.
  SafetensorsFile(std::istream& stream, std::string name);

  const Metadata& metadata() const { return metadata_; }
  std::size_t tensor_count() const { return entries_.size(); }
  // Fails unless the tensor is there with this shape.
  std::vector<float> read(const std::string& tensor, const std::vector<Index>& shape);
  // The bytes of all tensors, in the file's order.
  void each_stored_piece(const std::function<void(std::string_view)>& visit);

 private:
  struct Entry {
    std::vector<Index> shape;
    Index begin, end;
  };

  std::istream& stream_;
  std::string name_;
  Index data_start_ = 0;
  Metadata metadata_;
  std::map<std::string, Entry> entries_;
};

}  // namespace varclock
