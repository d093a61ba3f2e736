// Surrogates trained on the test particles' entrance alone, set beside those particles.
#pragma once

#include "experiments/studies/plasma_runs.hpp"
#include "host/formats/table.hpp"
#include "host/model/scheduled/draws.hpp"

namespace varclock {

// The paper's surrogate: the Student-t nearest the runs' mean K0, with the entrance's variance, and the
// telegraph law with l_c as its crossover. Nothing in it is fitted beyond the entrance.
Problem paper_problem(const PlasmaRuns& runs);

class PlasmaComparison {
 public:
  // The runs and the back end must outlive this.
  PlasmaComparison(const PlasmaRuns& runs, Backend& backend, const TrainingOptions& training);

  // `lab` has the columns length, v_perp_rms and perhaps its error, in SI units.
  Figure figure(const std::string& title, const std::optional<Table>& lab) const;
  // K0 and the kurtosis residuals, with their bands.
  std::string summary_csv() const;
  std::string curves_csv() const;
  // Wasserstein-1 distances from the particles' vx, in its standard deviations.
  std::string distances_csv(Index samples) const;

 private:
  struct Surrogate {
    std::string name, label;
    Colour colour;
    Model model;
    std::vector<double> kurtosis;  // of the trained model, at each readout from the entrance on
  };

  void add_surrogate(std::string name, std::string label, Colour colour, Problem problem,
                     const TrainingOptions& training);
  double telegraph_variance(double length) const;
  Panel distributions_panel() const;
  Panel paths_panel() const;
  Panel speed_panel(const std::optional<Table>& lab) const;
  Panel kurtosis_panel() const;

  const PlasmaRuns& runs_;
  Backend& backend_;
  std::vector<Moments> pooled_;
  std::vector<double> lengths_;                             // from the entrance on
  Series speed_, green_kubo_, kurtosis_, single_kurtosis_;  // at every readout
  std::vector<Surrogate> surrogates_;
};

}  // namespace varclock
