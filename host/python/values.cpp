#include "host/python/values.hpp"

#include "host/base/text.hpp"

namespace varclock::python {

TableSource source_from(nb::handle value, const std::string& name) {
  std::vector<MemoryColumn> columns;
  for (const nb::handle column : value) {
    const auto array = nb::cast<nb::ndarray<const double, nb::c_contig, nb::device::cpu>>(column[1], false);
    columns.push_back({nb::cast<std::string>(column[0]),
                       {array.data(), array.size()},
                       nb::cast<std::vector<std::string>>(column[2]),
                       nb::cast<bool>(column[3]),
                       nb::cast<std::string>(column[4]),
                       nb::cast<bool>(column[5])});
  }
  return {name, std::move(columns)};
}

nb::object to_python(std::vector<double> values) {
  auto kept = std::make_unique<std::vector<double>>(std::move(values));
  const nb::capsule owner(kept.get(),
                          [](void* vector) noexcept { delete static_cast<std::vector<double>*>(vector); });
  std::vector<double>& held = *kept.release();
  return nb::ndarray<nb::numpy, double>(held.data(), {held.size()}, owner).cast();
}

nb::object to_python(Samples rows) { return nb::make_tuple(rows.columns, to_python(std::move(rows.values))); }

nb::object to_python(const ResultTable& table) {
  nb::dict out;
  for (std::size_t c = 0; c < table.headings.size(); ++c) {
    const bool has_text =
        std::ranges::any_of(table.rows, [c](const auto& row) { return row[c].index() == 1; });
    nb::list cells;
    for (std::size_t row = 0; row < table.rows.size(); ++row)
      has_text ? cells.append(table.text(row, c))
               : cells.append(to_number(table.text(row, c)).value_or(std::get<double>(table.rows[row][c])));
    out[table.headings[c].name.c_str()] = cells;
  }
  return out;
}

nb::object to_python(const Figure& figure) {
  nb::list panels;
  for (const Panel& panel : figure.panels) {
    nb::list series;
    for (const Series& one : panel.series)
      series.append(nb::make_tuple(one.label, static_cast<int>(one.style), static_cast<int>(one.colour),
                                   one.x, one.y, one.low, one.high, one.z));
    const auto axis = [](const PlotAxis& own) { return nb::make_tuple(own.label, own.log, own.range); };
    panels.append(nb::make_tuple(panel.title, axis(panel.x), axis(panel.y), series, panel.legend != "off",
                                 panel.markers, panel.colour_label));
  }
  nb::dict out;
  out["title"] = figure.title;
  out["columns"] = figure.columns;
  out["panels"] = panels;
  return out;
}

}  // namespace varclock::python
