#include "host/cli/subcommands.hpp"
#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/base/version.hpp"

namespace varclock::cli {
namespace {

struct Subcommand {
  const char *name, *brief, *summary, *example;
  void (*run)(Call&);
};

constexpr Subcommand kSubcommands[] = {
    {"train", "train a model from entrance samples and a variance law",
     "Train a surrogate whose noise schedule is a variance law.",
     "--entrance steps.csv --columns dx --law table:msd.csv --out model.safetensors", train_command},
    {"learn", "learn a model from rows at several times or parameters",
     "Learn a distribution from rows at several times or parameters: an anchor, and the shape that it "
     "leaves.",
     "--data steps.csv --columns dx,dz --given lag,z --groups track --out model.safetensors", learn_command},
    {"learn-paths", "learn a model of whole paths from tracks",
     "Learn whole paths from tracks: a Gaussian process with their variance law, and what that misses.",
     "spots.csv --pixel-size 0.11 --given strain --out walk.safetensors", learn_paths_command},
    {"paths", "draw new paths, or continue observed tracks",
     "Draw paths of any length from a model of paths, or continue observed tracks as a forecast.",
     "walk.safetensors -n 1000 --length 500 --at strain=wt --out paths.npy", paths_command},
    {"sample", "draw from the model at given times",
     "Draw from the trained model at one or more times, in one pass.",
     "model.safetensors --time 2,8 -n 100000 --out samples.npy", sample_command},
    {"moments", "the model's mean, variance and kurtosis beside the closed forms",
     "Print the trained model's mean, variance and excess kurtosis beside the closed forms, as CSV.",
     "model.safetensors --time 0.01,0.1,1 --k0 1", moments_command},
    {"logp", "the log density of observed rows or tracks",
     "The model's log density of each row or track, in nats, for a density in your units.",
     "model.safetensors --time 0.1 --data detector.csv --out logp.csv", logp_command},
    {"cdf", "the distribution function at observed rows",
     "The probability that each coordinate lies below a row's value.",
     "model.safetensors --time 0.1 --data detector.csv --out cdf.csv", cdf_command},
    {"quantile", "quantiles of each coordinate",
     "The value below which each coordinate lies with a given probability.",
     "model.safetensors --time 0.1 --levels 0.05,0.5,0.95 --out quantiles.csv", quantile_command},
    {"probabilities", "the chance of each label of a category",
     "The chance of each label of a coordinate that is a category, given each row's conditions.",
     "model.safetensors --data events.csv --out chances.csv", probabilities_command},
    {"score", "the gradient of the log density at observed rows",
     "The gradient of the log density at each row, in the inverse of your units.",
     "model.safetensors --time 0.1 --data detector.csv --out score.csv", score_command},
    {"transport", "carry observed rows to an earlier or a later time",
     "Carry each row to an earlier or a later time. This maps distributions, not particles' paths.",
     "model.safetensors --from 0.3 --to 0.02 --data detector.csv --out early.csv", transport_command},
    {"infer", "fit K0, tau_c or a learned model's conditions, with intervals",
     "Fit K0, tau_c or a learned model's conditions, and test the fit. Prints JSON, with 95% intervals.",
     "model.safetensors --snapshot 0.05=a.csv --snapshot 0.3=b.csv --fit k0,tau-c", infer_command},
    {"validate", "compare the model with observed snapshots or tracks",
     "Compare a model with observed snapshots or tracks, beside its baselines.",
     "model.safetensors --snapshot 4=steps/lag_4.csv --out check", validate_command},
    {"tracks", "turn particle tracks into entrance steps and a variance table",
     "Turn particle tracks into entrance steps, a variance table and the displacements at each lag.",
     "spots.csv --pixel-size 0.11 --frame-interval 0.02 --out steps", tracks_command},
    {"field", "make a turbulent magnetic field, synthetic or from MHD",
     "Make a turbulent magnetic field, synthetic or from the MHD equations: periodic, with no divergence.",
     "--grid 128 --out field.safetensors", field_command},
    {"trace", "push charged particles through a magnetic field",
     "Push charged particles through a periodic magnetic field. The outputs are in SI units.",
     "--field field.raw --box 461um --energy 3MeV --length 1mm -n 100000 --out beam", trace_command},
    {"info", "describe a model file", "Check a model file and describe it.", "model.safetensors",
     info_command},
    {"doctor", "list the devices and check the back ends against each other",
     "List the devices and versions, and check the back ends against each other.", "", doctor_command},
};

std::string overview() {
  std::string text =
      "varclock: diffusion surrogates whose noise schedule is a physical variance law\n\nUsage: varclock "
      "COMMAND [OPTIONS]\n\n";
  for (const Subcommand& command : kSubcommands)
    text += fmt::format("  {:<15}{}\n", command.name, command.brief);
  return text +
         "\nExample:\n  varclock train --student-t 1 --law telegraph:0.2 --out model.safetensors\n"
         "  varclock sample model.safetensors --time 0.1 -n 100000 --out samples.npy\n\n"
         "varclock COMMAND --help lists a command's options.";
}

}  // namespace

void Call::start() {
  run_ = std::make_unique<DeviceOptions>(*this);
  parse(arguments_);
  set_quiet(run_->quiet);
  engine.begin(*run_);
}

SharedModel Call::start_with_model() {
  std::string path;
  text({"MODEL", "FILE", "A model", true}, path);
  start();
  return open_for_use(engine.context(), source(path).path());
}

void dispatch(Arguments arguments) {
  if (arguments.empty()) throw InputError("name a command\n\n{}", overview());
  const std::string& name = arguments[0];
  if (name == "--help" || name == "-h" || name == "help") return fmt::print("{}\n", overview());
  if (name == "--version") return fmt::print("varclock {}\n", version());
  for (const Subcommand& command : kSubcommands) {
    if (command.name != name) continue;
    Call call(name, command.summary, command.example, arguments.subspan(1));
    return command.run(call);
  }
  throw InputError("'{}' is not a command; see varclock --help. Options go after the command", excerpt(name));
}

}  // namespace varclock::cli
