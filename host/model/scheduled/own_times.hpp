// Shares rows with their own times among workers, one for each thread, and fills the table that they need.
#pragma once

#include <deque>

#include "host/base/conditioned_rows.hpp"
#include "host/model/scheduled/any_time.hpp"

namespace varclock {

class OwnTimes {
 public:
  // The model and the back end must outlive it.
  OwnTimes(const Model& model, Backend& backend, const FlowOptions& options);

  std::vector<double> draws(const ConditionedRows& rows, std::uint64_t seed, Index first);
  // These two give NaN for a row beyond the table.
  void densities(const ConditionedRows& rows, const RowDensities& found);
  std::vector<double> to_noise(const ConditionedRows& rows);
  std::vector<double> from_noise(const ConditionedRows& noise);

 private:
  using Work =
      std::function<void(AnyTimeWorker&, std::span<const double> conditions, Index begin, Index end)>;

  void share(std::span<const double> conditions, const Work& work);
  void densities(std::span<const double> conditions, std::span<const double> values,
                 const RowDensities& found);
  // Of rows on a line that share their conditions.
  void densities_on_mesh(std::span<const double> place, std::span<const double> values,
                         const RowDensities& found);

  const Model& model_;
  const Context& context_;
  Clockwork clockwork_;
  std::unique_ptr<Backend> cpu_;
  std::optional<TimeTable> table_;
  std::deque<AnyTimeWorker> workers_;
};

}  // namespace varclock
