// A quantity that a user writes in terms of columns, such as mass=sqrt(e^2 - p^2).
#pragma once

#include "host/base/samples.hpp"

namespace varclock {

class Formula {
 public:
  // NAME=EXPRESSION. Refuses one that is not of these columns alone. In a column's name, _ stands for any
  // character that is no letter or digit.
  Formula(const std::string& text, std::vector<std::string> columns);

  const std::string& name() const { return name_; }
  // For each row, which has those columns.
  std::vector<double> at(const Samples& rows) const;

 private:
  std::string name_, expression_;
};

}  // namespace varclock
