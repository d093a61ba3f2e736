// G4beamline's BLTrackFile: three comments give a title, the names and the units.
#include "host/base/text.hpp"
#include "host/formats/fields.hpp"
#include "host/formats/layouts/layouts.hpp"

namespace varclock {

void recognise_g4beamline(Table& table) {
  if (!table.has_comment("BLTrackFile") && !table.has_comment("PDGid")) return;
  std::vector<std::string_view> names;
  for (const std::string& comment : table.comments) {
    split_fields(comment, ' ', names);
    if (names.size() != table.columns.size() || names.size() < 6 || names[0] != "x") continue;
    for (std::size_t c = 0; c < names.size(); ++c) table.columns[c].name = field_text(names[c]);
    constexpr std::array kFixedUnits = {"mm", "mm", "mm", "MeV/c", "MeV/c", "MeV/c"};
    const bool is_in_mm = table.has_comment("mm mm mm");
    for (std::size_t c = 0; c < kFixedUnits.size() && is_in_mm; ++c) table.columns[c].unit = kFixedUnits[c];
    table.weights = table.find("Weight");
    table.coordinates = {0, 1, 2, 3, 4, 5};
    return;
  }
}

}  // namespace varclock
