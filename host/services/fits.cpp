#include "host/services/fits.hpp"

#include <algorithm>
#include <atomic>
#include <deque>

#include "host/base/text.hpp"
#include "host/inference/fit_checks.hpp"
#include "host/services/priors.hpp"
#include "host/services/row_posteriors.hpp"
#include "host/services/shares.hpp"
#include "host/tracks/track_results.hpp"

namespace varclock {
namespace {

constexpr double kPassesOfParameter = 100;  // about

// What all the fits of one request share.
class Fits {
 public:
  Fits(Engine& engine, const SharedModel& model, const InferRequest& request)
      : free(fitted_conditions(*model, request.fitted)),
        asked{priors_of(engine.context(), request.options, *model, request.priors, free),
              request.draws.value_or(PosteriorOptions{}.draws)},
        with_posterior_(request.with_posterior || !request.priors.empty()),
        with_maps_(request.with_maps) {
    if (free.empty()) throw InputError("⟦fit⟧ needs the name of at least one parameter");
    if (request.draws && !with_posterior_)
      throw InputError("⟦n⟧ applies only with ⟦posterior⟧; leave it out");
    const GivenConditions given = request.model.given(*model);
    for (const int c : free) {
      const std::string& name = model->conditions[c].name;
      if (given.contains(name) && !(name == "k0" && request.model.k0))  // that one is a start
        throw InputError("'{}' cannot be both given and fitted", excerpt(name));
    }
    solver = request.model.solver_for(engine);
    data = read_observations(engine, model, request, free, request.each);
    for (const int c : free) {
      const Condition& own = model->conditions[c];
      const double middle =
          own.low > 0 ? std::clamp(std::sqrt(own.low * own.high), own.low, own.high) : own.low;
      for (std::vector<Observed>& set : data.sets) {
        for (Observed& one : set)
          one.rows.set(c, given.contains(own.name) ? given.at(own.name) : own.usual.value_or(middle));
      }
    }
  }

  Workload workload() const {
    return workload_of(data.sets[0], kPassesOfParameter * static_cast<double>(free.size()));
  }

  FitResult of(std::vector<Observed>& observed, Backend& backend, Distribution& distribution) const {
    const Surrogate& model = *data.model;
    distribution.check_conditions(conditions_of(observed));
    FitResult result = with_posterior_ ? fit_posterior(model, backend, observed, free, asked, solver)
                                       : fit(model, backend, observed, free, solver, with_maps_);
    for (const auto& [c, value] : result.best) {
      for (Observed& one : observed)
        one.rows.set(c, std::clamp(value, model.conditions[c].low, model.conditions[c].high));
    }
    const std::string doubt = distribution.doubt_of(conditions_of(observed));
    for (Estimate& estimate : result.estimates) estimate.caveat = joined_caveats({doubt, estimate.caveat});
    return result;
  }

  std::vector<int> free;
  SolverOptions solver;
  Observations data;
  PosteriorOptions asked;

 private:
  bool with_posterior_, with_maps_;
};

// One thread's means to fit small sets, with their warnings kept apart.
class SetFitter {
 public:
  SetFitter(Fits& fits, const Context& context, const Threads& threads, const DeviceChoice& device)
      : fits_(fits),
        backend_(open_backend({.threads = threads,
                               .on_warning = [this](std::string_view text) { warnings_.emplace_back(text); },
                               .spelling = context.spelling},
                              device)),
        distribution_(fits.data.model->on(*backend_)) {
    distribution_->choose(fits.solver);
  }

  void add_cells(Index set, std::vector<ResultTable::Cell>& cells) {
    std::vector<Observed>& observed = fits_.data.sets[set];
    Index rows = 0;
    for (const Observed& one : observed) rows += one.rows.rows();
    std::vector<Estimate> estimates(fits_.free.size(), {"", {NAN, NAN, NAN}, ""});
    try {
      if (rows == 0) throw InputError("it has no step");
      estimates = fits_.of(observed, *backend_, *distribution_).estimates;
    } catch (const InputError& error) {
      warnings_.push_back(backend_->context().spell(error.marked()));
    }
    for (const auto& [name, interval, caveat] : estimates) {
      cells.insert(cells.end(), {interval.estimate, interval.low, interval.high});
      if (!caveat.empty()) warnings_.push_back(fmt::format("{}: {}", name, caveat));
    }
    cells.insert(cells.end(), {static_cast<double>(rows), joined_caveats(std::exchange(warnings_, {}))});
  }

 private:
  Fits& fits_;
  std::vector<std::string> warnings_;
  std::unique_ptr<Backend> backend_;
  std::unique_ptr<Distribution> distribution_;
};

}  // namespace

InferRequest::InferRequest(Options& declared)
    : ObservedRequest(declared, Solvers::kOfOde), options(declared) {
  data.take_errors(declared);
  declared.group("Options");
  declared.list({"--fit", "NAME[,NAME]",
                 "k0, tau-c, or conditions of a learned model; or a category, for its shares", true},
                fitted);
  declared.flag("--each",
                "Fit each track or group by itself, or else each row, and give a CSV with a row for each",
                each);
  declared.repeated(
      {"--prior", "NAME=KIND:A:B",
       "uniform:LOW:HIGH, loguniform:LOW:HIGH, normal:MEAN:SD, lognormal:MEAN:SD of the logarithm, "
       "samples:FILE or density:FILE; may be repeated (uniform over the trained range)"},
      priors);
  declared.integer({"-n", "N", "Draws of the posterior (4000)"}, draws, 1, 1'000'000);
}

Answer<FitResult> infer(Engine& engine, const SharedModel& model, const InferRequest& request) {
  if (asks_for_shares(*model, request)) return engine.answer(infer_shares(engine, model, request));
  Fits fits(engine, model, request);
  Distribution& distribution = engine.distribution(fits.data.model, fits.solver, fits.workload());
  FitResult result = fits.of(fits.data.sets[0], engine.backend(), distribution);
  for (const Estimate& estimate : result.estimates) {
    if (!estimate.caveat.empty())
      engine.context().warn(fmt::format("{}: {}", excerpt(estimate.name), estimate.caveat));
  }
  return engine.answer(std::move(result));
}

void add_fit_headings(const Surrogate& model, std::span<const int> free, EachFit& each) {
  for (const int c : free) {
    each.draws.columns.push_back(model.conditions[c].name);
    for (const char* end : {"", "_low", "_high"})
      each.table.headings.push_back({model.conditions[c].name + end, "{:.10g}"});
  }
  each.table.headings.insert(each.table.headings.end(),
                             {{model.paths() != nullptr ? "steps" : "rows", "{:.0f}"}, {"warning"}});
}

namespace {

// Each set is too small to share out, so the threads take whole ones, unless a GPU is worth its start.
EachFit fit_each_set(Engine& engine, Fits& fits) {
  constexpr Index kSetsInTurn = 8;  // of a thread, between looks at the progress
  const Context& context = engine.context();
  const Index count = std::ssize(fits.data.sets);
  EachFit each{{{}, std::vector<std::vector<ResultTable::Cell>>(count)}};
  ResultTable& table = each.table;
  add_names(table, fits.data.names, fits.data.model->paths() != nullptr ? "track" : "group");
  add_fit_headings(*fits.data.model, fits.free, each);
  const DeviceChoice device = engine.device();
  const bool shares_sets = device.name == "cpu" && count >= context.threads.count();
  const Threads workers = shares_sets ? context.threads : Threads(1);
  std::deque<SetFitter> fitters;
  for (int w = 0; w < workers.count(); ++w)
    fitters.emplace_back(fits, context, shares_sets ? Threads(1) : context.threads, device);
  for (Index first = 0; first < count; first += kSetsInTurn * workers.count()) {
    context.progress("fitting each", first, count);
    context.throw_if_stopping();
    std::atomic<Index> next = first;
    const auto work = [&](Index w) {
      for (Index set = next++; set < std::min(count, first + kSetsInTurn * workers.count()); set = next++)
        fitters[w].add_cells(set, table.rows[set]);
    };
    shares_sets ? workers.for_each(workers.count(), work) : work(0);
  }
  context.progress("fitting each", count, count);
  return each;
}

}  // namespace

Answer<EachFit> infer_each(Engine& engine, const SharedModel& model, const InferRequest& request) {
  if (asks_for_shares(*model, request))
    throw InputError("⟦each!⟧ applies only where no category is fitted; leave it out");
  Fits fits(engine, model, request);
  engine.distribution(fits.data.model, fits.solver, fits.workload());
  if (!fits.data.is_by_row && request.with_posterior)
    throw InputError(
        "with ⟦each!⟧, ⟦posterior⟧ applies only to single rows; for groups, give a ⟦prior⟧ or leave it out");
  request.options.refuse_unless(!fits.data.is_by_row, {"--resolution", "--window", "--histogram"},
                                "to groups of rows, and single rows take ⟦errors⟧");
  EachFit each = fits.data.is_by_row ? fit_each_row(engine, *model, std::move(fits.data.sets[0][0].rows),
                                                    fits.data.names, fits.free, fits.asked.priors,
                                                    request.with_posterior ? fits.asked.draws : 0)
                                     : fit_each_set(engine, fits);
  const auto warned = std::ranges::count_if(
      each.table.rows, [](const auto& row) { return !std::get<std::string>(row.back()).empty(); });
  if (warned > 0)
    engine.context().warn(fmt::format("{} of {} fits have a warning, in the column of that name", warned,
                                      each.table.rows.size()));
  return engine.answer(std::move(each));
}

}  // namespace varclock
