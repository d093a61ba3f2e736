// The flow of one coordinate on knots, in forward mode along K0 or along the variance at its start.
#pragma once

#include <numbers>

#include "host/model/scheduled/density_plan.hpp"
#include "host/model/scheduled/knot_table.hpp"
#include "host/model/scheduled/known_tail.hpp"
#include "host/model/scheduled/model_flow.hpp"
#include "kernels/math/knots.hpp"

namespace varclock {

// The inner tangent is along the parameter, and the outer one along x, for the divergence.
using Sensitive = math::Dual<double>;
using Nested = math::Dual<Sensitive>;

struct SensitiveFlow {
  RoutePlan plan;
  std::vector<math::Axis> axes;
  std::vector<math::KnotGrid> grids;
  std::vector<Nested> tables;

  // For rows in the known tail: each level's exact marginal, as centred normals. Otherwise empty.
  struct Normal {
    Sensitive log_peak, precision;
  };
  std::vector<std::vector<Normal>> marginals = {};

  // The closed form's pull, and its share.
  struct Known {
    Nested pull, share;

    Nested over(const Nested& learned) const { return learned + share * (pull - learned); }
  };

  Known known_at(int level, Sensitive at) const {
    const Nested x(at, 1.0);
    const auto plain = [square = at.primal * at.primal / 2](const Normal& n) {
      return n.log_peak.primal - square * n.precision.primal;
    };
    const double largest = plain(std::ranges::max(marginals[level], {}, plain));
    const Nested half_square = x * x * 0.5;
    Nested density = 0.0;
    Nested precision = 0.0;
    for (const Normal& n : marginals[level]) {
      if (plain(n) < largest - 20) continue;  // only a few normals count at any one place
      const Nested term = exp(Nested(n.log_peak - largest, 0.0) - half_square * Nested(n.precision, 0.0));
      density = density + term;
      precision = precision + term * Nested(n.precision, 0.0);
    }
    return {-x * precision / density, known_share(log(density) + (largest + std::log(axes[level].r)))};
  }

  Nested pull(int level, Sensitive at) const {
    const Nested learned = math::table_pull(axes[level], grids[level],
                                            &tables[Index{level} * grids[level].count], Nested(at, 1.0));
    return marginals.empty() ? learned : known_at(level, at).over(learned);
  }

  // The end point and the log volume.
  std::pair<Sensitive, Sensitive> carry(double start, bool along_variance) const {
    Sensitive x = start;
    Sensitive log_volume = 0.0;
    if (along_variance) {
      // A later start leaves out a sliver of the flow dx = -s dv / 2.
      const Nested s = pull(0, x);
      x.tangent = s.primal.primal / 2;
      log_volume.tangent = s.tangent.primal / 2;
    }
    Sensitive base = x;
    for (const Stage& stage : plan.stages) {
      const Nested s = pull(stage.level, x);
      log_volume = log_volume + s.tangent * stage.to_base;
      math::apply_stage(stage, s.primal, 0, x, base);
    }
    return {x, log_volume};
  }
};

inline SensitiveFlow sensitive_flow(const Model& model, Flow& network, RoutePlan plan, int knots, double k0,
                                    bool along_k0) {
  SensitiveFlow flow{std::move(plan), {}, {}, {}};
  std::vector<Level> levels;
  for (const double variance : flow.plan.variances) {
    levels.push_back(model.level(variance, k0));
    flow.axes.push_back(math::axis_of(model.form(), levels.back(), 0));
    flow.grids.push_back(math::knot_grid(flow.axes.back(), knots, 0));
  }
  const std::vector<float> inputs = knot_inputs(model.form(), levels, knots);
  const std::vector<float> zeros(inputs.size());
  const Derivative table = along_k0 ? network.forward_derivative(levels, inputs, zeros, true)
                                    : Derivative{network.forward(levels, inputs), zeros};
  const double chain = model.k0_feature_slope();
  for (std::size_t i = 0; i < inputs.size(); ++i)
    flow.tables.emplace_back(Sensitive(table.output[i], table.tangent[i] * chain), 0.0);
  return flow;
}

// On a plan with more levels. The network is smooth from level to level, so its tables are interpolated.
inline SensitiveFlow refined(const SensitiveFlow& coarse, const Model& model, RoutePlan plan, double k0) {
  SensitiveFlow fine{std::move(plan), {}, {}, {}};
  const std::vector<double>& known = coarse.plan.variances;  // rising
  const Index knots = coarse.grids[0].count;
  for (const double variance : fine.plan.variances) {
    fine.axes.push_back(math::axis_of(model.form(), model.level(variance, k0), 0));
    fine.grids.push_back(math::knot_grid(fine.axes.back(), static_cast<int>(knots), 0));
    const Index above =
        std::min(std::ranges::lower_bound(known, variance) - known.begin(), std::ssize(known) - 1);
    const Index below = std::max<Index>(above - 1, 0);
    const double share = above == below ? 0 : (variance - known[below]) / (known[above] - known[below]);
    for (Index k = 0; k < knots; ++k)
      fine.tables.push_back(coarse.tables[below * knots + k] * (1 - share) +
                            coarse.tables[above * knots + k] * share);
  }
  return fine;
}

inline void add_known_tail(SensitiveFlow& flow, const Model& model, double k0, bool along_k0) {
  constexpr double kStep = 1e-7;  // in ln K0; these are closed forms in double precision
  const auto log_peak = [](const Component& c) {
    return std::log(c.weight / std::sqrt(2 * std::numbers::pi * c.variance));
  };
  const Mixture exact = model.problem.entrance().column_mixture(0, k0, 0);
  const Mixture moved =
      along_k0 ? model.problem.entrance().column_mixture(0, k0 * std::exp(kStep), 0) : exact;
  for (const double variance : flow.plan.variances) {
    const double held = std::max(variance, model.settings.noise_floor);
    std::vector<SensitiveFlow::Normal>& normals = flow.marginals.emplace_back();
    // Once in a million values of K0 the step adds a normal, and the slope is then the network's alone.
    const bool is_paired = exact.components().size() == moved.components().size();
    for (std::size_t k = 0; k < exact.components().size(); ++k) {
      Component a = exact.components()[k];
      Component b = is_paired ? moved.components()[k] : a;
      if (a.weight < 1e-40) continue;
      a.variance += held;
      b.variance += held;
      const double peak = log_peak(a);
      normals.push_back({{peak, along_k0 ? (log_peak(b) - peak) / kStep : 0},
                         {1 / a.variance, (1 / b.variance - 1 / a.variance) / kStep}});
    }
  }
}

// The end point and the log volume of each start that `is_wanted`, on the route that `logp` takes for it.
inline std::vector<std::pair<Sensitive, Sensitive>> carry_sensitively(
    const Context& context, const Model& model, Flow& network, const FlowOptions& options, int knots,
    std::span<const double> starts, const std::function<bool(Index)>& is_wanted, double variance, double k0,
    bool along_k0, bool along_variance) {
  double farthest = 0;
  for (Index n = 0; n < std::ssize(starts); ++n)
    farthest = std::max(farthest, is_wanted(n) ? std::abs(starts[n]) : 0);
  const double edge = options.dense ? HUGE_VAL : known_tail_edge(model, variance, k0, farthest);
  const auto tabulated = [&](RoutePlan plan) {
    return sensitive_flow(model, network, std::move(plan), knots, k0, along_k0);
  };
  const SensitiveFlow near = tabulated(density_plan(model, options, variance, false));
  SensitiveFlow far;
  if (farthest > edge) {
    RoutePlan plan = density_plan(model, options, variance, true);
    // Levels of fourth order are too far apart to interpolate between.
    far = takes_fourth_order(model, options) ? tabulated(std::move(plan))
                                             : refined(near, model, std::move(plan), k0);
    add_known_tail(far, model, k0, along_k0);
  }
  std::vector<std::pair<Sensitive, Sensitive>> ends(starts.size(), {0.0, 0.0});
  context.threads.for_each(std::ssize(starts), [&](Index n) {
    if (is_wanted(n)) ends[n] = (std::abs(starts[n]) > edge ? far : near).carry(starts[n], along_variance);
  });
  return ends;
}

}  // namespace varclock
