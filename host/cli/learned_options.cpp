#include "host/cli/learned_options.hpp"

#include "host/base/text.hpp"
#include "host/cli/console.hpp"
#include "host/model/conditional/learned_file.hpp"

namespace varclock::cli {

LearnedOptions::LearnedOptions(Command& command) : command_(command) {
  command.list({"--at", "C=V[,D=W]", "Conditions of a learned model, for all rows"}, at_);
}

std::optional<LearnedModel> LearnedOptions::open(const std::string& path, const std::string& output) const {
  const bool is_learned = holds_learned_model(path);
  command_.refuse_unless(is_learned, {"--at"}, "with a model from `learn`");
  if (!is_learned) return std::nullopt;
  for (const char* option : {"--k0", "--solver", "--divergence", "--probes"})
    command_.refuse_unless(!command_.has(option), {option}, "with a model from `train`");
  check_distinct(output, path);
  LearnedModel model = load_learned_model(path);
  if (model.progress.phase != LearnProgress::Phase::kDone)
    warn(fmt::format("{} is not finished; repeat its command with --resume", path));
  if (command_.has("--dense"))
    command_.warn_unless(model.dims() == 1, {"--dense"}, "several coordinates are always dense");
  return model;
}

std::pair<int, double> parse_condition(const LearnedModel& model, const std::string& text,
                                       const std::string& option) {
  const std::size_t equals = text.rfind('=');
  if (equals == std::string::npos)
    return {model.scales().size() == 1 ? 0 : model.require_condition("time"), parse_number(text, option)};
  return {model.require_condition(trim(std::string_view(text).substr(0, equals))),
          parse_number(text.substr(equals + 1), option)};
}

GivenConditions LearnedOptions::given(const LearnedModel& model, std::optional<double> time) const {
  GivenConditions values;
  const auto add = [&](const std::pair<int, double>& condition) {
    const std::string& name = model.scales()[condition.first].name;
    if (!values.emplace(name, condition.second).second)
      throw InputError("the condition '{}' is given twice", excerpt(name));
  };
  for (const std::string& text : at_) {
    if (text.find('=') == std::string::npos)
      throw InputError("--at takes names and values, such as lag=4,z=0.5, not '{}'", excerpt(text));
    add(parse_condition(model, text, "--at"));
  }
  if (time) add({model.require_condition("time"), *time});
  return values;
}

std::vector<std::vector<double>> LearnedOptions::places(const LearnedModel& model,
                                                        std::span<const double> times) const {
  std::vector<std::vector<double>> result(std::max<std::size_t>(times.size(), 1));
  for (std::size_t t = 0; t < result.size(); ++t) {
    const GivenConditions values = given(model, times.empty() ? std::nullopt : std::optional(times[t]));
    for (const ConditionScale& scale : model.scales()) {
      if (!values.contains(scale.name))
        throw InputError("the model needs a value of '{0}', from {1}; give it as in --at {0}={2}",
                         excerpt(scale.name), scale.range(), scale.text(scale.low));
      result[t].push_back(values.at(scale.name));
    }
    warn_of_range(console_context(), model, result[t]);
  }
  return result;
}

void LearnedOptions::require(const std::string& option) const {
  if (!command_.given(option)) throw InputError("{} is required", option);
}

}  // namespace varclock::cli
