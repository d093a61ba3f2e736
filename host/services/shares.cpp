#include "host/services/shares.hpp"

#include <numeric>

#include "host/base/text.hpp"
#include "host/inference/shares.hpp"

namespace varclock {
namespace {

// Rows under each label in turn.
struct Labelled {
  ConditionedRows rows;
  Category category;
  std::function<void(ConditionedRows&, double value)> set;
};

ConditionedRows pooled(std::vector<Observed> observed) {
  for (std::size_t i = 1; i < observed.size(); ++i) observed[0].rows.append(observed[i].rows);
  return std::move(observed[0].rows);
}

Labelled of_condition(Engine& engine, const Surrogate& model, const InferRequest& request, int c) {
  const Condition& own = model.conditions[c];
  const std::vector<Index> numbers = first_rows(std::ssize(own.labels));
  return {pooled(request.data.read(engine.context(), model, request.model.given(model), {&own.name, 1})),
          {own.labels, {numbers.begin(), numbers.end()}, true, std::vector<double>(numbers.size(), 1)},
          [c](ConditionedRows& rows, double value) { rows.set(c, value); }};
}

// The model has the shares of its training rows, which are divided out.
Labelled of_coordinate(Engine& engine, const Surrogate& model, const InferRequest& request, int j) {
  const Index dims = std::ssize(model.columns);
  std::vector<std::string> others = model.columns;
  others.erase(others.begin() + j);
  return {pooled(request.data.read_only(engine.context(), model, request.model.given(model), others)),
          model.categories.at(model.columns[j]), [j, dims](ConditionedRows& rows, double value) {
            for (Index row = 0; row < rows.rows(); ++row) rows.samples.values[row * dims + j] = value;
          }};
}

std::optional<int> category_coordinate(const Surrogate& model, const std::string& name) {
  const std::optional<int> j = find_name(model.columns, name);
  return j && model.categories.contains(model.columns[*j]) ? j : std::nullopt;
}

}  // namespace

bool asks_for_shares(const Surrogate& model, const InferRequest& request) {
  return model.paths() == nullptr && std::ranges::any_of(request.fitted, [&](const std::string& name) {
           const std::optional<int> c = find_name(model.condition_names(), name);
           return c ? !model.conditions[*c].labels.empty() : category_coordinate(model, name).has_value();
         });
}

FitResult infer_shares(Engine& engine, const SharedModel& model, const InferRequest& request) {
  if (request.fitted.size() > 1)
    throw InputError("the shares of a category are fitted alone, so give ⟦fit⟧ one name");
  request.options.refuse_unless(false,
                                {"--each", "--prior", "--posterior", "-n", "--plot", "--resolution",
                                 "--window", "--histogram", "--errors"},
                                "where no category is fitted");
  request.tracks.check_use(false);
  const std::string& name = request.fitted[0];
  const std::optional<int> j = category_coordinate(*model, name);
  auto [rows, category, set] = j ? of_coordinate(engine, *model, request, *j)
                                 : of_condition(engine, *model, request, model->require_condition(name));
  rows.samples.errors.clear();
  const Index labels = std::ssize(category.labels);
  Distribution& distribution = engine.distribution(
      model, request.model.solver_for(engine), workload_of(rows, 6.0 * static_cast<double>(labels), true));
  engine.warn_of_seed_unless(false);
  std::vector<Eigen::MatrixXd> logs;  // the model's, and then each member's
  std::vector<double> outside(rows.rows(), 1);
  for (Index k = 0; k < labels; ++k) {
    set(rows, category.values[k]);
    if (k == 0) distribution.check_conditions(rows.conditions);
    std::ranges::transform(outside, distribution.outside(rows), outside.begin(), std::multiplies<>());
    std::vector<std::vector<double>> own = distribution.member_log_densities(rows);
    own.insert(own.begin(), distribution.log_density(rows));
    logs.resize(own.size(), Eigen::MatrixXd(rows.rows(), labels));
    for (std::size_t m = 0; m < own.size(); ++m)
      logs[m].col(k) =
          Eigen::Map<const Eigen::ArrayXd>(own[m].data(), rows.rows()) - std::log(category.shares[k]);
  }
  warn_of_far_count(engine.context(), std::ranges::count(outside, 1), rows.rows());
  FitResult result;
  for (std::size_t k = 0; const Interval& share :
                          fit_shares(logs[0], rows.samples, std::span(logs).subspan(1), model->member_factor))
    result.estimates.push_back({category.labels[k++], share, ""});
  return result;
}

}  // namespace varclock
