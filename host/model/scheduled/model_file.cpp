#include "host/model/scheduled/model_file.hpp"

#include "host/model/scheduled/model_config.hpp"

namespace varclock {
namespace {

constexpr std::pair<const char*, std::vector<float> TrainingState::*> kStateParts[] = {
    {"weights.", &TrainingState::weights},
    {"ema.", &TrainingState::ema},
    {"adam_m.", &TrainingState::first_moment},
    {"adam_v.", &TrainingState::second_moment}};

// What the entrance has for each row, as floats.
struct RowTensors {
  explicit RowTensors(const Entrance& entrance)
      : weights(entrance.weights().begin(), entrance.weights().end()) {
    // A float holds 2^24 whole numbers. Merging groups beyond them keeps the error bars valid.
    for (const std::uint64_t group : entrance.groups())
      groups.push_back(static_cast<float>(group % (1U << 24U)));
  }

  std::vector<float> weights, groups;
};

ModelContents contents_of(const Model& model, const RowTensors& rows) {
  ModelContents contents{"", model.state.step};
  for (const auto& [prefix, part] : kStateParts)
    contents.add_network(prefix, model.settings.net, model.state.*part);
  std::vector<TensorView>& tensors = contents.tensors;
  const Entrance& entrance = model.problem.entrance();
  if (!entrance.is_student_t())
    tensors.push_back({"entrance", {entrance.rows(), entrance.dims()}, entrance.samples()});
  if (!rows.groups.empty()) tensors.push_back({"entrance_groups", {entrance.rows()}, rows.groups});
  if (!rows.weights.empty()) tensors.push_back({"entrance_weights", {entrance.rows()}, rows.weights});
  const TrainingSettings& settings = model.settings;
  if (settings.mixture_parts() > 0)
    tensors.push_back({"mixture", {settings.mixture_parts(), settings.part_size()}, settings.mixture});
  return contents;
}

}  // namespace

void save_model(const Model& model, const fs::path& path) {
  const RowTensors rows(model.problem.entrance());
  write_model_file(path, contents_of(model, rows), model_config(model), "try a lower ⟦learning-rate⟧");
}

Model load_model(ModelFile& file) {
  if (file.kind() == "learned")
    throw InputError("{} was made by `learn`, and this needs a model from `train`", file.name());
  std::unique_ptr<Model> model;
  file.read_whole([&] {
    model =
        std::make_unique<Model>(parse_model_config(file.config(), std::bind_front(&ModelFile::read, &file)));
    model->state.step = file.step(model->settings.steps);
    for (const auto& [prefix, part] : kStateParts)
      model->state.*part = file.read_network(prefix, model->settings.net);
  });
  return std::move(*model);
}

Model load_model(std::istream& stream, const std::string& name) {
  ModelFile file(stream, name);
  return load_model(file);
}

Model load_model(const fs::path& path) {
  std::ifstream stream = open_input(path);
  return load_model(stream, path.string());
}

}  // namespace varclock
