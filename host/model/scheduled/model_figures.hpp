// The standard views of a trained model, always beside the closed forms and labelled as which is which.
#pragma once

#include "host/model/scheduled/draws.hpp"
#include "host/plot/figure.hpp"

namespace varclock {

// Histograms of the model's samples at up to six times, for one column.
Panel density_panel(const Model& model, int column, std::span<const double> times,
                    std::span<const Samples> samples, double k0, const std::string& source = "model");

// Adds one K0's curves to a panel of variance and one of kurtosis.
struct MomentPanels {
  Panel variance{"Variance", {"time"}, {"variance"}, {}, "top left"};
  Panel kurtosis{"Excess kurtosis", {"time"}, {"excess kurtosis"}};

  void add(const Model& model, std::span<const double> times, const MomentTable& moments, double k0);

 private:
  std::size_t curves_ = 0;
};

// Densities, variance and kurtosis over the whole law.
Figure overview_figure(const Model& model, Backend& backend);

}  // namespace varclock
