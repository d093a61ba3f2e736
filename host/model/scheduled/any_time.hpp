// A model from `train` for rows that each have their own time, and for the gradient of their density.
#pragma once

#include "host/model/row_worker.hpp"
#include "host/model/scheduled/between_levels.hpp"
#include "host/model/scheduled/time_table.hpp"

namespace varclock {

class AnyTimeWorker final : public RowWorker {
 public:
  // All must outlive it. The back end is a CPU of one thread. One coordinate needs a table, filled for the
  // rows.
  AnyTimeWorker(const Model& model, const TimeTable* table, Backend& backend, FlowOptions options);

  void draw(std::span<const double> conditions, std::span<const double> uniforms,
            std::span<double> values) override;
  // The draws `first` and on of a seed.
  void draw(std::span<const double> conditions, std::uint64_t seed, Index first, std::span<double> values);
  void densities(std::span<const double> conditions, std::span<const double> values,
                 const RowDensities& found) override;

  // In one coordinate: to the normal score of the distribution function, or back. Beyond the table it is NaN.
  void to_noise(std::span<const double> conditions, std::span<double> values);
  void from_noise(std::span<const double> conditions, std::span<double> values);

 private:
  // Calls work(begin, end) for each run of rows with the same conditions, which instant_ then holds.
  template <class Work>
  void each_run(std::span<const double> conditions, const Work& work);
  // key_of(row) gives a seed, and the number of its particle.
  template <class KeyOf>
  void draw_particles(std::span<const double> conditions, const KeyOf& key_of, std::span<double> values);

  const Model& model_;
  const TimeTable* table_;
  Backend& backend_;
  FlowOptions options_;
  Clockwork clockwork_{model_.problem};
  int dims_ = model_.settings.net.dims;
  bool has_density_ = has_density(model_.problem);
  Instant instant_{};
  std::optional<BetweenLevels> of_draws_, of_densities_;  // made on first use
};

}  // namespace varclock
