#include "host/model/paths/path_learning.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/base/uncertainty.hpp"
#include "host/model/members.hpp"
#include "host/model/paths/confinement_fit.hpp"
#include "host/model/paths/observed_steps.hpp"
#include "host/model/paths/reanchoring.hpp"
#include "host/model/paths/step_training.hpp"
#include "host/tracks/path_statistics.hpp"

namespace varclock {
namespace {

constexpr Index kFewestTrackSteps = 200, kFewestCellSteps = 100, kFewestDisjoint = 20;
// In memories: the steps that a cell needs, and those with which its own law is sure enough to keep as it is.
constexpr Index kCellMemories = 16, kAmpleMemories = 100;
constexpr std::size_t kFewCells = 12;

int memory_of(const Context& context, const TrackRuns& tracks, int asked) {
  const int memory = tracks.longest_lag(asked, kFewestDisjoint);
  if (memory < 2)
    throw InputError("the tracks are too short: fewer than {} stretches have two steps", kFewestDisjoint);
  if (memory < asked)
    context.note(fmt::format(
        "the tracks show their law up to a lag of {} frames, so that is the measured memory", memory));
  return memory;
}

std::vector<ConditionScale> path_scales(const TrackRuns& tracks) {
  if (tracks.names.empty()) return {};
  std::vector<ConditionScale> scales = scales_of(tracks.rows());
  for (std::size_t c = 0; ConditionScale & scale : scales) {
    // A position's input moves in proportion to the steps.
    if (tracks.axes[c++] >= 0)
      scale = {
          scale.name, scale.low, scale.high, 0, (scale.low + scale.high) / 2, (scale.high - scale.low) / 2};
  }
  if (input_count(scales) > kMaxPathConditionInputs)
    throw InputError(
        "the numeric conditions and the categories' labels are {} together, and paths take at most {}",
        input_count(scales), kMaxPathConditionInputs);
  return scales;
}

double resolution_of(const TrackRuns& tracks) {
  const double rounding =
      1e-9 * std::abs(std::ranges::max(tracks.steps, {}, [](double step) { return std::abs(step); }));
  double least = HUGE_VAL;
  for (const double step : tracks.steps)
    least = std::abs(step) > rounding ? std::min(least, std::abs(step)) : least;
  // Steps of one size, as on a lattice, are no rounded values of anything.
  return std::min(least, std::sqrt(moments_of(tracks.steps).variance));
}

class PathLearning {
 public:
  PathLearning(const TrackRuns& tracks, int memory, std::uint64_t seed, Backend& backend)
      : tracks_(tracks),
        backend_(backend),
        model_{.form = ProcessForm::smooth(tracks.dims, memory),
               .scales = path_scales(tracks),
               .axes = tracks.axes,
               .resolution = resolution_of(tracks),
               .steps = tracks.step_count(),
               .tracks = std::ssize(tracks.last_runs()),
               .seed = seed},
        split_(split_steps(tracks, seed)) {}

  PathModel run(Index most_steps, std::optional<StatedProcess> stated) {
    make_cells();
    fit_processes();
    const Index memory = model_.form.memory();
    const std::vector<double> logs =
        sorted_sample(mean_log_squares(context(), model_, tracks_.cut([&] { return memory; })));
    model_.usual_logs = {quantile(logs, 0.01), quantile(logs, 0.99)};
    train(most_steps, stated.has_value());
    score();
    constexpr double kLeastPathGain = 1e-3;
    if (model_.held_out.model - model_.held_out.anchor < std::max(2 * model_.held_out.error, kLeastPathGain))
      model_ = without_network(std::move(model_));
    model_.stated = std::move(stated);
    if (model_.has_network()) reanchor();
    if (model_.has_network() || model_.stated) score();
    model_.own_errors.resize(model_.scales.size());
    if (can_be_fitted()) add_members();
    return std::move(model_);
  }

 private:
  // For a member, in the cells of the whole.
  PathLearning(const PathLearning& whole, const TrackRuns& tracks, std::vector<Cell> cells,
               std::uint64_t seed)
      : tracks_(tracks),
        backend_(whole.backend_),
        model_(without_network(whole.model_)),
        split_(split_steps(tracks, seed)),
        cells_(std::move(cells)),
        sizes_(whole.sizes_),
        keeps_cells_(whole.keeps_cells_) {
    model_.seed = seed;
    model_.stated.reset();
  }

  bool can_be_fitted() const {
    return !std::ranges::equal(model_.scales, model_.axes, [](const ConditionScale& scale, int axis) {
      return axis >= 0 || !scale.labels.empty();
    });
  }

  // A cell's runs go to the folds in turn. A long one is cut first, so that each fold has some of every cell.
  std::pair<TrackRuns, std::vector<Cell>> without_fold(Index fold) const {
    TrackRuns kept = tracks_.take({});
    std::vector<Cell> cells(cells_.size());
    for (Index c = 0, turn = 0; c < std::ssize(cells_); ++c) {
      const TrackRuns pieces =
          tracks_.take(cells_[c].members).cut([&] { return std::lround(sizes_[c]) / kUsualMembers + 1; });
      for (TrackRun run : pieces.runs) {
        if (turn++ % kUsualMembers == fold) continue;
        const auto own = std::span(pieces.steps).subspan(run.first * kept.dims, run.count * kept.dims);
        run.first = kept.step_count();
        run.track = static_cast<double>(turn);
        cells[c].members.push_back(std::ssize(kept.runs));
        kept.runs.push_back(std::move(run));
        kept.steps.insert(kept.steps.end(), own.begin(), own.end());
      }
    }
    return {std::move(kept), std::move(cells)};
  }

  // Together they take about twice the model's steps.
  void add_members() {
    std::vector<PathMember> members;
    for (Index fold = 0; fold < kUsualMembers; ++fold) {
      auto [tracks, cells] = without_fold(fold);
      PathLearning own(*this, tracks, std::move(cells), model_.seed + 1 + fold);
      own.fit_processes();
      if (model_.has_network()) {
        own.train(ceil_div(2 * model_.optimiser_steps, kUsualMembers), model_.stated.has_value());
        own.model_.network.reanchoring = model_.network.reanchoring;
      }
      members.push_back({std::move(own.model_.processes), std::move(own.model_.network)});
    }
    model_.members = std::move(members);
  }

  void train(Index most_steps, bool has_law) {
    constexpr double kUncutShare = 0.999;
    model_.network.processes = has_law ? model_.processes : typical_processes();
    model_.network.largest_kept = static_cast<float>(
        std::sqrt(quantile(sorted_sample(innovation_squares(context(), model_, tracks_)), kUncutShare)));
    auto [network, steps] = train_steps(backend_, model_, tracks_, split_, most_steps);
    model_.network = std::move(network);
    model_.optimiser_steps = steps;
  }

  const Context& context() const { return backend_.context(); }

  void make_cells() {
    std::vector<bool> labels;
    for (std::size_t c = 0; c < model_.scales.size(); ++c)
      labels.insert(labels.end(), model_.axes[c] < 0 ? model_.scales[c].inputs() : 0,
                    !model_.scales[c].labels.empty());
    Eigen::MatrixXd points(labels.size(), tracks_.runs.size());
    std::vector<Index> sizes;
    for (const TrackRun& run : tracks_.runs) {
      points.col(std::ssize(sizes)) = model_.cell_point(run.place);
      sizes.push_back(run.count);
    }
    cells_ =
        cells_of(points, sizes, std::max(kCellMemories * model_.form.memory(), kFewestCellSteps), labels);
    Eigen::MatrixXd centres = Eigen::MatrixXd::Zero(points.rows(), std::ssize(cells_));
    sizes_ = Eigen::VectorXd::Zero(std::ssize(cells_));
    for (Index c = 0; const Cell& cell : cells_) {
      for (const Index run : cell.members) {
        centres.col(c) += points.col(run) * sizes[run];
        sizes_[c] += static_cast<double>(sizes[run]);
      }
      if (sizes_[c] < kFewestCellSteps)
        throw InputError("the tracks at {} have only {} steps, and a label needs {}; leave them out",
                         tracks_.take(cell.members).rows().place(0), sizes_[c], kFewestCellSteps);
      centres.col(c) /= sizes_[c];
      central_runs_.push_back(std::ranges::min(
          cell.members, {}, [&](Index run) { return (points.col(run) - centres.col(c)).norm(); }));
      ++c;
    }
    model_.cells = CellSpline(centres.cast<float>().cast<double>());  // as its file has them
    keeps_cells_ = std::ranges::all_of(cells_, &Cell::is_one_place) &&
                   (cells_.size() <= kFewCells ||
                    sizes_.minCoeff() >= static_cast<double>(kAmpleMemories * model_.form.memory()));
  }

  Eigen::MatrixXd over_cells(Index rows,
                             const std::function<Eigen::VectorXd(Index, const TrackRuns&)>& measure) const {
    Eigen::MatrixXd values(rows, std::ssize(cells_));
    context().threads.for_each(values.cols(),
                               [&](Index c) { values.col(c) = measure(c, tracks_.take(cells_[c].members)); });
    context().throw_if_stopping();
    return keeps_cells_ ? values : model_.cells.smoothed(values, sizes_);
  }

  // The drift comes first, since a cell's own mean would take up some of its slow motion.
  void fit_processes() {
    const Eigen::MatrixXd drifts =
        over_cells(tracks_.dims, [](Index, const TrackRuns& own) -> Eigen::VectorXd {
          return Eigen::Map<const Eigen::MatrixXd>(own.steps.data(), own.dims, own.step_count())
              .rowwise()
              .mean();
        });
    model_.processes = over_cells(model_.form.size(), [&](Index c, const TrackRuns& own) {
                         const Eigen::VectorXd fitted = fitted_process(model_.form, own, drifts.col(c));
                         return keeps_cells_ ? matched_to_tracks(model_.form, fitted, own) : fitted;
                       }).cast<float>();
  }

  Eigen::MatrixXf typical_processes() const {
    return over_cells(model_.form.size(),
                      [&](Index c, const TrackRuns& own) {
                        return fitted_process(model_.form, own,
                                              model_.processes.col(c).head(own.dims).cast<double>(),
                                              calm_weights({Threads(1)}, model_, own));
                      })
        .cast<float>();
  }

  std::vector<Place> starts_in(Index cell) const {
    const Place& central = tracks_.runs[central_runs_[cell]].place;
    if (std::ranges::count(model_.axes, -1) == std::ssize(model_.axes)) return {central};
    const ConditionedRows seen = tracks_.take(cells_[cell].members).rows().at_most(5000);
    std::vector<Place> starts(seen.rows(), central);
    for (Index row = 0; row < seen.rows(); ++row) {
      for (int c = 0; c < seen.count(); ++c)
        starts[row][c] = (model_.axes[c] >= 0 ? seen.at(row) : central)[c];
    }
    return starts;
  }

  // So many paths that a step's variance is known to 0.4%, unless the tracks are few or that would take
  // minutes.
  void reanchor() {
    constexpr double kNoise = 0.004, kMostMiss = 0.02;
    constexpr Index kDrawsForStep = 1000, kMostDrawnSteps = 30'000'000, kFewestPaths = 1000;
    const Index cells = std::ssize(cells_);
    double kurtosis = 0;
    for (int j = 0; j < tracks_.dims; ++j)
      kurtosis = std::max(kurtosis, moments_of(displacements_of(tracks_, j, 1)).kurtosis);
    const Index paths = std::max(
        kFewestPaths,
        std::min(static_cast<Index>((kurtosis + 2) / (kNoise * kNoise)),
                 std::min(kDrawsForStep * split_.distinct, kMostDrawnSteps) / model_.memory() / cells));
    PathDrawer drawer(model_, backend_);
    Eigen::MatrixXd numbers(tracks_.dims * kReanchoringSize, cells);
    for (Index c = 0; c < cells; ++c) {
      context().progress("keeping the law", c, cells);
      // Its noise is not that of the paths that a user draws with this seed.
      const Reanchored found = reanchored(model_, drawer, starts_in(c), paths, ~model_.seed - c);
      numbers.col(c) = found.numbers;
      model_.law_miss = std::max(model_.law_miss, found.miss);
    }
    context().progress("keeping the law", cells, cells);
    if (model_.law_miss > kMostMiss + 3 * std::sqrt((kurtosis + 2) / static_cast<double>(paths)))
      context().warn(
          fmt::format("the model's paths miss the variance law by up to {:.0f}%; `validate` shows where",
                      100 * model_.law_miss));
    model_.network.reanchoring = (keeps_cells_ && cells_.size() <= kFewCells
                                      ? numbers
                                      : model_.cells.smoothed(numbers, Eigen::VectorXd::Ones(cells)))
                                     .cast<float>();
  }

  // Those with a held-out step.
  std::vector<Index> judged_numbers() const {
    std::vector<Index> numbers = first_rows(std::ssize(tracks_.runs));
    std::erase_if(numbers, [&](Index r) {
      const auto first = split_.held_out.begin() + tracks_.runs[r].first;
      return std::count(first, first + tracks_.runs[r].count, true) == 0;
    });
    return numbers;
  }
  TrackRuns judged_runs() const { return tracks_.take(judged_numbers()); }
  // Among the steps of those runs.
  std::vector<Index> judged_steps() const {
    std::vector<Index> steps;
    for (Index at = 0; const Index r : judged_numbers()) {
      for (Index i = 0; i < tracks_.runs[r].count; ++i, ++at) {
        if (split_.held_out[tracks_.runs[r].first + i]) steps.push_back(at);
      }
    }
    return steps;
  }

  void score() {
    const TrackRuns judged = judged_runs();
    const PathModel anchor = without_network(model_);
    const std::vector<double> plain = PathDensity(anchor, backend_).log_densities(judged);
    const std::vector<double> learned = PathDensity(model_, backend_).log_densities(judged);
    std::vector<double> logs;
    std::vector<double> gains;
    std::vector<std::uint64_t> stretches;
    for (const Index step : judged_steps()) {
      logs.push_back(plain[step]);
      gains.push_back(learned[step] - plain[step]);
      stretches.push_back(step / model_.form.memory());
    }
    model_.held_out = {std::ssize(logs), moments_of(logs).mean,
                       moments_of(logs).mean + moments_of(gains).mean,
                       std::sqrt(error_of_mean(gains, stretches).variance)};
    if (!std::isfinite(model_.held_out.model + model_.held_out.error))
      throw Error("the likelihood of the held-out steps is not finite; check the tracks for wild values");
  }

  const TrackRuns& tracks_;
  Backend& backend_;
  PathModel model_;
  StepSplit split_;
  std::vector<Cell> cells_;
  std::vector<Index> central_runs_;
  Eigen::VectorXd sizes_;
  bool keeps_cells_ = false;
};

}  // namespace

PathModel learn_paths(const TrackRuns& tracks, const PathLearnOptions& options, Backend& backend) {
  if (tracks.step_count() < kFewestTrackSteps)
    throw InputError(
        "the tracks have {} steps between consecutive frames, and learning paths needs at least {}",
        tracks.step_count(), kFewestTrackSteps);
  if (options.memory < 2 || options.memory > kMaxMemory)
    throw InputError("⟦memory⟧ must be from 2 to {} frames, not {}", kMaxMemory, options.memory);
  std::optional<StatedProcess> stated;
  if (!options.law.empty()) {
    if (std::ssize(options.law) != tracks.dims)
      throw InputError("⟦law⟧ needs a variance for each of the {} axes", tracks.dims);
    Eigen::MatrixXd law(options.memory, tracks.dims);
    for (Index at = 0; at < law.size(); ++at) law(at) = options.law[at / law.rows()].at(at % law.rows());
    stated = process_of_law(backend.context(), law);
  }
  const int memory = memory_of(backend.context(), tracks, options.memory);
  // A stated law says how far paths spread, and a medium has its own way to hold them.
  const bool may_be_confined = !stated && std::ranges::count(tracks.axes, -1) == std::ssize(tracks.axes);
  if (!may_be_confined && !options.bounds.empty())
    throw InputError("⟦bounds⟧ cannot go with ⟦law⟧, or with a position in ⟦given⟧");
  std::vector<Confinement> confinement = confinement_of(backend.context(), tracks, memory, options.bounds,
                                                        may_be_confined && options.may_return);
  const FreedSteps freed = freed_steps(confinement, tracks);
  PathModel model =
      PathLearning(freed.tracks, memory, options.seed, backend).run(options.most_steps, std::move(stated));
  model.confinement = std::move(confinement);
  if (!freed.log_slopes.empty()) {
    for (double* score : {&model.held_out.anchor, &model.held_out.model})
      *score += moments_of(freed.log_slopes).mean;
  }
  return model;
}

}  // namespace varclock
