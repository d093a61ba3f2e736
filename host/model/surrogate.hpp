// The one interface of a model. Nothing above host/model asks which kind it holds. All is in the user's
// units.
#pragma once

#include <algorithm>
#include <map>
#include <memory>

#include "host/base/meaning.hpp"
#include "host/base/node_grid.hpp"
#include "host/base/resampling.hpp"
#include "host/base/uncertainty.hpp"
#include "host/model/row_worker.hpp"
#include "host/model/verdict.hpp"
#include "host/plot/figure.hpp"
#include "host/transport/frame.hpp"

namespace varclock {

class Likelihood;
struct PathModel;

struct Condition {
  std::string name;
  double low, high;                      // the range that the model was made for
  std::optional<double> usual = {};      // taken where none is given
  std::string if_missing = {};           // otherwise the error
  bool selects_rows = false;             // a stated value picks its rows from a table that has several
  std::vector<std::string> labels = {};  // of a category, whose values number these from 0
  bool may_be_missing = false;           // it is then kMissingCondition
};

// A coordinate that takes only these values. Those of text number its labels from 0.
struct Category {
  std::vector<std::string> labels;
  std::vector<double> values;
  bool is_text;
  std::vector<double> shares = {};  // among the training rows
};

// How a model is solved. A kind refuses what it does not have.
struct SolverOptions {
  std::string solver = {}, divergence = {};  // empty for the model's own choice
  std::optional<int> steps = {}, probes = {};
  bool dense = false;   // never interpolate between rows
  bool direct = false;  // draw from the closed form
  std::uint64_t seed = 0;
};

// About how much a call asks of a model.
struct Workload {
  double rows = HUGE_VAL;
  double places = 1;  // different sets of conditions
  bool has_density = false;

  // The multiply-adds of one pass. Rows on a line, at one place, are interpolated between a few nodes.
  double of_pass(const NetworkShape& net, bool is_interpolated) const {
    constexpr double kNodes = 128;
    return (is_interpolated ? std::min(rows, kNodes * places) : rows) * net.width *
           (net.inputs + net.blocks * net.width + net.dims);
  }
};

// Rows under the model's conditions, in its order, and the detector that saw them.
struct Observed {
  ConditionedRows rows;
  Response response = {};
};

// Sets of the rows, with no groups. `set_of` numbers each row's set, from 0.
std::vector<std::vector<Observed>> split_into_sets(
    std::span<const Observed> observed,
    const std::function<std::size_t(const ConditionedRows&, Index row)>& set_of);

// The sampling error of the rows that a model was made from, as it reaches one place.
struct SourceError {
  Frame frame;  // of the directions and nodes below
  // Either it is that of so many rows like the observed ones...
  double like_rows = HUGE_VAL;
  // ...or it is resampled from the rows themselves. `below` sums each block's chances to end below each node.
  std::shared_ptr<const RowBlocks> blocks = {};
  double own_rows = HUGE_VAL;
  std::function<BlockSums(const NodeGrid&, std::span<const double> direction)> below = {};
  std::vector<std::pair<Uncertainty, Uncertainty>> of_moments = {};  // each column's mean and variance
};

// A model on a back end, which keeps what it has set up for the next call. Both must outlive it.
class Distribution {
 public:
  virtual ~Distribution() = default;

  virtual void choose(const SolverOptions& options) = 0;
  // These say where it should not be trusted, and refuse what it cannot do. `conditions` is [row][condition].
  virtual void check_conditions(std::span<const double> conditions) = 0;
  // Where each condition is within its range and yet the model cannot be trusted, this says why. Otherwise it
  // is empty.
  virtual std::string doubt_of(std::span<const double> /*conditions*/) { return ""; }
  virtual void check_values(const ConditionedRows& rows) = 0;
  // 1 for each row of which those three would warn, and otherwise 0.
  virtual std::vector<double> outside(const ConditionedRows& rows) {
    return std::vector<double>(rows.rows());
  }

  // With the same noise at each place.
  virtual void draw(std::span<const Place> places, Index count, const SampleSink& sink) = 0;
  // One independent draw under the conditions of each row, [row][column]. The draws are numbered from
  // `first`.
  virtual std::vector<double> draw_each(const ConditionedRows& rows, Index first) = 0;
  // Of `count` draws, or without it, in one coordinate, by quadrature.
  virtual MomentTable moments(std::span<const Place> places, std::optional<Index> count) = 0;
  virtual std::vector<double> log_density(const ConditionedRows& rows) = 0;
  // With check_values(), which may share its work.
  virtual std::vector<double> checked_log_density(const ConditionedRows& rows) {
    check_values(rows);
    return log_density(rows);
  }
  // The same with its gradient, which is exact whatever the divergence that was chosen.
  virtual void gradient(const ConditionedRows& rows, const RowDensities& found) = 0;
  // Those of each member, [member][row]. See members.hpp.
  virtual std::vector<std::vector<double>> member_log_densities(const ConditionedRows& /*rows*/) {
    return {};
  }
  // For integrals over some coordinates. It replaces all but those with a bit in `kept` by the values that
  // have these normal scores, [row][column], under a simple distribution like the model's. Returns their log
  // density under that.
  virtual std::vector<double> propose(ConditionedRows& rows, unsigned kept,
                                      std::span<const float> scores) = 0;
  // Whether that depends on the seed.
  virtual bool has_noisy_density(Index /*rows*/) const { return false; }
  // In one coordinate: from a value to the normal noise that gives it, z = Phi^-1(F(x)), and back. For
  // counts, F includes x.
  virtual std::vector<double> to_noise(const ConditionedRows& rows) = 0;
  virtual std::vector<double> from_noise(const ConditionedRows& noise) = 0;
  // Each row keeps its noise while one condition changes.
  virtual std::vector<double> transport(const ConditionedRows& rows, int condition, double to) = 0;

  // Of the conditions `free`, which all rows share. Their values in the rows are only a start.
  virtual std::unique_ptr<Likelihood> likelihood(std::span<const Observed> observed,
                                                 std::vector<int> free) = 0;
  // For rows that cannot be judged as draws from one distribution: why they do not fit, or an empty text.
  virtual std::optional<std::string> own_misfit(std::span<const Observed> /*observed*/) {
    return std::nullopt;
  }
  // Standardised values of each column where the model begins: a baseline that needs no network.
  virtual std::vector<std::vector<double>> first_shape(const Place& place, Index count) = 0;
  // Some of the rows that it was made from may be given.
  virtual Figure overview(const ConditionedRows& rows) = 0;
};

class Surrogate {
 public:
  virtual ~Surrogate() = default;

  const char* kind = "";  // the command that makes it
  std::vector<std::string> columns;
  std::vector<Condition> conditions;
  Meanings meanings;
  std::map<std::string, Category> categories;  // among the columns
  bool has_closed_form = false;  // so that it can draw directly, and its baseline's moments are exact
  bool has_counts = false;       // so that its density is a probability, with no gradient
  bool has_masses = false;       // values with a probability of their own
  bool knows_run_error = false;  // so that observed rows may all be of one group
  double member_factor = 0;      // on the variance among its members

  std::vector<std::string> condition_names() const;
  // Of each column, or none if it is not text.
  std::vector<std::vector<std::string>> text_labels() const;
  std::optional<int> clock() const;
  int require_condition(std::string_view name) const;

  // Null unless its rows are the steps of tracks, with each run a group.
  virtual const PathModel* paths() const { return nullptr; }
  virtual std::unique_ptr<Distribution> on(Backend& backend) const = 0;
  // About how many its network needs for that. It chooses the device.
  virtual double multiply_adds(const Workload& /*work*/, const SolverOptions& /*options*/) const {
    return HUGE_VAL;
  }
  // With its network's output at zero.
  virtual std::shared_ptr<const Surrogate> untrained() const = 0;
  // Of each column, without the network. The kurtosis is NaN where no closed form gives it.
  virtual std::vector<Moments> baseline(std::span<const double> place) const = 0;
  // Each column less its baseline's mean, over its standard deviation.
  virtual Samples standardised(const ConditionedRows& rows) const;

  // Treats observed values as the training rows were, before they are judged.
  virtual void prepare(Samples& /*observed*/, std::uint64_t /*seed*/) const {}
  virtual SourceError source_error(const Place& place, const Response& response,
                                   std::uint64_t seed) const = 0;
  // Adds what to try, and what else this kind knows. `places` has one for each snapshot.
  virtual void conclude(ValidationResult& result, std::span<const Place> places) const = 0;
  // Histograms of samples, beside the exact ones if there are any.
  virtual Figure samples_figure(std::span<const Place> places, std::span<const Samples> samples,
                                bool direct) const = 0;

  virtual void save(const fs::path& path) const = 0;
  virtual std::string config() const = 0;  // JSON
  virtual std::vector<std::pair<const char*, std::string>> summary()
      const = 0;  // names and values, which may be empty
  virtual std::string headline() const = 0;
  // How far an unfinished training has come. Empty if it is finished.
  virtual std::string unfinished() const = 0;

 protected:
  // Why it lacks a condition that others of its kind, or of other kinds, have. Empty for any other name.
  virtual std::string reason_for_lack(std::string_view name) const = 0;
};

using SharedModel = std::shared_ptr<const Surrogate>;

// Of any kind.
SharedModel open_model(const fs::path& path);

// The one named time, t, lag or length.
std::optional<int> clock_among(std::span<const std::string> names);
// As require_among, but empty where that fails.
std::optional<int> find_name(std::span<const std::string> names, std::string_view name);
// In any letter case, and with any unit or none. "time" is also the clock, whatever its name. Fails with
// `reason`, or else with the names.
int require_among(std::span<const std::string> names, std::string_view name, const std::string& reason = "");

// Both checks of a distribution's conditions.
void check_places(const Context& context, Distribution& distribution, std::span<const double> conditions);

// Of rows whose values lie where the model was not trained.
void warn_of_far_count(const Context& context, Index far, Index rows);

// With their ranges, for a headline.
std::string listed_conditions(std::span<const Condition> conditions);

}  // namespace varclock
