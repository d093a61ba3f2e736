// LAMMPS's text dumps: for each snapshot, items that give the step, the count, the box and the atoms.
#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/fields.hpp"
#include "host/formats/layouts/layouts.hpp"
#include "host/formats/limits.hpp"
#include "host/formats/row_parser.hpp"

namespace varclock {
namespace {

struct DumpSnapshot {
  double step;
  Index end_row;
  std::optional<PeriodicBox> box;
};

class DumpReader {
 public:
  DumpReader(LineReader& reader, const std::string& name) : reader_(reader), table_{name, {}} {}

  Table read(Index expected_rows) {
    while (const auto line = next()) {
      if (!line->starts_with("ITEM:")) fail("an ITEM line is expected, so the count of atoms is wrong");
      const std::string item(trim(line->substr(5)));
      if (item == "TIMESTEP") {
        step_ = numbers(1)[0];
      } else if (item == "NUMBER OF ATOMS") {
        count_ = parse_integer(required(), table_.name + ": the number of atoms", 0, kMaxRows);
      } else if (item.starts_with("BOX BOUNDS")) {
        box_ = read_box(item);
      } else if (item.starts_with("ATOMS")) {
        read_atoms(item.substr(5), expected_rows);
      } else if (item == "TIME" || item == "UNITS") {
        required();
      } else {
        fail("this is not an item of a dump of atoms");
      }
    }
    if (table_.rows == 0) throw InputError("{} has no rows of data", table_.name);
    if (step_) fail("the file is cut short within a snapshot");
    place_atoms();
    std::vector<double> steps;
    for (const DumpSnapshot& snapshot : snapshots_) steps.resize(snapshot.end_row, snapshot.step);
    add_column("timestep", std::move(steps));
    return std::move(table_);
  }

 private:
  [[noreturn]] void fail(const char* cause) const {
    throw InputError("{}, line {}: {}; correct or remove that snapshot", table_.name, reader_.line_number(),
                     cause);
  }

  std::optional<std::string_view> next() {
    while (const auto line = reader_.next()) {
      if (!trim(*line).empty() && !trim(*line).starts_with('#')) return trim(*line);
    }
    return std::nullopt;
  }

  std::string_view required() {
    const auto line = next();
    if (!line || line->starts_with("ITEM:")) fail("the snapshot is cut short");
    return *line;
  }

  std::vector<double> numbers(std::size_t count) {
    std::vector<std::string_view> fields;
    split_fields(required(), ' ', fields);
    std::vector<double> values;
    for (const std::string_view field : fields) {
      if (const auto value = to_number(field)) values.push_back(*value);
    }
    if (values.size() != count || fields.size() != count)
      fail("the line does not hold the numbers that its ITEM needs");
    return values;
  }

  // The item ends with the kind of each boundary, which is pp where it is periodic.
  PeriodicBox read_box(const std::string& item) {
    PeriodicBox box = item.find("abc origin") != std::string::npos
                          ? general_box()
                          : bounded_box(item.find("xy xz yz") != std::string::npos);
    std::vector<std::string_view> words;
    split_fields(item, ' ', words);
    for (int edge = 0; edge < 3 && words.size() > 3; ++edge)
      box.wraps[edge] = words[words.size() - 3 + edge] == "pp";
    return box;
  }

  PeriodicBox general_box() {
    PeriodicBox box;
    for (int edge = 0; edge < 3; ++edge) {
      const std::vector<double> line = numbers(4);
      std::copy_n(line.begin(), 3, box.edges[edge].begin());
      box.origin[edge] = line[3];
    }
    return box;
  }

  // The bounds of a tilted box are those of the upright one that holds it.
  PeriodicBox bounded_box(bool tilted) {
    std::array<std::vector<double>, 3> lines;
    for (std::vector<double>& line : lines) (line = numbers(tilted ? 3 : 2)).resize(3);
    const double xy = lines[0][2];
    const double xz = lines[1][2];
    const double yz = lines[2][2];
    const auto side = [&](int axis) { return lines[axis][1] - lines[axis][0]; };
    PeriodicBox box;
    box.origin = {lines[0][0] - std::min({0.0, xy, xz, xy + xz}), lines[1][0] - std::min(0.0, yz),
                  lines[2][0]};
    box.edges = {
        {{side(0) - std::abs(xy) - std::abs(xz), 0, 0}, {xy, side(1) - std::abs(yz), 0}, {xz, yz, side(2)}}};
    return box;
  }

  void read_atoms(const std::string& heading, Index expected_rows) {
    if (!step_ || !count_) fail("the atoms come before their TIMESTEP or their NUMBER OF ATOMS");
    if (!parser_) {
      std::vector<std::string_view> names;
      split_fields(heading_ = heading, ' ', names);
      check_table_size(table_.name, expected_rows, std::ssize(names));
      for (const std::string_view name : names) table_.columns.emplace_back().name = field_text(name);
      parser_.emplace(table_, Dialect{' ', '.'});
    }
    if (heading != heading_) fail("the atoms have other columns than in the first snapshot");
    for (Index atom = 0; atom < *count_; ++atom) {
      const std::string_view line = required();
      parser_->add(line, reader_.line_number());
    }
    snapshots_.push_back({*std::exchange(step_, {}), table_.rows, std::exchange(box_, {})});
    count_.reset();
  }

  void add_column(const std::string& name, std::vector<double> values) {
    const std::optional<int> present = table_.find(name);
    if (!present) table_.columns.emplace_back().name = name;
    table_.fill(present.value_or(static_cast<int>(table_.columns.size()) - 1), std::move(values));
  }

  // Adds `multiples` of an edge of each row's box, or of its origin, to the positions along an axis.
  void add_edges(std::vector<double>& positions, int axis, std::optional<int> edge,
                 std::span<const double> multiples) const {
    Index row = 0;
    for (const DumpSnapshot& snapshot : snapshots_) {
      if (!snapshot.box)
        throw InputError("{}: a snapshot has no BOX BOUNDS, which its positions need", table_.name);
      for (; row < snapshot.end_row; ++row)
        positions[row] +=
            edge ? multiples[row] * snapshot.box->edges[*edge][axis] : snapshot.box->origin[axis];
    }
  }

  // The columns are named for unwrapped (u) and scaled (s) positions, and for the box's images (i).
  void place_atoms() {
    const auto column = [&](const char* before, int axis, const char* after) {
      return table_.find(before + std::string(1, "xyz"[axis]) + after);
    };
    std::array<bool, 3> is_wrapped{};
    for (int axis = 0; axis < 3; ++axis) {
      for (const std::string form : {"u", "su", "", "s"}) {
        const std::optional<int> own = column("", axis, form.c_str());
        if (!own) continue;
        const bool scaled = form.starts_with('s');
        std::vector<double> positions = scaled ? std::vector<double>(table_.rows) : table_.numbers(*own);
        if (scaled) add_edges(positions, axis, {}, {});
        for (int edge = 0; edge < 3; ++edge) {
          for (const auto& multiples : {scaled ? column("", edge, form.c_str()) : std::nullopt,
                                        form.ends_with('u') ? std::nullopt : column("i", edge, "")}) {
            if (multiples) add_edges(positions, axis, edge, table_.numbers(*multiples));
          }
        }
        add_column(std::string(1, "xyz"[axis]), std::move(positions));
        table_.coordinates.push_back(table_.require(std::string(1, "xyz"[axis])));
        is_wrapped[axis] = !form.ends_with('u') && !column("i", axis, "");
        break;
      }
    }
    for (const DumpSnapshot& snapshot : snapshots_) {
      if (!snapshot.box) continue;
      PeriodicBox box = *snapshot.box;
      std::ranges::transform(box.wraps, is_wrapped, box.counts_images.begin(), std::greater<>());
      std::ranges::transform(box.wraps, is_wrapped, box.wraps.begin(), std::logical_and<>());
      table_.boxes[snapshot.step] = box;
    }
  }

  LineReader& reader_;
  Table table_;
  std::optional<RowParser> parser_;
  std::string heading_;
  std::vector<DumpSnapshot> snapshots_;
  std::optional<double> step_;
  std::optional<Index> count_;
  std::optional<PeriodicBox> box_;
};

}  // namespace

bool starts_as_lammps(std::string_view start) {
  return start.substr(std::min(start.size(), start.find_first_not_of(" \t\r\n"))).starts_with("ITEM: ");
}

Table read_lammps_dump(LineReader& reader, const std::string& name, Index expected_rows) {
  return DumpReader(reader, name).read(expected_rows);
}

}  // namespace varclock
