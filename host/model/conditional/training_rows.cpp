#include "host/model/conditional/training_rows.hpp"

#include <zlib.h>

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/base/uncertainty.hpp"
#include "host/formats/table.hpp"
#include "host/model/conditional/discrete_values.hpp"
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

// In any letter case, unless one has it exactly.
std::optional<int> place_among(std::span<const std::string> names, const std::string& name) {
  auto found = std::ranges::find(names, name);
  if (found == names.end()) found = std::ranges::find(names, lowercase(name), lowercase);
  if (found == names.end()) found = std::ranges::find(names, lowercase(name), bare_name);
  return found == names.end() ? std::nullopt : std::optional(static_cast<int>(found - names.begin()));
}

Anchor declared_anchor(const ConditionedRows& rows, const std::map<std::string, Support>& declared) {
  const Samples& samples = rows.samples;
  std::vector<Margin> margins(samples.dims());
  std::map<int, std::pair<double, double>> circles;
  for (const auto& [name, support] : declared) {
    const std::optional<int> j = place_among(samples.columns, name), c = place_among(rows.names, name);
    if (!j && !(c && support.is_circle() && rows.labels_of(*c).empty()))
      throw InputError("'{}' is declared {}, but is none of the coordinates, which are {}", excerpt(name),
                       describe(support), excerpt(join(samples.columns)));
    if (!is_sound(support) || (j && !margins[*j].support.is_whole_line()))
      throw InputError(
          "column '{}' needs one range, whose low end is below its high one; a period needs both ends, and "
          "counts whole ones",
          excerpt(name));
    if (const std::string fault = j ? fault_among(support, samples.columns[*j], samples.column(*j)) : "";
        !fault.empty())
      throw InputError("{}", fault);
    j ? void(margins[*j].support = support) : void(circles[c.value_or(0)] = {support.low, support.high});
  }
  return {Basis(scales_of(rows, circles)), {}, {}, margins};
}

std::vector<bool> named_columns(const Samples& samples, std::span<const std::string> names) {
  std::vector<bool> is_named(samples.dims());
  for (const std::string& name : names) {
    const std::optional<int> j = place_among(samples.columns, name);
    if (!j)
      throw InputError("'{}' is none of the coordinates, which are {}", excerpt(name),
                       excerpt(join(samples.columns)));
    is_named[*j] = true;
  }
  return is_named;
}

// A mass at the very end of the other values is their bound, as a zero or a detector's limit is. One far
// beyond them may be no measurement at all.
void place_masses(const Context& context, const std::string& name, std::span<const double> values,
                  const Masses& masses, Support& support) {
  const auto [low, high] = std::ranges::minmax(rest_of(masses, {values.begin(), values.end()}));
  for (const PointMass& mass : masses.points) {
    const bool is_far = !support.is_circle() && std::max(low - mass.value, mass.value - high) > high - low;
    const std::string text = fmt::format(
        "column '{}' is exactly {:g} in {:.2g}% of the rows, so that value has a probability of its own",
        excerpt(name), mass.value,
        100.0 * static_cast<double>(std::ranges::count(values, mass.value)) /
            static_cast<double>(values.size()));
    is_far ? context.warn(text + "; if it marks a missing value, leave those rows out")
           : context.caveat(text);
    if (is_far || support.is_circle()) continue;
    if (mass.value < low) support.low = std::max(support.low, mass.value);
    if (mass.value > high) support.high = std::min(support.high, mass.value);
  }
}

// Finds what its repeated values mean, and returns its pixel, or 0.
double settle_column(const Context& context, const ConditionedRows& rows, int j, bool is_category,
                     bool has_density, Anchor& blank) {
  const std::string& name = rows.samples.columns[j];
  const std::vector<double> values = rows.samples.column(j);
  Support& support = blank.margins[j].support;
  if (!(moments_of(values).variance > 0)) check_spread(rows, std::array{first_rows(rows.rows())}, j);
  if (is_category && (has_density || !support.is_whole_line()))
    throw InputError("'{}' is a category, so it can have no range and no ⟦law⟧", excerpt(name));
  if (support.has_counts()) return 0;
  if (!has_density && !support.is_circle() && !is_category && are_counts(values)) {
    const bool starts_at_zero = !std::isfinite(support.low) && std::ranges::min(values) >= 0;
    support = {Support::Kind::kCounts, starts_at_zero ? 0 : std::ceil(support.low), std::floor(support.high)};
    context.caveat(
        fmt::format("column '{0}' holds whole numbers, so its draws are whole and its `logp` is of a "
                    "probability; for a density give ⟦continuous={0}⟧",
                    excerpt(name)));
    return 0;
  }
  const Masses found = masses_of(values, rows.samples.weights, is_category);
  if (!has_density) blank.masses[j] = found;
  if (!blank.masses[j].has_rest) {
    if (support.is_circle()) support = {};
    if (!is_category)
      context.caveat(
          fmt::format("column '{}' has only {} values, so each has a probability, and there is no density",
                      excerpt(name), found.points.size()));
    return 0;
  }
  place_masses(context, name, values, blank.masses[j], support);
  const std::vector<double> rest = rest_of(blank.masses[j], values);
  const double pixel = pixel_of(rest);
  if (pixel > kFinestPixel * std::sqrt(moments_of(rest).variance)) {
    context.caveat(fmt::format("column '{}' lies on a grid of {:.4g}, so each value is spread over its pixel",
                               excerpt(name), pixel));
    return pixel;
  }
  if (!has_density && !found.points.empty()) return 0;
  check_spread(rows, rows.cells(10'000), j);
  if (!found.points.empty())
    context.warn(
        fmt::format("column '{}' is exactly {:g} in many rows; as a density it has a narrow peak there, "
                    "whose height means little",
                    excerpt(name), found.points[0].value));
  return 0;
}

// After a bootstrap or a join, a copy among the rows that it trains on would vouch for any model. Equal rows
// are taken for copies where chance would not give them: if they have a continuous value, or conditions that
// few share.
void merge_copies(const Context& context, ConditionedRows& rows, const Anchor& blank,
                  std::span<const double> pixels, const std::vector<bool>& has_density) {
  constexpr double kLeastShare = 0.005;
  constexpr Index kFewAtPlace = 10;
  std::vector<Masses> ties = blank.masses;  // also where a density was asked for
  for (int j = 0; j < rows.samples.dims(); ++j) {
    if (has_density[j]) ties[j] = masses_of(rows.samples.column(j), {}, false);
  }
  const auto is_continuous = [&](Index row) {
    for (int j = 0; j < rows.samples.dims(); ++j) {
      if (pixels[j] == 0 && !blank.margins[j].support.has_counts() && !ties[j].holds(rows.point(row)[j]))
        return true;
    }
    return false;
  };
  const auto hash = [](std::span<const double> values) {
    return std::hash<std::string_view>()({reinterpret_cast<const char*>(values.data()), values.size_bytes()});
  };
  std::vector<std::pair<std::size_t, Index>> order(rows.rows());
  for (Index row = 0; row < rows.rows(); ++row)
    order[row] = {hash(rows.point(row)) + 3 * hash(rows.at(row)), row};
  std::ranges::sort(order);
  std::optional<bool> has_own_places;
  std::vector<double> weights = rows.samples.weights;
  weights.resize(rows.rows(), 1);
  std::vector<bool> is_copy(rows.rows());
  for (Index at = 1, first = order[0].second; at < rows.rows(); ++at) {
    const Index row = order[at].second;
    if (!std::ranges::equal(rows.point(row), rows.point(first)) ||
        !std::ranges::equal(rows.at(row), rows.at(first))) {
      first = row;
      continue;
    }
    if (!has_own_places) has_own_places = rows.count() > 0 && rows.cells(rows.rows() / kFewAtPlace).empty();
    is_copy[row] = *has_own_places || is_continuous(row);
    if (is_copy[row]) weights[first] += weights[row];
  }
  std::vector<Index> kept = first_rows(rows.rows());
  const auto copies = static_cast<double>(std::erase_if(kept, [&](Index row) { return is_copy[row]; }));
  if (copies < kLeastShare * static_cast<double>(rows.rows())) return;
  context.note(fmt::format("{} rows are copies of others, so they count only as weight", copies));
  rows.samples.weights = std::move(weights);
  rows = rows.take(kept);
}

}  // namespace

TrainingRows::TrainingRows(const Context& context, ConditionedRows given, const LearnOptions& options)
    : all(std::move(given)), has_own_groups(false), fingerprint(fingerprint_of(all)) {
  const std::uint64_t seed = options.seed;
  Samples& samples = all.samples;
  if (samples.dims() < 1 || samples.dims() > kMaxDims || all.count() > kMaxRowConditions)
    throw InputError("a model has 1 to {} columns and up to {} conditions, not {} and {}", kMaxDims,
                     kMaxRowConditions, samples.dims(), all.count());
  const Index fewest = std::max<Index>(kMinLearnedRows, Index{5} * samples.dims());
  const auto check_count = [&] {
    if (!(samples.effective_rows() >= static_cast<double>(fewest)))
      throw InputError("there are too few rows to learn from: {:.0f}, where at least {} are needed",
                       samples.effective_rows(), fewest);
  };
  check_count();
  std::ranges::replace_if(
      all.conditions, [](double value) { return std::isnan(value); }, kMissingCondition);
  blank = declared_anchor(all, options.supports);
  for (Index at = 0; at < std::ssize(samples.values); ++at)
    samples.values[at] = blank.margins[at % samples.dims()].support.wrapped(samples.values[at]);
  const std::vector<bool> is_category = named_columns(samples, options.categories),
                          has_density = options.law ? std::vector(samples.dims(), true)
                                                    : named_columns(samples, options.continuous);
  for (int j = 0; j < samples.dims(); ++j) {
    const auto labels = options.labels.find(samples.columns[j]);
    const bool has_text = labels != options.labels.end();
    pixels.push_back(settle_column(context, all, j, is_category[j] || has_text, has_density[j], blank));
    if (has_text) blank.masses[j].labels = labels->second;
    if (has_text && labels->second.size() != blank.masses[j].points.size())
      throw InputError("a label of '{}' is only in rows that are left out; remove those",
                       excerpt(samples.columns[j]));
  }
  if (blank.network_shape().dims > kMaxOutputs)
    throw InputError("the coordinates have {} labels and point masses together, and at most {} are possible",
                     blank.mass_count(), kMaxOutputs - blank.network_shape().dims + blank.mass_count());
  merge_copies(context, all, blank, pixels, has_density);
  check_count();
  spread_over_pixels(samples, pixels, seed, blank);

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
