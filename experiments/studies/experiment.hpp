// What the figures' executables and the benchmarks share: --quick, --out DIR, and the manifest.
#pragma once

#include <map>

#include "host/cli/command.hpp"
#include "host/formats/output_folder.hpp"
#include "host/model/scheduled/model.hpp"
#include "host/plot/figure.hpp"

namespace varclock::cli {

class Experiment {
 public:
  Experiment(const std::string& name, const std::string& summary);

  // Add options of the experiment's own before start().
  Command& command() { return command_; }
  RunOptions& run() { return run_; }
  void parse(Arguments arguments);
  // Makes the folder and opens the device.
  Backend& start();

  bool quick() const { return quick_; }
  // Results wait here until write_manifest() moves them all into the folder.
  fs::path path(const std::string& file = "") const { return *results_ / file; }
  fs::path folder() const { return folder_; }

  // Adds the scale and the recipe.
  std::string title(const std::string& text) const {
    return text + (quick_ ? " (quick scale, fast recipe)" : " (default scale, fast recipe)");
  }
  void plot(const Figure& figure, const std::string& stem) const;
  // Also prints it.
  void table(const std::string& file, const std::string& csv) const;
  void record(const std::string& key, const std::string& value) { notes_[key] = value; }
  void write_manifest(std::vector<std::uint64_t> seeds = {}) const;

 private:
  Command command_;
  RunOptions run_;
  std::string folder_;
  std::unique_ptr<OutputFolder> results_;
  bool quick_ = false;
  std::unique_ptr<Backend> backend_;
  std::map<std::string, std::string> notes_;
};

// Of a Student-t model, as `varclock moments` prints them.
std::string moments_csv(const Model& model, Backend& backend, std::span<const double> times, double k0);

}  // namespace varclock::cli
