// The place that this header had in release 0.1, and the forms that some of its functions had.
#pragma once

#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/joint_mixture.hpp"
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

// d ln p / d variance = (div s + s^2) / 2 at each row, with the divergence by forward mode. For the Gaussian
// kernel and one law.
inline std::vector<double> variance_slopes(const Model& model, Backend& backend, const Readout& at,
                                           std::span<const double> rows) {
  const int dims = at.frame.dims();
  const std::vector levels{model.level(at.variance, 0)};
  const float step = levels[0].variance;  // a move of about the noise, which single precision resolves
  const auto flow = flow_of(model, backend);
  flow->set_path(
      {levels, {{.to_x = step, .to_base = step}}, 0, {}, {dims, false}, 0, joint_mixtures(model, levels)});
  const std::vector<float> x = at.frame.to_model(rows);
  flow->load(x, 0);
  flow->advance(0, 1);
  const std::vector<float> moved = flow->positions();
  const std::vector<float> log_volumes = flow->log_volume();
  std::vector<double> slopes(log_volumes.size());
  for (std::size_t i = 0; i < x.size(); ++i)
    slopes[i / dims] +=
        (log_volumes[i / dims] / step / static_cast<float>(dims) + std::pow((moved[i] - x[i]) / step, 2)) / 2;
  return slopes;
}

}  // namespace varclock
