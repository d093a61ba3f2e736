// varclock's side of compare.py. Each line of input is "REQUEST MODEL COUNT", and gets one number back.
#include <fmt/format.h>

#include <iostream>
#include <map>

#include "experiments/bench/bench.hpp"
#include "host/cli/console.hpp"
#include "host/formats/safetensors.hpp"
#include "host/formats/sample_files.hpp"
#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/draws.hpp"
#include "host/model/scheduled/model_file.hpp"
#include "host/model/scheduled/training.hpp"
#include "nn/parameters.hpp"

namespace varclock::bench {
namespace {

constexpr double kSampledK0 = 1.5;

// A batch, with the outputs and the gradient that the peers must reproduce from the model's file.
void write_check(const Model& model, Backend& backend, const std::string& path) {
  const auto training = backend.training(training_plan(model), model.state);
  training->draw_batch();
  training->loss_and_gradient();
  const Batch batch = training->batch();
  const std::vector<float> gradient = training->gradient();
  std::vector<Level> levels;
  std::map<std::string, std::vector<float>> columns;
  for (const BatchLevel& picked : batch.levels) {
    levels.push_back(picked.level);
    columns["variance"].push_back(picked.level.variance);
    columns["nu"].push_back(picked.level.nu);
    columns["time_feature"].push_back(picked.level.time_feature);
  }
  const std::vector<float> outputs =
      backend.flow({model.settings.net, model.form(), model.state.weights, {}})->forward(levels, batch.x);
  const std::vector<Index> shape{model.settings.batch.levels, model.settings.batch.draws};
  std::vector<TensorView> tensors{{"x", shape, batch.x},
                                  {"target", shape, batch.target},
                                  {"weight", shape, batch.weight},
                                  {"outputs", shape, outputs}};
  for (const auto& [name, values] : columns) tensors.push_back({name, {shape[0]}, values});
  for (const Parameter& p : parameters_of(model.settings.net))
    tensors.push_back({p.name, p.shape, std::span(gradient).subspan(p.offset, p.size())});
  write_safetensors(path, tensors, {{"format", "check"}});
}

void carry_quantiles(const Model& model, Backend& backend) {
  const std::vector<double> start = read_samples(console_context(), "quantiles.npy").values;
  SampleWriter::write_values("carried.npy", "x",
                             transport(model, backend, 1, 0.003, start, {.k0 = kSampledK0, .steps = 32}));
}

double answer(const std::string& request, const std::string& path, Index count, Backend& backend) {
  if (request == "peak") return measure_fma_peak(Threads());
  if (request == "import") return 0;
  Model model = load_model(path);
  if (request == "check") return seconds_of([&] { write_check(model, backend, path + ".check"); });
  if (request == "carry") return seconds_of([&] { carry_quantiles(model, backend); });
  if (request == "fit") {
    model.settings.steps = count;
    const double seconds = seconds_of([&] { train(model, backend); });
    carry_quantiles(model, backend);
    return seconds;
  }
  if (request == "train" || request == "steps") {
    const auto training = backend.training(training_plan(model), model.state);
    training->run(1);
    training->status();
    return seconds_of([&] {
      training->run(count);
      training->status();
    });
  }
  if (request == "seeds") {
    std::vector<Model> models(count, model);
    std::vector<Model*> members;
    for (Model& one : models) {
      one.settings.seed = members.size();
      members.push_back(&one);
    }
    return seconds_of([&] { train_together(members, backend); });
  }
  if (request == "solve") {
    ModelFlow flow(model, backend, {.k0 = kSampledK0, .dense = true}, 1, std::vector{0.003});
    const auto solve = [&] { flow.carry_draws(count, [](int, Index, Flow&) {}); };
    solve();
    return seconds_of(solve);
  }
  if (request == "forward") {
    const auto flow = flow_of(model, backend);
    const std::vector<double> spaced = linear_spaced(-2, 2, static_cast<int>(count));
    const std::vector<float> inputs(spaced.begin(), spaced.end());
    return seconds_of([&] { flow->forward(std::vector{model.level(0.1, 1)}, inputs); });
  }
  const FlowOptions options{.k0 = kSampledK0, .dense = request == "sample"};
  return seconds_of([&] { sample(model, backend, log_spaced(0.003, 1, 40), count, options); });
}

void serve(cli::Arguments arguments) {
  cli::Command command("peers-worker", "Started by compare.py.", "./run bench");
  const cli::RunOptions run(command);
  command.parse(arguments);
  const auto backend = run.start();
  std::string request;
  std::string path;
  for (Index count = 0; std::cin >> request >> path >> count;) {
    if (request == "untrained") {  // the count says whether it is dense
      save_model(make_model(standard_problem(), {.dense = count > 0}), path);
      std::cout << "0\n" << std::flush;
    } else {
      std::cout << answer(request, path, count, *backend) << '\n' << std::flush;
    }
  }
}

}  // namespace
}  // namespace varclock::bench

int main(int argc, char** argv) { return varclock::cli::run_main(argc, argv, varclock::bench::serve); }
