// It keeps clear of open_model(), whose models bring their fits and figures with them.
#include "host/runtime/open_model.hpp"

#include "host/base/text.hpp"
#include "host/model/conditional/conditional_model.hpp"
#include "host/model/conditional/learned_file.hpp"
#include "host/model/conditional/learned_worker.hpp"
#include "host/model/scheduled/any_time.hpp"
#include "host/model/scheduled/model_file.hpp"
#include "host/model/scheduled/setting.hpp"

namespace varclock::runtime {
namespace {

void require_finished(bool is_finished, const ModelFile& file) {
  if (!is_finished) throw InputError("{} is not finished; repeat its command with ⟦resume!⟧", file.name());
}

class OpenTrained final : public OpenModel {
 public:
  explicit OpenTrained(ModelFile& file) : model_(load_model(file)) {
    require_finished(model_.state.step >= model_.settings.steps, file);
    conditions = conditions_of(model_.problem);
    trusted.assign(conditions.size(), {-HUGE_VAL, HUGE_VAL});  // it refuses all that it does not serve
    batches_places = false;
    has_density = varclock::has_density(model_.problem);
    name_variables(model_.problem.entrance().columns(), model_.meanings);
    if (columns() == 1) table_.emplace(model_, *backend_, FlowOptions{}).fill_all();
  }

  std::unique_ptr<RowWorker> worker(Backend& backend) const override {
    return std::make_unique<AnyTimeWorker>(model_, table_ ? &*table_ : nullptr, backend, FlowOptions{});
  }

 private:
  Model model_;
  std::unique_ptr<Backend> backend_ = one_cpu_thread();
  std::optional<TimeTable> table_;
};

class OpenLearned final : public OpenModel {
 public:
  explicit OpenLearned(ModelFile& file) : model_(load_learned_model(file)) {
    require_finished(model_.progress.phase == LearnProgress::Phase::kDone, file);
    model_.members = {};
    for (const ConditionScale& scale : model_.scales()) {
      conditions.push_back(condition_of(scale));
      trusted.push_back(scale.trusted_range());
    }
    name_variables(model_.columns, model_.meanings);
    for (int j = 0; j < model_.dims(); ++j) variables[j].labels = model_.anchor.masses[j].labels;
  }

  std::unique_ptr<RowWorker> worker(Backend& backend) const override {
    return learned_worker(model_, backend);
  }

 private:
  LearnedModel model_;
};

}  // namespace

void OpenModel::name_variables(std::span<const std::string> names, const Meanings& meanings) {
  const auto add = [&](const std::string& name, const std::vector<std::string>& labels) {
    const Meaning* meaning = meanings.find(name);
    variables.push_back({name, meaning != nullptr ? meaning->unit : "", labels});
  };
  for (const std::string& name : names) add(name, {});
  for (const Condition& one : conditions) add(one.name, one.labels);
}

std::shared_ptr<const OpenModel> open_rows_model(const std::filesystem::path& path) {
  std::ifstream stream = open_input(path);
  ModelFile file(stream, path.string());
  if (file.kind().empty()) return std::make_shared<OpenTrained>(file);
  if (file.kind() == "learned") return std::make_shared<OpenLearned>(file);
  throw InputError("{} is a model of the kind '{}', and the runtime takes those from `train` and `learn`",
                   file.name(), excerpt(file.kind()));
}

}  // namespace varclock::runtime
