// An engine whose work runs without the GIL, and which speaks to Python: progress, messages and Ctrl-C.
#pragma once

#include <atomic>

#include "host/cli/command.hpp"
#include "host/python/values.hpp"

namespace varclock::python {

class Runner {
 public:
  // `progress` takes a task's name, how much is done, and the total.
  explicit Runner(nb::object progress) : progress_(std::move(progress)) {}

  // `work` may not touch Python. An exception from a signal's handler stops it, and is raised here.
  void run(const std::function<void()>& work);
  // From any thread: the present work ends soon, as on Ctrl-C, and so does any later work.
  void stop() { is_stopped_ = true; }
  // Since the last call, each with its weight.
  std::vector<std::pair<int, std::string>> take_messages();

  Engine engine{context()};
  std::vector<Message> answered;

 private:
  Context context();
  // Takes the GIL, and keeps what is raised.
  void call_python(const std::function<void()>& call);

  nb::object progress_;
  std::exception_ptr raised_;
  std::atomic<bool> is_stopped_ = false;
  Stopwatch since_progress_, since_signals_;
};

// One use of a service.
class Call : public cli::Command {
 public:
  // `keywords` has bytes, or a list of them, for each option. `tables` has the columns that some of those
  // name.
  Call(Runner& runner, const std::string& verb, nb::dict keywords, nb::dict tables, SharedModel given)
      : Command("varclock " + verb, "", "", runner.engine.context()),
        engine(runner.engine),
        model(std::move(given)),
        runner_(runner),
        keywords_(std::move(keywords)),
        tables_(std::move(tables)) {}

  // After the request has declared its options.
  void start();
  void work(const std::function<void()>& task) { runner_.run(task); }
  nb::object table(const char* name) const { return tables_[name]; }

  template <class Service>
  auto answer(const Service& service) {
    std::unique_ptr<decltype(service())> found;
    work([&] { found = std::make_unique<decltype(service())>(service()); });
    runner_.answered = std::move(found->messages);
    return std::move(found->result);
  }

  Engine& engine;
  SharedModel model;

 private:
  Runner& runner_;
  nb::dict keywords_, tables_;
  std::unique_ptr<DeviceOptions> run_;
};

nb::object call_verb(const std::string& verb, Call& call);

}  // namespace varclock::python
