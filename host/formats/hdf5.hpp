// HDF5 files. A build without the library has these too, and opening a file then says what is
// missing.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "host/formats/files.hpp"

namespace varclock {

bool has_hdf5();

// Numbers within a compound type, or within the type itself if `names` is empty.
struct Hdf5Member {
  std::vector<std::string> names;  // from the outermost compound inwards
  std::vector<Index> shape;        // empty unless it is an array
};

struct Hdf5Entry {
  std::string path;  // from the root, with its slash
  bool is_group = false;
  bool holds_numbers = false;
  std::vector<Index> shape = {};
  std::vector<Hdf5Member> members = {};  // of a compound or array type
  std::string origin = path;             // the path without soft links, which all names of one thing share
  bool holds_texts = false;
  std::string obstacle = {};  // why it cannot be read, such as "is a link to nothing"
};

// Nothing outside the file is opened: not a link to another, nor a data set that is stored in one.
class Hdf5File {
 public:
  explicit Hdf5File(const fs::path& path);
  ~Hdf5File();
  Hdf5File(const Hdf5File&) = delete;
  Hdf5File& operator=(const Hdf5File&) = delete;

  // In alphabetical order. Links to other files are left out.
  std::vector<std::string> children(const std::string& group) const;
  std::vector<Index> shape(const std::string& data_set) const;
  // Every group and data set, in alphabetical order. Soft links are followed, and a loop of them is refused.
  std::vector<Hdf5Entry> entries() const;
  // Empty unless the attribute is there and is one value of that kind.
  std::optional<std::string> text_attribute(const std::string& object, const char* name) const;
  std::optional<double> number_attribute(const std::string& object, const char* name) const {
    const std::vector<double> numbers = numbers_attribute(object, name);
    return numbers.size() == 1 ? std::optional(numbers[0]) : std::nullopt;
  }
  std::vector<double> numbers_attribute(const std::string& object, const char* name) const;
  std::vector<std::string> read_texts(const std::string& data_set) const;
  // `values` must have the data set's size.
  void read(const std::string& data_set, std::span<float> values) const;
  void read(const std::string& data_set, std::span<double> values, const Hdf5Member& member = {}) const;
  void read(const std::string& data_set, std::span<long double> values, const Hdf5Member& member) const;

 private:
  std::string name_;
  [[maybe_unused]] std::int64_t id_ = -1;  // unused without the library
};

// A new file. Groups are made as they are needed.
class Hdf5Output {
 public:
  // `name` is for messages.
  Hdf5Output(const fs::path& path, std::string name);
  ~Hdf5Output();
  Hdf5Output(const Hdf5Output&) = delete;
  Hdf5Output& operator=(const Hdf5Output&) = delete;

  void add_group(const std::string& path) const;
  void add_list(const std::string& path, Index size) const;
  void write(const std::string& list, Index first, std::span<const double> values) const;
  void set(const std::string& object, const char* name, const std::string& text) const;
  // One value is stored as a scalar.
  void set(const std::string& object, const char* name, const std::vector<double>& values) const;
  void set_count(const std::string& object, const char* name, Index count, bool as_list) const;
  // Fails if the disk is full.
  void close();

 private:
  std::string name_;
  [[maybe_unused]] std::int64_t id_ = -1;
};

}  // namespace varclock
