#include "host/formats/conditioned_files.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"

namespace varclock {

ConditionedRows read_conditioned_rows(const Context& context, const fs::path& path, const RowChoice& choice,
                                      const std::map<std::string, double>& given,
                                      std::span<const std::string> unknown, const TableOptions& options) {
  const Samples wide = read_rows(context, path, choice, options);
  // The conditions that the file has are its last columns, in their order.
  int dims = wide.dims();
  std::vector<std::optional<int>> places(choice.conditions.size());
  for (Index c = std::ssize(places) - 1; c >= 0; --c) {
    if (dims > 1 && wide.columns[dims - 1] == choice.conditions[c]) places[c] = --dims;
  }
  ConditionedRows rows{{{wide.columns.begin(), wide.columns.begin() + dims},
                        std::vector<double>(wide.rows() * dims),
                        wide.groups,
                        wide.weights},
                       choice.conditions,
                       std::vector<double>(wide.rows() * places.size())};
  for (Index row = 0; row < wide.rows(); ++row)
    std::copy_n(&wide.values[row * wide.dims()], dims, &rows.samples.values[row * dims]);
  for (int c = 0; c < rows.count(); ++c) {
    const std::string& name = rows.names[c];
    const auto stated = given.find(name);
    const std::optional<int> place = places[c];
    if (std::ranges::count(unknown, name) > 0) {
      if (place)
        context.note(
            fmt::format("{}: column '{}' is not used, since it is fitted", path.string(), excerpt(name)));
      continue;
    }
    if (!place && stated == given.end())
      throw InputError(
          "{} has no column '{}'; add it, or give the condition for all rows, as in ⟦snapshot=1=FILE⟧ "
          "or, with a trained model, ⟦at={}=1⟧",
          path.string(), excerpt(name), excerpt(name));
    for (Index row = 0; row < wide.rows(); ++row) {
      const double value = place ? wide.values[row * wide.dims() + *place] : stated->second;
      if (stated != given.end() && std::abs(value - stated->second) > 1e-6 * std::abs(value))
        throw InputError(
            "{}: row {} has {} = {:g}, but {:g} is given for all rows; give the file alone with ⟦data⟧, or "
            "keep only those rows",
            path.string(), row + 1, excerpt(name), value, stated->second);
      rows.conditions[row * rows.count() + c] = value;
    }
  }
  return rows;
}

}  // namespace varclock
