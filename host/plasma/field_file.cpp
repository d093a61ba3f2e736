#include "host/plasma/field_file.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/npy.hpp"
#include "host/formats/safetensors.hpp"

namespace varclock {
namespace {

constexpr Index kCellBytes = 3 * sizeof(float);
constexpr const char* kFieldFormat = "varclock-field-1";

std::array<int, 3> three_sizes(const std::vector<int>& grid) {
  if (grid.size() != 1 && grid.size() != 3) throw InputError("⟦grid⟧ takes one size, or three: NX,NY,NZ");
  return {grid[0], grid[grid.size() / 2], grid.back()};
}

float swapped(float value) {
  auto bytes = std::bit_cast<std::array<char, sizeof value>>(value);
  std::ranges::reverse(bytes);
  return std::bit_cast<float>(bytes);
}

// In the wrong byte order the exponents are random, or all near 0. No field in any unit has those sizes.
bool has_other_byte_order(std::span<const float> values) {
  const auto is_absurd = [](float value) {
    return value != 0 && !(std::abs(value) > 1e-30F && std::abs(value) < 1e30F);
  };
  Index looked = 0;
  Index as_read = 0;
  Index turned = 0;
  for (std::size_t i = 0; i < values.size(); i += values.size() / 100'000 * 3 + 1) {
    looked += values[i] != 0 ? 1 : 0;
    as_read += is_absurd(values[i]) ? 1 : 0;
    turned += is_absurd(swapped(values[i])) ? 1 : 0;
  }
  return 20 * as_read > looked && 20 * turned < as_read;
}

double checked_box(const std::string& text, const fs::path& path) {
  const double box = parse_number(text, path.string() + ": the box");
  if (!(box >= 1e-30 && box <= 1e30)) throw InputError("{}: the box has no valid size", path.string());
  return box;
}

// NumPy ignores what follows an array. So `field` puts a line there: kFieldFormat, the box, the origin and
// perhaps the correlation ratio. Returns whether the file has one.
bool read_npy_trailer(std::istream& stream, const fs::path& path, MagneticField& field) {
  std::string line(200, '\0');
  line.resize(stream.read(line.data(), std::ssize(line)).gcount());
  const std::vector<std::string> words = split(trim(line.substr(0, line.find('\n'))), ' ');
  if (words.size() < 2) return false;
  field.set_box(checked_box(words[0], path));
  field.synthetic = words[1] == "synthetic";
  field.is_mhd = words[1] == "mhd";
  if (words.size() > 2) field.correlation_ratio = to_number(words[2]);
  return true;
}

MagneticField read_npy_field(const Context& context, std::istream& stream, const fs::path& path) {
  const NpyHeader header = read_npy_header(stream, path.string());
  const std::vector<Index>& shape = header.shape;
  if (shape.size() != 4 || shape[3] != 3)
    throw InputError("{} has shape ({}), and a field needs (nx, ny, nz, 3)", path.string(),
                     excerpt(fmt::format("{}", fmt::join(shape, ", "))));
  if (1.0 * shape[0] * shape[1] * shape[2] > static_cast<double>(fs::file_size(path)))
    throw InputError("{} is cut short; copy or save it again", path.string());
  std::vector<float> values = field_storage(path, {shape[0], shape[1], shape[2]});
  const auto take = [&](Index at, std::span<const double> block) {
    for (const double value : block) {
      Index rest = at++;
      Index place = header.fortran_order ? 0 : rest;
      for (std::size_t a = 0; header.fortran_order && a < shape.size(); rest /= shape[a++])
        place = place * shape[a] + rest % shape[a];
      values[place] = static_cast<float>(value);
    }
  };
  read_npy_values(stream, header, path.string(), take, kFieldFormat);
  context.note(fmt::format("{}: its axes are taken to be x, y, z and then the component", path.string()));
  return {MagneticField::centred_grid(
              {static_cast<int>(shape[0]), static_cast<int>(shape[1]), static_cast<int>(shape[2])}, 1),
          std::move(values)};
}

MagneticField read_raw_grid(const Context& context, std::istream& stream, const fs::path& path,
                            const std::vector<int>& grid) {
  const auto bytes = static_cast<Index>(fs::file_size(path));
  const int side =
      std::max(1, static_cast<int>(std::lround(std::cbrt(static_cast<double>(bytes) / kCellBytes))));
  const std::array<int, 3> sizes = three_sizes(grid.empty() ? std::vector{side} : grid);
  const Index needed = kCellBytes * sizes[0] * sizes[1] * sizes[2];
  if (bytes != needed) {
    throw InputError(
        "{} has {} bytes, but a grid of {} x {} x {} float32 vectors has {}; give its sizes with "
        "⟦grid=NX,NY,NZ⟧",
        path.string(), bytes, sizes[0], sizes[1], sizes[2], needed);
  }
  MagneticField field{MagneticField::centred_grid(sizes, 1),
                      field_storage(path, {sizes[0], sizes[1], sizes[2]})};
  if (!stream.read(reinterpret_cast<char*>(field.values.data()), bytes))
    throw InputError("{} could not be read to its end", path.string());
  if (grid.empty())
    context.note(
        fmt::format("{0} is taken as a grid of {1} x {1} x {1}; if it is no cube, give ⟦grid=NX,NY,NZ⟧",
                    path.string(), side));
  if (has_other_byte_order(field.values)) {
    context.warn(fmt::format("{} makes sense only in the other byte order, big-endian, and is read so",
                             path.string()));
    std::ranges::transform(field.values, field.values.begin(), swapped);
  }
  return field;
}

MagneticField read_own_field(std::istream& stream, const fs::path& path) {
  SafetensorsFile file(stream, path.string());
  Metadata metadata = file.metadata();
  if (metadata["format"] != kFieldFormat)
    throw InputError("{} is not a field; make one with `varclock field`", path.string());
  const auto size = [&](const char* key) {
    return static_cast<int>(parse_integer(metadata[key], path.string() + ": the grid", 1, kMaxFieldSide));
  };
  const std::array sizes{size("nx"), size("ny"), size("nz")};
  return {MagneticField::centred_grid(sizes, checked_box(metadata["box"], path)),
          file.read("B", {sizes[0], sizes[1], sizes[2], 3}),
          1,
          metadata["origin"] == "synthetic",
          to_number(metadata["correlation_ratio"]),
          metadata["origin"] == "mhd"};
}

}  // namespace

std::vector<float> field_storage(const fs::path& path, std::array<Index, 3> sizes) {
  if (std::ranges::min(sizes) < 1 || std::ranges::max(sizes) > kMaxFieldSide)
    throw InputError("{}: a field needs 1 to {} cells on each side", path.string(), kMaxFieldSide);
  const Index cells = sizes[0] * sizes[1] * sizes[2];
  const Index memory = Index{sysconf(_SC_PHYS_PAGES)} * sysconf(_SC_PAGESIZE);
  if (cells * kCellBytes > memory) {
    throw InputError("{} needs {} MiB and this machine has {}; take a smaller cutout", path.string(),
                     cells * kCellBytes >> 20, memory >> 20);
  }
  return std::vector<float>(3 * cells);
}

MagneticField read_field(const Context& context, const fs::path& path, const FieldFileOptions& options) {
  return read_measured_field(context, path, options).field;
}

MeasuredField read_measured_field(const Context& context, const fs::path& path,
                                  const FieldFileOptions& options) {
  std::ifstream stream = open_input(path);
  std::string start(10, '\0');
  stream.read(start.data(), std::ssize(start));
  stream.clear();
  stream.seekg(0);
  if (start.starts_with("CDF"))
    throw InputError("{} is classic NetCDF; save it as .npy, or as a raw float32 grid", path.string());
  const bool own = start.ends_with(std::string_view("\0\0\0\0{\"", 6)) && lowercase_extension(path) != ".raw";
  const bool is_npy = start.starts_with("\x93NUMPY");
  const auto require_box = [&] {
    if (!options.box)
      throw InputError("{} does not hold the size of its box; give it, as in ⟦box=461um⟧", path.string());
  };
  if (!own && !is_npy) require_box();
  MagneticField field = own                            ? read_own_field(stream, path)
                        : start.starts_with("\x89HDF") ? read_jhtdb_cutout(context, path)
                        : is_npy                       ? read_npy_field(context, stream, path)
                                                       : read_raw_grid(context, stream, path, options.grid);
  if (is_npy && !read_npy_trailer(stream, path, field)) require_box();
  return measured_field(context, path, std::move(field), options);
}

MeasuredField measured_field(const Context& context, const fs::path& path, MagneticField field,
                             const FieldFileOptions& options) {
  const std::array sizes{field.grid[0].size, field.grid[1].size, field.grid[2].size};
  if (!options.grid.empty() && three_sizes(options.grid) != sizes) {
    throw InputError("{} has a grid of {} x {} x {}, not {}; leave out ⟦grid⟧", path.string(), sizes[0],
                     sizes[1], sizes[2], options.grid[0]);
  }
  if (options.box) field.set_box(*options.box);
  field.tesla = options.tesla;
  const FieldStrength strength = field.strength(context.threads);
  if (!std::isfinite(strength.rms))
    throw InputError(
        "{} holds values that are not finite; check that it is float32 in this machine's byte order",
        path.string());
  return {std::move(field), strength};
}

void write_field(const fs::path& path, const MagneticField& field) {
  if (field.tesla != 1 || field.grid[2].stride != 3)
    throw std::invalid_argument("only a field in tesla, with z varying fastest, can be written");
  if (lowercase_extension(path) == ".raw") return write_file(path, bytes_of<float>(field.values));
  const auto& [x, y, z] = field.grid;
  const char* origin = field.is_mhd ? "mhd" : field.synthetic ? "synthetic" : "file";
  const std::string ratio = field.correlation_ratio ? fmt::format("{}", *field.correlation_ratio) : "";
  if (lowercase_extension(path) == ".npy") {
    constexpr std::size_t kBlock = 1 << 16;
    AtomicFile file(path);
    file.append(npy_header(std::array<Index, 4>{x.size, y.size, z.size, 3}));
    for (std::size_t at = 0; at < field.values.size(); at += kBlock) {
      const auto block = std::span(field.values).subspan(at, std::min(kBlock, field.values.size() - at));
      file.append(bytes_of<double>(std::vector<double>(block.begin(), block.end())));
    }
    file.append(fmt::format("{} {} {} {}\n", kFieldFormat, field.side(0), origin, ratio));
    return file.commit();
  }
  const TensorView tensor{"B", {x.size, y.size, z.size, 3}, field.values};
  write_safetensors(path, {&tensor, 1},
                    {{"format", kFieldFormat},
                     {"origin", origin},
                     {"unit", "tesla"},
                     {"nx", std::to_string(x.size)},
                     {"ny", std::to_string(y.size)},
                     {"nz", std::to_string(z.size)},
                     {"box", fmt::format("{}", field.side(0))},
                     {"correlation_ratio", ratio}});
}

}  // namespace varclock
