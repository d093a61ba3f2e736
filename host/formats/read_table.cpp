// Finds a file's format from its first bytes, and hands it to that format's reader.
#include "host/base/error.hpp"
#include "host/formats/containers/containers.hpp"
#include "host/formats/gzip.hpp"
#include "host/formats/limits.hpp"
#include "host/formats/npy.hpp"
#include "host/formats/table.hpp"
#include "host/formats/text_table.hpp"

namespace varclock {
namespace {

void warn_of_text_options(const Context& context, const std::string& name, const TableOptions& options) {
  if (options.delimiter != 0 || options.decimal_mark != 0 || options.header || options.skip_lines > 0)
    context.warn(fmt::format(
        "{} is not text, so ⟦delimiter⟧, ⟦decimal⟧, ⟦header⟧ and ⟦skip-lines⟧ have no effect on it", name));
}

using ContainerReader = Table (*)(const ContainerRequest&);

ContainerReader container_reader(std::istream& stream, Index size) {
  const auto bytes_at = [&](Index offset, Index count) {
    std::string bytes(count, '\0');
    stream.seekg(offset).read(bytes.data(), count);
    stream.clear();
    stream.seekg(0);
    return bytes;
  };
  // A block of the writer's own may come first. Its size is a power of two, from 512.
  for (Index offset = 0; offset < size; offset = std::max<Index>(512, 2 * offset)) {
    if (bytes_at(offset, 8) == "\x89HDF\r\n\x1A\n") return read_hdf5_table;
  }
  const std::string start = bytes_at(0, 128);
  if (start.starts_with("PK\x03\x04")) return read_npz;
  using namespace std::string_view_literals;
  const std::string_view version = std::string_view(start).substr(124, 4);
  return version == "\0\1IM"sv || version == "\1\0MI"sv ? read_matlab : nullptr;
}

}  // namespace

Table read_table(const Context& context, std::istream& stream, const std::string& name,
                 const TableOptions& options, const ColumnChoice& choose, const ColumnChoice& labels) {
  if (stream.peek() != 0x93) return read_text_table(context, stream, name, options, choose, labels);
  warn_of_text_options(context, name, options);
  Table table = read_npy(stream, name);
  if (choose) choose(table);
  return table;
}

Table read_table(const Context& context, const fs::path& path, const TableOptions& options,
                 const ColumnChoice& choose, const ColumnChoice& labels) {
  const auto [file, part] = split_part(path);
  if (file == "-" || fs::is_other(file))
    return read_table(context, *open_unpacked(file), file.string(), options, choose, labels);
  std::ifstream stream = open_input(file);
  // A container is held to the limits by the size of what is taken from it.
  if (const ContainerReader reader = container_reader(stream, static_cast<Index>(fs::file_size(file)))) {
    warn_of_text_options(context, file.string(), options);
    return reader({context, file, part, choose});
  }
  if (!part.empty())
    throw InputError("{} is not HDF5, MATLAB or .npz, so it has no parts; leave out ':{}'", file.string(),
                     part);
  if (fs::file_size(file) > kMaxTableBytes)
    throw InputError("{} is larger than the limit of {} GiB; take a random subset", file.string(),
                     kMaxTableBytes >> 30);
  if (stream.peek() == 0x1F)
    return read_table(context, *open_unpacked(file), file.string(), options, choose, labels);
  return read_table(context, stream, file.string(), options, choose, labels);
}

}  // namespace varclock
