// varclock._native. The package around it turns users' data into plain arrays, and gives the interface.

#include "host/cli/subcommands.hpp"
#include "host/python/runner.hpp"

namespace varclock::python {
namespace {

nb::dict bound_rows(Runner& runner, nb::handle data, const nb::dict& options) {
  const Keywords keywords(options);
  using Names = std::vector<std::string>;
  const RowChoice choice{.columns = keywords.get<Names>("columns"),
                         .expected = keywords.get<Names>("expected"),
                         .groups = keywords.get<std::string>("groups"),
                         .time = keywords.number("time"),
                         .may_leave_out = keywords.get<bool>("may_leave_out"),
                         .weights = keywords.get<std::string>("weights"),
                         .conditions = keywords.get<Names>("conditions"),
                         .may_be_one_group = true,
                         .has_counts = keywords.get<bool>("histogram"),
                         .skips_identifiers = keywords.get<bool>("skips_identifiers"),
                         .condition_spans = keywords.get<std::vector<double>>("spans")};
  const TableOptions table = table_options(keywords);
  ConditionedRows rows;
  const TableSource source = source_from(data, "the data");
  const auto given = keywords.get<std::map<std::string, double>>("given");
  const auto unknown = keywords.get<Names>("unknown");
  runner.run([&] { rows = read_conditioned_rows(runner.context(), source, choice, given, unknown, table); });
  return to_python(rows);
}

int run_command(const std::vector<nb::bytes>& words) {
  std::vector<std::string> arguments{"varclock"};
  for (const nb::bytes& word : words) arguments.emplace_back(word.c_str(), word.size());
  std::vector<char*> pointers(arguments.size());
  std::ranges::transform(arguments, pointers.begin(), [](std::string& word) { return word.data(); });
  return cli::run_main(static_cast<int>(pointers.size()), pointers.data(), cli::dispatch);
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
  nb::class_<Runner>(module, "Runner")
      .def(nb::init<const nb::dict&, nb::object>())
      .def("stop", &Runner::stop)
      .def("take_messages", &Runner::take_messages);
  module.def("read", bound_rows);
  module.def("main", run_command);
  module.def("is_learned", [](const std::string& path) { return holds_learned_model(path); });
  bind_trained(module);
  bind_learned(module);
}
