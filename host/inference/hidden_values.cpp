#include "host/inference/hidden_values.hpp"

#include <algorithm>
#include <map>

#include "host/base/error.hpp"
#include "host/base/numerics.hpp"
#include "host/inference/space_integrals.hpp"
#include "kernels/math/normal_mass.hpp"

namespace varclock {
namespace {

constexpr double kFarthestHiddenScore = 12;

// What one row's integral has come to.
struct HiddenMass {
  Index row;
  double log_integral;
  std::function<double(int dimension, double share)> quantile;
  std::function<std::vector<double>(Index count)> draws;  // [draw][dimension]
};

// Rows that hide the same values. A point has the parameters, and then the normal scores of those values
// under the model's proposal. A lone parameter is on its own scale, and otherwise it is a normal score too.
class HiddenRows {
 public:
  HiddenRows(const Context& context, Distribution& distribution, const ConditionedRows& rows,
             std::vector<Index> numbers, std::span<const BoundedPrior> priors, std::uint64_t seed)
      : context_(context),
        distribution_(distribution),
        rows_(rows),
        numbers_(std::move(numbers)),
        priors_(priors),
        seed_(seed) {
    for (int j = 0; j < columns_; ++j)
      error_of(numbers_[0], j) > 0 ? hidden_.push_back(j) : void(kept_ |= 1U << j);
  }

  int dims() const { return static_cast<int>(priors_.size() + hidden_.size()); }

  double parameter_at(std::size_t p, double coordinate) const {
    return priors_[p].parameter().in_units(
        dims() == 1 ? coordinate : priors_[p].quantile(std::clamp(normal_cdf(coordinate), 1e-15, 1 - 1e-15)));
  }

  // The whole rows at these points, with the log density of the points' own distribution over the proposal's.
  std::pair<ConditionedRows, std::vector<double>> completed(std::span<const Index> numbers,
                                                            std::span<const double> points) const {
    const Index count = std::ssize(numbers), parameters = std::ssize(priors_);
    ConditionedRows whole = rows_.take(numbers);
    std::vector<float> scores(count * columns_);
    std::vector<double> logs(count);
    context_.threads.for_pieces(count, 2048, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        for (Index d = 0; d < dims(); ++d) {
          const double coordinate = points[i * dims() + d];
          logs[i] += dims() == 1 && d < parameters ? priors_[d].log_density(coordinate)
                                                   : math::log_normal_density(coordinate);
          if (d < parameters)
            whole.conditions[i * whole.count() + priors_[d].parameter().condition] =
                parameter_at(d, coordinate);
          else
            scores[i * columns_ + hidden_[d - parameters]] =
                static_cast<float>(std::clamp(coordinate, -kFarthestHiddenScore, kFarthestHiddenScore));
        }
      }
    });
    if (!hidden_.empty())
      std::ranges::transform(logs, distribution_.propose(whole, kept_, scores), logs.begin(), std::minus<>());
    return {std::move(whole), std::move(logs)};
  }

  void each(double effective_points, const std::function<void(const HiddenMass&)>& take) const {
    const RowLogs logs_at = [this](std::span<const Index> own, std::span<const double> points) {
      return logs_of(own, points);
    };
    const Index count = std::ssize(numbers_),
                turn = dims() == 1 ? 2048 : std::max<Index>(1, std::lround(1e5 / effective_points));
    for (Index first = 0; first < count; first += turn) {
      context_.progress("integrating", first, count);
      const Index end = std::min(count, first + turn);
      dims() == 1 ? on_lines(first, end, logs_at, take)
                  : in_space(first, end, effective_points, logs_at, take);
    }
    context_.progress("integrating", count, count);
  }

 private:
  double error_of(Index row, int j) const {
    return rows_.samples.errors.empty() ? 0 : rows_.samples.errors[row * columns_ + j];
  }

  std::vector<double> logs_of(std::span<const Index> own, std::span<const double> points) const {
    std::vector<Index> numbers(own.size());
    std::ranges::transform(own, numbers.begin(), [&](Index i) { return numbers_[i]; });
    auto [whole, logs] = completed(numbers, points);
    const std::vector<double> densities = distribution_.log_density(whole);
    for (Index i = 0; i < whole.rows(); ++i) {
      logs[i] = std::isfinite(logs[i] + densities[i]) ? logs[i] + densities[i] : -HUGE_VAL;
      for (const int j : hidden_) {
        if (const double error = error_of(numbers[i], j); error < HUGE_VAL)
          logs[i] += math::log_normal_density((rows_.point(numbers[i])[j] - whole.point(i)[j]) / error) -
                     std::log(error);
      }
    }
    return std::move(logs);
  }

  void on_lines(Index first, Index end, const RowLogs& logs_at,
                const std::function<void(const HiddenMass&)>& take) const {
    const double low = priors_.empty() ? -kFarthestHiddenScore : priors_[0].low(),
                 high = priors_.empty() ? kFarthestHiddenScore : priors_[0].high();
    for (Index i = first; const LineMass& mass : line_integrals(context_, first, end, low, high, logs_at)) {
      const Index row = numbers_[i++];
      take({row, mass.log_integral, [&](int, double share) { return mass.quantile(share); },
            [&](Index count) {
              std::vector<double> drawn(count);
              for (Index n = 0; n < count; ++n)
                drawn[n] = mass.quantile(
                    (math::Stream<>(seed_, math::Purpose::kIntegral, row, n).next().x + 0.5) * 0x1p-32);
              return drawn;
            }});
    }
  }

  void in_space(Index first, Index end, double effective_points, const RowLogs& logs_at,
                const std::function<void(const HiddenMass&)>& take) const {
    constexpr double kFewestThatCount = 50;
    const SpaceIntegrals integrals(context_, dims(), logs_at, seed_);
    for (Index i = first; const SpaceMass& mass : integrals.of_rows(first, end, effective_points)) {
      if (mass.effective_points() > 0 && mass.effective_points() < kFewestThatCount)
        throw InputError(
            "row {} leaves a distribution that is too thin and curved to be integrated in {} dimensions",
            numbers_[i] + 1, dims());
      take({numbers_[i], mass.effective_points() > 0 ? mass.log_integral() : -HUGE_VAL,
            [&](int dimension, double share) { return mass.quantile(dimension, share); },
            [&](Index count) {
              const Eigen::MatrixXd drawn = integrals.draws(i, mass, count);
              return std::vector<double>(drawn.data(), drawn.data() + drawn.size());
            }});
      ++i;
    }
  }

  const Context& context_;
  Distribution& distribution_;
  const ConditionedRows& rows_;
  std::vector<Index> numbers_;
  std::span<const BoundedPrior> priors_;
  std::uint64_t seed_;
  int columns_ = rows_.samples.dims();
  unsigned kept_ = 0;
  std::vector<int> hidden_;
};

// The numbers of the rows that hide the same values.
std::vector<std::vector<Index>> alike_rows(const ConditionedRows& rows) {
  std::map<unsigned, std::vector<Index>> by_hidden;
  for (Index row = 0, dims = rows.samples.dims(); row < rows.rows(); ++row) {
    unsigned hidden = 0;
    for (Index j = 0; j < dims && !rows.samples.errors.empty(); ++j)
      hidden |= rows.samples.errors[row * dims + j] > 0 ? 1U << j : 0;
    by_hidden[hidden].push_back(row);
  }
  std::vector<std::vector<Index>> sets;
  sets.reserve(by_hidden.size());
  for (auto& [hidden, numbers] : by_hidden) sets.push_back(std::move(numbers));
  return sets;
}

}  // namespace

std::vector<double> log_density_of_seen(const Context& context, Distribution& distribution,
                                        const ConditionedRows& rows, std::uint64_t seed) {
  constexpr double kEffectivePoints = 400;
  std::vector<double> logs(rows.rows());
  for (const std::vector<Index>& numbers : alike_rows(rows)) {
    const HiddenRows hidden(context, distribution, rows, numbers, {}, seed);
    if (hidden.dims() > 1)
      context.caveat(
          fmt::format("these are integrals in {} dimensions, each with a random error of about 0.02 nats",
                      hidden.dims()));
    if (hidden.dims() > 0) {
      hidden.each(kEffectivePoints, [&](const HiddenMass& mass) { logs[mass.row] = mass.log_integral; });
    } else {
      for (auto row = numbers.begin(); const double log : distribution.log_density(rows.take(numbers)))
        logs[*row++] = log;
    }
  }
  return logs;
}

void draw_given_seen(const Context& context, Distribution& distribution, const ConditionedRows& rows,
                     Index count, std::uint64_t seed, const SampleSink& sink) {
  constexpr double kEffectivePoints = 1000;
  for (const std::vector<Index>& numbers : alike_rows(rows)) {
    const HiddenRows hidden(context, distribution, rows, numbers, {}, seed);
    if (hidden.dims() == 0) throw InputError("every coordinate is given, so none is left to draw");
    hidden.each(kEffectivePoints, [&](const HiddenMass& mass) {
      if (!std::isfinite(mass.log_integral))
        throw InputError("the model has no density at the given coordinates{}",
                         rows.rows() > 1 ? fmt::format(" of row {}", mass.row + 1) : "");
      sink(static_cast<int>(mass.row), 0,
           hidden.completed(std::vector(count, mass.row), mass.draws(count)).first.samples.values);
    });
  }
}

RowPosteriors posterior_of_each(const Context& context, Distribution& distribution,
                                const ConditionedRows& rows, std::span<const BoundedPrior> priors,
                                Index draws, std::uint64_t seed) {
  constexpr double kEffectivePoints = 1000;
  const Index count = std::ssize(priors);
  RowPosteriors found{std::vector<Interval>(rows.rows() * count, {NAN, NAN, NAN}),
                      std::vector<double>(rows.rows() * draws * count, NAN)};
  for (const std::vector<Index>& numbers : alike_rows(rows)) {
    const HiddenRows hidden(context, distribution, rows, numbers, priors, seed);
    hidden.each(kEffectivePoints, [&](const HiddenMass& mass) {
      if (!std::isfinite(mass.log_integral)) return;

      const std::vector<double> drawn = draws > 0 ? mass.draws(draws) : std::vector<double>();
      for (int p = 0; p < count; ++p) {
        const auto at = [&](double share) { return hidden.parameter_at(p, mass.quantile(p, share)); };
        found.intervals[mass.row * count + p] = {at(0.5), at(0.025), at(0.975)};
        for (Index n = 0; n < draws; ++n)
          found.draws[(mass.row * draws + n) * count + p] =
              hidden.parameter_at(p, drawn[n * hidden.dims() + p]);
      }
    });
  }
  return found;
}

}  // namespace varclock
