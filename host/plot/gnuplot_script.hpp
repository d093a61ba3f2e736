// A figure as one CSV file and the gnuplot script that draws it.
#pragma once

#include "host/plot/figure.hpp"

namespace varclock {

// x,y,low,high,z,panel,series: one row for each point.
std::string figure_csv(const Figure& figure);
// Reads stem.csv and writes stem + extension.
std::string gnuplot_script(const Figure& figure, const std::string& stem, const std::string& extension);

}  // namespace varclock
