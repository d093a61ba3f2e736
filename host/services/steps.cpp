#include "host/services/steps.hpp"

#include <algorithm>
#include <set>

#include "host/base/text.hpp"
#include "host/tracks/path_statistics.hpp"
#include "host/tracks/step_checks.hpp"

namespace varclock {
namespace {

// What the steps at any lag gave reason to warn of.
struct LagFaults {
  std::array<std::string, 3> drifts;
  std::string unequal;
  Index last_checked = 0;

  void check(const TrackSteps& found, const Samples& steps) {
    const Index lag = found.lags.back();
    if (lag < 2 * last_checked) return;  // neighbouring lags say the same
    last_checked = lag;
    std::vector<std::string> variances;
    for (int j = 0; j < steps.dims(); ++j) {
      const Moments& m = found.moments.back()[j];
      variances.push_back(fmt::format("{:.3g} in {}", m.variance, found.axis(j)));
      if (varclock::drifts(steps, j))
        drifts[j] = fmt::format(
            "the tracks drift in {}: the mean moves {:.3g} by lag {}, which is {:.2g} standard deviations; a "
            "model follows that with ⟦drift-columns⟧",
            found.axis(j), m.mean, lag, std::abs(m.mean) / std::sqrt(m.variance));
    }
    if (unequal.empty() && has_unequal_axes(steps))
      unequal = fmt::format(
          "the axes spread unequally: at lag {} the variance is {}; each needs its own law, by ⟦law-columns⟧",
          lag, join(variances));
  }
};

void tell_of_survivors(const Context& context, const TrackSteps& found) {
  constexpr double kNotedRatio = 1.1;
  double law = 0, plain = 0;
  for (std::size_t j = 0; const Moments& own : found.moments.back()) {
    law += own.variance;
    plain += found.mean_squares.back()[j++] - own.mean * own.mean;
  }
  if (law > kNotedRatio * plain || plain > kNotedRatio * law)
    context.caveat(fmt::format(
        "the {} tracks end sooner, so at lag {} the law is {:.2f} times the variance of the displacements "
        "that are "
        "seen. A model of only those particles that stay in view takes the columns msd_x and so on",
        law > plain ? "fast" : "slow", found.lags.back(), law / plain));
}

// The groups of displacements are their tracks.
class LawOfSteps {
 public:
  explicit LawOfSteps(int dims) : axes_(dims) {}

  // At the next of the rising lags.
  std::vector<Moments> next(const Samples& steps) {
    std::vector<std::size_t> numbers(steps.rows());
    for (Index i = 0; i < steps.rows(); ++i)
      numbers[i] = i > 0 && steps.groups[i] == steps.groups[i - 1]
                       ? numbers[i - 1]
                       : numbers_.try_emplace(steps.groups[i], numbers_.size()).first->second;
    std::vector<Moments> found;
    for (int j = 0; SurvivorLaw & law : axes_) {
      const std::vector<double> values = steps.column(j++);
      Moments& own = found.emplace_back(moments_of(values));
      if (!(own.variance > 0)) own.kurtosis = 0;
      std::vector<SurvivorLaw::Track> tracks(numbers_.size());
      for (std::size_t i = 0; i < values.size(); ++i) {
        ++tracks[numbers[i]].pairs;
        tracks[numbers[i]].squares += (values[i] - own.mean) * (values[i] - own.mean);
      }
      own.variance = law.next(std::move(tracks));
    }
    return found;
  }

 private:
  std::vector<SurvivorLaw> axes_;
  std::unordered_map<std::uint64_t, std::size_t> numbers_;
};

}  // namespace

TracksRequest::TracksRequest(Options& declared) : options(declared), reading(declared) {
  declared.group("Options");
  declared.several(
      {"FILE", "FILE", "Exports of TrackMate, trackpy or another tool, one for each movie", true}, names);
  declared.list({"--lags", "1,2,4", "These lags only, in frames"}, listed_lags);
  declared.integer({"--max-lag", "N", "In frames (16)"}, max_lag, 1, 10'000);
}

std::vector<Index> TracksRequest::lags() const {
  options.refuse_unless(listed_lags.empty(), {"--max-lag"}, "without ⟦lags⟧");
  std::set<Index> chosen;
  for (const std::string& text : listed_lags) chosen.insert(parse_integer(text, "⟦lags⟧", 1, 1'000'000));
  for (Index lag = 1; listed_lags.empty() && lag <= max_lag; ++lag) chosen.insert(lag);
  return {chosen.begin(), chosen.end()};
}

Answer<TrackSteps> tracks(Engine& engine, const TracksRequest& request,
                          const std::function<void(Index, const Samples&)>& visit) {
  const Context& context = engine.host();
  engine.warn_of_seed_unless(false);
  request.options.warn_unless(context.threads.count() == 1, {"--threads"}, "this command runs on one");
  const std::vector<Index> lags = request.lags();
  TrackSteps found{request.reading.read(context, request.names), {}, 1};
  found.interval = request.reading.lag_unit(found.tracks);
  found.entrance = found.tracks.displacements(1);
  if (found.entrance.rows() < 2)
    throw InputError("{} has fewer than 2 steps between consecutive frames; check the frame column",
                     join(request.names));
  LagFaults faults;
  LawOfSteps law(found.entrance.dims());
  if (lags[0] > 1) law.next(found.entrance);
  for (const Index lag : lags) {
    context.throw_if_stopping();
    const Samples steps = found.tracks.displacements(lag);
    if (steps.rows() < 2 && lag == lags[0])
      throw InputError("the tracks have fewer than 2 pairs at lag {}; choose shorter ⟦lags⟧", lag);
    if (steps.rows() < 2) {
      context.warn(
          fmt::format("the tracks have fewer than 2 pairs at lag {}, so the table ends before it", lag));
      break;
    }
    found.lags.push_back(lag);
    found.pairs.push_back(steps.rows());
    found.moments.push_back(law.next(steps));
    std::vector<double>& squares = found.mean_squares.emplace_back(steps.dims());
    for (std::size_t at = 0; at < steps.values.size(); at += squares.size()) {
      for (std::size_t j = 0; j < squares.size(); ++j)
        squares[j] += std::pow(steps.values[at + j], 2) / static_cast<double>(steps.rows());
    }
    if (!request.is_for_learning) faults.check(found, steps);
    visit(lag, steps);
  }
  for (const std::string& fault : {faults.drifts[0], faults.drifts[1], faults.drifts[2], faults.unequal}) {
    if (!fault.empty()) context.warn(fault);
  }
  tell_of_survivors(context, found);
  return engine.answer(std::move(found));
}

}  // namespace varclock
