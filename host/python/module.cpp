// varclock._native. The package around it turns users' data into plain arrays, and gives the interface.

#include "host/base/text.hpp"
#include "host/base/version.hpp"
#include "host/cli/subcommands.hpp"
#include "host/formats/units.hpp"
#include "host/python/runner.hpp"
#include "host/services/model_options.hpp"

namespace varclock::python {
namespace {

int run_command(const std::vector<nb::bytes>& words) {
  std::vector<std::string> arguments{"varclock"};
  for (const nb::bytes& word : words) arguments.emplace_back(word.c_str(), word.size());
  std::vector<char*> pointers(arguments.size());
  std::ranges::transform(arguments, pointers.begin(), [](std::string& word) { return word.data(); });
  return cli::run_main(static_cast<int>(pointers.size()), pointers.data(), cli::dispatch);
}

// Those that a plain array must hold.
std::vector<std::string> conditions_by_position(const Surrogate& model) {
  std::vector<std::string> names;
  const bool ignores_some = !ignored_conditions(model).empty();
  for (const Meaning& one : model.meanings.columns) {
    if (ignores_some && std::ranges::count(model.columns, one.name) == 0) names.push_back(one.name);
  }
  for (const Condition& one : model.conditions) {
    if (!ignores_some && !one.usual) names.push_back(one.name);
  }
  return names;
}

}  // namespace
}  // namespace varclock::python

NB_MODULE(_native, module) {
  using namespace varclock;
  using namespace varclock::python;
  nb::set_leak_warnings(false);  // models that a user keeps until the end are no leak
  nb::register_exception_translator([](const std::exception_ptr& thrown, void* /*payload*/) {
    try {
      std::rethrow_exception(thrown);
    } catch (const InputError& error) {
      PyErr_Format(PyExc_ValueError, "%s", spelled(error.marked(), Spelling::kKeywords).c_str());
    } catch (const Error& error) {
      PyErr_Format(PyExc_RuntimeError, "%s", spelled(error.marked(), Spelling::kKeywords).c_str());
    }
  });
  module.attr("version") = std::string(version());
  nb::class_<HeldModel>(module, "Model")
      .def("__init__",
           [](HeldModel* held, const nb::bytes& path) { new (held) HeldModel{open_model(path.c_str())}; })
      .def("kind", [](const HeldModel& held) { return held.model->kind; })
      .def("columns", [](const HeldModel& held) { return held.model->columns; })
      .def("conditions",
           [](const HeldModel& held) {
             nb::list all;
             for (const Condition& one : held.model->conditions)
               all.append(nb::make_tuple(one.name, one.low, one.high, one.usual.has_value()));
             return all;
           })
      .def("labels",
           [](const HeldModel& held, const std::string& name) {
             return held.model->conditions[held.model->require_condition(name)].labels;
           })
      .def("text_labels", [](const HeldModel& held) { return held.model->text_labels(); })
      .def("condition",
           [](const HeldModel& held, const std::string& name) {
             const std::vector<std::string> ignored = ignored_conditions(*held.model);
             if (std::ranges::count(ignored, name) > 0) return name;
             return held.model->conditions[held.model->require_condition(name)].name;
           })
      .def("conditions_by_position",
           [](const HeldModel& held) { return conditions_by_position(*held.model); })
      .def("time_of",
           [](const HeldModel& held, const std::string& text) {
             return parse_condition(*held.model, "time=" + text, "⟦time⟧").second;
           })
      .def("untrained", [](const HeldModel& held) { return HeldModel{held.model->untrained()}; })
      .def("config", [](const HeldModel& held) { return held.model->config(); })
      .def("headline", [](const HeldModel& held) { return held.model->headline(); })
      .def("unfinished", [](const HeldModel& held) { return held.model->unfinished(); })
      .def("save", [](const HeldModel& held, const nb::bytes& path) { held.model->save(path.c_str()); });
  nb::class_<Runner>(module, "Runner")
      .def(nb::init<nb::object>())
      .def("stop", &Runner::stop)
      .def("take_messages", &Runner::take_messages)
      .def(
          "call",
          [](Runner& runner, const std::string& verb, const nb::dict& keywords, const nb::dict& tables,
             const std::optional<HeldModel>& held) {
            Call call(runner, verb, keywords, tables, held ? held->model : nullptr);
            return call_verb(verb, call);
          },
          nb::arg(), nb::arg(), nb::arg(), nb::arg().none());
  module.def("split_list", [](const std::string& text) { return split_list(text); });
  module.def("unit_in", [](const std::string& name) { return split_unit(name).unit; });
  module.def("main", run_command);
}
