#include "host/transport/response.hpp"

#include <algorithm>
#include <numeric>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "kernels/math/random.hpp"

namespace varclock {
namespace {

// Of a bin's width: what rounding in a file may do to a centre or an edge.
constexpr double kBinTolerance = 0.05;

// Empty bins may be left out of a file. A window is narrowed to whole bins, and to those that the file spans.
void lay_bins(const std::string& name, std::vector<double> centres, Channel& channel) {
  constexpr double kMostBins = 1e6;
  std::ranges::sort(centres);
  centres.erase(std::unique(centres.begin(), centres.end()), centres.end());
  if (centres.size() < 3) throw InputError("{} needs at least 3 bins along each coordinate", name);
  std::vector<double> gaps(centres.size());
  std::adjacent_difference(centres.begin(), centres.end(), gaps.begin());
  const double least = *std::min_element(gaps.begin() + 1, gaps.end());
  double steps = 0;
  for (std::size_t i = 1; i < gaps.size(); ++i) steps += std::round(gaps[i] / least);
  const double width = (centres.back() - centres.front()) / steps;
  const auto is_on_grid = [&](double centre) {
    return std::abs(std::remainder((centre - centres[0]) / width, 1)) < kBinTolerance;
  };
  if (!(steps < std::min(kMostBins, 10 * static_cast<double>(centres.size()))) ||
      !std::ranges::all_of(centres, is_on_grid))
    throw InputError("{}: ⟦histogram!⟧ needs the centres of equally wide bins, with a count beside each",
                     name);
  const double start = centres[0] - width / 2;
  const double first = std::max(0.0, std::ceil((channel.low - start) / width - kBinTolerance));
  const double last = std::min(steps + 1, std::floor((channel.high - start) / width + kBinTolerance));
  if (last - first < 3) throw InputError("{} has fewer than 3 bins inside ⟦window⟧", name);
  channel = {channel.resolution, start + first * width, start + last * width, static_cast<int>(last - first)};
}

Response stated_response(const std::string& name, const Samples& given, const ResponseOptions& options) {
  for (const auto& [count, option] : {std::pair{std::ssize(options.resolutions), "⟦resolution⟧"},
                                      {std::ssize(options.windows), "⟦window⟧"}}) {
    if (count > 1 && count != given.dims())
      throw InputError("{} has {} entries for {} coordinate{}; give one for all, or one for each", option,
                       count, given.dims(), given.dims() > 1 ? "s" : "");
  }
  Response response;
  if (options.is_empty()) return response;
  for (int j = 0; j < given.dims(); ++j) {
    Channel& channel = response.channels.emplace_back();
    if (!options.resolutions.empty())
      channel.resolution = options.resolutions[j % options.resolutions.size()];
    if (!options.windows.empty())
      std::tie(channel.low, channel.high) = options.windows[j % options.windows.size()];
    if (!(channel.resolution >= 0 && std::isfinite(channel.resolution)))
      throw InputError("⟦resolution⟧ cannot be {:g}", channel.resolution);
    if (!(channel.low < channel.high))
      throw InputError("⟦window⟧ must rise, and {:g}:{:g} does not", channel.low, channel.high);
    if (options.histogram) lay_bins(name, given.column(j), channel);
  }
  return response;
}

// The share of the counts that become rows.
double share_of_counts(const Context& context, const std::string& name, const Samples& given) {
  if (!given.groups.empty())
    throw InputError("⟦groups⟧ applies only without ⟦histogram!⟧, which has no rows to group");
  if (given.weights.empty()) throw InputError("{} has no column of counts for ⟦histogram!⟧", name);
  for (const double count : given.weights) {
    if (!(count >= 0) || std::abs(count - std::round(count)) > 1e-6)
      throw InputError(
          "{} has the count {:g}; the error bars need whole numbers of events, not a density or a flux", name,
          count);
  }
  const double total = std::reduce(given.weights.begin(), given.weights.end());
  if (total > kMostCounts)
    context.warn(fmt::format("{}: its {:.3g} counts are taken as {:g}, so the errors are too large", name,
                             total, kMostCounts));
  return std::min(1.0, kMostCounts / total);
}

}  // namespace

double Channel::report(double value) const {
  return bins == 0 ? value
                   : low + (std::min<double>(bins - 1, std::floor((value - low) / bin_width())) + 0.5) *
                               bin_width();
}

bool Response::sees(std::span<const double> row) const {
  for (std::size_t j = 0; j < channels.size(); ++j) {
    if (!channels[j].sees(row[j])) return false;
  }
  return true;
}

Samples Response::observe(Samples rows, std::uint64_t seed, Index first, std::vector<Index>* kept) const {
  if (is_perfect() && kept == nullptr) return rows;
  std::vector<bool> seen(rows.rows());
  for (Index i = 0; i < rows.rows(); ++i) {
    const std::span row(&rows.values[i * rows.dims()], rows.dims());
    math::Stream<> stream(seed, math::Purpose::kDetector, 0, first + i);
    for (std::size_t j = 0; j < channels.size(); ++j) {
      if (channels[j].resolution == 0) continue;
      const math::Words words = stream.next();
      row[j] += channels[j].resolution * math::normal(words.x, words.y);
    }
    if (!(seen[i] = sees(row))) continue;
    for (std::size_t j = 0; j < channels.size(); ++j) row[j] = channels[j].report(row[j]);
    if (kept != nullptr) kept->push_back(first + i);
  }
  rows.keep_rows([&](Index i) { return seen[i]; });
  return rows;
}

Observation observation_of(const Context& context, const std::string& name, const Samples& given,
                           const ResponseOptions& options) {
  constexpr Index kFewestRows = 10;
  Observation found{stated_response(name, given, options), {given.columns, {}}, {}};
  const double share = options.histogram ? share_of_counts(context, name, given) : 1;
  double outside = 0;
  for (Index i = 0; i < given.rows(); ++i) {
    const std::span row(&given.values[i * given.dims()], given.dims());
    const Index count = options.histogram ? std::lround(share * given.weights[i]) : 1;
    if (!found.response.sees(row)) {
      outside += static_cast<double>(count);
      continue;
    }
    for (Index n = 0; n < count; ++n) {
      for (int j = 0; j < given.dims(); ++j)
        found.rows.values.push_back(options.histogram ? found.response.channels[j].report(row[j]) : row[j]);
      found.sources.push_back(i);
    }
    if (!given.groups.empty()) found.rows.groups.push_back(given.groups[i]);
    if (!given.weights.empty() && !options.histogram) found.rows.weights.push_back(given.weights[i]);
  }
  if (!found.response.is_perfect() && found.rows.rows() < kFewestRows)
    throw InputError("{} has {} events inside the window, and at least {} are needed; check its units", name,
                     found.rows.rows(), kFewestRows);
  if (outside > 0)
    context.note(fmt::format("{}: {:.0f} events outside the window are left out", name, outside));
  return found;
}

Response keep_observed(const Context& context, const std::string& name, ConditionedRows& rows,
                       const ResponseOptions& options) {
  if (options.is_empty()) return {};
  Observation seen = observation_of(context, name, rows.samples, options);
  rows = rows.take(seen.sources);
  rows.samples = std::move(seen.rows);
  return seen.response;
}

Samples seen_by(const Response& response, Samples drawn, std::uint64_t seed) {
  constexpr Index kFewestSeen = 100;
  const Index count = drawn.rows();
  drawn = response.observe(std::move(drawn), seed);
  if (drawn.rows() < std::min(count, kFewestSeen))
    throw InputError("only {} of {} samples of the model lie inside the window; check its units",
                     drawn.rows(), count);
  return drawn;
}

}  // namespace varclock
