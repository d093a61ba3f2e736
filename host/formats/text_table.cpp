#include "host/formats/text_table.hpp"

#include <algorithm>
#include <bit>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/fields.hpp"
#include "host/formats/layouts/layouts.hpp"
#include "host/formats/limits.hpp"
#include "host/formats/line_reader.hpp"
#include "host/formats/preamble.hpp"
#include "host/formats/record_reader.hpp"
#include "host/formats/row_parser.hpp"

namespace varclock {
namespace {

constexpr std::size_t kSampleLines = 500;
constexpr std::size_t kSampleBytes = 4 << 20;

// A first pass that keeps nothing, so that a file beyond the limits costs no memory.
Index count_rows(const Context& context, std::istream& stream, std::streampos start,
                 const std::string& name) {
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

// The first records, and the comments among them.
std::vector<Line> read_head(RecordReader& reader) {
  std::vector<Line> head;
  for (std::size_t bytes = 0, lines = 0, remarks = 0; lines < kSampleLines && bytes < kSampleBytes;) {
    const auto line = reader.next();
    if (!line) break;
    const bool may_be_row = !is_comment(*line) || (lines > 0 && MarkedRows::is_doubtful(*line));
    if (!may_be_row && (++remarks > kSampleLines || line->size() >= 1 << 16)) continue;
    head.push_back({std::string(*line), reader.number()});
    lines += may_be_row ? 1 : 0;
    bytes += may_be_row ? line->size() : 0;
  }
  return head;
}

Dialect dialect_of(std::vector<Line> head, const TableOptions& options, const std::string& name) {
  const auto first = std::ranges::find_if_not(head, is_comment, &Line::text);
  if (first == head.end()) throw InputError("{} has no rows of data", name);
  const TableOptions stated = with_geant4_separator(options, {head.begin(), first}, *first);
  head.erase(head.begin(), first);
  std::erase_if(
      head, [](const Line& line) { return is_comment(line.text) && !MarkedRows::is_doubtful(line.text); });
  return detect_dialect(head, stated, name);
}

}  // namespace

Table read_text_table(const Context& context, std::istream& stream, const std::string& name,
                      const TableOptions& options, const ColumnChoice& choose, const ColumnChoice& labels) {
  const std::streampos start = stream.tellg();
  stream.clear();
  LineReader reader(context, stream, name);
  const bool is_xml = starts_as_xml(reader.start());
  // A row takes at least two bytes.
  const Index size = start >= 0 ? stream_size(stream) : 0;
  const bool may_be_too_long = !is_xml && size > 2 * kMaxRows;
  const Index expected_rows = may_be_too_long ? count_rows(context, stream, start, name) : 0;
  if (is_xml || starts_as_lammps(reader.start())) {
    if (options.delimiter != 0 || options.decimal_mark != 0 || options.header || options.skip_lines > 0)
      throw InputError("{} has a fixed layout; leave out ⟦delimiter⟧, ⟦decimal⟧, ⟦header⟧ and ⟦skip-lines⟧",
                       name);
    if (is_xml && size > kMaxXmlBytes)
      throw InputError("{} is larger than the limit of {} MiB for XML; export it as CSV", name,
                       kMaxXmlBytes >> 20);
    Table table = is_xml ? read_track_xml(context, reader.whole(kMaxXmlBytes), name)
                         : read_lammps_dump(reader, name, expected_rows);
    if (choose) choose(table);
    return table;
  }

  RecordReader records(reader, name, options.skip_lines);
  const std::vector<Line> head = read_head(records);
  const Dialect dialect = dialect_of(head, options, name);
  const MarkedRows marked(head, dialect);
  Index switched_off = 0;
  const auto is_data = [&](std::string_view line) {
    if (!is_comment(line) || marked.is_row(line)) return true;
    switched_off += marked.fits(line) ? 1 : 0;
    return false;
  };
  std::vector<Line> lines, comments;
  for (const Line& line : head) (is_data(line.text) ? lines : comments).push_back(line);
  Preamble preamble = read_preamble(context, lines, comments, dialect, options, name);
  Table table{name, std::move(preamble.columns), 0};
  for (const Line& line : comments) table.comments.emplace_back(comment_text(line.text));
  const auto rows = std::span(lines).subspan(preamble.lines);
  switched_off = std::ranges::count_if(
      comments, [&](const Line& line) { return line.number > lines[0].number && marked.fits(line.text); });
  const bool is_astra = !options.header && recognise_astra(table, rows, dialect);
  for (const auto recognise : {recognise_geant4, recognise_g4beamline, recognise_crpropa}) recognise(table);

  if (is_astra && choose) choose(table);  // it needs all of its columns
  RowParser parser(table, dialect, is_astra ? ColumnChoice() : choose, labels);
  Index sampled = 1;
  for (const Line& line : rows) sampled += std::ssize(line.text);
  parser.expect(may_be_too_long ? expected_rows - preamble.lines : size * std::ssize(rows) / sampled,
                may_be_too_long);
  for (const Line& line : rows) parser.add(line.text, line.number);
  // Where rows are seldom plain, few tries are wasted.
  for (Index singly = 0; const auto line = records.next();) {
    if (is_data(*line)) parser.add(*line, records.number());
    if (++singly >= Index{kSampleLines} && std::has_single_bit(static_cast<std::uint64_t>(singly)))
      parser.add_plain_rows(context, reader);
  }
  if (switched_off > 0)
    context.warn(fmt::format("{}: {} rows start with a comment mark, and are left out", name, switched_off));
  parser.finish(context);
  if (table.rows == 0) throw InputError("{} has no rows of data", name);
  if (is_astra) resolve_astra(context, table);
  return table;
}

}  // namespace varclock
