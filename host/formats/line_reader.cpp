#include "host/formats/line_reader.hpp"

#include <iconv.h>

#include <algorithm>
#include <boost/locale/encoding_utf.hpp>
#include <cerrno>
#include <cstdint>

#include "host/base/error.hpp"
#include "host/formats/foreign_formats.hpp"
#include "host/formats/limits.hpp"

namespace varclock {

class Converter {
 public:
  explicit Converter(const char* encoding, const char* to = "UTF-8") : handle_(iconv_open(to, encoding)) {
    if (reinterpret_cast<std::intptr_t>(handle_) == -1) {
      throw std::runtime_error(fmt::format("this system cannot decode {}; save the file as UTF-8", encoding));
    }
  }
  ~Converter() { iconv_close(handle_); }
  Converter(const Converter&) = delete;
  Converter& operator=(const Converter&) = delete;

  // Moves what it can from `bytes` to `text`. False at an invalid character; an unfinished one is left.
  bool convert(std::string& bytes, std::string& text) {
    char* in = bytes.data();
    std::size_t in_left = bytes.size();
    std::size_t out_left = 3 * in_left;
    text.resize(text.size() + out_left);
    char* out = text.data() + text.size() - out_left;
    const bool failed =
        iconv(handle_, &in, &in_left, &out, &out_left) == static_cast<std::size_t>(-1) && errno != EINVAL;
    text.resize(text.size() - out_left);
    bytes.erase(0, bytes.size() - in_left);
    return !failed;
  }

 private:
  iconv_t handle_;
};

LineReader::LineReader(const Context& context, std::istream& stream, std::string name)
    : context_(context), stream_(stream), name_(std::move(name)) {}
LineReader::~LineReader() = default;

bool LineReader::refill(std::size_t bytes) {
  block_.resize(bytes);
  stream_.read(block_.data(), std::ssize(block_));
  const std::string_view block(block_.data(), stream_.gcount());
  context_.throw_if_stopping();
  if (stream_.bad()) throw InputError("cannot read {}", name_);
  if (!started_) {
    refuse_foreign_format(block, name_);
    if (block.starts_with("\xFF\xFE") || block.starts_with("\xFE\xFF"))
      decoder_ = std::make_unique<Converter>("UTF-16");
  }
  buffer_.erase(0, position_);
  position_ = 0;
  const std::size_t old_size = buffer_.size();
  if (decoder_) {
    undecoded_ += block;
    if (!decoder_->convert(undecoded_, buffer_) || (block.empty() && !undecoded_.empty())) {
      throw InputError("{} starts as UTF-16 but is damaged or cut; save it again as UTF-8", name_);
    }
  } else {
    buffer_ += block;
  }
  if (buffer_.find('\0', old_size) != std::string::npos) {
    throw InputError(
        "{} holds zero bytes, so it is not text in UTF-8, nor UTF-16 with its byte-order mark; give CSV, "
        "TSV, columns of text or .npy",
        name_);
  }
  if (!started_ && buffer_.starts_with("\uFEFF")) position_ = 3;
  started_ = true;
  has_carriage_returns_ = buffer_.find('\r') != std::string::npos;
  has_quotes_ = buffer_.find('"') != std::string::npos;
  return !block.empty();
}

std::string_view LineReader::start() {
  if (!started_) refill();
  return std::string_view(buffer_).substr(position_);
}

std::string LineReader::whole(Index limit) {
  while (refill()) {
    if (std::ssize(buffer_) > limit)
      throw InputError("{} is larger than the limit of {} MiB for its format; export it as CSV", name_,
                       limit >> 20);
  }
  return std::move(buffer_);
}

void LineReader::end_line() {
  if (!after_carriage_return_ || position_ == buffer_.size()) return;
  if (buffer_[position_] == '\n') ++position_;
  after_carriage_return_ = false;
}

std::string_view LineReader::coming_lines() {
  constexpr std::size_t kBytes = 1 << 19;  // no line in twice as many is too long
  static_assert(2 * kBytes <= kMaxLineBytes);
  if (buffer_.size() - position_ < kBytes) refill(kBytes);
  end_line();
  const std::string_view rest = std::string_view(buffer_).substr(position_, 2 * kBytes);
  return rest.substr(0, rest.rfind('\n') + 1);
}

std::optional<std::string_view> LineReader::next() {
  for (bool more = true;; more = refill()) {
    end_line();
    const std::string_view rest = std::string_view(buffer_).substr(position_);
    const std::string_view fed = rest.substr(0, rest.find('\n'));
    const auto* end = has_carriage_returns_ ? fed.begin() + std::min(fed.size(), fed.find('\r')) : fed.end();
    const Index length = end - rest.begin();
    if (length > kMaxLineBytes) {
      throw InputError("{}, line {}: longer than the limit of {} bytes; put each row on a line of its own",
                       name_, line_number_ + 1, kMaxLineBytes);
    }
    if (end == rest.end() && more) continue;
    if (rest.empty()) return std::nullopt;
    after_carriage_return_ = end != rest.end() && *end == '\r';
    position_ = std::min(buffer_.size(), position_ + length + 1);
    ++line_number_;
    return rest.substr(0, length);
  }
}

std::string as_utf8(std::string_view text) {
  std::string bytes(text), result;
  if (boost::locale::conv::utf_to_utf<char>(bytes) == bytes) return bytes;
  Converter("WINDOWS-1252", "UTF-8//IGNORE").convert(bytes, result);
  return result;
}

}  // namespace varclock
