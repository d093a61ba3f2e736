// CRPropa's text output: its first comment names the columns, and W is the weight.
#include "host/formats/fields.hpp"
#include "host/formats/layouts/layouts.hpp"

namespace varclock {

void recognise_crpropa(Table& table) {
  if (!table.has_comment("CRPropa version") &&
      !(table.has_comment("Weights") && !table.all_named("ID").empty()))
    return;
  // Saved again with another separator, the comment keeps its tabs.
  std::vector<std::string_view> names;
  split_fields(table.comments[0], ' ', names);
  if (!table.has_header() && names.size() == table.columns.size()) {
    for (std::size_t c = 0; c < names.size(); ++c) table.columns[c].name = field_text(names[c]);
  }
  const std::vector<int> found = table.all_named("W");
  if (found.empty() && table.has_comment("Weights") && !table.has_header())
    throw InputError(
        "{} has CRPropa's weights, but its first comment does not name its {} columns; correct that line",
        table.name, table.columns.size());
  if (found.size() == 1) table.weights = found[0];
}

}  // namespace varclock
