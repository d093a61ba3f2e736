#include "host/services/steps.hpp"

#include <algorithm>
#include <set>

#include "host/base/text.hpp"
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
  TrackSteps found{request.reading.read(context, request.names), {}, request.reading.interval};
  found.entrance = found.tracks.displacements(1);
  if (found.entrance.rows() < 2)
    throw InputError("{} has fewer than 2 steps between consecutive frames; check the frame column",
                     join(request.names));
  LagFaults faults;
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
    std::vector<Moments>& moments = found.moments.emplace_back();
    for (int j = 0; j < steps.dims(); ++j) {
      if (!(moments.emplace_back(moments_of(steps.column(j))).variance > 0)) moments[j].kurtosis = 0;
    }
    if (!request.is_for_learning) faults.check(found, steps);
    visit(lag, steps);
  }
  for (const std::string& fault : {faults.drifts[0], faults.drifts[1], faults.drifts[2], faults.unequal}) {
    if (!fault.empty()) context.warn(fault);
  }
  return engine.answer(std::move(found));
}

}  // namespace varclock
