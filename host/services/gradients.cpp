#include "host/services/gradients.hpp"

#include <cmath>

#include "host/base/text.hpp"

namespace varclock {

Samples with_gradient(Engine& engine, const Surrogate& model, const ConditionedRows& rows,
                      std::span<const std::string> names) {
  const Index dims = rows.samples.dims();
  std::vector<std::string> all = model.columns;
  std::ranges::copy(model.condition_names(), std::back_inserter(all));
  Samples found{{"logp"}, {}};
  std::vector<int> variables;
  for (const std::string& name : names) {
    const auto column = std::ranges::find(model.columns, name);
    const std::optional<int> known =
        column != model.columns.end() ? column - model.columns.begin() : find_name(all, name);
    const int own =
        variables.emplace_back(known ? *known : static_cast<int>(dims) + model.require_condition(name));
    if (own < dims ? model.categories.contains(all[own]) : !model.conditions[own - dims].labels.empty())
      throw InputError("'{}' is a category, which has no gradient", excerpt(all[own]));
    found.columns.push_back("d_" + all[own]);
  }
  std::vector<double> logs(rows.rows()), by_values(rows.samples.values.size()),
      by_conditions(rows.conditions.size());
  engine.distribution({0}).gradient(rows, {logs, by_values, by_conditions});  // which is the CPU's work
  found.values.reserve(rows.rows() * found.dims());
  for (Index row = 0; row < rows.rows(); ++row) {
    if (std::isnan(logs[row]))
      throw InputError("row {} lies too far out to have a gradient; check its units", row + 1);
    found.values.push_back(logs[row]);
    for (const int own : variables) {
      const double slope =
          own < dims ? by_values[row * dims + own] : by_conditions[row * rows.count() + own - dims];
      if (!std::isfinite(slope))
        throw InputError(
            "row {} is a count, or lies at a point mass, or on or beyond a bound, where the density has no "
            "gradient along '{}'",
            row + 1, excerpt(all[own]));
      found.values.push_back(slope);
    }
  }
  return found;
}

}  // namespace varclock
