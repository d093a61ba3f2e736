// Finds a file's format from its first bytes, and hands it to that format's reader.
#include "host/base/error.hpp"
#include "host/formats/containers/containers.hpp"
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

ContainerReader container_reader(std::istream& stream) {
  constexpr std::string_view kHdf5 = "\x89HDF\r\n\x1A\n";
  std::string start(4096, '\0');
  stream.read(start.data(), std::ssize(start));
  stream.clear();
  stream.seekg(0);
  for (const int offset : {0, 512, 1024, 2048}) {  // a block of the writer's own may come first
    if (start.compare(offset, kHdf5.size(), kHdf5) == 0) return read_hdf5_table;
  }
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
  std::ifstream stream = open_input(file);
  const bool is_regular = fs::is_regular_file(file);
  // A container is held to the limits by the size of what is taken from it.
  if (const ContainerReader reader = is_regular ? container_reader(stream) : nullptr) {
    warn_of_text_options(context, file.string(), options);
    return reader({context, file, part, choose});
  }
  if (!part.empty())
    throw InputError("{} is not HDF5, MATLAB or .npz, so it has no parts; leave out ':{}'", file.string(),
                     part);
  if (is_regular && fs::file_size(file) > kMaxTableBytes)
    throw InputError("{} is larger than the limit of {} GiB; take a random subset", file.string(),
                     kMaxTableBytes >> 30);
  return read_table(context, stream, file.string(), options, choose, labels);
}

}  // namespace varclock
