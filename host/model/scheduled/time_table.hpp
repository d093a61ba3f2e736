// The distribution of one coordinate at any time and K0, in the model's units. Each of some levels and K0s
// has a slice, which is solved on a mesh from that of the next level. All else is interpolated between them.
#pragma once

#include "host/base/piecewise.hpp"
#include "host/model/scheduled/instant.hpp"
#include "host/model/scheduled/line_density.hpp"

namespace varclock {

class TimeTable {
 public:
  static constexpr double kTableReach = 500;  // in standard deviations

  // The model and the back end must outlive it.
  TimeTable(const Model& model, Backend& backend, FlowOptions options);

  struct Among {
    EvenStencil levels, k0s;
    double deviation;
    double position_by_progress, position_by_k0;
  };
  Among among(const Instant& instant) const;
  // The slices of a place must be filled before it is asked for. Any number of threads may then ask.
  void fill(const Among& place);
  void fill_all();
  bool is_full() const { return filled_ == slices_.size(); }

  static bool reaches(const Among& place, double x) { return std::abs(x) <= kTableReach * place.deviation; }
  // The normal score of the distribution function, and its inverse.
  double score_of(const Among& place, double x) const;
  double value_of(const Among& place, double score) const;
  Clockwork::Density density_of(const Among& place, double x) const;

 private:
  // Along asinh(x / deviation).
  struct Slice {
    Piecewise scores, logs;
  };
  struct Node {
    double place, score, log;
  };

  const Slice& slice(int k0, int level) const { return slices_[k0 * variances_.size() + level]; }
  void fill_slice(int k0, int level);
  std::vector<Node> solved(int k0, int level, std::span<const double> places);

  const Model& model_;
  const Threads& threads_;
  FlowOptions options_;
  LineDensity line_;
  bool has_density_;
  double smoothness_;
  std::vector<double> variances_, deviations_, k0s_;
  std::vector<Slice> slices_;
  std::size_t filled_ = 0;
};

}  // namespace varclock
