#include "host/model/conditional/training_rows.hpp"

#include <zlib.h>

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/base/uncertainty.hpp"
#include "host/model/conditional/network_fit.hpp"
#include "kernels/math/layout.hpp"
#include "kernels/math/random.hpp"

namespace varclock {
namespace {

constexpr Index kFewestGroups = 10;
constexpr Index kStretches = 200;

std::uint32_t fingerprint_of(const ConditionedRows& rows) {
  uLong crc = 0;
  const auto add = [&](const auto& values) {
    if (!values.empty())
      crc = crc32_z(crc, reinterpret_cast<const Bytef*>(values.data()), values.size() * sizeof values[0]);
  };
  add(rows.samples.values);
  add(rows.samples.groups);
  add(rows.samples.weights);
  add(rows.conditions);
  return static_cast<std::uint32_t>(crc);
}

void check_spread(const ConditionedRows& rows, std::span<const std::vector<Index>> cells, int column) {
  const auto value = [&](Index row) { return rows.point(row)[column]; };
  for (const std::vector<Index>& cell : cells) {
    if (std::ssize(cell) < kMinLearnedRows ||
        std::ranges::adjacent_find(cell, std::not_equal_to<>(), value) != cell.end())
      continue;
    throw InputError(
        "column '{}' is {:g} in all {} rows{}, so it has no density there; leave out the column or those "
        "rows",
        excerpt(rows.samples.columns[column]), value(cell[0]), cell.size(),
        rows.count() > 0 ? " at " + rows.place(cell[0]) : "");
  }
}

void warn_of_atom(const Context& context, const std::string& column, std::span<const double> values) {
  const std::vector<double> sorted = sorted_sample(values);
  const std::size_t many = std::max<std::size_t>(10, sorted.size() / 20);
  for (std::size_t i = 0; i + many < sorted.size(); ++i) {
    if (sorted[i] == sorted[i + many])
      return context.warn(
          fmt::format("column '{}' is exactly {:g} in {:.0f}% of the rows; the model has a narrow peak "
                      "there, whose height means little",
                      excerpt(column), sorted[i],
                      100.0 * static_cast<double>(std::ranges::count(sorted, sorted[i])) /
                          static_cast<double>(sorted.size())));
  }
}

std::vector<Support> supports_of(const Samples& samples, const std::map<std::string, Support>& declared) {
  std::vector<Support> supports(samples.dims());
  for (const auto& [name, support] : declared) {
    auto column = std::ranges::find(samples.columns, name);
    if (column == samples.columns.end())
      column = std::ranges::find(samples.columns, lowercase(name), lowercase);
    if (column == samples.columns.end())
      throw InputError("'{}' is declared {}, but is none of the coordinates, which are {}", excerpt(name),
                       describe(support), excerpt(join(samples.columns)));
    const auto j = static_cast<int>(column - samples.columns.begin());
    if (!is_sound(support) || !supports[j].is_whole_line())
      throw InputError(
          "column '{}' needs one range, whose low end is below its high one; a period needs both ends, and "
          "counts whole ones",
          excerpt(name));
    if (const std::string fault = fault_among(support, *column, samples.column(j)); !fault.empty())
      throw InputError("{}", fault);
    supports[j] = support;
  }
  return supports;
}

// Refuses a column that has no density, and warns of one that looks discrete.
double checked_pixel(const Context& context, const ConditionedRows& rows,
                     std::span<const std::vector<Index>> cells, int column, const Support& support) {
  const std::string& name = rows.samples.columns[column];
  const std::vector<double> values = rows.samples.column(column);
  const double deviation = std::sqrt(moments_of(values).variance);
  if (support.has_counts() && deviation > 0) return 0;
  const double pixel = pixel_of(values);
  constexpr double kFinest = 0.005;  // in standard deviations; finer rounding does no harm
  if (!(pixel > kFinest * deviation)) {
    check_spread(rows, cells, column);
    warn_of_atom(context, name, values);
    return 0;
  }
  if (pixel == 1 && !support.is_circle() &&
      std::ranges::all_of(values, [](double x) { return x >= 0 && x == std::round(x); })) {
    context.warn(fmt::format(
        "column '{0}' holds whole numbers, and is learned as a density, with each spread over its pixel; for "
        "whole draws and their probabilities, declare it as in ⟦counts={0}⟧",
        excerpt(name)));
  } else {
    context.caveat(fmt::format("column '{}' lies on a grid of {:.4g}, so each value is spread over its pixel",
                               excerpt(name), pixel));
  }
  return pixel;
}

}  // namespace

double pixel_of(std::span<const double> values) {
  const std::vector<double> sorted = sorted_sample(values);
  std::vector<double> gaps;
  for (std::size_t i = sorted.size() / 200 + 1; i < sorted.size() - sorted.size() / 200; ++i) {
    if (sorted[i] > sorted[i - 1]) gaps.push_back(sorted[i] - sorted[i - 1]);
  }
  if (gaps.empty() || 2 * gaps.size() > sorted.size()) return 0;
  // By length, so that the rounding of equal values does not count. Tails may skip pixels.
  const std::vector<double> by_length = equal_shares(gaps, gaps, 100);
  const double pixel = by_length[25];
  const auto on_grid = std::ranges::count_if(by_length, [&](double gap) {
    return std::abs(gap / pixel - std::max(1.0, std::round(gap / pixel))) < 0.15;
  });
  return on_grid >= 90 && by_length[2] > 0.85 * pixel ? pixel : 0;
}

void spread_over_pixels(Samples& samples, std::span<const double> pixels, std::uint64_t seed,
                        std::span<const Support> supports) {
  for (Index at = 0; at < std::ssize(samples.values); ++at) {
    const double pixel = pixels[at % samples.dims()];
    if (!(pixel > 0)) continue;
    const double offset =
        pixel *
        (math::uniform(math::Stream<>(seed, math::Purpose::kHost, math::kPixelNoise, at).next().x) - 0.5);
    double& value = samples.values[at];
    for (const double moved : {value + offset, value - offset}) {
      if (!supports.empty() && !supports[at % samples.dims()].contains(moved)) continue;
      value = moved;
      break;
    }
  }
}

TrainingRows::TrainingRows(const Context& context, ConditionedRows given, std::uint64_t seed,
                           const std::map<std::string, Support>& declared)
    : all(std::move(given)), has_own_groups(false), fingerprint(fingerprint_of(all)) {
  Samples& samples = all.samples;
  if (samples.dims() < 1 || samples.dims() > kMaxDims || all.count() > kMaxRowConditions)
    throw InputError("a model has 1 to {} columns and up to {} conditions, not {} and {}", kMaxDims,
                     kMaxRowConditions, samples.dims(), all.count());
  const Index fewest = std::max<Index>(kMinLearnedRows, Index{5} * samples.dims());
  if (!(samples.effective_rows() >= static_cast<double>(fewest)))
    throw InputError("there are too few rows to learn from: {:.0f}, where at least {} are needed",
                     samples.effective_rows(), fewest);
  supports = supports_of(samples, declared);
  const std::vector<std::vector<Index>> cells = all.cells(10'000);
  for (int j = 0; j < samples.dims(); ++j)
    pixels.push_back(checked_pixel(context, all, cells, j, supports[j]));
  spread_over_pixels(samples, pixels, seed, supports);

  samples.groups = number_groups(samples.groups);
  Index units = samples.groups.empty() ? 0 : static_cast<Index>(std::ranges::max(samples.groups)) + 1;
  has_own_groups = units >= kFewestGroups;
  if (!has_own_groups) {
    if (units > 0)
      context.warn(
          fmt::format("there are only {} groups, where {} are needed to hold some out, so stretches of the "
                      "rows are held out instead",
                      units, kFewestGroups));
    units = std::min(kStretches, all.rows());
    samples.groups.resize(all.rows());
    for (Index row = 0; row < all.rows(); ++row) samples.groups[row] = row * units / all.rows();
  }
  for (std::uint64_t& unit : samples.groups) {
    const std::uint64_t first = unit - unit % kAnchorFolds;
    if (static_cast<Index>(first) + kAnchorFolds > units) continue;
    const std::uint32_t turn =
        math::Stream<>(seed, math::Purpose::kHost, math::kPixelNoise, static_cast<Index>(first)).at(1).x %
        kAnchorFolds;
    unit = first + (unit + kAnchorFolds - turn) % kAnchorFolds;
  }
}

ConditionedRows TrainingRows::held_out() const {
  ConditionedRows rows = all.take(rows_of_fold(all, 0, true));
  rows.samples.groups = number_groups(rows.samples.groups);
  return rows;
}

ConditionedRows TrainingRows::not_held_out() const { return all.take(rows_of_fold(all, 0, false)); }

}  // namespace varclock
