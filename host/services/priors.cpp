#include "host/services/priors.hpp"

#include "host/base/text.hpp"
#include "host/formats/sample_files.hpp"

namespace varclock {
namespace {

// In the parameter's unit, whatever the file's.
Prior prior_from_file(const Context& context, const TableSource& source, const Surrogate& model,
                      const std::string& name, bool is_density) {
  RowChoice choice{.expected = {name}, .gate = std::make_shared<ColumnGate>(gate_of(model))};
  choice.gate->may_be_missing.clear();
  if (is_density) choice.expected.emplace_back("density");
  const Samples rows = read_rows(context, source, choice);
  return is_density ? prior_of_density(rows.column(0), rows.column(1))
                    : prior_of_samples(rows.values, rows.weights);
}

}  // namespace

std::map<int, Prior> priors_of(const Context& context, const Options& options, const Surrogate& model,
                               std::span<const std::string> texts, std::span<const int> free) {
  std::map<int, Prior> priors;
  for (const std::string& text : texts) {
    const std::size_t of_file = std::min(text.find("=samples:"), text.find("=density:"));
    const std::size_t equals = of_file != std::string::npos ? of_file : text.rfind('=');
    if (equals == std::string::npos)
      throw InputError("⟦prior⟧ takes a name and a distribution, such as a=normal:1:0.2, not '{}'",
                       excerpt(text));
    const int c = model.require_condition(text.substr(0, equals));
    const std::string &name = model.conditions[c].name, kind = text.substr(equals + 1);
    if (std::ranges::count(free, c) == 0)
      throw InputError("'{}' has a ⟦prior⟧, but is not in ⟦fit⟧", excerpt(name));
    if (priors.contains(c)) throw InputError("⟦prior⟧ has '{}' twice", excerpt(name));
    priors.emplace(c, of_file == std::string::npos
                          ? parse_prior(kind)
                          : prior_from_file(context, options.source(kind.substr(kind.find(':') + 1)), model,
                                            name, kind.starts_with("density")));
  }
  return priors;
}

}  // namespace varclock
