#include "host/formats/gzip.hpp"

#include <zlib.h>

#include <array>
#include <cstring>

#include "host/formats/limits.hpp"

namespace varclock {
namespace {

class GzipStream : private std::streambuf, public std::istream {
 public:
  explicit GzipStream(const fs::path& path)
      : std::istream(this),
        name_(path.string()),
        file_(gzopen(path == "-" ? "/dev/stdin" : path.c_str(), "rbe"), gzclose) {
    if (!file_) throw InputError("cannot open {}: {}", name_, std::strerror(errno));
    exceptions(std::ios::badbit);
  }

 private:
  std::streambuf::int_type underflow() override {
    const int count = gzread(file_.get(), text_.data(), text_.size());
    int status = Z_OK;
    gzerror(file_.get(), &status);
    if (status == Z_ERRNO) throw InputError("cannot read {}: {}", name_, std::strerror(errno));
    if (status != Z_OK)
      throw InputError("{} is compressed, and is damaged or cut short; copy it again", name_);
    if ((unpacked_ += count) > kMaxTableBytes)
      throw InputError("{} unpacks to more than the limit of {} GiB; take a random subset", name_,
                       kMaxTableBytes >> 30);
    setg(text_.data(), text_.data(), text_.data() + count);
    return count == 0 ? std::char_traits<char>::eof() : std::char_traits<char>::to_int_type(text_[0]);
  }

  std::string name_;
  std::unique_ptr<gzFile_s, int (*)(gzFile)> file_;
  Index unpacked_ = 0;
  std::array<char, 1 << 16> text_{};
};

}  // namespace

std::unique_ptr<std::istream> open_unpacked(const fs::path& path) {
  return std::make_unique<GzipStream>(path);
}

}  // namespace varclock
