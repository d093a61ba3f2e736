// A measured law, interpolated monotonically.
#pragma once

#include <span>

#include "host/base/curve.hpp"
#include "host/transport/law.hpp"

namespace varclock {

class TableLaw final : public VarianceLaw {
 public:
  explicit TableLaw(LawSpec spec);

  double variance(double tau) const override;
  double rate(double tau) const override;
  LawSpec spec() const override { return spec_; }

 private:
  LawSpec spec_;
  Curve curve_;
};

struct MeasuredLaw {
  Clock clock;
  double largest_change = 0;  // that the isotonic fit made, in the table's units
  double time_of_change = 0;
};

// Rows may come in any order. The earliest is the entrance. `name` is for messages.
MeasuredLaw measured_law(std::span<const double> times, std::span<const double> variances,
                         const std::string& name);

// The non-decreasing sequence nearest in least squares.
std::vector<double> isotonic_fit(std::span<const double> values);

}  // namespace varclock
