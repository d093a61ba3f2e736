#include "host/model/scheduled/parameter_likelihood.hpp"

#include <algorithm>
#include <deque>

#include "host/model/likelihood.hpp"
#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/score_match.hpp"
#include "host/transport/laws/telegraph.hpp"

namespace varclock {
namespace {

FitParameter parameter_of(const Problem& problem, int c) {
  const Condition own = conditions_of(problem)[c];
  if (own.name == "time") throw InputError("⟦fit⟧ takes k0, tau-c or both; the time cannot be fitted");
  if (own.name == "tau-c")
    return {c,
            "tau_c",
            std::log(kLeastTauC),
            std::log(kMostTauC),
            0,
            [span = own.high / kMostTauC](double log) { return span * std::exp(log); },
            "the range searched",
            "; use snapshots between the start and the end of the law"};
  if (own.low == own.high)
    throw InputError(
        "this model has no K0 to fit, since it was trained on one value; train with ⟦student-t=LOW:HIGH⟧");
  return {c,
          "K0",
          std::log(own.low),
          std::log(own.high),
          0,
          [own](double log) { return std::clamp(std::exp(log), own.low, own.high); },
          "the trained range",
          "; K0 fades with time, so use an earlier snapshot or more rows",
          "; train with a wider ⟦student-t⟧"};
}

class StudentLikelihood : public Likelihood {
 public:
  StudentLikelihood(Undrifted given, Backend& backend, std::vector<Place> places, const FlowOptions& options)
      : given_(std::move(given)), places_(std::move(places)) {
    for (const Snapshot& one : given_.snapshots)
      parts_.emplace_back(*given_.model, backend, one.samples, options, one.response);
  }

  double value(const Eigen::VectorXd& point) override {
    double sum = 0;
    for (std::size_t s = 0; s < parts_.size(); ++s) {
      const Arguments at = arguments(s, point, 0);
      sum += parts_[s].evaluate(at.variance, at.k0, Slope::kNone).value;
    }
    return sum;
  }

  std::vector<RowSlopes> slopes(const Eigen::VectorXd& point, int held) override {
    return slopes_of(point, held, false);
  }
  std::vector<RowSlopes> row_slopes(const Eigen::VectorXd& point) override {
    return slopes_of(point, -1, true);
  }

  std::vector<Eigen::VectorXd> starts() override {
    Eigen::VectorXd point(parameters.size());
    for (int p = 0; p < point.size(); ++p)
      point[p] = parameters[p].on_own_scale(places_[0][parameters[p].condition]);
    return {point};
  }

  // The total slope that exact rows would have.
  ModelError model_error(const Eigen::VectorXd& best, const Eigen::MatrixXd& root) override {
    Eigen::VectorXd bias = Eigen::VectorXd::Zero(best.size());
    for (std::size_t s = 0; s < parts_.size(); ++s) {
      for (int p = 0; p < best.size(); ++p) {
        const Arguments at = arguments(s, best, p);
        bias[p] += given_.snapshots[s].samples.effective_rows() * at.chain *
                   parts_[s].bias(at.variance, at.k0, at.slope);
      }
    }
    return {root * bias * bias.transpose() * root};
  }

 private:
  // Of one snapshot. `chain` turns its slope into that along the parameter.
  struct Arguments {
    double variance, k0;
    Slope slope;
    double chain;
  };

  bool is_k0(Index p) const { return parameters[p].condition == 1; }

  Arguments arguments(std::size_t s, const Eigen::VectorXd& point, int p) const {
    const Clock& clock = given_.model->problem.clock();
    const double tau = clock.tau(places_[s][0]);
    const double k0 = is_k0(0) ? parameters[0].in_units(point[0]) : places_[s][1];
    if (is_k0(point.size() - 1))
      return {clock.variance(Setting(given_.model->problem, places_[s]).time), k0, Slope::kLogK0, 1};
    const TelegraphLaw law(std::exp(point[point.size() - 1]));
    return {law.variance(tau), k0, is_k0(p) ? Slope::kLogK0 : Slope::kVariance,
            is_k0(p) ? 1 : law.sensitivity(tau)};
  }

  std::vector<RowSlopes> slopes_of(const Eigen::VectorXd& point, int held, bool by_row) const {
    std::vector<RowSlopes> all;
    for (std::size_t s = 0; s < parts_.size(); ++s) {
      const Samples& rows = given_.snapshots[s].samples;
      const std::vector<double> weights = by_row ? rows.effective_weights() : parts_[s].weights();
      const Index count = by_row ? rows.rows() : std::ssize(weights);
      RowSlopes own{Eigen::MatrixXd::Zero(count, point.size()),
                    Eigen::VectorXd::NullaryExpr(count, [&](Index i) { return weight_at(weights, i); }),
                    rows.groups};
      for (int p = 0; p < point.size(); ++p) {
        if (p == held) continue;
        const Arguments at = arguments(s, point, p);
        const std::vector<Evaluation> terms = parts_[s].terms(at.variance, at.k0, at.slope);
        const std::vector<double> of_rows = by_row ? parts_[s].row_slopes(terms) : std::vector<double>();
        for (Index i = 0; i < count; ++i)
          own.slopes(i, p) = at.chain * (by_row ? of_rows[i] : terms[i].slope);
      }
      all.push_back(std::move(own));
    }
    return all;
  }

  Undrifted given_;
  std::vector<Place> places_;
  std::deque<SnapshotLikelihood> parts_;
};

// -m^2 / 2V, with V the variance of the mismatch m. That holds every error already, so no rows have slopes.
class MatchedLikelihood : public Likelihood {
 public:
  explicit MatchedLikelihood(ScoreMatch match) : match_(std::move(match)) { is_density = false; }

  double value(const Eigen::VectorXd& point) override {
    return match_.error.variance > 0 ? -std::pow(match_.mismatch(point[0]), 2) / (2 * match_.error.variance)
                                     : 0;
  }
  std::vector<RowSlopes> slopes(const Eigen::VectorXd& /*point*/, int /*held*/) override {
    return {{Eigen::MatrixXd::Zero(0, 1), {}}};
  }
  std::vector<Eigen::VectorXd> starts() override { return {Eigen::VectorXd::Constant(1, match_.root)}; }
  ModelError model_error(const Eigen::VectorXd& /*best*/, const Eigen::MatrixXd& /*root*/) override {
    return {Eigen::MatrixXd::Identity(1, 1), match_.error.freedom};
  }

 private:
  ScoreMatch match_;
};

}  // namespace

std::unique_ptr<Likelihood> parameter_likelihood(const Model& model, Backend& backend,
                                                 std::span<const Observed> observed, std::vector<int> free,
                                                 const FlowOptions& options) {
  constexpr Index kMostTimes = 256;
  std::ranges::sort(free);
  std::vector<FitParameter> parameters(free.size());
  std::ranges::transform(free, parameters.begin(), std::bind_front(parameter_of, std::cref(model.problem)));
  std::vector<Snapshot> snapshots;
  std::vector<Place> places;
  std::vector<Index> row_numbers;
  for (const auto& [rows, response] : observed) {
    if (!rows.samples.errors.empty())
      throw InputError(
          "a model from `train` is fitted with one ⟦resolution⟧ for all rows, and not with ⟦errors⟧");
    const std::vector<std::vector<Index>> cells = rows.cells(kMostTimes);
    if (cells.empty())
      throw InputError("a fit takes rows at up to {} times; round their times into bins", kMostTimes);
    const Index first = std::ssize(row_numbers);
    for (const std::vector<Index>& cell : cells) {
      for (const Index row : cell) row_numbers.push_back(first + row);
      const Place& place = places.emplace_back(rows.at(cell[0]).begin(), rows.at(cell[0]).end());
      static_cast<void>(Setting(model.problem, place));  // refuses one that the model does not serve
      snapshots.push_back({place[0], rows.take(cell).samples, response});
    }
  }
  Undrifted given(model, std::move(snapshots));
  std::unique_ptr<Likelihood> likelihood;
  if (model.problem.entrance().is_student_t()) {
    likelihood = std::make_unique<StudentLikelihood>(std::move(given), backend, std::move(places), options);
  } else {
    likelihood = std::make_unique<MatchedLikelihood>(match_scores(*given.model, backend, given.snapshots,
                                                                  with_row_steps(model, options),
                                                                  parameters[0].low, parameters[0].high));
  }
  likelihood->parameters = std::move(parameters);
  likelihood->row_numbers = std::move(row_numbers);
  return likelihood;
}

}  // namespace varclock
