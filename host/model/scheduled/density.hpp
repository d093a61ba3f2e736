// Observed rows carried along the probability-flow ODE: their likelihood, and their images at another time.
// Rows and times are in the user's units.
#pragma once

#include "host/model/scheduled/model_flow.hpp"
#include "host/transport/density_table.hpp"

namespace varclock {

inline constexpr int kDefaultProbes = 4;
// The exact divergence, unless so many rows would take minutes and Hutchinson's estimate is far cheaper.
math::Probes default_probes(const Model& model, Index rows);
// The cheaper of the two.
math::Probes default_probes(int dims);

// The root mean square error of the estimate, in nats, measured on a few of the rows against the exact one.
double probe_noise(const Model& model, Backend& backend, double time, std::span<const double> rows,
                   const FlowOptions& options, math::Probes probes);

// Given rows need finer steps than sampling does, since each row's error shows.
FlowOptions with_row_steps(const Model& model, FlowOptions options);

// ln p(x, t) = ln p1(x1) + ln |det dx1/dx|, in nats, with p1 the exact convolution.
std::vector<double> log_likelihood(const Model& model, Backend& backend, double time,
                                   std::span<const double> rows, const FlowOptions& options = {},
                                   std::optional<math::Probes> probes = {});

std::vector<double> log_likelihood(const Model& model, Backend& backend, const Readout& at,
                                   std::span<const double> rows, const FlowOptions& options = {},
                                   std::optional<math::Probes> probes = {});

std::string describe_probe_noise(double noise, math::Probes probes);

// Of several coordinates at the end of the law, in the model's units: the mean over the entrance's samples of
// an isotropic mixture of normals. The entrance must outlive it.
class TerminalDensity {
 public:
  TerminalDensity(const Problem& problem, double k0);

  // `scores` is empty, or gets the gradients.
  void evaluate(Backend& backend, std::span<const float> x, std::span<double> logs,
                std::span<double> scores = {}) const;

 private:
  const Entrance& entrance_;
  Mixture propagator_;
};

// The flow from one readout to another level, set up once for any number of calls. The model and the back end
// must outlive it. Rows in the known tail go by a finer route of their own, so no row's result depends on the
// others.
class RowFlow {
 public:
  RowFlow(const Model& model, Backend& backend, Readout start, double end, const FlowOptions& options,
          math::Probes probes);

  // In the model's units.
  struct Carried {
    std::vector<float> ends, log_volumes;
  };
  Carried carry(std::span<const double> rows);
  // It must end at the variance 1, and have probes.
  std::vector<double> log_likelihood(std::span<const double> rows);

 private:
  ModelFlow& flow_for(bool in_tail);

  const Model& model_;
  Backend& backend_;
  Readout start_;
  double end_;
  FlowOptions options_;
  math::Probes probes_;
  std::array<std::unique_ptr<ModelFlow>, 2> flows_;
  std::optional<DensityTable> terminal_;  // in one coordinate
};

// Keeps the order of the rows. It maps distributions onto each other; it does not retrace particles.
std::vector<double> transport(const Model& model, Backend& backend, double from, double to,
                              std::span<const double> rows, const FlowOptions& options = {});

// Rows that lie where the network was not trained, so that their results are extrapolated.
Index count_outside(const Model& model, const Readout& at, std::span<const double> rows, double k0);
// 1 for each of those, and 0 for the others.
std::vector<double> far_rows(const Model& model, const Readout& at, std::span<const double> rows, double k0);
// Says how many rows the entrance's known tail decides, where that takes over from the network.
void note_known_tail(const Context& context, Index rows);

bool has_density(const Problem& problem);
// Refuses a model whose marginals have atoms or do not factor as the terminal density needs.
void require_density(const Problem& problem);

}  // namespace varclock
