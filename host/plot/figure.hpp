// Plots, described as data and drawn by gnuplot.
#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "host/formats/files.hpp"

namespace varclock {

// Okabe and Ito's palette, which readers with colour blindness can tell apart.
enum class Colour { kBlue, kVermilion, kGreen, kPurple, kOrange, kSky, kBlack, kGrey };
inline Colour nth_colour(std::size_t n) { return static_cast<Colour>(n % 6); }

enum class Style { kLine, kDashed, kDotted, kThin, kPoints, kDots, kImage };

struct Series {
  std::string label;  // empty: not in the legend
  Style style = Style::kLine;
  Colour colour = Colour::kBlack;
  std::vector<double> x = {}, y = {};
  std::vector<double> low = {}, high = {};  // a band around a line, or error bars on points
  std::vector<double> z = {};               // of an image, whose x varies fastest
};

struct PlotAxis {
  std::string label;
  bool log = false;
  std::optional<std::pair<double, double>> range = {};
};

struct Panel {
  std::string title;
  PlotAxis x, y;
  std::vector<Series> series = {};
  std::string legend = "top right";                          // a position, in gnuplot's words
  std::vector<std::pair<double, std::string>> markers = {};  // labelled vertical lines
  std::string colour_label = {};
};

struct Figure {
  std::string title;
  int columns = 1;
  std::vector<Panel> panels = {};
  double panel_width = 5.2, panel_height = 4;  // inches
};

// Fails now, not after the work, if the name will not do or gnuplot is missing.
void check_plot_output(const fs::path& path);
// PNG, SVG or PDF, by the extension.
void write_plot(const Figure& figure, const fs::path& path);
// stem.png, with the stem.csv and stem.gp that draw it. `stem` is the program's own word.
void write_plot_with_data(const Figure& figure, const fs::path& folder, const std::string& stem);

}  // namespace varclock
