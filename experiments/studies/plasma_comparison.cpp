// The surrogates of Figure 4, and its tables.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "experiments/studies/plasma_figure.hpp"
#include "experiments/studies/spread.hpp"
#include "host/cli/console.hpp"
#include "host/inference/validation.hpp"
#include "host/model/scheduled/training.hpp"
#include "host/transport/laws/table.hpp"
#include "host/transport/laws/telegraph.hpp"

namespace varclock {
namespace {

using Selection = PlasmaRuns::Selection;

std::vector<double> pooled_kurtosis(const Selection& runs) {
  std::vector<double> values;
  for (const Moments& m : PlasmaRuns::pooled_vx(runs)) values.push_back(m.kurtosis);
  return values;
}

std::vector<double> single_run_kurtosis(const Selection& runs) {
  std::vector<double> values(runs[0]->vx.size());
  for (std::size_t r = 1; r < values.size(); ++r) {
    for (const BeamRecord* run : runs) values[r] += run->vx[r].kurtosis / static_cast<double>(runs.size());
  }
  return values;
}

std::vector<double> pooled_speed(const Selection& runs) {
  std::vector<double> values(runs[0]->vx.size());
  for (int r = 0; r < std::ssize(values); ++r) {
    for (const BeamRecord* run : runs) values[r] += run->v_perp_square(r);
    values[r] = std::sqrt(values[r] / static_cast<double>(runs.size()));
  }
  return values;
}

double telegraph_factor(double cells) { return exp_remainder(cells, 2) / exp_remainder(1, 2); }

double nearest_kurtosis(const PlasmaRuns& runs) {
  return std::clamp(std::round(2 * single_run_kurtosis(runs.all())[kReadoutsPerCell]) / 2, 0.5, 1.5);
}

}  // namespace

Problem paper_problem(const PlasmaRuns& runs) {
  const double entrance = PlasmaRuns::pooled_vx(runs.all())[kReadoutsPerCell].variance;
  std::vector<double> lengths;
  std::vector<double> variances;
  for (int r = kReadoutsPerCell; r <= runs.beam.readouts; ++r)
    variances.push_back(
        entrance * telegraph_factor(lengths.emplace_back(runs.beam.length_at(r)) / runs.correlation_length));
  return Problem::student_t({{nearest_kurtosis(runs)}}, measured_law(lengths, variances, "telegraph").clock,
                            entrance);
}

double PlasmaComparison::telegraph_variance(double length) const {
  return pooled_[kReadoutsPerCell].variance * telegraph_factor(length / runs_.correlation_length);
}

PlasmaComparison::PlasmaComparison(const PlasmaRuns& runs, Backend& backend, const TrainingOptions& training)
    : runs_(runs),
      backend_(backend),
      pooled_(PlasmaRuns::pooled_vx(runs.all())),
      speed_(runs.bootstrap(pooled_speed)),
      green_kubo_(runs.bootstrap([&](const Selection& some) {
        std::vector<double> values = green_kubo_square(runs.beam, PlasmaRuns::autocorrelation(some));
        for (double& value : values) value = std::sqrt(std::max(0.0, value));
        return values;
      })),
      kurtosis_(runs.bootstrap(pooled_kurtosis)),
      single_kurtosis_(runs.bootstrap(single_run_kurtosis)) {
  std::vector<double> measured;
  for (int r = kReadoutsPerCell; r <= runs.beam.readouts; ++r) {
    lengths_.push_back(runs.beam.length_at(r));
    measured.push_back(pooled_[r].variance);
  }
  const Moments& entrance = pooled_[kReadoutsPerCell];
  add_surrogate("student-t", fmt::format("model: Student-t {}, telegraph law", nearest_kurtosis(runs)),
                Colour::kPurple, paper_problem(runs), training);
  const Samples samples{{"vx"}, runs.vx.at(kReadoutsPerCell)};
  const Clock clock = measured_law(lengths_, measured, "the particles' variance").clock;
  add_surrogate("own-entrance", "model: own entrance and variance", Colour::kBlue,
                Problem::from_samples(samples, clock), training);
  if (entrance.kurtosis <= 0) {
    warn("the entrance's kurtosis is not positive, so the kicks kernel is left out");
    return;
  }
  add_surrogate("kicks", "model: the same, kicks kernel", Colour::kVermilion,
                Problem::from_samples(samples, clock, {"kicks"}), training);
}

void PlasmaComparison::add_surrogate(std::string name, std::string label, Colour colour, Problem problem,
                                     const TrainingOptions& training) {
  note("training the surrogate " + name);
  Model model = trained_model(std::move(problem), training, backend_);
  std::vector<double> kurtosis;
  for (const auto& row : quadrature_moments(model, backend_, lengths_)) kurtosis.push_back(row[0].kurtosis);
  surrogates_.push_back({std::move(name), std::move(label), colour, std::move(model), std::move(kurtosis)});
}

std::string PlasmaComparison::summary_csv() const {
  std::string csv = "quantity,value,low,high,field\n";
  const auto add = [&](const std::string& name, double value, double low, double high) {
    csv += fmt::format("{},{:.4g},{:.4g},{:.4g},{}\n", name, value, low, high, runs_.origin);
  };
  add("K0 of the pooled runs", kurtosis_.y[kReadoutsPerCell], kurtosis_.low[kReadoutsPerCell],
      kurtosis_.high[kReadoutsPerCell]);
  std::vector<std::vector<double>> each;
  each.reserve(runs_.records.size());
  for (const BeamRecord& record : runs_.records) each.push_back({record.vx[kReadoutsPerCell].kurtosis});
  const Moments k0 = spread_across(each)[0];
  const double error = std::sqrt(k0.variance / static_cast<double>(each.size()));
  add("K0 averaged over single runs", k0.mean, k0.mean - error, k0.mean + error);

  // The diffusive regime: from two correlation lengths to where the field repeats.
  const int first = 2 * kReadoutsPerCell;
  const int last =
      std::clamp(static_cast<int>(runs_.box / runs_.beam.length_at(1)), first, runs_.beam.readouts);
  const auto add_residual = [&](const std::string& name, const std::vector<double>& modelled,
                                const PlasmaRuns::Statistic& observed) {
    const Series residual = runs_.bootstrap([&](const Selection& some) {
      const std::vector<double> kurtosis = observed(some);
      double sum = 0;
      for (int r = first; r <= last; ++r) sum += std::abs(kurtosis[r] - modelled[r - kReadoutsPerCell]);
      return std::vector{sum / (last - first + 1)};
    });
    add(name, residual.y[0], residual.low[0], residual.high[0]);
  };
  for (const Surrogate& surrogate : surrogates_)
    add_residual("kurtosis residual of " + surrogate.name, surrogate.kurtosis, pooled_kurtosis);
  add_residual("single runs' kurtosis residual of student-t", surrogates_[0].kurtosis, single_run_kurtosis);
  const Series slopes = runs_.bootstrap([&](const Selection& some) {
    const std::vector<double> speed = pooled_speed(some);
    const auto slope = [&](int a, int b) {
      return 2 * std::log(speed[b] / speed[a]) / std::log(1.0 * b / a);
    };
    return std::vector{slope(1, 2), slope(kReadoutsPerCell, std::max(first, last - kReadoutsPerCell))};
  });
  add("exponent of the variance at the start", slopes.y[0], slopes.low[0], slopes.high[0]);
  add("exponent of the variance beyond l_c", slopes.y[1], slopes.low[1], slopes.high[1]);
  const std::vector<double> normal(lengths_.size());
  add_residual("kurtosis residual of a plain Gaussian", normal, pooled_kurtosis);
  add_residual("single runs' kurtosis residual of a plain Gaussian", normal, single_run_kurtosis);
  const Series ratio = runs_.bootstrap([&](const Selection& some) {
    return std::vector{
        measured_coefficients(runs_.beam, PlasmaRuns::autocorrelation(some), runs_.box).velocity_diffusion /
        random_walk_coefficients(runs_.beam.proton, runs_.rms_field, runs_.correlation_length)
            .velocity_diffusion};
  });
  add("D_v over the random walk's", ratio.y[0], ratio.low[0], ratio.high[0]);
  return csv;
}

std::string PlasmaComparison::curves_csv() const {
  std::string csv =
      "length,v_perp_rms,v_low,v_high,green_kubo,green_kubo_low,green_kubo_high,kurtosis,k_low,k_high\n";
  for (int r = 1; r <= runs_.beam.readouts; ++r) {
    csv += fmt::format("{:.6g}", runs_.beam.length_at(r));
    for (const Series* s : {&speed_, &green_kubo_, &kurtosis_})
      csv += fmt::format(",{:.6g},{:.6g},{:.6g}", s->y[r], s->low[r], s->high[r]);
    csv += '\n';
  }
  return csv;
}

std::string PlasmaComparison::distances_csv(Index samples) const {
  std::string csv = "length,plain-gaussian";
  for (const Surrogate& surrogate : surrogates_) csv += "," + surrogate.name;
  csv += ",own-entrance-untrained,own-entrance-direct";
  for (const auto& [readout, values] : runs_.vx) {
    const Moments& m = pooled_[readout];
    const double length = runs_.beam.length_at(readout);
    std::vector<double> observed = values;
    backend_.sort(observed);
    const auto add = [&](std::vector<double> other, double shift) {
      for (double& value : other) value += shift;
      backend_.sort(other);
      csv += fmt::format(",{:.3f}", wasserstein_distance(observed, other) / std::sqrt(m.variance));
    };
    csv += fmt::format("\n{:.6g}", length);
    // The surrogates have no drift, so each is put at the particles' mean.
    add(normal_quantiles(m.mean, m.variance, samples), 0);
    for (const Surrogate& surrogate : surrogates_) {
      add(sample(surrogate.model, backend_, std::vector{length}, samples, {.seed = runs_.beam.seed})[0]
              .values,
          m.mean - surrogate.model.problem.entrance().frame().origin[0]);
    }
    const Model& own = surrogates_[1].model;
    const double shift = m.mean - own.problem.entrance().frame().origin[0];
    add(sample(without_learning(own), backend_, std::vector{length}, samples, {.seed = runs_.beam.seed})[0]
            .values,
        shift);
    add(exact_draws(own, backend_, length, samples, {.seed = runs_.beam.seed}).values, shift);
  }
  return csv + '\n';
}

}  // namespace varclock
