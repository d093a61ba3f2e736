// The back ends of varclock-emulator-tests: both kinds of kernels, in three orders of their threads.
#include "kernels/cuda/backend.hpp"

#include <map>
#include "host/model/open_backend.hpp"
#include "tests/backend/cases.hpp"
#include "tests/emulator/emulator.hpp"
#include "tests/support/plain_pass.hpp"

namespace varclock::test {

void each_backend(const std::function<void(Backend&)>& body) {
  static const std::array backends{cuda::make_backend(0), cuda::make_backend(0, {}, {}, false)};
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
      flow->set_route({.levels = {model.level(1, 0)},
                       .stages = {Stage{.level = 0, .to_x = 0.2F, .to_base = 0.2F}},
                       .table = {},
                       .probes = {},
                       .may_interpolate = may_interpolate});
      flow->draw(model.level(1, 0), 4090, 100);
      flow->advance(0, 1);
      return flow->positions();
    };
    const auto backend = cuda::make_backend(0);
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
    for (const std::string& whole : emulator::launched_kernels()) {
      const std::string name = whole.substr(0, whole.find('<'));
      launched.insert(name.substr(name.rfind(':') + 1));
    }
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

  TEST_CASE("each way to share a batch among blocks gives the CPU's gradient") {
    // Many levels, a level of several runs, many splits of a matrix's gradient, and Turing's shared memory.
    for (const auto& [width, levels, draws, multiprocessors, kilobytes] : {std::array{64, 70, 2, 1, 163},
                                                                           {64, 2, 1100, 108, 163},
                                                                           {128, 3, 34, 108, 64},
                                                                           {256, 3, 34, 12, 99},
                                                                           {256, 1, 34, 1, 64}}) {
      const Model model =
          random_model(sample_problem(2), {.width = width, .blocks = 1, .levels = levels, .draws = draws});
      const std::vector<float> expected = gradient_on(cpu_backend(), model);
      emulator::setup() = {.multiprocessors = multiprocessors, .shared_kilobytes = kilobytes};
      emulator::set_order(emulator::Order::kRandom);
      emulator::counters() = {};
      CHECK_LE(largest_difference(gradient_on(*cuda::make_backend(0), model), expected),
               1e-5 * largest_difference(expected, Doubles(expected.size())));
      CHECK_EQ(emulator::counters().products > 0, width == 256 && kilobytes == 64);
    }
    emulator::setup() = {};
  }

  TEST_CASE("fp16 and tf32 keep about ten bits with either kernels, and a table keeps all") {
    using enum cuda::Precision;
    struct Case {
      int width, major;
      cuda::Precision precision;
      bool fused;
    };
    for (const Case& c : {Case{64, 7, kFp16, true},
                          {64, 9, kFp16, true},
                          {128, 9, kFp16, true},
                          {256, 8, kTf32, true},
                          {256, 9, kFp16, true},
                          {64, 8, kTf32, false},
                          {64, 8, kFp16, false}}) {
      INFO("width " << c.width << ", major " << c.major);
      const Model model =
          random_model(sample_problem(2), {.width = c.width, .blocks = 2, .levels = 1, .draws = 20});
      const auto solved = [&](Backend& backend) {
        const auto flow = flow_of(model, backend);
        flow->set_route({.levels = {model.level(1, 0)},
                         .stages = {Stage{.to_x = 0.5F, .to_base = 0.5F}},
                         .table = {},
                         .probes = {2}});
        flow->load(normal_floats(18, 1), 0);
        flow->advance(0, 1);
        return std::array{as_doubles(flow->positions()), as_doubles(flow->log_volume()),
                          as_doubles(gradient_on(backend, model))};
      };
      emulator::setup().major = c.major;
      emulator::set_order(emulator::Order::kRandom);
      const auto backend = cuda::make_backend(0, c.precision, {}, c.fused);
      const auto found = solved(*backend), expected = solved(cpu_backend());
      CHECK_EQ(contains(backend->name(), "fused"), c.fused);
      for (int i = 0; i < 3; ++i) {
        CHECK_GT(norm_error(found[i], expected[i]), 2e-6);
        CHECK_LT(norm_error(found[i], expected[i]), 2e-3);
      }
    }
    const Model model = random_model(standard_problem(), {});
    const auto table = [&](cuda::Precision precision) {
      return flow_of(model, *cuda::make_backend(0, precision))
          ->forward(std::vector<Level>(1), normal_floats(9, 1));
    };
    CHECK_EQ(largest_difference(table(kFp16), table(kFp32)), 0);
    std::string warning;
    emulator::setup().major = 7;
    CHECK(contains(
        cuda::make_backend(0, kTf32, {.on_warning = [&](std::string_view text) { warning = text; }})->name(),
        "fp32"));
    CHECK(contains(warning, "no TF32"));
    emulator::setup() = {};
  }

  TEST_CASE("on tensor cores that are not as expected, it says so and takes the plain network") {
    const Model model = random_model(standard_problem(), {.blocks = 1, .levels = 2, .draws = 8});
    const std::vector<float> expected = gradient_on(cpu_backend(), model);
    for (const int swaps_rows : {1, 0}) {
      for (const auto precision : {cuda::Precision::kFp32, cuda::Precision::kFp16}) {
        emulator::setup().swaps_rows = swaps_rows;
        std::string warning;
        const auto backend =
            cuda::make_backend(0, precision, {.on_warning = [&](std::string_view text) { warning += text; }});
        CHECK_LE(norm_error(as_doubles(gradient_on(*backend, model)), as_doubles(expected)), 2e-3);
        CHECK_EQ(contains(warning, "disagree with the plain ones"), swaps_rows == 1);
        CHECK(contains(backend->name(), swaps_rows == 1 ? "cublas" : "fused"));
      }
    }
  }

  TEST_CASE("without its wait, Thrust reads particles that are not there yet") {
    const Model model = random_model(standard_problem(), {.blocks = 1});
    const auto backend = cuda::make_backend(0);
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
    const auto backend = cuda::make_backend(0, {}, {.on_progress = [&](std::string_view, Index, Index) {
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
