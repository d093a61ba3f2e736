#include "host/services/queries.hpp"

#include "host/base/text.hpp"
#include "host/inference/hidden_values.hpp"
#include "host/model/scheduled/solver.hpp"
#include "host/services/distribution_functions.hpp"
#include "host/services/gradients.hpp"

namespace varclock {

namespace {

// Values that were not seen are checked as if they were typical.
void check_seen(Engine& engine, ConditionedRows rows) {
  const std::vector<double> errors = std::exchange(rows.samples.errors, {});
  unsigned kept = 0;
  for (int j = 0; j < rows.samples.dims(); ++j) kept |= errors.empty() || errors[j] < HUGE_VAL ? 1U << j : 0;
  if (!errors.empty()) engine.distribution().propose(rows, kept, std::vector<float>(errors.size()));
  // A measured value may lie beyond a bound.
  const auto is_blurred = [](double error) { return error > 0 && error < HUGE_VAL; };
  engine.as_one_warning([&] {
    engine.check_places(rows.conditions);
    if (std::ranges::none_of(errors, is_blurred)) engine.distribution().check_values(rows);
  });
}

// The draws are given some of their coordinates.
std::vector<Place> sample_the_rest(Engine& engine, const SharedModel& model, const SampleRequest& request,
                                   const std::function<SampleSink(const SampleShape&)>& open) {
  constexpr double kPassesOfDraw = 10, kPassesOfRow = 1000;  // about
  request.options.refuse_unless(false, {"--direct"}, "where no coordinate is given");
  request.options.refuse_unless(request.data.is_given(), {"--given"}, "with ⟦data⟧");
  const std::vector<std::string> in_table = coordinates_named(*model, request.given, "⟦given⟧");
  const std::vector<Place> places =
      request.data.is_given() ? std::vector<Place>() : request.model.places(*model);
  ConditionedRows rows =
      request.data.is_given()
          ? request.data.read_only(engine.context(), *model, request.model.given(*model), in_table)[0].rows
          : places_of(engine.context(), *model, request.options, request.model, request.data).first;
  rows.samples.errors.resize(rows.samples.values.size(), HUGE_VAL);
  for (const auto& [j, value] : request.model.coordinates(*model)) {
    if (rows.samples.errors[j] == 0)
      throw InputError("the coordinate '{}' is given twice", excerpt(model->columns[j]));
    for (std::size_t at = j; at < rows.samples.values.size(); at += model->columns.size())
      rows.samples.values[at] = value, rows.samples.errors[at] = 0;
  }
  if (request.count > 10'000'000) throw InputError("⟦n⟧ is at most 10000000 where coordinates are given");
  Distribution& distribution = engine.distribution(
      model, request.model.solver_for(engine),
      workload_of(rows, kPassesOfRow + kPassesOfDraw * static_cast<double>(request.count), true));
  check_seen(engine, rows);
  draw_given_seen(engine.context(), distribution, rows, request.count, engine.seed(),
                  open({request.count, rows.rows(), request.data.is_given()}));
  return places;
}

}  // namespace

SampleRequest::SampleRequest(Options& declared)
    : options(declared),
      model(declared, {"--time", "T[,T...]", "Readout times, on the law's clock"}, Solvers::kAll),
      data(declared, DataOptions::Form::kConditions) {
  declared.group("Options");
  declared.integer({"-n", "N", "Particles, for each time or each row of conditions", true}, count, 1,
                   1'000'000'000'000);
  declared.flag("--direct", "Draw from the closed form, with no network", model.solver.direct);
  declared.list(
      {"--given", "X,Y", "Coordinates that are not drawn, but taken from --data; --at may name some too"},
      given);
  model.takes_coordinates = true;
}

void draw_for_rows(Distribution& distribution, const ConditionedRows& rows, Index count,
                   const SampleSink& sink) {
  constexpr Index kChunk = 1 << 18;
  for (Index first = 0; first < rows.rows() * count; first += kChunk) {
    std::vector<Index> repeated(std::min(kChunk, rows.rows() * count - first));
    for (Index i = 0; i < std::ssize(repeated); ++i) repeated[i] = (first + i) / count;
    const std::vector<double> drawn = distribution.draw_each(rows.take(repeated), first);
    for (Index at = 0, size = 0; at < std::ssize(repeated); at += size) {
      size = std::min(count - (first + at) % count, std::ssize(repeated) - at);
      sink(static_cast<int>(repeated[at]), (first + at) % count,
           std::span(drawn).subspan(at * rows.samples.dims(), size * rows.samples.dims()));
    }
  }
}

Answer<std::vector<Place>> sample(Engine& engine, const SharedModel& model, const SampleRequest& request,
                                  const std::function<SampleSink(const SampleShape&)>& open) {
  request.options.refuse_unless(!request.model.solver.direct, {"--solver", "--steps", "--dense", "--data"},
                                "without ⟦direct!⟧");
  if (!request.given.empty() || !request.model.coordinates(*model).empty())
    return engine.answer(sample_the_rest(engine, model, request, open));
  const SolverOptions solver = request.model.solver_for(engine);
  const auto count = static_cast<double>(request.count);
  if (request.data.is_given()) {
    const ConditionedRows rows =
        request.data.read(engine.context(), *model, request.model.given(*model))[0].rows;
    if (static_cast<double>(rows.rows()) * count > 1e12)
      throw InputError("⟦n⟧ times the rows is over the limit of 1e12");
    Distribution& distribution = engine.distribution(model, solver, workload_of(rows, count, false));
    engine.check_places(rows.conditions);
    draw_for_rows(distribution, rows, request.count, open({request.count, rows.rows(), true}));
    return engine.answer(std::vector<Place>());
  }
  request.options.refuse_unless(false, {"--delimiter", "--decimal", "--header", "--skip-lines"},
                                "with ⟦data⟧");
  std::vector<Place> places = request.model.places(*model);
  const auto slices = static_cast<double>(places.size());
  Distribution& distribution = engine.distribution(model, solver, {count * slices, slices});
  engine.check_places(flattened(places));
  distribution.draw(places, request.count, open({request.count, std::ssize(places), false}));
  return engine.answer(std::move(places));
}

MomentsRequest::MomentsRequest(Options& declared)
    : options(declared),
      model(declared, {"--time", "T[,T...]", "Readout times, on the law's clock"}, Solvers::kAll),
      data(declared, DataOptions::Form::kConditions) {
  declared.group("Options");
  declared.integer({"-n", "N", "Use this many particles (one coordinate: quadrature; otherwise 100000)"},
                   count, 4, 1'000'000'000'000);
}

Answer<PlacedMoments> moments(Engine& engine, const SharedModel& model, const MomentsRequest& request) {
  const ConditionedRows rows =
      places_of(engine.context(), *model, request.options, request.model, request.data).first;
  std::vector<Place> places(rows.rows());
  for (Index row = 0; row < rows.rows(); ++row) places[row].assign(rows.at(row).begin(), rows.at(row).end());
  std::optional<Index> count = request.count;
  if (!count && (model->columns.size() > 1 || is_stochastic(request.model.solver.solver))) count = 100'000;
  const auto slices = static_cast<double>(places.size());
  constexpr Index kQuadratureNodes = 1000;  // about
  Distribution& distribution =
      engine.distribution(model, request.model.solver_for(engine),
                          {static_cast<double>(count.value_or(kQuadratureNodes)) * slices, slices});
  engine.warn_of_seed_unless(count.has_value());
  engine.check_places(flattened(places));
  if (count)
    engine.context().caveat(fmt::format("these moments carry the sampling noise of {} particles", *count));
  const auto as_numbers = [&] {
    Engine::Kept table;
    for (const std::vector<Moments>& own : distribution.moments(places, count)) {
      for (const auto& [mean, variance, kurtosis] : own) table.push_back({mean, variance, kurtosis});
    }
    return table;
  };
  MomentTable table(places.size());
  for (std::size_t at = 0; const std::vector<double>& own :
                           engine.kept("moments", flattened(places), count.value_or(0), as_numbers))
    table[at++ / model->columns.size()].push_back({own[0], own[1], own[2]});
  return engine.answer(PlacedMoments{places, std::move(table), request.data.is_given()});
}

RowsRequest::RowsRequest(Options& options, bool takes_time)
    : model(options, {"--time", "T", takes_time ? "When the rows were observed" : ""}, Solvers::kOfOde),
      data(options, DataOptions::Form::kRows) {}

ConditionedRows RowsRequest::read(Engine& engine, const SharedModel& bound,
                                  const GivenConditions& given) const {
  ConditionedRows rows = std::move(data.read(engine.context(), *bound, given)[0].rows);
  engine.distribution(bound, model.solver_for(engine), workload_of(rows, 1, true));
  check_seen(engine, rows);
  return rows;
}

LogpRequest::LogpRequest(Options& declared)
    : RowsRequest(declared), options(declared), tracks(declared, &data.table()) {
  declared.group("Options");
  declared.flag("--outside", "Add a column that is 1 for each row outside the training data", flags_outside);
  declared.list(
      {"--gradient", "A,B", "Add a column with the derivative along each of these conditions or coordinates"},
      gradient);
  declared.list({"--only", "X,Y", "The density of these coordinates alone, with the others integrated out"},
                only);
  data.take_errors(declared);
  declared.choice({"--divergence", "exact|hutchinson", "(exact, unless that would take minutes)"},
                  model.solver.divergence);
  declared.integer({"--probes", "N", "Of Hutchinson's estimator (4)"}, model.solver.probes, 1, 1024);
}

Answer<TrackDensities> logp_of_tracks(Engine& engine, const SharedModel& model, const LogpRequest& request) {
  request.tracks.check_use(true);
  request.options.refuse_unless(false, {"--outside", "--gradient", "--only", "--errors"},
                                "to rows, and this model takes tracks");
  return logp(engine, checked_tracks(engine, model, request.model, request.tracks, request.data.files()));
}

Answer<Samples> logp(Engine& engine, const SharedModel& model, const LogpRequest& request) {
  request.tracks.check_use(false);
  constexpr double kPassesOfIntegral = 1000;  // about
  const GivenConditions given = request.model.given(*model);
  const ConditionedRows rows = std::move(
      (request.only.empty() ? request.data.read(engine.context(), *model, given)
                            : request.data.read_only(engine.context(), *model, given,
                                                     coordinates_named(*model, request.only, "⟦only⟧")))[0]
          .rows);
  const bool is_integral = !rows.samples.errors.empty();
  if (is_integral && (request.flags_outside || !request.gradient.empty()))
    throw InputError("⟦gradient⟧ and ⟦outside!⟧ apply only without ⟦only⟧ and ⟦errors⟧");
  Distribution& distribution = engine.distribution(
      model, request.model.solver_for(engine), workload_of(rows, is_integral ? kPassesOfIntegral : 1, true));
  engine.warn_of_seed_unless(is_integral || distribution.has_noisy_density(rows.rows()));
  Samples found{{"logp"}, {}};
  if (is_integral || !request.gradient.empty()) {
    check_seen(engine, rows);
    found = is_integral
                ? Samples{{"logp"}, log_density_of_seen(engine.context(), distribution, rows, engine.seed())}
                : with_gradient(engine, *model, rows, request.gradient);
  } else {
    engine.as_one_warning([&] {
      engine.check_places(rows.conditions);
      found.values = distribution.checked_log_density(rows);
    });
  }
  if (!rows.samples.weights.empty())
    engine.context().note(fmt::format("the weighted mean is {:.8g} nats",
                                      moments_of(found.column(0), rows.samples.relative_weights()).mean));

  if (request.flags_outside) found.add_column("outside", engine.distribution().outside(rows));
  return engine.answer(std::move(found));
}

TransportRequest::TransportRequest(Options& options) : RowsRequest(options, false) {
  options.group("Options");
  options.text({"--from", "T|C=V", "When the rows were observed, or any condition of a learned model", true},
               start);
  options.text({"--to", "T|C=V", "Where to carry them", true}, end);
}

Answer<Samples> transport(Engine& engine, const SharedModel& model, const TransportRequest& request) {
  const auto [condition, from] = parse_condition(*model, request.start, "⟦from⟧");
  const std::string prefix =
      request.end.find('=') == std::string::npos ? model->conditions[condition].name + "=" : "";
  const auto [other, to] = parse_condition(*model, prefix + request.end, "⟦to⟧");
  if (other != condition) throw InputError("the start and the end must give one condition");
  GivenConditions given = request.model.given(*model);
  add_condition(*model, {condition, from}, given);
  ConditionedRows rows = request.read(engine, model, given);
  engine.warn_of_seed_unless(false);
  ConditionedRows arrival = rows.at_most(1000);
  arrival.set(condition, to);
  engine.check_places(arrival.conditions);
  rows.samples.values = engine.distribution().transport(rows, condition, to);
  return engine.answer(std::move(rows.samples));
}

}  // namespace varclock
