#include "host/formats/foreign_formats.hpp"

#include <algorithm>
#include <array>

#include "host/base/error.hpp"

namespace varclock {
namespace {

struct ForeignFormat {
  std::string_view signature, what, remedy;
};

constexpr std::string_view kUnpack = "unpack it, or pack it with gzip";
constexpr std::string_view kNameIt = "name the file itself, unpacked";

constexpr ForeignFormat kForeignFormats[] = {
    {"\x1F\x8B", "compressed twice", "unpack it with gunzip"},
    {"BZh91AY", "compressed with bzip2", kUnpack},
    {"\xFD\x37zXZ", "compressed with xz", kUnpack},
    {"\x28\xB5\x2F\xFD", "compressed with zstd", kUnpack},
    {"\xD0\xCF\x11\xE0", "a workbook", "save the table as CSV"},
    {"PK\x03\x04", "a workbook or an archive, which cannot be read from a pipe or from gzip", kNameIt},
    {"\x89HDF", "HDF5, which cannot be read from a pipe or from gzip", kNameIt},
    {"MATLAB 5.0 MAT", "MATLAB's, which cannot be read from a pipe or from gzip", kNameIt},
    {"PAR1\x15", "Parquet",
     "convert it with pandas.read_parquet(FILE).to_csv(NEW), or give Python's varclock that DataFrame"},
    {"ARROW1", "an Arrow file",
     "convert it with pandas.read_feather(FILE).to_csv(NEW), or give Python's varclock that DataFrame"},
    {{"root\0", 5}, "ROOT's", "save the branches with uproot and numpy.savez"},
    {"CDF\x01", "NetCDF 3", "convert it with nccopy -k nc4"},
    {"CDF\x02", "NetCDF 3", "convert it with nccopy -k nc4"},
    {"SIMPLE  = ", "FITS", "save its table as CSV"},
    {"SQLite format 3", "an SQLite database", "save its table as CSV"},
    {"\x80\x04\x95", "a Python pickle", "load it, and save its table as CSV or with numpy.save"},
    {"\x80\x05\x95", "a Python pickle", "load it, and save its table as CSV or with numpy.save"}};

// It has no signature. Five integers give a type, two sizes, whether it is complex, and the name's length.
bool is_matlab_4(std::string_view start) {
  constexpr std::size_t kHeaderBytes = 20;
  return start.size() > kHeaderBytes && std::ranges::any_of(std::array{false, true}, [&](bool is_big_endian) {
           const auto integer = [&](int number) {
             std::size_t value = 0;
             for (int b = 0; b < 4; ++b)
               value =
                   256 * value + static_cast<unsigned char>(start[4 * number + (is_big_endian ? b : 3 - b)]);
             return value;
           };
           return integer(0) < 5000 && integer(3) <= 1 && integer(4) > 1 &&
                  start.find('\0', kHeaderBytes) + 1 == kHeaderBytes + integer(4);
         });
}

}  // namespace

void refuse_foreign_format(std::string_view start, const std::string& name) {
  for (const auto& [signature, what, remedy] : kForeignFormats) {
    if (start.starts_with(signature)) throw InputError("{} is {}; {}", name, what, remedy);
  }
  if (is_matlab_4(start))
    throw InputError("{} is in MATLAB's format 4; save it with -v7, or with SciPy's default format", name);
}

}  // namespace varclock
