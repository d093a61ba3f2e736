// The back ends of varclock-emulator-tests: both kinds of kernels, in three orders of their threads.
#include "kernels/cuda/backend.hpp"

#include <map>
#include "host/model/open_backend.hpp"
#include "tests/backend/cases.hpp"
#include "tests/emulator/emulator.hpp"

namespace varclock::test {

void each_backend(const std::function<void(Backend&)>& body) {
  static const std::array backends{cuda::make_backend(0, false), cuda::make_backend(0, false, {}, false)};
  for (const auto order : {emulator::Order::kRising, emulator::Order::kFalling, emulator::Order::kRandom}) {
    for (const auto& backend : backends) {
      INFO(backend->name() << ", thread order " << static_cast<int>(order));
      emulator::set_order(order, 1);
      body(*backend);
    }
  }
}

namespace {

std::vector<float> gradient_on(Backend& backend, const Model& model) {
  const auto training = backend.training(training_plan(model), model.state);
  training->draw_batch();
  training->loss_and_gradient();
  return training->gradient();
}

}  // namespace

TEST_SUITE("backend") {
  TEST_CASE("beyond the first particles, a plane's draws come from a table of the whole map, as on the CPU") {
    const Model model = random_model(sample_problem(2), {.blocks = 1});
    const auto moved = [&](Backend& backend, bool may_interpolate) {
      const auto flow = flow_of(model, backend);
      flow->set_path({.levels = {model.level(1, 0)},
                      .stages = {Stage{.level = 0, .to_x = 0.2F, .to_base = 0.2F}},
                      .table = {},
                      .probes = {},
                      .may_interpolate = may_interpolate});
      flow->draw(model.level(1, 0), 4090, 100);
      flow->advance(0, 1);
      return flow->positions();
    };
    const auto backend = cuda::make_backend(0, false);
    const std::vector<float> mapped = moved(*backend, true);
    const std::vector<float> solved = moved(*backend, false);
    CHECK_EQ(largest_difference(std::span(mapped).first(12), std::span(solved).first(12)), 0);
    CHECK_GT(largest_difference(mapped, solved), 0);
    CHECK_LE(largest_difference(mapped, solved), 1e-3);
    CHECK_LE(largest_difference(mapped, moved(cpu_backend(), true)), 1e-5);
  }
}

// Suites run in the order of their names, so this follows "backend".
TEST_SUITE("coverage") {
  TEST_CASE("the cases above have launched every __global__ function") {
    std::set<std::string> launched;
    for (const std::string& name : emulator::launched_kernels())
      launched.insert(name.substr(name.rfind(':') + 1, name.find('<') - name.rfind(':') - 1));
    const std::string keyword = "__global__ void ";
    std::size_t kernels = 0;
    for (const auto& file : fs::directory_iterator(fs::path(VARCLOCK_SOURCE_DIR) / "kernels/cuda")) {
      const std::string source = read_file(file.path());
      for (auto at = source.find("__global__"); at != std::string::npos; at = source.find("__global__", at)) {
        at += keyword.size();
        if (source.compare(at, 2, "__") == 0)
          at = source.find_first_not_of(" \n", source.find(')', at) + 1);  // its launch bounds
        const std::string name = source.substr(at, source.find('(', at) - at);
        INFO(name);
        CHECK(launched.contains(name));
        ++kernels;
      }
    }
    CHECK_EQ(kernels, launched.size());
  }
}

TEST_SUITE("emulator") {
  TEST_CASE(
      "a step is one graph, with no allocation, copy or wait, and any thread order gives the same bytes") {
    for (const bool dense : {false, true}) {
      const Model model =
          random_model(standard_problem(), {.blocks = 2, .dense = dense, .levels = 2, .draws = 300});
      std::map<std::string, std::vector<float>> results;
      each_backend([&](Backend& backend) {
        const auto training = backend.training(training_plan(model), model.state);
        training->run(1);
        const emulator::Counters& counts = emulator::counters() = {};
        training->run(1);
        CHECK_EQ(counts.graphs, 1);
        CHECK_EQ(counts.allocations + counts.copies + counts.waits, 0);
        const std::vector<float> ema = training->state().ema;
        CHECK_EQ(largest_difference(ema, results.try_emplace(backend.name(), ema).first->second), 0);
      });
    }
  }

  TEST_CASE("a block of the fused pass takes many tiles") {
    const Model model =
        random_model(standard_problem(), {.blocks = 1, .dense = true, .levels = 258, .draws = 2});
    const std::vector<float> expected = gradient_on(cpu_backend(), model);
    CHECK_LE(largest_difference(gradient_on(*cuda::make_backend(0, false), model), expected),
             1e-5 * largest_difference(expected, Doubles(expected.size())));
  }

  TEST_CASE("each way to share a batch among blocks gives the CPU's gradient") {
    // With many multiprocessors tiles are short or single, and with little shared memory single too.
    for (const auto& [width, multiprocessors, kilobytes] :
         {std::array{64, 108, 163}, {64, 12, 163}, {128, 108, 163}, {256, 1, 64}, {256, 1, 163}}) {
      const Model model = random_model(
          sample_problem(9), {.width = width, .blocks = width == 64 ? 3 : 2, .levels = 3, .draws = 34});
      const std::vector<float> expected = gradient_on(cpu_backend(), model);
      emulator::setup() = {.multiprocessors = multiprocessors, .shared_kilobytes = kilobytes};
      for (const auto order : {emulator::Order::kRising, emulator::Order::kFalling}) {
        emulator::set_order(order);
        CHECK_LE(largest_difference(gradient_on(*cuda::make_backend(0, false), model), expected),
                 1e-5 * largest_difference(expected, Doubles(expected.size())));
      }
    }
    emulator::setup() = {};
  }

  TEST_CASE("tf32 costs about ten bits with either kernels, and none in a table or on a GPU that lacks it") {
    for (const int width : {64, 256}) {
      const Model model =
          random_model(sample_problem(2), {.width = width, .blocks = 2, .levels = 1, .draws = 40});
      const auto moved = [&](Backend& backend) {
        return sample(model, backend, std::vector{0.9}, 40, {.steps = 1})[0].values;
      };
      const std::vector<float> gradient = gradient_on(cpu_backend(), model);
      for (const bool fused : {true, false}) {
        emulator::set_order(fused ? emulator::Order::kRandom : emulator::Order::kRising);
        const auto backend = cuda::make_backend(0, true, {}, fused);
        for (const double difference : {largest_difference(gradient_on(*backend, model), gradient) /
                                            largest_difference(gradient, Doubles(gradient.size())),
                                        largest_difference(moved(*backend), moved(cpu_backend()))}) {
          CHECK_GT(difference, 2e-6);
          CHECK_LT(difference, 2e-3);
        }
      }
    }
    const Model model = random_model(standard_problem(), {});
    const auto table = [&](bool tf32) {
      return flow_of(model, *cuda::make_backend(0, tf32))
          ->forward(std::vector<Level>(1), normal_floats(9, 1));
    };
    CHECK_EQ(largest_difference(table(true), table(false)), 0);
    std::string warning;
    emulator::setup().major = 7;
    CHECK(contains(
        cuda::make_backend(0, true, {.on_warning = [&](std::string_view text) { warning = text; }})->name(),
        "fp32"));
    CHECK(contains(warning, "no TF32"));
    emulator::setup() = {};
  }

  TEST_CASE("without its wait, Thrust reads particles that are not there yet") {
    const Model model = random_model(standard_problem(), {.blocks = 1});
    const auto backend = cuda::make_backend(0, false);
    for (const bool ignored : {false, true}) {
      const auto flow = flow_of(model, *backend);
      flow->draw(model.level(1, 1), 0, 100);
      emulator::setup().ignores_waits = ignored;
      CHECK_EQ(std::isnan(flow->power_sums(std::vector{1.0F}).second), ignored);
      emulator::setup() = {};
    }
  }

  TEST_CASE("progress is reported only of work that is done") {
    const Model model = random_model(standard_problem(), {.blocks = 1});
    std::vector<std::int64_t> done;
    const auto backend = cuda::make_backend(0, false, {.on_progress = [&](std::string_view, Index, Index) {
                                              done.push_back(emulator::counters().kernels);
                                            }});
    ModelFlow flow(model, *backend, {.k0 = 1, .steps = 50}, 1, std::vector{0.9, 0.0});
    emulator::counters() = {};
    flow.carry_draws(5, [](int, Index, Flow&) {});
    CHECK_EQ(largest_difference(done, std::vector{2, 3}), 0);
  }

  TEST_CASE("ranks take the GPUs in turn, and an old driver or little memory is explained") {
    std::string warning;
    const Context context{.on_warning = [&](std::string_view text) { warning = text; }};
    const Model model = random_model(sample_problem(2), {.blocks = 1});
    emulator::setup().devices = 2;
    {
      const std::array backends{open_backend(context, {.rank = 2}), open_backend(context, {.rank = 1})};
      CHECK(backends[1]->name().starts_with("cuda:1"));
      CHECK((backends[0]->identity() != backends[1]->identity()));
      const std::array flows{flow_of(model, *backends[0]), flow_of(model, *backends[1])};
      for (const auto& flow : flows) flow->draw(model.level(1, 0), 0, 5);
      CHECK_EQ(largest_difference(flows[0]->positions(), flows[1]->positions()), 0);
      const Index chunk = flows[0]->chunk_size();
      emulator::setup().megabytes = 1;
      CHECK_EQ(flows[0]->chunk_size(), chunk);
    }
    CHECK(open_backend(context, {.fused = false})->name().starts_with("cpu"));
    CHECK(contains(warning, "out of memory"));
    emulator::setup() = {.driver = 11040};
    CHECK(open_backend(context)->name().starts_with("cpu"));
    CHECK(contains(warning, "this one is for 11.4"));
    emulator::setup() = {.driver = 0};
    warning.clear();
    open_backend(context);
    CHECK(warning.empty());
    emulator::setup() = {};
  }
}

}  // namespace varclock::test
