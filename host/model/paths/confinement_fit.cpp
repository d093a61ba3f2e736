#include "host/model/paths/confinement_fit.hpp"

#include <algorithm>
#include <numeric>

#include "host/model/paths/process_fit.hpp"

namespace varclock {
namespace {

// One axis of one track, across its gaps.
struct Record {
  std::vector<double> frames, values;

  double length() const { return frames.back() - frames.front(); }
};

std::vector<Record> records_of(const TrackRuns& tracks, int axis) {
  std::vector<Record> records;
  for (std::size_t r = 0; const TrackRun& run : tracks.runs) {
    if (r++ == 0 || tracks.runs[r - 2].track != run.track) records.emplace_back();
    Record& own = records.back();
    for (Index i = 0; i <= run.count; ++i) {
      own.frames.push_back(run.frame + static_cast<double>(i));
      own.values.push_back(i == 0 ? run.start[axis]
                                  : own.values.back() + tracks.step(run.first + i - 1)[axis]);
    }
  }
  return records;
}

std::vector<double> values_of(std::span<const Record> records) {
  std::vector<double> all;
  for (const Record& own : records) all.insert(all.end(), own.values.begin(), own.values.end());
  return all;
}

// The softness with which the values are most nearly normal, as Box and Cox (1964) choose their power.
void open_bounds(Confinement& found, std::span<const double> values) {
  const double size = std::sqrt(moments_of(values).variance);
  double nearest = size;
  for (const double x : values) {
    for (const double distance : {x - found.low, found.high - x}) {
      if (distance > 1e-6 * size) nearest = std::min(nearest, distance);
    }
  }
  found.margin = std::min(nearest / 2, size / 20);
  const std::vector<double> some = sorted_sample(values);
  const auto misfit = [&](double softness) {
    found.softness = softness;
    std::vector<double> opened = some;
    double log_slope = 0;
    for (double& x : opened) {
      log_slope += std::log(found.slope(x)) / static_cast<double>(some.size());
      x = found.unbounded(x);
    }
    return std::log(moments_of(opened).variance) / 2 - log_slope;
  };
  found.softness = std::ranges::min(log_spaced(size / 16, 16 * size, 9), {}, misfit);
}

// The tracks that are long enough to show where the law goes. They hold half of the spots, so none of them
// ends within the lags that count, and who survives does not matter.
class LongRecords {
 public:
  explicit LongRecords(std::vector<Record> records) : records_(std::move(records)) {
    constexpr double kFewestPieces = 32;
    std::ranges::stable_sort(records_, std::greater<>(), &Record::length);
    const std::size_t all = values_of(records_).size();
    std::size_t kept = 0, spots = 0;
    while (2 * spots < all) spots += records_[kept++].values.size();
    last_lag =
        std::floor(std::min(records_[kept - 1].length() / 2, static_cast<double>(spots) / kFewestPieces));
    std::erase_if(records_, [&](const Record& own) { return own.length() < 2 * last_lag; });
    moments = moments_of(values_of(records_));
  }

  // Without taking out a mean, so that a trend is no saturation. NaN with no pairs.
  double law(double lag) const {
    double squares = 0, pairs = 0;
    for (const Record& own : records_) {
      for (std::size_t from = 0, to = 0; from < own.frames.size(); ++from) {
        while (to < own.frames.size() && own.frames[to] < own.frames[from] + std::round(lag) - 0.5) ++to;
        if (to == own.frames.size() || own.frames[to] > own.frames[from] + std::round(lag) + 0.5) continue;
        squares += std::pow(own.values[to] - own.values[from], 2);
        ++pairs;
      }
    }
    return squares / pairs;
  }

  // Over the octave below a lag, so that an oscillation averages out.
  double mean_law(double lag) const {
    double sum = 0;
    for (const double share : {1.0, 0.84, 0.71, 0.59}) sum += law(share * lag) / 4;
    return sum;
  }

  double last_lag;
  Moments moments;

 private:
  std::vector<Record> records_;
};

// One axis of the first stretches of the tracks, which are enough for a choice.
TrackRuns some_of_axis(const TrackRuns& tracks, int axis) {
  constexpr Index kMostSteps = 60'000;
  TrackRuns some;
  const Index share = ceil_div(tracks.step_count(), kMostSteps);
  const TrackRuns pieces = tracks.cut([] { return kMostSteps / 8; });
  for (const Index r :
       thinned(first_rows(std::ssize(pieces.runs)), ceil_div(std::ssize(pieces.runs), share))) {
    const TrackRun& run = pieces.runs[r];
    some.runs.push_back({some.step_count(), run.count, run.track, run.frame, {run.start[axis]}});
    for (Index i = 0; i < run.count; ++i) some.steps.push_back(pieces.step(run.first + i)[axis]);
  }
  return some;
}

// How far the law of a Gaussian process with this confinement is from the measured one, at its lags.
double miss_of_law(const Confinement& trial, const TrackRuns& tracks, int memory,
                   std::span<const std::pair<Index, double>> measured) {
  const TrackRuns steps = freed_steps({&trial, 1}, tracks).tracks;
  const ProcessForm form = ProcessForm::smooth(1, memory);
  const GaussianProcess process(
      form, fitted_process(form, steps, Eigen::VectorXd::Constant(1, moments_of(steps.steps).mean)));
  const std::vector<Eigen::Matrix3d> covariances = process.covariances(16 * memory);
  const auto of_z = [&](Index lag) {
    double sum = 0;
    for (Index k = 1 - std::ssize(covariances); k < std::ssize(covariances); ++k)
      sum += std::pow(trial.kept, std::abs(lag - k)) * covariances[std::abs(k)](0, 0);
    return sum * std::pow(process.units[0], 2) / (1 - trial.kept * trial.kept);
  };
  double miss = 0;
  for (const auto& [lag, law] : measured) miss += std::pow(std::log(2 * (of_z(0) - of_z(lag)) / law), 2);
  return miss;
}

// The model's own memory holds the quick part of the return, and k the rest. So k is the one that gives the
// measured law, and its ceiling, at all lags. Slower ones are tried only if they are clearly better.
void fit_return(const Context& context, Confinement& found, const TrackRuns& tracks,
                const LongRecords& records, double ceiling, int memory) {
  constexpr Index kEndless = Index{1} << 40;
  constexpr double kClearGain = 1e-3;
  std::vector<std::pair<Index, double>> measured;
  double time = 0;  // in which the law comes most of the way to its ceiling
  for (Index lag = 1; static_cast<double>(lag) <= records.last_lag; lag *= 2) {
    const double law = records.law(static_cast<double>(lag));
    if (!(law > 0)) continue;
    if (measured.empty() || measured.back().second < 0.4 * ceiling)
      time = -static_cast<double>(lag) / std::log(std::max(1 - law / ceiling, 0.05));
    measured.emplace_back(lag, law);
  }
  measured.insert(measured.end(), 2, {kEndless, ceiling});
  std::vector<Confinement> trials;
  for (int i = 0; i == 0 || time * std::pow(1.3, i) < 2 * records.last_lag; ++i)
    trials.emplace_back(found).kept = std::exp(-1 / (time * std::pow(1.3, i)));
  std::vector<double> misses(trials.size());
  context.threads.for_each(std::ssize(trials),
                           [&](Index i) { misses[i] = miss_of_law(trials[i], tracks, memory, measured); });
  const double least = std::ranges::min(misses);
  found = trials[std::ranges::find_if_not(misses, [&](double miss) { return miss > least + kClearGain; }) -
                 misses.begin()];
}

// Free diffusion has a law that is at most half of twice the positions' variance, at half of a track's
// length. About one centre the law bends, and comes near that ceiling. About many it only turns flat.
void find_return(const Context& context, Confinement& found, const TrackRuns& tracks,
                 const LongRecords& records, int memory) {
  constexpr double kShortestLag = 8, kNearCeiling = 1.5, kBent = 1.5, kFlat = 1.05, kAtCeiling = 1.15;
  const bool is_boxed = found.low > -kNoBound && found.high < kNoBound;
  if (records.last_lag < (is_boxed ? 1 : kShortestLag)) return;
  const double ceiling = 2 * records.moments.variance, late = records.mean_law(records.last_lag);
  const double growth = late / records.mean_law(std::max(2.0, records.last_lag / 2));
  found.has_own_centres = records.last_lag >= kShortestLag && ceiling > kAtCeiling * late &&
                          std::abs(std::log(growth)) < std::log(kFlat);
  if (!found.has_own_centres && !is_boxed && !(ceiling < kNearCeiling * late && growth < kBent)) return;
  found.centre = records.moments.mean;
  fit_return(context, found, tracks, records, found.has_own_centres ? late : ceiling, memory);
  if (!found.has_own_centres) found.spread = std::sqrt(records.moments.variance);
}

}  // namespace

std::vector<Confinement> confinement_of(const Context& context, const TrackRuns& tracks, int memory,
                                        std::span<const std::pair<double, double>> bounds, bool may_return) {
  std::vector<Confinement> axes(tracks.dims);
  for (int j = 0; Confinement & found : axes) {
    std::vector<Record> records = records_of(tracks, j);
    std::vector<double> starts(records.size());
    std::ranges::transform(records, starts.begin(), [](const Record& own) { return own.values[0]; });
    std::ranges::sort(starts);
    if (!bounds.empty()) {
      found.low = std::max(bounds[j].first, -kNoBound);
      found.high = std::min(bounds[j].second, kNoBound);
    }
    if (found.has_bounds()) open_bounds(found, values_of(records));
    for (Record& own : records) {
      for (double& x : own.values) x = found.unbounded(x);
    }
    if (may_return)
      find_return(context, found, some_of_axis(tracks, j), LongRecords(std::move(records)), memory);
    const bool has_one_start = starts.size() > 1 && starts.front() == starts.back();
    if (found.has_bounds() || (has_one_start && found.spread > 0)) found.start = quantile(starts, 0.5);
    if (has_one_start) found.spread = 0;
    ++j;
  }
  if (std::ranges::all_of(axes, &Confinement::is_free)) axes.clear();
  return axes;
}

}  // namespace varclock
