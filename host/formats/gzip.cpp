#include "host/formats/gzip.hpp"

#include <zlib.h>

#include <array>

#include "host/base/error.hpp"
#include "host/formats/limits.hpp"

namespace varclock {
namespace {

class GzipStream : private std::streambuf, public std::istream {
 public:
  GzipStream(std::istream& packed, std::string name)
      : std::istream(this), packed_(packed), name_(std::move(name)) {
    constexpr int kWithGzipHeader = 16;
    if (inflateInit2(&state_, MAX_WBITS + kWithGzipHeader) != Z_OK) throw std::bad_alloc();
    exceptions(std::ios::badbit);
  }
  ~GzipStream() override { inflateEnd(&state_); }
  GzipStream(const GzipStream&) = delete;
  GzipStream& operator=(const GzipStream&) = delete;

 private:
  std::streambuf::int_type underflow() override {
    state_.next_out = reinterpret_cast<Bytef*>(text_.data());
    state_.avail_out = text_.size();
    while (state_.avail_out == text_.size()) {
      if (state_.avail_in == 0) {
        state_.next_in = reinterpret_cast<Bytef*>(bytes_.data());
        state_.avail_in = packed_.read(bytes_.data(), std::ssize(bytes_)).gcount();
      }
      if (status_ == Z_STREAM_END && state_.avail_in == 0) return std::char_traits<char>::eof();
      if (status_ == Z_STREAM_END) inflateReset(&state_);  // files may be joined end to end
      status_ = inflate(&state_, Z_NO_FLUSH);
      if (status_ != Z_OK && status_ != Z_STREAM_END)
        throw InputError("{} is compressed, and is damaged or cut short; copy it again", name_);
    }
    const Index count = std::ssize(text_) - state_.avail_out;
    if ((unpacked_ += count) > kMaxTableBytes)
      throw InputError("{} unpacks to more than the limit of {} GiB; take a random subset", name_,
                       kMaxTableBytes >> 30);
    setg(text_.data(), text_.data(), text_.data() + count);
    return std::char_traits<char>::to_int_type(text_[0]);
  }

  std::istream& packed_;
  std::string name_;
  z_stream state_{};
  int status_ = Z_OK;
  Index unpacked_ = 0;
  std::array<char, 1 << 16> bytes_{}, text_{};
};

}  // namespace

std::unique_ptr<std::istream> gunzipped(std::istream& packed, const std::string& name) {
  return std::make_unique<GzipStream>(packed, name);
}

}  // namespace varclock
