// Finding a Gaussian process's parameters, from tracks or from a variance law.
#pragma once

#include "host/model/paths/process.hpp"
#include "host/tracks/track_runs.hpp"
#include "kernels/context.hpp"

namespace varclock {

// By Burg's method, in Vieira and Morf's form for several coordinates. Each lag uses every run that is long
// enough for it. Weights of the steps, of about 1, count for the correlations alone.
Eigen::VectorXd fitted_process(const ProcessForm& form, const TrackRuns& tracks, const Eigen::VectorXd& drift,
                               std::span<const double> weights = {});

// The nearest process whose variance is `law`, [lag - 1][axis], at the lags that have weight. Its increments
// at `kept_lags` stay near what they are.
Eigen::VectorXd matched_to_law(const ProcessForm& form, const Eigen::VectorXd& parameters,
                               const Eigen::MatrixXd& law, const Eigen::VectorXd& weights,
                               std::span<const Index> kept_lags = {});
// The same for the variance that the tracks show.
Eigen::VectorXd matched_to_tracks(const ProcessForm& form, const Eigen::VectorXd& parameters,
                                  const TrackRuns& tracks);

struct StatedProcess {
  ProcessForm form;
  std::vector<float> parameters;
};

// With independent axes and no drift. Refuses a law that no stationary process has, to within 1%.
StatedProcess process_of_law(const Context& context, const Eigen::MatrixXd& law);

}  // namespace varclock
