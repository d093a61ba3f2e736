#include "host/transport/laws/table.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/error.hpp"

namespace varclock {
namespace {

LawSpec checked(LawSpec spec) {
  const auto spans_unit_range = [](const std::vector<double>& v) {
    return v.size() >= 2 && v.front() == 0 && v.back() == 1 && std::is_sorted(v.begin(), v.end());
  };
  if (!spans_unit_range(spec.taus) || !spans_unit_range(spec.variances)) {
    throw InputError("a table law needs rising times and variances; give it as table:FILE");
  }
  return spec;
}

}  // namespace

TableLaw::TableLaw(LawSpec spec) : spec_(checked(std::move(spec))), curve_(spec_.taus, spec_.variances) {}

double TableLaw::variance(double tau) const { return tau >= 1 ? 1 : std::clamp(curve_.value(tau), 0.0, 1.0); }
double TableLaw::rate(double tau) const { return std::max(0.0, curve_.slope(tau)); }

std::vector<double> isotonic_fit(std::span<const double> values) {
  struct Pool {
    double mean;
    int size;
  };
  std::vector<Pool> pools;
  for (const double value : values) {
    Pool pool{value, 1};
    for (; !pools.empty() && pools.back().mean > pool.mean; pools.pop_back()) {
      const Pool& before = pools.back();
      pool = {(pool.mean * pool.size + before.mean * before.size) / (pool.size + before.size),
              pool.size + before.size};
    }
    pools.push_back(pool);
  }
  std::vector<double> fit;
  for (const Pool& pool : pools) fit.insert(fit.end(), pool.size, pool.mean);
  return fit;
}

MeasuredLaw measured_law(std::span<const double> times, std::span<const double> variances,
                         const std::string& name) {
  if (times.size() < 2)
    throw InputError("{} has too few rows; a law needs the entrance and a later time", name);
  std::vector<std::pair<double, double>> rows;
  rows.reserve(times.size());
  for (std::size_t i = 0; i < times.size(); ++i) rows.emplace_back(times[i], variances[i]);
  std::sort(rows.begin(), rows.end());
  std::vector<double> measured;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const auto [time, variance] = rows[i];
    if (i > 0 && time == rows[i - 1].first)
      throw InputError("{} gives the time {} twice; keep one row for each time", name, time);
    if (variance < 0)
      throw InputError("{} gives a negative variance, {}, at time {}; check the columns", name, variance,
                       time);
    measured.push_back(variance);
  }
  const std::vector<double> fit = isotonic_fit(measured);
  MeasuredLaw result{{nullptr, rows.front().first, rows.back().first, fit.back() - fit.front(), fit.front()}};
  Clock& clock = result.clock;
  if (!(clock.added_variance > 1e-12 * fit.back())) {
    throw InputError("the variance in {} does not grow; its first two columns must be time and variance",
                     name);
  }
  LawSpec spec{.name = "table"};
  for (std::size_t i = 0; i < rows.size(); ++i) {
    spec.taus.push_back((rows[i].first - clock.start) / (clock.end - clock.start));
    spec.variances.push_back((fit[i] - fit.front()) / clock.added_variance);
    if (std::abs(fit[i] - measured[i]) <= result.largest_change) continue;
    result.largest_change = std::abs(fit[i] - measured[i]);
    result.time_of_change = rows[i].first;
  }
  clock.law = make_law(spec);
  return result;
}

}  // namespace varclock
