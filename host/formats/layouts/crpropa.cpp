// CRPropa's text output: its first comment names the columns, and W is the weight.
#include "host/formats/layouts/layouts.hpp"

namespace varclock {

void recognise_crpropa(Table& table) {
  const std::vector<int> found = table.all_named("W");
  const bool is_crpropa = table.has_comment("CRPropa version") ||
                          (table.has_comment("Weights") && !table.all_named("ID").empty());
  if (is_crpropa && found.size() == 1) table.weights = found[0];
}

}  // namespace varclock
