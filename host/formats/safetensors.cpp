#include "host/formats/safetensors.hpp"

#include <cstdint>
#include <nlohmann/json.hpp>

#include "host/base/error.hpp"
#include "host/formats/json.hpp"
#include "host/formats/limits.hpp"

namespace varclock {

void write_safetensors(const fs::path& path, std::span<const TensorView> tensors, const Metadata& metadata) {
  nlohmann::json header{{"__metadata__", metadata}};
  std::size_t offset = 0;
  for (const TensorView& tensor : tensors) {
    header[tensor.name] = {{"dtype", "F32"},
                           {"shape", tensor.shape},
                           {"data_offsets", {offset, offset + tensor.values.size_bytes()}}};
    offset += tensor.values.size_bytes();
  }
  std::string text = json_text(header);
  text.resize(round_up(std::ssize(text), 8), ' ');
  const std::uint64_t length = text.size();
  AtomicFile file(path);
  file.append(bytes_of(std::span(&length, 1)));
  file.append(text);
  for (const TensorView& tensor : tensors) file.append(bytes_of(tensor.values));
  file.commit();
}

SafetensorsFile::SafetensorsFile(std::istream& stream, std::string name)
    : stream_(stream), name_(std::move(name)) {
  constexpr std::uint64_t kMaxHeaderBytes = 16 << 20;
  const Index size = stream.seekg(0, std::ios::end).tellg();
  if (size > kMaxModelBytes)
    throw InputError("{} is larger than the limit of {} GiB for a model", name_, kMaxModelBytes >> 30);
  std::uint64_t length = 0;
  stream.seekg(0).read(reinterpret_cast<char*>(&length), sizeof length);
  if (!stream || length > kMaxHeaderBytes || stream.peek() != '{') {
    throw InputError("{} is not a varclock model, or is cut short; name a file that `varclock train` wrote",
                     name_);
  }
  std::string text(length, '\0');
  if (!stream.read(text.data(), std::ssize(text))) throw InputError("{} is cut short; copy it again", name_);
  data_start_ = 8 + std::ssize(text);
  Index data_size = 0;
  try {
    const nlohmann::json header = parse_json(text);
    for (const auto& [key, value] : header.items()) {
      if (key == "__metadata__") {
        metadata_ = value.get<Metadata>();
        continue;
      }
      const nlohmann::json& offsets = value.at("data_offsets");
      Entry entry{
          {}, json_integer(offsets.at(0), 0, kMaxModelBytes), json_integer(offsets.at(1), 0, kMaxModelBytes)};
      double bytes = sizeof(float);
      for (const nlohmann::json& extent : value.at("shape")) {
        entry.shape.push_back(json_integer(extent, 0, kMaxModelBytes));
        bytes *= static_cast<double>(entry.shape.back());
      }
      if (value.at("dtype") != "F32" || bytes != static_cast<double>(entry.end - entry.begin)) {
        throw InputError("a tensor is not float32 of its stated size");
      }
      data_size = std::max(data_size, entry.end);
      entries_[key] = entry;
    }
  } catch (const std::exception& error) {
    throw InputError("{} has a damaged header ({}); copy it again, or train again", name_,
                     excerpt(error.what()));
  }
  if (data_start_ + data_size != size) {
    throw InputError("{} is cut short or altered: it has {} bytes and should have {}; copy it again", name_,
                     size, data_start_ + data_size);
  }
}

void SafetensorsFile::each_stored_piece(const std::function<void(std::string_view)>& visit) {
  std::string piece(1 << 16, '\0');
  for (stream_.seekg(data_start_); stream_.read(piece.data(), std::ssize(piece)).gcount() > 0;)
    visit(std::string_view(piece).substr(0, stream_.gcount()));
  stream_.clear();
}

std::vector<float> SafetensorsFile::read(const std::string& tensor, const std::vector<Index>& shape) {
  const auto found = entries_.find(tensor);
  if (found == entries_.end() || found->second.shape != shape)
    throw InputError("the tensor {} is missing or has the wrong shape", tensor);
  const Entry& entry = found->second;
  std::vector<float> values((entry.end - entry.begin) / sizeof(float));
  stream_.seekg(data_start_ + entry.begin)
      .read(reinterpret_cast<char*>(values.data()), entry.end - entry.begin);
  if (!stream_) throw InputError("the tensor {} cannot be read", tensor);
  return values;
}

}  // namespace varclock
