// Two threads train and sample at once, each with its own context, and get what each gets alone.
#include <future>
#include <varclock/varclock.hpp>

namespace {

struct Outcome {
  std::vector<double> values;
  varclock::Index steps_reported = 0;
  bool operator==(const Outcome&) const = default;
};

Outcome work(int number) {
  using namespace varclock;
  Outcome outcome;
  const auto count_steps = [&](std::string_view task, Index done, Index) {
    if (task == "training") outcome.steps_reported = done;
  };
  const auto backend = open_backend({.threads = Threads(1 + number), .on_progress = count_steps}, {"cpu"});
  Model model =
      make_model(Problem::student_t({{1}}, formula_clock("linear")),
                 {.blocks = 1, .dense = number == 2, .steps = 10 * number, .levels = 4, .draws = 128});
  train(model, *backend);
  const Samples drawn =
      sample(model, *backend, std::vector{0.1}, 3000, {.steps = 4, .dense = number == 2})[0];
  outcome.values = log_likelihood(model, *backend, 0.1, drawn.values, {.steps = 4});
  return outcome;
}

}  // namespace

int main() {
  auto first = std::async(std::launch::async, work, 1);
  auto second = std::async(std::launch::async, work, 2);
  const std::array together{first.get(), second.get()};
  const bool own_progress = together[0].steps_reported == 10 && together[1].steps_reported == 20;
  return own_progress && together[0] == work(1) && together[1] == work(2) ? 0 : 1;
}
