#include "host/formats/text_table.hpp"

#include <algorithm>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/fields.hpp"
#include "host/formats/layouts/layouts.hpp"
#include "host/formats/limits.hpp"
#include "host/formats/line_reader.hpp"
#include "host/formats/preamble.hpp"
#include "host/formats/row_parser.hpp"

namespace varclock {
namespace {

constexpr std::size_t kSampleLines = 500;
constexpr std::size_t kSampleBytes = 4 << 20;

bool is_blank_row(std::string_view line) {
  return trim(line).find_first_not_of(",; \t\"") == std::string_view::npos;
}

// A first pass that keeps nothing, so that a file beyond the limits costs no memory. 0 for a pipe.
Index count_rows(const Context& context, std::istream& stream, std::streampos start,
                 const std::string& name) {
  if (start < 0) return 0;
  stream.clear();
  const std::streampos present = stream.tellg();
  stream.seekg(start);
  constexpr Index kRoomForHeadings = 1000;
  LineReader reader(context, stream, name);
  Index rows = 0;
  while (const auto line = reader.next()) {
    if (!line->empty() && ++rows > kMaxRows + kRoomForHeadings) check_table_size(name, rows, 1);
  }
  stream.clear();
  stream.seekg(present);
  return std::min(rows, kMaxRows);
}

// The stream's position is kept.
Index stream_size(std::istream& stream) {
  stream.clear();
  const std::streampos present = stream.tellg();
  const Index size = stream.seekg(0, std::ios::end).tellg();
  stream.seekg(present);
  return size;
}

// The next line that holds something. In Grace's files, a line of & ends a data set.
std::optional<std::string_view> next_content(LineReader& reader, const std::string& name, Index skipped) {
  for (bool ended = false; const auto line = reader.next();) {
    if (reader.line_number() <= skipped || is_blank_row(*line) || (ended && is_comment(*line))) continue;
    if (ended)
      throw InputError("{}, line {}: a second data set starts after '&'; keep one set in a file", name,
                       reader.line_number());
    ended = trim(*line) == "&";
    if (!ended) return line;
  }
  return std::nullopt;
}

struct TextHead {
  std::vector<Line> lines, comments;
};

TextHead read_head(LineReader& reader, const std::string& name, Index skipped) {
  TextHead head;
  for (std::size_t bytes = 0; head.lines.size() < kSampleLines && bytes < kSampleBytes;) {
    const auto line = next_content(reader, name, skipped);
    if (!line) break;
    if (!is_comment(*line)) {
      head.lines.push_back({std::string(*line), reader.line_number()});
      bytes += line->size();
    } else if (head.comments.size() < kSampleLines && line->size() < 1 << 16) {
      head.comments.push_back({std::string(*line), reader.line_number()});
    }
  }
  if (head.lines.empty()) throw InputError("{} has no rows of data", name);
  return head;
}

}  // namespace

Table read_text_table(const Context& context, std::istream& stream, const std::string& name,
                      const TableOptions& options, const ColumnChoice& choose, const ColumnChoice& labels) {
  const std::streampos start = stream.tellg();
  stream.clear();
  LineReader reader(context, stream, name);
  const bool is_xml = starts_as_xml(reader.start());
  const Index expected_rows = is_xml ? 0 : count_rows(context, stream, start, name);
  if (is_xml || starts_as_lammps(reader.start())) {
    if (options.delimiter != 0 || options.decimal_mark != 0 || options.header || options.skip_lines > 0)
      throw InputError("{} has a fixed layout; leave out ⟦delimiter⟧, ⟦decimal⟧, ⟦header⟧ and ⟦skip-lines⟧",
                       name);
    if (is_xml && start >= 0 && stream_size(stream) > kMaxXmlBytes)
      throw InputError("{} is larger than the limit of {} MiB for XML; export it as CSV", name,
                       kMaxXmlBytes >> 20);
    Table table = is_xml ? read_track_xml(context, reader.whole(kMaxXmlBytes), name)
                         : read_lammps_dump(reader, name, expected_rows);
    if (choose) choose(table);
    return table;
  }

  const TextHead head = read_head(reader, name, options.skip_lines);
  const Dialect dialect =
      detect_dialect(head.lines, with_geant4_separator(options, head.comments, head.lines[0]), name);
  Preamble preamble = read_preamble(context, head.lines, head.comments, dialect, options, name);
  Table table{name, std::move(preamble.columns), 0};
  for (const Line& line : head.comments) table.comments.emplace_back(comment_text(line.text));
  const auto rows = std::span(head.lines).subspan(preamble.lines);
  const bool is_astra = recognise_astra(context, table, rows, dialect);
  for (const auto recognise : {recognise_geant4, recognise_g4beamline, recognise_crpropa}) recognise(table);

  if (is_astra && choose) choose(table);  // it needs all of its columns
  RowParser parser(table, dialect, is_astra ? ColumnChoice() : choose, labels);
  parser.expect(expected_rows - preamble.lines);
  for (const Line& line : rows) parser.add(line.text, line.number);
  while (const auto line = next_content(reader, name, 0)) {
    if (!is_comment(*line)) parser.add(*line, reader.line_number());
  }
  parser.finish(context);
  if (table.rows == 0) throw InputError("{} has no rows of data", name);
  if (is_astra) resolve_astra(context, table);
  return table;
}

}  // namespace varclock
