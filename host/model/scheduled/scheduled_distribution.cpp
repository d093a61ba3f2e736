// Rows at one set of conditions share a flow, so each call goes through those sets in turn.
#include <algorithm>
#include <map>

#include "host/model/likelihood.hpp"
#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/known_tail.hpp"
#include "host/model/scheduled/line_density.hpp"
#include "host/model/scheduled/model_figures.hpp"
#include "host/model/scheduled/own_times.hpp"
#include "host/model/scheduled/parameter_likelihood.hpp"
#include "host/model/scheduled/scheduled_model.hpp"
#include "host/model/scheduled/self_check.hpp"
#include "host/transport/binned_rows.hpp"

namespace varclock {
namespace {

class ScheduledDistribution : public Distribution {
 public:
  ScheduledDistribution(const Model& model, Backend& backend) : model_(model), backend_(backend) {}

  void choose(const SolverOptions& options) override {
    if (options.probes && options.divergence == "exact")
      throw InputError("⟦probes⟧ applies only with ⟦divergence=hutchinson⟧; leave it out");
    if (dims_ == 1 && (options.probes || options.divergence == "hutchinson"))
      context_.warn(
          "⟦divergence⟧ and ⟦probes⟧ have no effect, since in one coordinate the divergence is always exact");
    if (std::tie(options.solver, options.steps) != std::tie(options_.solver, options_.steps))
      own_times_.reset();
    options_ = options;
    flow_ = {.solver = options.solver.empty() ? "heun" : options.solver,
             .steps = options.steps,
             .dense = options.dense,
             .seed = options.seed};
  }

  // Errors gather towards early times, so only a time that is earlier than any so far needs a check.
  void check_conditions(std::span<const double> conditions) override {
    std::vector<Setting> ends;
    for (std::size_t at = 0; at < conditions.size(); at += width_) {
      const auto place = conditions.subspan(at, width_);
      if (at > 0 && std::ranges::equal(place, conditions.subspan(at - width_, width_))) continue;
      const Setting own = setting(place);
      ends.resize(2, own);
      if (own.time < ends[0].time) ends[0] = own;
      if (own.time > ends[1].time) ends[1] = own;
    }
    if (options_.direct)
      return context_.caveat("these are direct draws from the closed form: the network has no part in them");
    const std::array times{ends.at(0).time, ends.at(1).time};
    double& earliest = checked_.try_emplace({flow_.solver, flow_.steps}, HUGE_VAL).first->second;
    times[0] < earliest ? check_times(model_, backend_, times, ends[0].flow)
                        : note_end_of_law(context_, model_, times);
    earliest = std::min(earliest, times[0]);
  }

  std::vector<double> outside(const ConditionedRows& rows) override {
    return each_setting(rows, 1, [&](const Setting& own, std::span<const double> values) {
      return far_rows(model_, own.at, values, own.k0);
    });
  }

  void check_values(const ConditionedRows& rows) override {
    Index outside = 0;
    Index in_tail = 0;
    each_setting(rows, 0, [&](const Setting& own, std::span<const double> values) {
      outside += count_outside(model_, own.at, values, own.k0);
      in_tail += std::ranges::count(rows_in_known_tail(model_, own.at, values, own.flow), true);
      return std::vector<double>();
    });
    warn_of_far_count(context_, outside, rows.rows());
    note_known_tail(context_, in_tail);
  }

  void draw(std::span<const Place> places, Index count, const SampleSink& sink) override {
    each_k0(places, [&](int first, std::span<const double> times, const FlowOptions& flow) {
      const SampleSink moved = [&](int t, Index row, std::span<const double> rows) {
        std::vector<double> values;
        if (places[first + t][0] != times[t]) values.assign(rows.begin(), rows.end());
        for (std::size_t at = 0; at < values.size(); ++at)
          values[at] += drift(places[first + t], times[t], at % dims_);
        sink(first + t, row, values.empty() ? rows : values);
      };
      (options_.direct ? stream_exact_draws : stream_samples)(model_, backend_, times, count,
                                                              for_count(flow, count), moved);
    });
  }

  std::vector<double> draw_each(const ConditionedRows& rows, Index first) override {
    if (has_own_times(rows) && !options_.direct) return own_times().draws(rows, flow_.seed, first);
    return each_setting(rows, dims_, [&](const Setting& own, std::span<const double> values) {
      const Index count = std::ssize(values) / dims_;
      std::vector<double> drawn;
      const auto keep = [&](int, Index, Flow& flow) {
        std::ranges::copy(own.at.frame.to_user(flow.positions()), std::back_inserter(drawn));
      };
      if (options_.direct)
        throw InputError("⟦direct!⟧ applies only where all draws share their conditions; leave it out");
      flow_from_end(model_, backend_, {&own.time, 1}, for_count(own.flow, count))
          .carry_draws(count, keep, std::exchange(first, first + count));
      return drawn;
    });
  }

  MomentTable moments(std::span<const Place> places, std::optional<Index> count) override {
    MomentTable table;
    each_k0(places, [&](int, std::span<const double> times, const FlowOptions& flow) {
      MomentTable own = count ? sampled_moments(model_, backend_, times, *count, flow)
                              : quadrature_moments(model_, backend_, times, flow);
      for (std::size_t t = 0; t < own.size(); ++t) {
        for (int j = 0; j < dims_; ++j) own[t][j].mean += drift(places[table.size()], times[t], j);
        table.push_back(own[t]);
      }
    });
    return table;
  }

  bool has_noisy_density(Index rows) const override {
    return dims_ > 1 && (options_.divergence.empty() ? options_.probes || default_probes(model_, rows).random
                                                     : options_.divergence != "exact");
  }

  std::vector<double> log_density(const ConditionedRows& rows) override {
    if (!has_own_times(rows) || has_noisy_density(rows.rows())) return log_density_in_turn(rows);
    std::vector<double> logs(rows.rows());
    own_times().densities(rows, {logs});
    return mended(std::move(logs), rows, &ScheduledDistribution::log_density_in_turn);
  }

  void gradient(const ConditionedRows& rows, const RowDensities& found) override {
    if (flow_.dense) context_.warn("⟦dense!⟧ has no effect on a gradient or a score");
    own_times().densities(rows, found);
  }

  // A normal with the exact moments, and with heavier tails.
  std::vector<double> propose(ConditionedRows& rows, unsigned kept, std::span<const float> scores) override {
    const Margin margin{{}, {1, 1}};
    std::vector<double> logs(rows.rows());
    std::vector<Moments> moments;
    for (Index row = 0; row < rows.rows(); ++row) {
      if (row == 0 || !std::ranges::equal(rows.at(row), rows.at(row - 1)))
        moments = moments_at(model_.problem, rows.at(row));
      for (int j = 0; j < dims_; ++j) {
        if ((kept >> j & 1U) != 0) continue;
        const PlacedMargin placed(margin, moments[j].mean, std::sqrt(moments[j].variance));
        logs[row] += placed.log_density(rows.samples.values[row * dims_ + j] =
                                            placed.value_of(scores[row * dims_ + j]));
      }
    }
    return logs;
  }

  std::vector<double> to_noise(const ConditionedRows& rows) override {
    return has_own_times(rows)
               ? mended(own_times().to_noise(rows), rows, &ScheduledDistribution::to_noise_in_turn)
               : to_noise_in_turn(rows);
  }

  std::vector<double> from_noise(const ConditionedRows& noise) override {
    if (has_own_times(noise)) return own_times().from_noise(noise);
    return each_setting(noise, 1, [&](const Setting& own, std::span<const double> z) {
      const Mixture& terminal = terminal_at(own.k0);
      const auto excess = [&](double wanted, double x) {
        return wanted - BinnedRows::normal_score(terminal.cdf(x), terminal.survival(x));
      };
      std::vector<double> ends(z.size());
      context_.threads.for_each(std::ssize(z), [&](Index i) {
        ends[i] = walk_to_root(std::bind_front(excess, z[i]), 0, -1e12, 1e12);
      });
      return own.at.frame.to_user(
          RowFlow(model_, backend_, {1, Frame{}}, own.at.variance, for_rows(own.flow, {1, Frame{}}, ends), {})
              .carry(ends)
              .ends);
    });
  }

  std::vector<double> transport(const ConditionedRows& rows, int condition, double to) override {
    return each_setting(rows, dims_, [&](const Setting& own, std::span<const double> values) {
      Place arrival = place_;
      arrival[condition] = to;
      const Setting end = setting(arrival);
      if (end.k0 != own.k0)
        throw InputError("rows are carried from one time to another, and not from one K0 to another");
      return end.at.frame.to_user(
          RowFlow(model_, backend_, own.at, end.at.variance, for_rows(own.flow, own.at, values), {})
              .carry(values)
              .ends);
    });
  }

  std::unique_ptr<Likelihood> likelihood(std::span<const Observed> observed, std::vector<int> free) override {
    return parameter_likelihood(model_, backend_, observed, std::move(free), as_named(flow_));
  }

  std::vector<std::vector<double>> first_shape(const Place& place, Index count) override {
    const Entrance& entrance = model_.problem.entrance();
    const double start = model_.problem.clock().start;
    const Setting own = setting(place);
    const Samples rows =
        entrance.is_student_t()
            ? exact_draws(model_, backend_, start, count, own.flow)
            : Samples{
                  entrance.columns(), entrance.frame().to_user(entrance.samples()), {}, entrance.weights()};
    std::vector<std::vector<double>> shapes;
    for (int j = 0; j < dims_; ++j) {
      const double deviation = std::sqrt(model_.problem.exact_moments(j, start, own.k0).variance);
      for (double& value : shapes.emplace_back(rows.unweighted(j)))
        value = (value - entrance.frame().origin[j]) / deviation;
    }
    return shapes;
  }

  Figure overview(const ConditionedRows& /*rows*/) override { return overview_figure(model_, backend_); }

 private:
  Setting setting(std::span<const double> place) const { return {model_.problem, place, flow_}; }

  std::vector<double> log_density_in_turn(const ConditionedRows& rows) {
    const bool is_noisy = has_noisy_density(rows.rows());
    const math::Probes probes{is_noisy ? options_.probes.value_or(kDefaultProbes) : dims_, is_noisy};
    bool is_told = !is_noisy;
    return each_setting(rows, 1, [&](const Setting& own, std::span<const double> values) {
      if (!std::exchange(is_told, true)) {
        const std::string noise =
            describe_probe_noise(probe_noise(model_, backend_, own.time, values, own.flow, probes), probes);
        options_.probes || !options_.divergence.empty() ? context_.caveat(noise) : context_.warn(noise);
      }
      if (!LineDensity::serves(model_, own.flow)) return flow_to_end(own, probes).log_likelihood(values);
      return (line_ ? *line_ : line_.emplace(model_, backend_))
          .log_likelihood(own.at, values, as_named(own.flow));
    });
  }

  // The flow keeps quantiles, so a row's is that of the exact distribution at the end of the law.
  std::vector<double> to_noise_in_turn(const ConditionedRows& rows) {
    return each_setting(rows, 1, [&](const Setting& own, std::span<const double> values) {
      const Mixture& terminal = terminal_at(own.k0);
      const std::vector<float> ends =
          std::ssize(values) > kMostDense
              ? flow_to_end(own, {}).carry(values).ends
              : RowFlow(model_, backend_, own.at, 1, for_rows(own.flow, own.at, values), {})
                    .carry(values)
                    .ends;
      std::vector<double> z(ends.size());
      context_.threads.for_each(std::ssize(z), [&](Index i) {
        z[i] = BinnedRows::normal_score(terminal.cdf(ends[i]), terminal.survival(ends[i]));
      });
      return z;
    });
  }

  // Rows that have many sets of conditions would each need a flow of their own.
  bool has_own_times(const ConditionedRows& rows) const {
    constexpr Index kMostFlows = 24;
    return !flow_.dense && !is_stochastic(flow_.solver) && rows.cells(kMostFlows).empty();
  }

  OwnTimes& own_times() {
    return own_times_ ? *own_times_
                      : own_times_.emplace(model_, backend_,
                                           FlowOptions{.solver = flow_.solver, .steps = flow_.steps});
  }

  // The rows that lie beyond its table do get one.
  std::vector<double> mended(std::vector<double> found, const ConditionedRows& rows,
                             std::vector<double> (ScheduledDistribution::*in_turn)(const ConditionedRows&)) {
    std::vector<Index> far = first_rows(rows.rows());
    std::erase_if(far, [&](Index row) { return !std::isnan(found[row]); });
    if (far.empty()) return found;
    for (auto row = far.begin(); const double own : (this->*in_turn)(rows.take(far))) found[*row++] = own;
    return found;
  }

  // The network costs less at a few particles than at its knots.
  static FlowOptions for_count(FlowOptions flow, Index count) {
    flow.dense |= count <= kMostDense;
    return flow;
  }

  // The known tail needs the knots.
  FlowOptions for_rows(const FlowOptions& flow, const Readout& start, std::span<const double> values) const {
    if (std::ssize(values) > kMostDense ||
        std::ranges::count(rows_in_known_tail(model_, start, values, flow), true) > 0)
      return flow;
    return for_count(flow, std::ssize(values));
  }

  const Mixture& terminal_at(double k0) {
    if (!terminal_ || terminal_->first != k0) terminal_.emplace(k0, model_.problem.exact_marginal(0, 1, k0));
    return terminal_->second;
  }

  // A solver that the user named is the one that given rows take.
  FlowOptions as_named(const FlowOptions& flow) const {
    return options_.solver.empty() ? flow : with_row_steps(model_, flow);
  }

  // What the flow at `time` lacks of the drift at the place's own time.
  double drift(const Place& place, double time, int column) const {
    return model_.problem.medium().shift_of(column, place[0]) -
           model_.problem.medium().shift_of(column, time);
  }

  // Neighbouring places with one K0 take one pass.
  void each_k0(
      std::span<const Place> places,
      const std::function<void(int first, std::span<const double> times, const FlowOptions&)>& work) {
    for (std::size_t first = 0, end = 0; first < places.size(); first = end) {
      const Setting own = setting(places[first]);
      std::vector<double> times;
      for (; end < places.size() && setting(places[end]).k0 == own.k0; ++end)
        times.push_back(setting(places[end]).time);
      work(static_cast<int>(first), times, own.flow);
    }
  }

  // `work` gives `width` numbers for each row of a set. They come back in the order of the rows.
  std::vector<double> each_setting(
      const ConditionedRows& rows, int width,
      const std::function<std::vector<double>(const Setting&, std::span<const double>)>& work) {
    const std::vector<std::vector<Index>> cells = rows.cells(rows.rows());
    std::vector<double> result(cells.size() > 1 ? rows.rows() * width : 0);
    for (Index done = 0; const std::vector<Index>& cell : cells) {
      place_.assign(rows.at(cell[0]).begin(), rows.at(cell[0]).end());
      if (cells.size() == 1) return work(setting(place_), rows.samples.values);
      const std::vector<double> own = work(setting(place_), rows.take(cell).samples.values);
      for (Index i = 0; i < std::ssize(own); ++i) result[cell[i / width] * width + i % width] = own[i];
      context_.progress("conditions", ++done, std::ssize(cells));
    }
    return result;
  }

  // The last one is kept, since a sampler outside often comes back to it.
  RowFlow& flow_to_end(const Setting& own, math::Probes probes) {
    const Key key{place_, flow_.solver, flow_.steps, flow_.dense, flow_.seed, probes.count, probes.random};
    if (!kept_ || key != key_)
      kept_ = std::make_unique<RowFlow>(model_, backend_, own.at, 1, own.flow, probes);
    key_ = key;
    return *kept_;
  }

  static constexpr Index kMostDense = 24;
  using Key = std::tuple<Place, std::string, std::optional<int>, bool, std::uint64_t, int, bool>;
  const Model& model_;
  Backend& backend_;
  const Context& context_ = backend_.context();
  int dims_ = model_.settings.net.dims;
  std::size_t width_ = conditions_of(model_.problem).size();
  SolverOptions options_;
  FlowOptions flow_;
  Place place_;  // of the set that is being worked on
  std::map<std::pair<std::string, std::optional<int>>, double> checked_;
  std::unique_ptr<RowFlow> kept_;
  Key key_;
  std::optional<LineDensity> line_;
  std::optional<OwnTimes> own_times_;
  std::optional<std::pair<double, Mixture>> terminal_;  // at the end of the law, with its K0
};

}  // namespace

std::unique_ptr<Distribution> scheduled_distribution(const Model& model, Backend& backend) {
  return std::make_unique<ScheduledDistribution>(model, backend);
}

}  // namespace varclock
