#include "host/model/conditional/conditional_model.hpp"

#include <algorithm>
#include <future>

#include "host/base/numerics.hpp"
#include "host/base/text.hpp"
#include "host/model/conditional/condition_likelihood.hpp"
#include "host/model/conditional/discrete_values.hpp"
#include "host/model/conditional/learned_draws.hpp"
#include "host/model/conditional/learned_figures.hpp"
#include "host/model/conditional/learned_file.hpp"
#include "host/model/conditional/learned_worker.hpp"
#include "host/model/conditional/learning.hpp"
#include "host/model/conditional/own_error.hpp"
#include "kernels/cpu/backend.hpp"

namespace varclock {
namespace {

void require_finished(const LearnedModel& model) {
  if (model.progress.phase != LearnProgress::Phase::kDone)
    throw InputError(
        "the model is not finished, so its own error is not known; repeat its command with ⟦resume!⟧");
}

using Members = std::shared_future<std::vector<LearnedModel>>;  // made when first needed

class ConditionalDistribution : public Distribution {
 public:
  ConditionalDistribution(const LearnedModel& model, const Members& members, Backend& backend)
      : model_(model), backend_(backend), members_(members) {}

  void choose(const SolverOptions& options) override {
    for (const auto& [is_given, name] : {std::pair{!options.solver.empty(), "solver"},
                                         {!options.divergence.empty(), "divergence"},
                                         {options.probes.has_value(), "probes"},
                                         {options.direct, "direct"}}) {
      if (is_given) throw InputError("⟦{}⟧ applies only with a model from `train`; leave it out", name);
    }
    if (options.dense && model_.dims() > 1)
      backend_.context().warn("⟦dense!⟧ has no effect, since several coordinates are always dense");
    flow_ = {options.steps, options.dense};
    seed_ = options.seed;
  }

  void check_conditions(std::span<const double> conditions) override {
    warn_of_range(backend_.context(), model_, conditions);
  }
  std::string doubt_of(std::span<const double> conditions) override {
    const std::vector<Index> unseen =
        unseen_rows(backend_.context().threads, model_.scales(), model_.seen, conditions);
    if (unseen.empty()) return "";
    std::vector<std::string> values;
    for (Index at = unseen[0] * std::ssize(model_.scales()); const ConditionScale& scale : model_.scales())
      values.push_back(fmt::format("{}={}", excerpt(scale.name), scale.text(conditions[at++])));
    const std::size_t rows = conditions.size() / values.size();
    return fmt::format("no training row lies near {}{}, so the model is extrapolated there",
                       excerpt(join(values)),
                       unseen.size() < rows ? fmt::format(" ({} of {} rows)", unseen.size(), rows) : "");
  }
  void check_values(const ConditionedRows& rows) override {
    const std::string fault = outside_support(model_, rows);
    fault.empty() ? warn_of_far_rows(backend_.context(), model_, rows)
                  : backend_.context().warn(fault + "; the model gives them no density");
  }

  std::vector<double> outside(const ConditionedRows& rows) override {
    std::vector<double> flags(rows.rows());
    for (const Index row :
         unseen_rows(backend_.context().threads, model_.scales(), model_.seen, rows.conditions))
      flags[row] = 1;
    for (Index c = 0; const ConditionScale& scale : model_.scales()) {
      const auto range = scale.trusted_range();
      for (Index row = 0; row < rows.rows(); ++row)
        flags[row] = scale.is_beyond(rows.at(row)[c], range) ? 1 : flags[row];
      ++c;
    }
    const Scratch<math::Placement> placed = model_.anchor_on(backend_, true).placements(rows);
    for (Index at = 0; at < std::ssize(placed); ++at) {
      const auto j = static_cast<int>(at % model_.dims());
      const Masses& masses = model_.anchor.masses_of(j);
      const double x = rows.samples.values[at];
      const bool is_usual = masses.has_rest && model_.anchor.margin(j).support.contains(x) &&
                            std::abs(placed[at].standardised()) < model_.far_limit();
      if (!is_usual && !masses.holds(x)) flags[at / model_.dims()] = 1;
    }
    return flags;
  }

  void draw(std::span<const Place> places, Index count, const SampleSink& sink) override {
    constexpr Index kChunk = 1 << 18;
    for (Index first = 0; first < count; first += kChunk) {
      backend_.context().progress("sampling", first, count);
      for (int t = 0; t < std::ssize(places); ++t)
        sink(
            t, first,
            sample(model_, backend_, places[t], std::min(kChunk, count - first), seed_, flow_, first).values);
    }
    backend_.context().progress("sampling", count, count);
  }

  std::vector<double> draw_each(const ConditionedRows& rows, Index first) override {
    return sample(model_, backend_, rows.conditions, rows.rows(), seed_, flow_, first).values;
  }

  MomentTable moments(std::span<const Place> places, std::optional<Index> count) override {
    MomentTable table;
    for (const Place& place : places)
      table.push_back(moments_at(model_, backend_, features_of(model_.scales(), place), flow_,
                                 count.value_or(0), seed_, count.has_value()));
    return table;
  }

  std::vector<double> log_density(const ConditionedRows& rows) override {
    return log_likelihood(model_, backend_, rows, flow_);
  }

  std::vector<double> checked_log_density(const ConditionedRows& rows) override {
    if (!outside_support(model_, rows).empty()) return Distribution::checked_log_density(rows);
    LearnedFlow::Options counting = flow_;
    counting.counts_far_rows = true;
    return log_likelihood(model_, backend_, rows, counting);
  }

  void gradient(const ConditionedRows& rows, const RowDensities& found) override {
    const std::unique_ptr<Backend> cpu = cpu::make_backend(backend_.context(), backend_.simd());
    LearnedFlow flow(model_, *cpu, flow_);
    densities_with_gradient(
        model_, flow, rows.conditions,
        {rows.samples.values, features_of(cpu->context().threads, model_.scales(), rows.conditions)}, found);
  }

  std::vector<std::vector<double>> member_log_densities(const ConditionedRows& rows) override {
    std::vector<std::vector<double>> all;
    for (const LearnedModel& member : members_.get())
      all.push_back(log_likelihood(member, backend_, rows, flow_));
    return all;
  }

  // The anchor, in which each coordinate is given those before it.
  std::vector<double> propose(ConditionedRows& rows, unsigned kept, std::span<const float> scores) override {
    std::vector<double> logs(rows.rows()), drawn(scores.size());
    (anchor_ ? *anchor_ : anchor_.emplace(model_.anchor_on(backend_, true)))
        .run({.rows = rows.rows(),
              .values = rows.samples.values.data(),
              .given_scores = scores.data(),
              .kept = kept,
              .log_densities = logs.data(),
              .drawn = drawn.data()},
             features_of(backend_.context().threads, model_.scales(), rows.conditions));
    rows.samples.values = std::move(drawn);
    return logs;
  }

  std::vector<double> to_noise(const ConditionedRows& rows) override {
    const Support& support = model_.anchor.margin(0).support;
    std::vector<double> values = rows.samples.values;
    for (double& x : values) x = support.has_counts() ? std::floor(x) : x;
    std::vector<double> noise = noise_of(values, rows);
    if (support.is_circle()) turn(noise, rows, -1);
    const Masses& masses = model_.anchor.masses[0];
    double low = masses.has_rest ? support.low : HUGE_VAL, high = masses.has_rest ? support.high : -HUGE_VAL;
    for (const PointMass& mass : masses.points)
      low = std::min(low, mass.value), high = std::max(high, mass.value);
    for (std::size_t row = 0; row < noise.size(); ++row) {
      const double x = rows.samples.values[row];
      if (x < low || (x == low && !model_.anchor.is_discrete({&x, 1}))) noise[row] = -HUGE_VAL;
      if (x >= high) noise[row] = HUGE_VAL;
    }
    return noise;
  }

  std::vector<double> from_noise(const ConditionedRows& noise) override {
    std::vector<double> z = noise.samples.values;
    if (model_.anchor.margin(0).support.is_circle()) turn(z, noise, 1);
    return fine_flow().quantiles(z, features_of(model_.scales(), noise.conditions));
  }

  std::vector<double> transport(const ConditionedRows& rows, int condition, double to) override {
    return varclock::transport(model_, backend_, rows, condition, to, flow_);
  }

  std::unique_ptr<Likelihood> likelihood(std::span<const Observed> observed, std::vector<int> free) override {
    require_finished(model_);
    if (!model_.weights.empty() && !model_.members_have_shapes() && model_.stored_error.of_row.empty())
      backend_.context().caveat(
          "the model's own error is taken from its anchor alone; for that of its network too, learn with "
          "⟦members=5⟧");

    std::vector<Observed> in_cells(observed.begin(), observed.end());
    std::vector<Index> numbers;
    for (auto& [rows, response] : in_cells) {
      if (!rows.samples.errors.empty()) response.channels.resize(model_.dims());
      for (const int c : free) rows.set(c, model_.scales()[c].value(0));
      if (!response.is_perfect() &&
          (model_.anchor.has_counts() || model_.anchor.mass_count() > 0 || !model_.anchor.directions.empty()))
        throw InputError(
            "a model of counts, of point masses or of a periodic coordinate cannot be fitted behind a "
            "detector, or with ⟦errors⟧");
      if (response.is_perfect()) {
        if (const std::string fault = outside_support(model_, rows); !fault.empty())
          throw InputError("{}", fault);
        spread_over_pixels(rows.samples, model_.pixels, 0, model_.anchor);
      }
      const std::vector<Index> order = rows.order_by_cell(rows.rows() / 100);
      for (const Index first = std::ssize(numbers); const Index row : order) numbers.push_back(first + row);
      rows = rows.take(order);
    }
    auto made =
        std::make_unique<ConditionLikelihood>(model_, backend_, std::move(in_cells), std::move(free), flow_);
    made->row_numbers = std::move(numbers);
    made->add_members(members_.get());
    return made;
  }

  std::vector<std::vector<double>> first_shape(const Place& /*place*/, Index /*count*/) override {
    return model_.first_shape;
  }
  Figure overview(const ConditionedRows& rows) override { return overview_figure(model_, backend_, rows); }

 private:
  LearnedFlow fine_flow() const {
    return {model_, backend_, {flow_.steps.value_or(3 * model_.solver_steps), flow_.dense}};
  }

  std::vector<double> noise_of(std::span<const double> values, const ConditionedRows& at) const {
    return fine_flow().score_of_chance({values, features_of(model_.scales(), at.conditions)});
  }

  // The flow starts a circle opposite its mean direction, and a distribution function starts it at its low
  // end.
  void turn(std::vector<double>& noise, const ConditionedRows& at, double sign) const {
    const Support& circle = model_.anchor.margin(0).support;
    // Just before it, since a point mass may lie there.
    const std::vector<double> of_low =
        noise_of(std::vector(noise.size(), std::nextafter(circle.high, circle.low)), at);
    for (std::size_t row = 0; row < noise.size(); ++row) {
      const double share = normal_cdf(noise[row]) + sign * normal_cdf(of_low[row]);
      noise[row] = normal_quantile(std::clamp(share - std::floor(share), 1e-12, 1 - 1e-12));
    }
  }

  const LearnedModel& model_;
  Backend& backend_;
  const Members& members_;
  std::optional<AnchorRunner> anchor_;  // made for the first proposal
  LearnedFlow::Options flow_;
  std::uint64_t seed_ = 0;
};

class ConditionalModel : public Surrogate {
 public:
  explicit ConditionalModel(LearnedModel model) : model_(std::move(model)) {
    kind = "learn";
    columns = model_.columns;
    meanings = model_.meanings;
    knows_run_error = true;
    member_factor = model_.member_factor();
    has_masses = model_.anchor.mass_count() > 0;
    for (std::size_t j = 0; const Masses& masses : model_.anchor.masses) {
      const std::string& name = columns[j++];
      if (masses.has_rest) continue;
      Category& category = categories[name] = {masses.labels, {}, !masses.labels.empty()};
      for (const PointMass& mass : masses.points) {
        category.values.push_back(mass.value);
        category.shares.push_back(std::exp(mass.logit));
        if (!category.is_text) category.labels.push_back(fmt::format("{}", mass.value));
      }
    }
    has_counts = model_.anchor.has_counts() || !categories.empty();
    for (const ConditionScale& scale : model_.scales()) conditions.push_back(condition_of(scale));
  }

  std::unique_ptr<Distribution> on(Backend& backend) const override {
    return std::make_unique<ConditionalDistribution>(model_, members_, backend);
  }
  double multiply_adds(const Workload& work, const SolverOptions& options) const override {
    if (model_.weights.empty()) return 0;
    const int dims = model_.dims();
    const double stages = static_cast<double>(rule_of(model_, options.steps).to_noise.size());
    return work.of_pass(model_.net, dims == 1 && !options.dense) *
           (model_.is_map() ? dims : stages * (work.has_density ? 1 + dims : 1));
  }
  SharedModel untrained() const override { return surrogate_of(without_learning(model_)); }

  std::vector<Moments> baseline(std::span<const double> place) const override {
    return anchor_moments(model_, features_of(model_.scales(), place));
  }
  Samples standardised(const ConditionedRows& rows) const override {
    return varclock::standardised(model_, rows);
  }

  void prepare(Samples& observed, std::uint64_t seed) const override {
    spread_over_pixels(observed, model_.pixels, seed, model_.anchor);
    for (Index at = 0; at < std::ssize(observed.values); ++at) {
      const Support& support = model_.anchor.margin(static_cast<int>(at % model_.dims())).support;
      observed.values[at] = support.wrapped(observed.values[at]);
    }
  }

  SourceError source_error(const Place& place, const Response& /*response*/,
                           std::uint64_t /*seed*/) const override {
    require_finished(model_);
    SourceError error{{{}, {}}, rows_like_model(model_, members_.get(), place)};
    for (const Moments& column : baseline(place)) {
      error.frame.origin.push_back(column.mean);
      error.frame.stretch.push_back(std::sqrt(column.variance));
    }
    return error;
  }

  void conclude(ValidationResult& result, std::span<const Place> /*places*/) const override {
    if (result.fits()) return;
    result.marked_advice =
        fault_of(std::ranges::min(result.goodness, {}, &Goodness::p_value), ValidationResult::kSignificance) +
        ", so check the units and the conditions, or learn from more rows like these";
  }

  Figure samples_figure(std::span<const Place> places, std::span<const Samples> samples,
                        bool /*direct*/) const override {
    std::vector<std::string> labels(places.size());
    const std::optional<int> time = clock();
    for (std::size_t t = 0; time && t < places.size(); ++t)
      labels[t] = fmt::format("time {:g}", places[t][*time]);
    Figure figure{"Samples of the learned model", std::min(model_.dims(), 4)};
    for (int j = 0; j < model_.dims(); ++j) figure.panels.push_back(histogram_panel(samples, labels, j));
    return figure;
  }

  void save(const fs::path& path) const override { save_model(model_, path); }
  std::string config() const override { return model_config(model_); }

  std::vector<std::pair<const char*, std::string>> summary() const override {
    std::vector<std::pair<const char*, std::string>> lines{
        {"format version", std::to_string(format_version_of(model_))},
        {"kind", "learned"},
        {"columns", join(columns)}};
    for (const ConditionScale& scale : model_.scales())
      lines.emplace_back("condition", fmt::format("{}, {}{}", scale.name, scale.range(),
                                                  scale.knee > 0      ? ", logarithmic"
                                                  : scale.is_periodic ? ", periodic"
                                                                      : "") +
                                          (scale.may_be_missing ? ", or missing" : ""));
    for (int j = 0; j < model_.dims(); ++j) {
      if (const Support& support = model_.anchor.margin(j).support; !support.is_whole_line())
        lines.emplace_back("values", fmt::format("{}, {}", columns[j], describe(support)));
      std::vector<std::string> points = model_.anchor.masses[j].labels;
      for (std::size_t k = points.size(); k < model_.anchor.masses[j].points.size(); ++k)
        points.push_back(fmt::format("{}", model_.anchor.masses[j].points[k].value));
      if (!points.empty())
        lines.emplace_back(model_.anchor.masses[j].has_rest ? "point masses" : "labels",
                           fmt::format("{}: {}", columns[j], excerpt(join(points))));
    }
    lines.emplace_back("anchor", model_.anchor.coordinates.empty() ? "networks" : "polynomials");
    lines.emplace_back("variance", model_.law ? "the law " + model_.law->clock.describe() : "fitted");
    lines.emplace_back("rows", std::to_string(model_.rows));
    lines.emplace_back(
        "network", model_.weights.empty()
                       ? "none: the anchor alone"
                       : fmt::format("{} channels, {} blocks, {}", model_.net.width, model_.net.blocks,
                                     model_.is_map() ? "a map with no solver"
                                                     : fmt::format("{} solver steps", model_.solver_steps)));
    if (const SolverRule& rule = model_.rule; !rule.to_noise.empty())
      lines.emplace_back("fitted solver", fmt::format("{} passes for a density, {} for a draw",
                                                      rule.to_noise.size(), rule.from_noise.size()));
    if (const HeldOutScore& score = model_.held_out; score.rows > 0)
      lines.emplace_back("held out",
                         fmt::format("{} rows in {} units: log likelihood {:.4f}, the anchor alone {:.4f}",
                                     score.rows, score.units, score.model, score.anchor));
    if (model_.members && !model_.members->empty())
      lines.emplace_back("members", fmt::format("{}, {}", model_.members->size(),
                                                model_.members_have_shapes() ? "each with its own shape"
                                                                             : "the anchor's folds"));
    lines.emplace_back("seed", std::to_string(model_.seed));
    lines.emplace_back("step", fmt::format("{}, {}", steps_taken(model_.progress),
                                           unfinished().empty() ? "finished" : "not finished"));
    return lines;
  }

  std::string headline() const override {
    return fmt::format("{}, given {}:\n held-out log likelihood {:.4f}, its anchor alone {:.4f}",
                       join(columns), listed_conditions(conditions), model_.held_out.model,
                       model_.held_out.anchor);
  }

  std::string unfinished() const override {
    return model_.progress.phase == LearnProgress::Phase::kDone
               ? ""
               : fmt::format("{} steps", steps_taken(model_.progress));
  }

 private:
  std::string reason_for_lack(std::string_view name) const override {
    return name == "k0" ? "⟦k0⟧ applies only with a model from `train`; leave it out" : "";
  }

  LearnedModel model_;
  Members members_ = std::async(std::launch::deferred, member_models, std::cref(model_));
};

}  // namespace

SharedModel surrogate_of(LearnedModel model) { return std::make_shared<ConditionalModel>(std::move(model)); }

Condition condition_of(const ConditionScale& scale) {
  return {scale.name,
          scale.low,
          scale.high,
          {},
          fmt::format("the model needs a value of '{0}', from {1}; give it as in ⟦at={0}={2}⟧",
                      excerpt(scale.name), scale.range(), scale.text(scale.low)),
          false,
          scale.labels,
          scale.may_be_missing};
}

}  // namespace varclock
