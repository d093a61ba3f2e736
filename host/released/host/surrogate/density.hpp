// The place that this header had in release 0.1, and the forms that some of its functions had.
#pragma once

#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/known_tail.hpp"
#include "host/model/surrogate.hpp"

namespace varclock {

inline Index count_outside(const Model& model, double time, std::span<const double> rows, double k0) {
  return count_outside(model, model.problem.readout(time), rows, k0);
}
inline void warn_of_outside(const Context& context, const Model& model, double time,
                            std::span<const double> rows, double k0) {
  warn_of_far_count(context, count_outside(model, time, rows, k0),
                    std::ssize(rows) / model.settings.net.dims);
}
inline void note_known_tail(const Context& context, const Model& model, double time,
                            std::span<const double> rows, const FlowOptions& options) {
  note_known_tail(context, std::ranges::count(
                               rows_in_known_tail(model, model.problem.readout(time), rows, options), true));
}

}  // namespace varclock
