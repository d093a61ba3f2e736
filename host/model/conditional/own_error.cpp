#include "host/model/conditional/own_error.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/uncertainty.hpp"
#include "host/model/conditional/learned_draws.hpp"

namespace varclock {

// Anderson and Darling's statistic is the sum of a_j^2 / (j (j + 1)), where a_j is the part of ln p's error
// along the j-th Legendre polynomial of a column's rank. For m rows, each a_j has the variance 1 / m.
double rows_like_model(const LearnedModel& model, std::span<const LearnedModel> members, const Place& place) {
  constexpr Index kDraws = 400;
  constexpr unsigned kDegrees = 4;
  if (members.empty()) return 1 / std::max(1 / model.rows_at_one_place, model.stored_error.of_place);
  const std::unique_ptr<Backend> cpu = one_cpu_thread();
  const ConditionedRows rows =
      ConditionedRows::at_place(sample(model, *cpu, place, kDraws, 0), model.condition_names(), place);
  const std::vector<double> own = log_likelihood(model, *cpu, rows);
  std::vector<std::vector<double>> errors;
  for (const LearnedModel& member : members) {
    std::vector<double>& logs = errors.emplace_back(log_likelihood(member, *cpu, rows));
    std::ranges::transform(logs, own, logs.begin(),
                           [](double a, double b) { return std::fmax(-1, std::fmin(a - b, 1)); });
  }
  double largest = 0;
  for (int j = 0; j < model.dims(); ++j) {
    std::vector<Index> order = first_rows(kDraws);
    std::ranges::stable_sort(order, {}, [&](Index row) { return rows.point(row)[j]; });
    double sum = 0;
    for (unsigned degree = 1; degree <= kDegrees; ++degree) {
      std::vector<double> parts(members.size());
      for (Index rank = 0; rank < kDraws; ++rank) {
        const double basis =
            std::sqrt(2 * degree + 1.0) * std::legendre(degree, (2.0 * rank + 1) / kDraws - 1);
        for (std::size_t k = 0; k < parts.size(); ++k) parts[k] += basis * errors[k][order[rank]] / kDraws;
      }
      sum += moments_of(parts).variance / (degree * (degree + 1));
    }
    largest = std::max(largest, sum);
  }
  const auto count = static_cast<double>(members.size());
  const Uncertainty error{model.member_factor() * largest * count / (count - 1), count - 1};
  return 1 /
         std::fmax(1 / model.rows_at_one_place, std::pow(error.bound(0.05) / Uncertainty{1}.bound(0.05), 2));
}

}  // namespace varclock
