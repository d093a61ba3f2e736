// MATLAB's level 5 files, which `save` writes unless it is given -v7.3.
#include "host/formats/containers/containers.hpp"

#ifdef VARCLOCK_MATIO
#include <matio.h>

#include <algorithm>
#include <array>
#include <bit>
#include <memory>

#include "host/base/text.hpp"
#include "host/formats/limits.hpp"
#endif

namespace varclock {

#ifdef VARCLOCK_MATIO
namespace {

// matio fills what a file lacks with zeros, so the elements' sizes are checked first.
void check_complete(const fs::path& path) {
  constexpr Index kHeaderBytes = 128;
  std::ifstream stream = open_input(path);
  const bool swapped = stream.seekg(kHeaderBytes - 2).get() == 'M';
  const auto size = static_cast<Index>(fs::file_size(path));
  Index at = kHeaderBytes;
  for (Index count = 0; at < size; ++count) {
    if (count > kMaxContainerEntries)
      throw InputError("{} has more than the limit of {} entries", path.string(), kMaxContainerEntries);
    std::array<char, 4> length{};
    stream.seekg(at + 4).read(length.data(), length.size());
    if (swapped) std::ranges::reverse(length);
    at += 8 + Index{std::bit_cast<std::uint32_t>(length)};
  }
  if (at != size) throw InputError("{} is cut short; copy or save it again", path.string());
}

template <class T>
std::vector<double> widened(const matvar_t& variable) {
  const T* values = static_cast<const T*>(variable.data);
  const std::size_t count = variable.nbytes / sizeof(T);
  return {values, values + count};
}

// In the order of matio's classes, from MAT_C_DOUBLE.
constexpr std::array<std::vector<double> (*)(const matvar_t&), 10> kWideners = {
    widened<double>,       widened<float>,         widened<std::int8_t>,  widened<std::uint8_t>,
    widened<std::int16_t>, widened<std::uint16_t>, widened<std::int32_t>, widened<std::uint32_t>,
    widened<std::int64_t>, widened<std::uint64_t>};

// The variable, or the fields of a single structure.
void add_variable(mat_t* file, matvar_t* variable, const std::string& path,
                  std::vector<StoredArray>& arrays) {
  if (variable == nullptr || variable->dims == nullptr || variable->isComplex != 0 ||
      variable->isLogical != 0)
    return;
  const std::vector<Index> shape(variable->dims, variable->dims + variable->rank);
  if (std::ranges::any_of(shape, [](Index size) { return size < 0; })) return;
  if (variable->class_type == MAT_C_STRUCT && shape == std::vector<Index>{1, 1} &&
      variable->data != nullptr) {
    char* const* names = Mat_VarGetStructFieldnames(variable);
    for (unsigned field = 0; names != nullptr && field < Mat_VarGetNumberOfFields(variable); ++field)
      add_variable(file, Mat_VarGetStructFieldByIndex(variable, field, 0), path + "/" + names[field], arrays);
  }
  if (variable->class_type < MAT_C_DOUBLE || variable->class_type > MAT_C_UINT64) return;
  const auto read = [file, variable, path] {
    if (Mat_VarReadDataAll(file, variable) != 0 || variable->data == nullptr)
      throw InputError("{}: {} is damaged; copy or save it again", Mat_GetFilename(file), excerpt(path));
    return kWideners[variable->class_type - MAT_C_DOUBLE](*variable);
  };
  arrays.push_back({path, shape, true, read});
}

}  // namespace

Table read_matlab(const ContainerRequest& request) {
  check_complete(request.file);
  const std::unique_ptr<mat_t, int (*)(mat_t*)> file(Mat_Open(request.file.c_str(), MAT_ACC_RDONLY),
                                                     Mat_Close);
  if (!file) throw InputError("{} cannot be read as a MATLAB file; save it again", request.file.string());
  std::vector<std::unique_ptr<matvar_t, void (*)(matvar_t*)>> variables;
  std::vector<StoredArray> arrays;
  while (matvar_t* variable = Mat_VarReadNextInfo(file.get())) {
    variables.emplace_back(variable, Mat_VarFree);
    // The data of MATLAB's objects is an array with no name.
    if (variable->name != nullptr && *variable->name != 0)
      add_variable(file.get(), variable, variable->name, arrays);
  }
  return table_of_arrays(request, std::move(arrays));
}
#else
Table read_matlab(const ContainerRequest& request) {
  throw missing_library(request.file.string(), "a MATLAB file", "matio", "libmatio-dev");
}
#endif

}  // namespace varclock
