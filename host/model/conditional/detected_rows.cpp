#include "host/model/conditional/detected_rows.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"

namespace varclock {

DetectedRows::DetectedRows(const ConditionedRows& rows, const Response& response, bool is_fine)
    : rows_(rows.samples) {
  if (rows_.dims() > 1 || !rows_.errors.empty()) {
    nodes_.emplace(rows_, response, is_fine);
    return;
  }
  const Channel& channel = response.channels[0];
  const Moments seen = moments_of(rows_.values);
  // The blur may be most of what was seen.
  const double width =
      std::sqrt(std::max(seen.variance - std::pow(channel.resolution, 2), seen.variance / 100));
  if (!(width > 0)) throw InputError("the rows at {} have no spread", rows.place(0));
  bins_.emplace(rows_.values, channel, seen.mean, width / 4);
}

std::vector<double> DetectedRows::log_densities(LearnedFlow& flow, std::span<const double> features) const {
  const auto at = [&](const std::vector<double>& nodes, bool with_density) {
    std::vector<double> repeated;
    for (std::size_t n = 0; n < nodes.size(); n += rows_.dims())
      repeated.insert(repeated.end(), features.begin(), features.end());
    return flow.to_noise({nodes, repeated}, with_density);
  };
  if (nodes_) return nodes_->log_densities(at(nodes_->nodes(), true).log_density);
  if (!bins_) throw std::logic_error("detected rows have neither bins nor nodes");
  std::vector<double> logs = rows_.values;
  const Scratch<float> z = at(bins_->nodes(), false).z;
  const std::vector<BinnedRows::Sloped> shares =
      bins_->shares(std::vector<BinnedRows::Sloped>(z.begin(), z.end()));
  for (double& value : logs) {
    const int bin = bins_->bin_of(value);
    value = std::log(shares[bin + 1].primal / bins_->width_of(bin));
  }
  return logs;
}

}  // namespace varclock
