#include "host/cli/shared_options.hpp"

#include <cstdlib>
#include <limits>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/model/scheduled/model_file.hpp"
#include "host/plot/figure.hpp"

namespace varclock::cli {
namespace {

struct Spelling {
  std::string_view word;
  char character;
};

char character_named(const std::string& text, const std::string& option,
                     std::initializer_list<Spelling> spellings) {
  std::vector<std::string> words;
  for (const Spelling& spelling : spellings) {
    if (text == spelling.word || text == std::string(1, spelling.character)) return spelling.character;
    words.emplace_back(spelling.word);
  }
  throw InputError("{} must be one of {}, not '{}'", option, join(words), excerpt(text));
}

}  // namespace

RunOptions::RunOptions(Command& command) : command_(command) {
  if (const char* name = std::getenv("VARCLOCK_SIMD")) simd = name;
  command.group("Running");
  command.integer({"--seed", "N", "Seed of every random number (0)"}, seed, 0,
                  std::numeric_limits<Index>::max());
  command.integer({"--threads", "N", "CPU threads (all cores); results do not depend on it"}, threads, 0,
                  1024);
  command.text({"--device", "auto|cpu|cuda[:N]", "Where to compute (auto)"}, device);
  command.choice({"--precision", "fp32|tf32", "Of the GPU's matrix products (fp32)"}, precision);
  command.choice({"--kernels", "fused|cublas", "What the GPU runs the network with (fused)"}, kernels);
  command.custom({"--simd", "NAME", "Use this instruction set, such as AVX2, in place of the best"},
                 [this](const std::string& name) { simd = name; });
  command.flag("--quiet", "Print only results, warnings and errors", quiet);
}

Context RunOptions::context() const {
  Context console = console_context();
  if (threads > 0) console.threads = Threads(threads);
  return console;
}

void RunOptions::apply() const { set_quiet(quiet); }

void RunOptions::apply_without_device() const {
  apply();
  open_backend(context(),
               {.name = device == "auto" ? "cpu" : device, .simd = simd});  // refuses one that is not there
  command_.warn_unless(device == "auto" || device == "cpu", {"--device"}, "this command runs on the CPU");
  command_.warn_unless(false, {"--precision", "--kernels", "--simd"}, "this command runs no network");
}

void RunOptions::warn_of_seed_unless(bool is_random) const {
  command_.warn_unless(is_random, {"--seed"}, "nothing here is drawn at random");
}

std::unique_ptr<Backend> RunOptions::start() const {
  apply();
  std::unique_ptr<Backend> backend = open_backend(context(), choice());
  note("device: " + backend->name());
  const bool on_cpu = backend->name().starts_with("cpu");
  command_.warn_unless(!on_cpu || precision == "fp32", {"--precision"}, "the CPU always computes in fp32");
  command_.warn_unless(!on_cpu, {"--kernels"}, "the network runs on the CPU");
  command_.warn_unless(on_cpu, {"--simd"}, "the network runs on the GPU");
  return backend;
}

void add_table_options(Command& command, TableOptions& options) {
  command.group("Reading tables (detected unless given)");
  command.custom({"--delimiter", "NAME", "comma, semicolon, tab, space or bar"},
                 [&options](const std::string& text) {
                   options.delimiter = character_named(
                       text, "--delimiter",
                       {{"comma", ','}, {"semicolon", ';'}, {"tab", '\t'}, {"space", ' '}, {"bar", '|'}});
                 });
  command.custom({"--decimal", "point|comma", "The decimal mark"}, [&options](const std::string& text) {
    options.decimal_mark = character_named(text, "--decimal", {{"point", '.'}, {"comma", ','}});
  });
  command.custom({"--header", "yes|no", "Whether a row of names comes first"},
                 [&options](const std::string& text) {
                   options.header = character_named(text, "--header", {{"yes", 'y'}, {"no", 'n'}}) == 'y';
                 });
  command.integer({"--skip-lines", "N", "Lines to pass over at the top"}, options.skip_lines, 0, 1'000'000);
}

void add_flow_options(Command& command, FlowOptions& options, const std::string& solvers) {
  command.number({"--k0", "K", "Entrance kurtosis, for a Student-t model that serves several"}, options.k0);
  command.choice({"--solver", solvers, "(heun)"}, options.solver);
  command.integer({"--steps", "N", "Solver steps over the whole law (heun: 32 or more; otherwise 500)"},
                  options.steps, 1, kMaxSolverSteps);
  command.flag("--dense", "Evaluate the network at every particle, not on knots", options.dense);
}

void add_plot_option(Command& command, std::string& path, const std::string& what) {
  command.custom({"--plot", "FILE", "Plot " + what + " (.png, .svg or .pdf)"},
                 [&path](const std::string& name) {
                   check_plot_output(name);
                   path = name;
                 });
}

Model open_model(const std::string& path, const std::string& output) {
  check_distinct(output, path);
  Model model = load_model(path);
  if (model.state.step < model.settings.steps) {
    warn(fmt::format("{} was trained for {} of its {} steps; `varclock train --resume --out {}` finishes it",
                     path, model.state.step, model.settings.steps, shell_word(path)));
  }
  return model;
}

}  // namespace varclock::cli
