// NumPy's .npz: a zip archive of .npy files.
#include "host/formats/containers/containers.hpp"

#ifdef VARCLOCK_LIBZIP
#include <zip.h>

#include <array>
#include <memory>

#include "host/base/text.hpp"
#include "host/formats/limits.hpp"
#include "host/formats/npy.hpp"
#endif

namespace varclock {

#ifdef VARCLOCK_LIBZIP
namespace {

// Unpacks only as much as is read.
class MemberStream : private std::streambuf, public std::istream {
 public:
  MemberStream(zip_t* archive, Index index, std::string name)
      : std::istream(this), name_(std::move(name)), member_(zip_fopen_index(archive, index, 0), zip_fclose) {
    if (!member_) throw InputError("{} cannot be unpacked: {}", name_, zip_strerror(archive));
    exceptions(std::ios::badbit);
  }

 private:
  std::streambuf::int_type underflow() override {
    const zip_int64_t count = zip_fread(member_.get(), buffer_.data(), buffer_.size());
    if (count < 0) throw InputError("{} is damaged: {}", name_, zip_file_strerror(member_.get()));
    setg(buffer_.data(), buffer_.data(), buffer_.data() + count);
    return count == 0 ? std::char_traits<char>::eof() : std::char_traits<char>::to_int_type(buffer_[0]);
  }

  std::string name_;
  std::unique_ptr<zip_file_t, int (*)(zip_file_t*)> member_;
  std::array<char, 1 << 14> buffer_{};
};

}  // namespace

Table read_npz(const ContainerRequest& request) {
  const std::string file = request.file.string();
  const std::unique_ptr<zip_t, void (*)(zip_t*)> archive(zip_open(file.c_str(), ZIP_RDONLY, nullptr),
                                                         zip_discard);
  if (!archive)
    throw InputError("{} is an archive that is damaged or cut short; copy or save it again", file);
  const Index count = zip_get_num_entries(archive.get(), 0);
  if (count > kMaxContainerEntries)
    throw InputError("{} has more than the limit of {} entries", file, kMaxContainerEntries);
  std::vector<StoredArray> arrays;
  std::vector<std::pair<Index, std::string>> structured;
  bool has_arrays = false;
  for (Index index = 0; index < count; ++index) {
    const char* stored_name = zip_get_name(archive.get(), index, 0);
    const std::string member = stored_name == nullptr ? "" : stored_name;
    if (!member.ends_with(".npy")) continue;
    has_arrays = true;
    const std::string name = file + ":" + excerpt(member);
    MemberStream start(archive.get(), index, name);
    const NpyHeader header = read_npy_header(start, name);
    const auto read = [&archive, index, name](std::vector<long double>* exact = nullptr) {
      MemberStream stream(archive.get(), index, name);
      std::vector<double> values;
      read_npy_values(
          stream, read_npy_header(stream, name), name,
          [&](Index, std::span<const double> block) {
            values.insert(values.end(), block.begin(), block.end());
          },
          {}, exact);
      return values;
    };
    if (!header.fields.empty() && request.includes(member.substr(0, member.rfind('.'))))
      structured.emplace_back(index, member.substr(0, member.rfind('.')));
    if (!header.holds_numbers()) continue;
    arrays.push_back({member.substr(0, member.rfind('.')), header.shape, header.fortran_order, read});
    arrays.back().read_exactly = [read] {
      std::vector<long double> exact;
      read(&exact);
      return exact;
    };
  }
  if (!has_arrays)
    throw InputError("{} is an archive or a spreadsheet, with no .npy in it; unpack it, or export it as CSV",
                     file);
  if (structured.empty() || std::ranges::any_of(arrays, [&](const StoredArray& array) {
        return !array.shape.empty() && request.includes(array.path);
      }))
    return table_of_arrays(request, std::move(arrays));
  std::vector<std::string> parts(structured.size());
  std::ranges::transform(structured, parts.begin(), [](const auto& one) { return excerpt(one.second); });
  if (parts.size() > 1) request.ask_for_part(parts);
  MemberStream stream(archive.get(), structured[0].first, file);
  Table table = read_npy(stream, file + ":" + parts[0]);
  if (request.choose) request.choose(table);
  return table;
}
#else
Table read_npz(const ContainerRequest& request) {
  throw missing_library(request.file.string(), "a zip archive", "libzip", "libzip-dev");
}
#endif

}  // namespace varclock
