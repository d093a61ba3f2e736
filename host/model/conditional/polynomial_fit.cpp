// Every function of an anchor is a ridge regression on its basis, so the fit is convex at each step and has
// no rate to tune.
#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/model/conditional/polynomial_fit.hpp"
#include "kernels/cpu/backend.hpp"

namespace varclock {
namespace {

using Eigen::ArrayXd;
using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr int kFolds = 5;
constexpr double kTimesBulk = 100;  // before anything is known of the mean and the spread
// Rows of one fold with equal conditions are one cell. With more cells than this, only so many rows are used.
constexpr Index kMostCells = 150'000, kCellsInTask = 1024, kCellsInCache = 256;

struct Design {
  Design(const Context& context, const Basis& basis, const ConditionedRows& rows,
         std::span<const std::uint64_t> units)
      : threads(context.threads) {
    std::vector<std::vector<Index>> cells = rows.cells(kMostCells / kFolds);
    if (cells.empty()) {
      for (const Index row : attended_rows(basis.scales(), rows, kMostCells)) cells.push_back({row});
    }
    std::vector<Index> examples;
    for (int fold = 0; fold < kFolds; ++fold) {
      for (const std::vector<Index>& cell : cells) {
        const std::size_t before = used.size();
        std::ranges::copy_if(cell, std::back_inserter(used),
                             [&](Index row) { return static_cast<int>(units[row] % kFolds) == fold; });
        if (used.size() == before) continue;
        cell_of.resize(used.size(), std::ssize(examples));
        examples.push_back(cell[0]);
      }
      fold_ends[fold + 1] = std::ssize(examples);
    }
    values.resize(basis.size(), std::ssize(examples));
    basis.evaluate(*cpu::make_backend({threads}),
                   features_of(threads, basis.scales(), rows.take(examples).conditions), {},
                   {values.data(), static_cast<std::size_t>(values.size())});
    weights = each_row([&](Index row) { return weight_at(rows.samples.weights, row); });
    weights /= weights.sum();
  }

  template <class Value>
  ArrayXd each_row(Value value) const {
    return ArrayXd::NullaryExpr(std::ssize(used), [&](Index i) { return value(used[i]); });
  }

  VectorXd cell_sums(const ArrayXd& of_rows) const {
    VectorXd sums = VectorXd::Zero(values.cols());
    for (Index i = 0; i < of_rows.size(); ++i) sums[cell_of[i]] += of_rows[i];
    return sums;
  }

  ArrayXd at_rows(const VectorXd& function) const {
    VectorXd at_cells(values.cols());
    threads.for_pieces(values.cols(), kCellsInTask, [&](Index begin, Index end) {
      at_cells.segment(begin, end - begin) =
          values.block(0, begin, function.size(), end - begin).transpose() * function;
    });
    return at_cells(cell_of);
  }

  double mean(const ArrayXd& of_rows) const { return (weights * of_rows).sum(); }

  Threads threads;
  std::vector<Index> used, cell_of;  // of each row, by fold and then by cell
  std::array<Index, kFolds + 1> fold_ends{};
  MatrixXd values;  // [function][cell]
  ArrayXd weights;
};

// What a fit chose, in turn: each regression's penalty, and where each iteration began and ended. Another can
// replay it.
class Choices {
 public:
  explicit Choices(std::vector<Index>& chosen) : chosen_(chosen) {}

  bool is_replayed() const { return is_replayed_; }
  Index next(const std::function<Index()>& choose) {
    if (!is_replayed_) chosen_.push_back(choose());
    return chosen_.at(made_++);
  }

 private:
  std::vector<Index>& chosen_;
  bool is_replayed_ = !chosen_.empty();
  std::size_t made_ = 0;
};

// Ridge regression: c = (B^T W B + P)^-1 B^T W y, with B the basis at the rows and W their weights. The
// diagonal penalty P grows with the degree, as a Gaussian process's would, and is chosen by cross-validation.
class Smoother {
 public:
  Smoother(const Basis& basis, const Design& design, int size, const ArrayXd& weights, bool with_plain,
           Choices& choices)
      : basis_(basis),
        design_(design),
        choices_(choices),
        size_(size),
        with_plain_(with_plain),
        weights_(weights / weights.sum()) {
    const VectorXd roots = design.cell_sums(weights_).cwiseSqrt();
    design.threads.for_each(kFolds, [&](Index fold) {
      grams_[fold] = MatrixXd::Zero(size, size);
      for (Index first = design.fold_ends[fold]; first < design.fold_ends[fold + 1]; first += kCellsInCache) {
        const Index count = std::min(kCellsInCache, design.fold_ends[fold + 1] - first);
        const MatrixXd scaled =
            design.values.block(0, first, size, count) * roots.segment(first, count).asDiagonal();
        grams_[fold].selfadjointView<Eigen::Lower>().rankUpdate(scaled);
      }
      grams_[fold] = grams_[fold].selfadjointView<Eigen::Lower>();
    });
    for (const MatrixXd& gram : grams_) gram_ += gram;
    solvers_.resize(choices.is_replayed() ? 0 : kGrowths.size() * kDecades);
    design.threads.for_each(std::ssize(solvers_), [&](Index i) {
      for (int fold = 0; fold < kFolds; ++fold) solvers_[i][fold].compute(penalised(i) - grams_[fold]);
    });
  }

  VectorXd fit(const ArrayXd& response) const {
    const double level = (weights_ * response).sum();  // taken out, so that the errors below do not cancel
    const VectorXd sums = design_.cell_sums(weights_ * (response - level));
    std::array<VectorXd, kFolds> moments;
    VectorXd all = VectorXd::Zero(size_);
    design_.threads.for_each(kFolds, [&](Index fold) {
      const Index first = design_.fold_ends[fold], count = design_.fold_ends[fold + 1] - first;
      moments[fold] = design_.values.block(0, first, size_, count) * sums.segment(first, count);
    });
    for (const VectorXd& own : moments) all += own;
    VectorXd function = VectorXd::Zero(size_);
    if (const Index penalty = choices_.next([&] { return best_penalty(moments, all); }); penalty >= 0)
      function = penalised(penalty).llt().solve(all);
    function[0] += level;
    return function;
  }

 private:
  // The penalties are numbered from the smoothest, which wins a tie.
  static constexpr std::array kGrowths = {25.0, 8.0, 3.0};
  static constexpr int kDecades = 15;

  MatrixXd penalised(Index penalty) const {
    MatrixXd matrix = gram_;
    for (int f = 1; f < size_; ++f)
      matrix(f, f) += std::pow(10.0, 2 - penalty % kDecades) *
                          std::pow(kGrowths[penalty / kDecades], basis_.degree(f) - 1) +
                      (basis_.is_plain(f) && !with_plain_ ? 1e30 : 0);
    return matrix;
  }

  // -1 if a constant is best.
  Index best_penalty(const std::array<VectorXd, kFolds>& moments, const VectorXd& all) const {
    Index best = -1;
    double least = 0;
    for (Index i = 0; i < std::ssize(solvers_); ++i) {
      if (std::ranges::any_of(solvers_[i], [](const auto& one) { return one.info() != Eigen::Success; }))
        continue;
      double error = 0;
      for (int fold = 0; fold < kFolds; ++fold) {
        VectorXd function = solvers_[i][fold].solve(all - moments[fold]);
        error += function.dot(grams_[fold] * function - 2 * moments[fold]);
      }
      if (error < least) std::tie(least, best) = std::pair{error, i};
    }
    return best;
  }

  const Basis& basis_;
  const Design& design_;
  Choices& choices_;
  int size_;
  bool with_plain_;
  ArrayXd weights_;
  std::array<MatrixXd, kFolds> grams_;
  MatrixXd gram_ = MatrixXd::Zero(size_, size_);
  std::vector<std::array<Eigen::LLT<MatrixXd>, kFolds>> solvers_;  // for each penalty, without each fold
};

// A function, and its value at each of the design's rows.
struct Fitted {
  VectorXd function;
  ArrayXd at_rows;
};

// Fisher scoring for l = ln(variance): each round smooths l + r^2 exp(-l) - 1 (Harvey, 1976). It starts from
// a fit to the logarithms, which is near however many decades the variance spans, or from an `earlier` fit if
// that is likelier.
Fitted fit_log_variance(const Design& design, const Smoother& smoother, const ArrayXd& residuals,
                        Choices& choices, const Fitted& earlier = {}) {
  constexpr int kMostRounds = 6;
  constexpr double kLongestStep = 2;
  const double settled = 2 / static_cast<double>(residuals.size());  // the variance of a constant's estimate
  const ArrayXd squares = residuals.square() + 1e-300;
  VectorXd function = smoother.fit((squares + 1e-12 * design.mean(squares)).log());
  ArrayXd logs = design.at_rows(function);
  const auto deviance = [&](const ArrayXd& own) {
    return design.mean(own) + std::log(design.mean(squares * (-own).exp()));
  };
  if (choices.next(
          [&] { return earlier.function.size() > 0 && deviance(earlier.at_rows) < deviance(logs); }) != 0)
    std::tie(function, logs) = std::tie(earlier.function, earlier.at_rows);
  double last_step = HUGE_VAL;
  for (int round = 0;; ++round) {
    const ArrayXd ratios = squares * (-logs).exp();
    const double level = design.mean(ratios);
    function[0] += std::log(level);
    logs += std::log(level);
    if (choices.next([&] { return round == kMostRounds || last_step < settled; }) != 0)
      return {function, logs};
    const VectorXd step = smoother.fit(logs + ratios / level - 1) - function;
    const ArrayXd change = design.at_rows(step);
    const double share = std::min(1.0, kLongestStep / change.abs().maxCoeff());
    function += share * step;
    logs += share * change;
    last_step = design.mean(change.square());
  }
}

// ln(v0 + added(t)), with v0 the mean square of the earliest residuals.
VectorXd log_variance_of_law(const Design& design, const Smoother& smoother, const ConditionedRows& rows,
                             const KnownGrowth& growth, const ArrayXd& residuals) {
  std::vector<bool> is_early(rows.rows());
  for (const Index row : rows.lowest_along(growth.condition)) is_early[row] = true;
  const ArrayXd early = design.each_row([&](Index row) { return is_early[row] ? 1.0 : 0.0; });
  const double start = design.mean(early * residuals.square()) / design.mean(early);
  return smoother.fit(design.each_row([&](Index row) {
    return start > 0 ? std::log(start + std::max(0.0, growth.added(rows.at(row)[growth.condition]))) : 0;
  }));
}

ArrayXd tamed(ArrayXd values, double times = 5) {
  tame({values.data(), static_cast<std::size_t>(values.size())}, times);
  return values;
}

std::vector<double> listed(const VectorXd& function) { return {function.begin(), function.end()}; }

}  // namespace

Anchor fit_anchor(const Context& context, const Basis& basis, const ConditionedRows& rows,
                  std::span<const std::uint64_t> units, const std::optional<KnownGrowth>& growth) {
  std::vector<Index> chosen;
  return fit_anchor(context, basis, rows, units, growth, chosen);
}

Anchor fit_anchor(const Context& context, const Basis& basis, const ConditionedRows& rows,
                  std::span<const std::uint64_t> units, const std::optional<KnownGrowth>& growth,
                  std::vector<Index>& chosen) {
  Choices choices(chosen);
  const Design design(context, basis, rows, units);
  const Smoother even(basis, design, basis.size(), design.weights, false, choices);
  Anchor anchor{basis, {}};
  std::vector<ArrayXd> whitened;
  for (int j = 0; j < rows.samples.dims(); ++j) {
    context.throw_if_stopping();
    ArrayXd given = design.each_row([&](Index row) { return rows.point(row)[j]; });
    // A normal's likelihood would follow a wild value anywhere. So each round draws such values in, by the
    // last.
    ArrayXd y = tamed(given, kTimesBulk);
    const double origin = y[0];  // taken out, so that a far offset costs no digits
    given -= origin, y -= origin;
    AnchorCoordinate& own = anchor.coordinates.emplace_back();
    Fitted log_variance;
    ArrayXd rest;
    ArrayXd deviations = ArrayXd::Ones(y.size());
    for (int round = 0; round < 4; ++round) {
      if (round > 0) {
        const ArrayXd beyond = (given - y) / deviations + rest, kept = tamed(beyond);
        y = (kept == beyond).select(given, y + (kept - rest) * deviations);
        const ArrayXd residuals = kept * deviations;
        const VectorXd known = growth ? log_variance_of_law(design, even, rows, *growth, residuals)
                                      : VectorXd::Zero(basis.size());
        deviations = growth ? (design.at_rows(known) / 2).exp().eval() : ArrayXd::Ones(y.size());
        log_variance = fit_log_variance(design, even, residuals / deviations, choices, log_variance);
        deviations *= (log_variance.at_rows / 2).exp();
        own.log_variance = listed(known + log_variance.function);
      }
      const VectorXd trend =
          Smoother(basis, design, basis.trends(), design.weights / deviations.square(), true, choices).fit(y);
      rest = (y - design.at_rows(trend)) / deviations;
      const VectorXd offset = even.fit(rest);
      rest -= design.at_rows(offset);
      own.trend = listed(trend);
      own.trend[0] += origin;
      own.offset = listed(offset);
    }
    // The earlier u are uncorrelated, so each is taken out alone. Later passes see less noise.
    std::vector<VectorXd> on_earlier(j, VectorXd::Zero(basis.size()));
    std::vector<ArrayXd> at_rows(j, ArrayXd::Zero(y.size()));
    for (int pass = 0; pass < 3 * j; ++pass) {
      const ArrayXd& u = whitened[pass % j];
      VectorXd& own_function = on_earlier[pass % j];
      const VectorXd step = even.fit(at_rows[pass % j] + rest * u) - own_function;
      // That takes u^2 for 1. Where u has far rows it would overshoot, so it goes no further than lowers the
      // error.
      const ArrayXd slopes = design.at_rows(step), change = slopes * u;
      const double share =
          std::clamp(design.mean(rest * change) / (design.mean(change.square()) + 1e-300), 0.0, 1.0);
      own_function += share * step;
      at_rows[pass % j] += share * slopes;
      rest -= share * change;
    }
    // What is left must be more than the rounding of the fit, and of the values themselves.
    const double rounding = 1e-20 * design.mean(y.square()) + 1e-29 * origin * origin;
    if (!(design.mean(rest.square()) > 1e-10) || !(design.mean(deviations.square()) > rounding))
      throw InputError(
          "column '{}' follows from the conditions and the other columns, so it has no density; leave it out "
          "of ⟦columns⟧",
          excerpt(rows.samples.columns[j]));
    std::ranges::transform(on_earlier, std::back_inserter(own.on_earlier), listed);
    if (j > 0) {
      log_variance = fit_log_variance(design, even, rest, choices);
      own.log_own_variance = listed(log_variance.function);
      rest *= (-log_variance.at_rows / 2).exp();
    }
    whitened.push_back(std::move(rest));
  }
  anchor.masses.resize(anchor.dims());
  return anchor;
}

}  // namespace varclock
