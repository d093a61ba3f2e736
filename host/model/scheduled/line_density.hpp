// Log densities in one coordinate, for an outside sampler that asks for another time or K0 on every call.
// With one K0 the knots' tables serve every time, and are kept. Otherwise the network is called only on a
// mesh about the rows.
#pragma once

#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/knot_table.hpp"
#include "host/transport/density_table.hpp"

namespace varclock {

// In the model's units.
float deviation_at(const Model& model, double variance);

class LineDensity {
 public:
  // The model and the back end must outlive it.
  LineDensity(const Model& model, Backend& backend);

  static bool serves(const Model& model, const FlowOptions& options);
  // Rows are in the user's units.
  std::vector<double> log_likelihood(const Readout& at, std::span<const double> rows,
                                     const FlowOptions& options);

  // To the end of the law. A given `end` is a few steps away, and is reached with no table and no mesh.
  RowFlow::Carried carry(const Readout& at, std::span<const double> rows, const FlowOptions& options,
                         std::optional<double> end = {});

 private:
  // Of points in the model's units, which are all in the known tail, or none.
  RowFlow::Carried carry_alike(std::vector<float> points, double variance, const FlowOptions& options,
                               bool in_tail, std::optional<double> end);
  std::vector<double> terminal_log_density(std::vector<float> ends, double k0);

  const Model& model_;
  Backend& backend_;
  std::shared_ptr<Flow> network_;
  bool has_one_k0_;  // or none; the other two are for such a model
  KeptTables tables_;
  std::optional<DensityTable> terminal_;
};

}  // namespace varclock
