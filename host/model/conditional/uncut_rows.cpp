#include "host/model/conditional/uncut_rows.hpp"

#include <algorithm>

#include "host/base/numerics.hpp"
#include "host/model/conditional/anchor_runner.hpp"
#include "host/model/conditional/polynomial_fit.hpp"

namespace varclock {

// A row whose normal score is v under the cut-off anchor is moved to centre + spread v, and the anchor is
// fitted again. Where that changes nothing, the scores are standard normal and uncorrelated with every
// function of the basis. A value at a point mass takes a random score, and to begin with another row's value.
ConditionedRows uncut_rows(Backend& backend, const Anchor& blank, const ConditionedRows& rows,
                           std::uint64_t seed) {
  constexpr int kRounds = 5;
  const int dims = rows.samples.dims();
  ConditionedRows uncut = rows;
  const auto chance_of = [&](Index at) {
    return math::place_in_cell(seed, at / dims, static_cast<int>(at % dims));
  };
  const auto random_score = [&](Index at) {
    return normal_quantile(std::clamp(chance_of(at), 1e-7, 1 - 1e-7));
  };
  bool needs_rounds = false;
  for (int j = 0; j < dims; ++j) {
    const Support& support = blank.margin(j).support;
    const Masses& masses = blank.masses[j];
    const std::vector<double> rest = rest_of(masses, rows.samples.column(j));
    needs_rounds = needs_rounds || (masses.has_rest && (support.is_cut() || !masses.points.empty()));
    for (Index at = j; at < std::ssize(uncut.samples.values); at += dims) {
      double& value = uncut.samples.values[at];
      if (masses.has_rest && masses.holds(value))
        value =
            rest[static_cast<std::size_t>(chance_of(at) * static_cast<double>(rest.size())) % rest.size()];
      value = masses.has_rest ? support.to_scale(value + (support.has_counts() ? chance_of(at) - 0.5 : 0))
                              : random_score(at);
    }
  }
  std::vector<Index> chosen;
  for (int round = 0; round < kRounds && needs_rounds; ++round) {
    Anchor anchor = fit_anchor(backend.context(), blank.basis, uncut, rows.samples.groups, {}, chosen);
    anchor.margins = blank.margins;
    anchor.masses = blank.masses;
    const Scratch<math::Placement> placed = AnchorRunner(anchor, backend).placements(rows);
    backend.context().threads.for_pieces(std::ssize(placed), 4096, [&](Index begin, Index end) {
      for (Index at = begin; at < end; ++at) {
        const math::Placement& own = placed[at];
        const PlacedMargin margin(blank.margins[at % dims], own.centre, own.spread);
        uncut.samples.values[at] =
            own.centre +
            own.spread *
                (own.is_at_mass
                     ? random_score(at)
                     : margin.score_of(own.y,
                                       blank.margins[at % dims].support.has_counts() ? chance_of(at) : 0));
      }
    });
  }
  return uncut;
}

}  // namespace varclock
