// Geant4's CSV ntuples: comments give the separator's character code, and each column's type and name.
#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/fields.hpp"
#include "host/formats/layouts/layouts.hpp"

namespace varclock {

TableOptions with_geant4_separator(TableOptions options, std::span<const Line> comments, const Line& first) {
  constexpr std::string_view kKey = "#separator ";
  for (const Line& comment : comments) {
    if (options.delimiter != 0 || !comment.text.starts_with(kKey)) continue;
    const double code = to_number(trim(std::string_view(comment.text).substr(kKey.size()))).value_or(0);
    for (const char known : {',', ';', '\t', '|'}) {
      if (code == known && first.text.find(known) != std::string::npos) options.delimiter = known;
    }
  }
  return options;
}

void recognise_geant4(Table& table) {
  if (!table.has_comment("wcsv::ntuple")) return;
  std::vector<std::string> names;
  for (const std::string& comment : table.comments) {
    const std::size_t after_type = comment.find(' ', std::string_view("column ").size());
    if (comment.starts_with("column ") && after_type != std::string::npos)
      names.push_back(field_text(trim(std::string_view(comment).substr(after_type))));
  }
  if (names.empty()) return;
  if (names.size() < table.columns.size())
    throw InputError("{} names {} columns with #column, but its rows have {}; set ⟦delimiter⟧", table.name,
                     names.size(), table.columns.size());
  table.columns.resize(names.size());  // vectors at the end may be empty
  for (std::size_t c = 0; c < names.size(); ++c) table.columns[c].name = names[c];
}

}  // namespace varclock
