#include "host/python/runner.hpp"

namespace varclock::python {

Context Runner::context() {
  constexpr double kPause = 0.1;  // seconds between two turns with the GIL
  Context context{.spelling = Spelling::kKeywords};
  context.on_progress = [this](std::string_view task, Index done, Index total) {
    if (since_progress_.seconds() < kPause) return;
    call_python([&] { progress_(std::string(task), done, total); });
    since_progress_ = {};
  };
  context.wants_stop = [this] {
    if (since_signals_.seconds() >= kPause) {
      call_python([] {
        if (PyErr_CheckSignals() != 0) throw nb::python_error();
      });
      since_signals_ = {};
    }
    return raised_ != nullptr || is_stopped_;
  };
  return context;
}

void Runner::call_python(const std::function<void()>& call) {
  const nb::gil_scoped_acquire gil;
  try {
    if (!raised_) call();
  } catch (const nb::python_error&) {
    raised_ = std::current_exception();
  }
}

void Runner::run(const std::function<void()>& work) {
  since_progress_ = since_signals_ = {};
  try {
    const nb::gil_scoped_release without_gil;
    work();
  } catch (...) {
    if (!raised_) throw;
  }
  if (raised_) std::rethrow_exception(std::exchange(raised_, nullptr));
}

std::vector<std::pair<int, std::string>> Runner::take_messages() {
  std::vector<std::pair<int, std::string>> all;
  for (const auto& messages : {std::exchange(answered, {}), engine.take_messages()}) {
    for (const auto& [weight, text] : messages) all.emplace_back(weight, text);
  }
  return all;
}

void Call::start() {
  const auto word = [](nb::handle bytes) {
    return std::string(nb::bytes(bytes).c_str(), nb::bytes(bytes).size());
  };
  run_ = std::make_unique<DeviceOptions>(*this);
  if (keywords_.contains("--config"))
    parse(std::array<std::string, 2>{"--config", word(keywords_["--config"])}, false);
  for (const auto [key, value] : keywords_) {
    const auto name = nb::cast<std::string>(key);
    const Entry* entry = find(name);
    if (name == "--config") continue;
    if (entry == nullptr)
      throw nb::type_error(context().spell("there is no keyword " + marked(name)).c_str());
    std::vector<std::string> words;
    if (nb::isinstance<nb::bytes>(value)) {
      words = entry->form == Form::kList ? split_list(word(value)) : std::vector{word(value)};
    } else {
      for (const nb::handle item : value) words.push_back(word(item));
    }
    take(name, entry->form == Form::kOne ? std::vector{join(words, ",")} : words);
  }
  for (const auto [name, columns] : tables_) {
    if (nb::isinstance<nb::list>(columns)) add_table(source_from(columns, nb::cast<std::string>(name)));
  }
  engine.begin(*run_);
}

}  // namespace varclock::python
