// What the medium does to the mean and the variance of each of the user's columns.
#pragma once

#include <vector>

#include "host/base/curve.hpp"
#include "host/transport/law.hpp"

namespace varclock {

// How far a column's mean has moved since the entrance, in the user's units.
class Drift {
 public:
  // Rows may come in any order. The shift counts from the earliest.
  Drift(const std::vector<double>& times, const std::vector<double>& means);
  static Drift at_speed(double speed, const Clock& clock) {
    return {{clock.start, clock.end}, {0, speed * (clock.end - clock.start)}};
  }

  double at(double time) const { return curve_.value(time); }
  double speed_at(double time) const { return curve_.slope(time); }
  const std::vector<double>& times() const { return rows_.times; }
  const std::vector<double>& shifts() const { return rows_.shifts; }

 private:
  struct Rows {
    std::vector<double> times, shifts;
  };
  static Rows rows_of(const std::vector<double>& times, const std::vector<double>& means);

  Rows rows_;
  Curve curve_;
};

// Each list has one entry for all columns, or one for each. The clocks share their start and their end.
struct Medium {
  std::vector<Clock> clocks;
  std::vector<Drift> drifts = {};  // or none

  // Refuses lists that do not suit so many columns.
  void check(int columns) const;
  const Clock& clock_of(int column) const { return clocks[clocks.size() > 1 ? column : 0]; }
  double shift_of(int column, double time) const {
    return drifts.empty() ? 0 : drifts[drifts.size() > 1 ? column : 0].at(time);
  }
  double speed_of(int column, double time) const {
    return drifts.empty() ? 0 : drifts[drifts.size() > 1 ? column : 0].speed_at(time);
  }
  // Whether the laws differ by more than a factor.
  bool has_several_shapes() const;
  // The mean of the normalised laws, which rises whenever one of them does, with their mean added variance.
  Clock mean_clock() const;
};

}  // namespace varclock
