// The paper's Figure 2 and Table 1: one job for each configuration and seed, saved as it ends.
#pragma once

#include <map>

#include "host/model/scheduled/draws.hpp"
#include "host/plot/figure.hpp"

namespace varclock {

inline constexpr std::array kAblationK0 = {0.5, 1.0, 1.5};

struct AblationRow {
  // The last three have no trained network. The exact score shows what the solver alone costs.
  enum class Source { kTrained, kExactScore, kUntrained, kDirectDraws };

  std::string name, law, kernel, solver;
  Source source = Source::kTrained;
};

struct AblationScale {
  std::string name;
  TrainingOptions training;
  Index samples;
  std::vector<AblationRow> rows;
  std::string law;  // of the medium: the anchored rows follow it, and all are judged against it

  static AblationScale named(const std::string& name, const std::string& law = "telegraph:0.2");
  std::string describe() const;
};

struct AblationJob {
  AblationRow row;
  std::uint64_t seed;
};

// [K0][readout]
struct AblationCurves {
  std::vector<std::vector<double>> diffusion, kurtosis;  // of samples, as in the paper
  std::vector<std::vector<double>> grid_kurtosis = {};   // by quadrature; only of a row with a network
};

std::vector<double> ablation_times();
// "0-9", "3" or "0,2,5-7"
std::vector<std::uint64_t> parse_seeds(const std::string& text);

class Ablation {
 public:
  // A saved result is used only if it was made at this scale, by this version, with this `arithmetic`.
  Ablation(AblationScale scale, std::vector<std::uint64_t> seeds, fs::path folder,
           const std::string& arithmetic);

  std::vector<AblationJob> jobs() const;
  bool is_done(const AblationJob& job) const;
  // Those of `later` that differ from it only in their seed train beside it, where that saves time.
  void run(const AblationJob& job, std::span<const AblationJob> later, Backend& backend);
  // From a few timed steps.
  double estimate_job_seconds(Backend& backend) const;

  const AblationScale& scale() const { return scale_; }
  // One for each seed.
  std::vector<AblationCurves> results(const AblationRow& row) const;

 private:
  std::string stem_of(const AblationJob& job) const;
  fs::path file_of(const AblationJob& job) const { return folder_ / (stem_of(job) + ".csv"); }
  Model model_of(const AblationJob& job, std::span<const AblationJob> later, Backend& backend);

  AblationScale scale_;
  std::vector<std::uint64_t> seeds_;
  fs::path folder_;
  std::string heading_;
  std::map<std::string, Model> trained_;
};

// The paper's Q: the squared deviation of the mean over seeds, over their variance. values is
// [seed][readout].
double deviation_statistic(const std::vector<std::vector<double>>& values, std::span<const double> reference);
std::string ablation_table(const Ablation& ablation);
Figure ablation_figure(const Ablation& ablation);

}  // namespace varclock
