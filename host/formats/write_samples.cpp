#include <algorithm>
#include <array>
#include <charconv>
#include <numeric>

#include "host/base/conditioned_rows.hpp"
#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/containers/openpmd.hpp"
#include "host/formats/npy.hpp"
#include "host/formats/sample_files.hpp"

namespace varclock {
namespace {

constexpr Index kCsvBlockRows = 1 << 14;

bool wants_openpmd(const fs::path& path) {
  return !is_stream(path) && (lowercase_extension(path) == ".h5" || lowercase_extension(path) == ".hdf5");
}

// The shortest text that reads back as the same double.
void append_number(std::string& text, double value, char after) {
  std::array<char, 32> digits{};
  text.append(digits.data(), std::to_chars(digits.data(), digits.data() + digits.size(), value).ptr)
      .push_back(after);
}

}  // namespace

// A device, such as /dev/stdout, gets CSV.
bool wants_csv(const fs::path& path) {
  const std::string extension = lowercase_extension(path);
  if (extension == ".npy") return false;
  if (extension == ".csv" || path.string().starts_with("/dev/") || is_stream(path)) return true;
  throw InputError("cannot tell the format of {}; end its name with .npy or .csv", path.string());
}

void check_sample_output(const fs::path& path) {
  wants_csv(path);
  check_writable(path);
}

void check_sample_output(const fs::path& path, const Meanings& meanings,
                         std::span<const std::string> columns) {
  if (!wants_openpmd(path)) return check_sample_output(path);
  check_beam(meanings, columns);
  check_writable(path);
}

SampleWriter::SampleWriter(const fs::path& path, std::vector<std::string> columns, Index rows,
                           std::vector<double> times)
    : SampleWriter(path, std::move(columns), rows, "time",
                   times.size() < 2 ? std::vector<double>() : std::move(times)) {}

SampleWriter::SampleWriter(const fs::path& path, std::vector<std::string> columns, Index rows,
                           std::string axis, std::vector<double> slices, const Meanings* meanings)
    : file_(path),
      columns_(std::move(columns)),
      rows_(rows),
      axis_(std::move(axis)),
      times_(std::move(slices)),
      beam_(wants_openpmd(path) ? meanings : nullptr),
      name_(path.string()) {
  if (beam_ != nullptr || wants_csv(path)) {
    spool_ = std::make_unique<AtomicFile>(path);
    if (beam_ != nullptr) return;
    std::vector<std::string> cells;
    if (!times_.empty()) cells.push_back(axis_);
    for (const std::string& column : columns_) cells.push_back(csv_cell(column));
    file_.append(join(cells, ",") + "\n");
    return;
  }
  std::vector<Index> shape{rows_, std::ssize(columns_)};
  if (!times_.empty()) shape.insert(shape.begin(), std::ssize(times_));
  const std::string header = npy_header(shape);
  file_.append(header);
  header_size_ = std::ssize(header);
}

void SampleWriter::write(Index time, Index first_row, std::span<const double> values) {
  if (spool_ && beam_ == nullptr && time * rows_ + first_row == written_) return append_csv(values);
  const Index offset = (time * rows_ + first_row) * std::ssize(columns_) * Index{sizeof(double)};
  (spool_ ? *spool_ : file_).write_at(header_size_ + offset, bytes_of(values));
}

std::vector<double> SampleWriter::spooled_rows(Index first, Index count) const {
  std::vector<double> values(count * columns_.size());
  spool_->read_at(first * std::ssize(columns_) * Index{sizeof(double)},
                  {reinterpret_cast<char*>(values.data()), values.size() * sizeof(double)});
  return values;
}

void SampleWriter::append_csv(std::span<const double> values) {
  const Index dims = std::ssize(columns_);
  for (Index first = 0; first < std::ssize(values); first += kCsvBlockRows * dims) {
    std::string text;
    for (Index i = first; i < std::min(first + kCsvBlockRows * dims, std::ssize(values)); ++i) {
      if (i % dims == 0 && !times_.empty()) append_number(text, times_[(written_ + i / dims) / rows_], ',');
      const char after = i % dims == dims - 1 ? '\n' : ',';
      labels.empty() || labels[i % dims].empty()
          ? append_number(text, values[i], after)
          : void(text += csv_cell(labels[i % dims].at(std::lround(values[i]))) + after);
    }
    file_.append(text);
    file_.pass_on();
  }
  written_ += std::ssize(values) / dims;
}

void SampleWriter::commit(const Context& context) {
  if (beam_ != nullptr) {
    Hdf5Output output(file_.temporary(), name_);
    write_openpmd(output, *beam_, columns_, std::max<Index>(1, std::ssize(times_)), rows_,
                  [&](Index first, Index count) {
                    context.throw_if_stopping();
                    return spooled_rows(first, count);
                  });
    output.close();
  } else if (spool_) {
    for (const Index total = rows_ * std::max<Index>(1, std::ssize(times_)); written_ < total;) {
      context.throw_if_stopping();
      append_csv(spooled_rows(written_, std::min(kCsvBlockRows, total - written_)));
    }
  }
  for (std::size_t j = 0; j < labels.size() && !spool_; ++j) {
    if (!labels[j].empty())
      context.note(fmt::format("an array holds no text, so '{}' numbers these labels from 0: {}",
                               excerpt(columns_[j]), listed_labels(labels[j])));
  }
  file_.commit();
}

void SampleWriter::write_slices(const fs::path& path, const Samples& all, Index slices) {
  std::vector<double> numbers(slices);
  std::iota(numbers.begin(), numbers.end(), 0);
  SampleWriter writer(path, all.columns, all.rows() / slices, "row", std::move(numbers));
  writer.write(0, 0, all.values);
  writer.commit();
}

void SampleWriter::write_values(const fs::path& path, const std::string& name,
                                std::span<const double> values) {
  if (wants_csv(path)) return write_samples(path, {{name}, {values.begin(), values.end()}});
  AtomicFile file(path);
  file.append(npy_header(std::array{std::ssize(values)}));
  file.append(bytes_of(values));
  file.commit();
}

PathWriter::PathWriter(const fs::path& path, std::span<const std::string> columns, std::vector<Index> shape,
                       bool has_sources, std::span<const std::string> more)
    : file_(path), dims_(std::ssize(columns)), is_csv_(wants_csv(path)), has_sources_(has_sources) {
  shape.push_back(dims_);
  buffer_ = is_csv_ ? fmt::format("track,frame,{}{}{}{}\n", join(columns, ","),
                                  has_sources ? ",from_track" : "", more.empty() ? "" : ",", join(more, ","))
                    : npy_header(shape);
}

void PathWriter::write(std::span<const double> positions, double first_frame, double source,
                       const std::function<std::string(Index)>& more) {
  constexpr std::size_t kBufferBytes = 1 << 20;
  if (!is_csv_) buffer_ += bytes_of(positions);
  for (Index row = 0; is_csv_ && row * dims_ < std::ssize(positions); ++row) {
    fmt::format_to(std::back_inserter(buffer_), "{},{:.0f},", written_,
                   first_frame + static_cast<double>(row));
    for (Index j = 0; j < dims_; ++j) append_number(buffer_, positions[row * dims_ + j], ',');
    if (has_sources_) append_number(buffer_, source, ',');
    if (more) buffer_ += more(row);
    buffer_.back() = '\n';
  }
  ++written_;
  if (buffer_.size() > kBufferBytes) file_.append(std::exchange(buffer_, {}));
}

void PathWriter::commit() {
  file_.append(buffer_);
  file_.commit();
}

void write_samples(const fs::path& path, const Samples& samples) {
  SampleWriter writer(path, samples.columns, samples.rows());
  writer.write(0, 0, samples.values);
  writer.commit();
}

}  // namespace varclock
