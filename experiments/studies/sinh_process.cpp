#include "experiments/studies/sinh_process.hpp"

#include <cmath>
#include <numbers>

#include "kernels/math/random.hpp"

namespace varclock {
namespace {

double sinh_width(double s, double t) { return std::sqrt(0.05 * 0.05 + s * s * t); }

double further_mean(double before, double t) { return 0.5 * std::sqrt(t) * std::tanh(3 * before); }

}  // namespace

ConditionedRows sinh_runs(int dims, Index first_run, Index runs, Index rows, std::uint64_t seed) {
  ConditionedRows all{{{"x", "y"}, {}}, {"s", "mu", "t"}};
  all.samples.columns.resize(dims);
  for (int j = 2; j < dims; ++j) all.samples.columns[j] = "z" + std::to_string(j - 1);
  for (Index run = first_run; run < first_run + runs; ++run) {
    math::Stream<> stream(seed, math::Purpose::kBatch, 0, run);
    const math::Words parameters = stream.next();
    const double s = 0.3 + 0.7 * math::uniform(parameters.x);
    const double mu = 2.0 * math::uniform(parameters.y) - 1;
    for (const double t : log_spaced(0.02, 1, 8)) {
      for (Index row = 0; row < rows; ++row) {
        const math::Words words = stream.next();
        const double a = mu * t + sinh_width(s, t) * math::normal(words.x, words.y);
        all.samples.values.push_back(std::sinh(a));
        if (dims > 1)
          all.samples.values.push_back(t * a * a + 0.3 * sinh_width(s, t) * math::normal(words.z, words.w));
        for (int j = 2; j < dims; ++j) {
          const math::Words more = stream.next();
          all.samples.values.push_back(further_mean(all.samples.values.back(), t) +
                                       0.3 * sinh_width(s, t) * math::normal(more.x, more.y));
        }
        all.samples.groups.push_back(run);
        all.conditions.insert(all.conditions.end(), {s, mu, t});
      }
    }
  }
  return all;
}

std::vector<double> sinh_log_density(const ConditionedRows& rows) {
  const auto normal = [](double miss, double width) {
    return -0.5 * std::pow(miss / width, 2) - std::log(width * std::sqrt(2 * std::numbers::pi));
  };
  std::vector<double> values(rows.rows());
  for (Index row = 0; row < rows.rows(); ++row) {
    const double t = rows.at(row)[2];
    const double w = sinh_width(rows.at(row)[0], t);
    const double a = std::asinh(rows.point(row)[0]);
    values[row] = normal(a - rows.at(row)[1] * t, w) - std::log(std::cosh(a));
    if (rows.samples.dims() > 1) values[row] += normal(rows.point(row)[1] - t * a * a, 0.3 * w);
    for (int j = 2; j < rows.samples.dims(); ++j)
      values[row] += normal(rows.point(row)[j] - further_mean(rows.point(row)[j - 1], t), 0.3 * w);
  }
  return values;
}

std::array<double, 2> sinh_exact_widths(const ConditionedRows& rows) {
  std::array<double, 2> information{};
  for (Index row = 0; row < rows.rows(); ++row) {
    const double t = rows.at(row)[2];
    const double w = sinh_width(rows.at(row)[0], t);
    information[0] += 2 * rows.samples.dims() * std::pow(rows.at(row)[0] * t / (w * w), 2);
    information[1] += std::pow(t / w, 2);
  }
  return {2 * 1.96 / std::sqrt(information[0]), 2 * 1.96 / std::sqrt(information[1])};
}

}  // namespace varclock
