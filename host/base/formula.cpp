#include "host/base/formula.hpp"

#include <muParser.h>

#include <algorithm>
#include <cctype>

#include "host/base/error.hpp"
#include "host/base/text.hpp"

namespace varclock {
namespace {

std::string symbol_of(std::string name) {
  std::ranges::replace_if(
      name, [](unsigned char c) { return std::isalnum(c) == 0; }, '_');
  return name.empty() || std::isdigit(static_cast<unsigned char>(name[0])) != 0 ? "_" + name : name;
}

}  // namespace

Formula::Formula(const std::string& text, std::vector<std::string> columns)
    : name_(trim(text.substr(0, text.find('=')))), expression_(text.substr(text.find('=') + 1)) {
  if (text.find('=') == std::string::npos || name_.empty())
    throw InputError("⟦derived⟧ takes a name and a formula, such as r=sqrt(x^2+y^2), not '{}'",
                     excerpt(text));
  for (std::size_t at = 0; (at = expression_.find("**")) != std::string::npos;)
    expression_.replace(at, 2, "^");
  const std::size_t count = columns.size();
  at({std::move(columns), std::vector<double>(count, 1)});
}

std::vector<double> Formula::at(const Samples& rows) const {
  std::vector<double> row(rows.dims()), values(rows.rows());
  std::vector<std::string> symbols(rows.dims());
  std::ranges::transform(rows.columns, symbols.begin(), symbol_of);
  try {
    mu::Parser parser;
    for (int j = 0; j < rows.dims(); ++j) {
      if (std::ranges::count(symbols, symbols[j]) == 1) parser.DefineVar(symbols[j], &row[j]);
    }
    parser.SetExpr(expression_);
    for (Index i = 0; i < rows.rows(); ++i) {
      std::copy_n(&rows.values[i * rows.dims()], rows.dims(), row.begin());
      values[i] = parser.Eval();
    }
  } catch (const mu::ParserError& error) {
    throw InputError("in ⟦derived⟧, '{}' cannot be read ({}); it may use {}", excerpt(expression_),
                     excerpt(error.GetMsg()), excerpt(join(symbols)));
  }
  return values;
}

}  // namespace varclock
