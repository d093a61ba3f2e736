// Proton radiography: the image on a distant detector, and the velocity spread that its 20% contour implies.
#pragma once

#include "host/plasma/beam.hpp"
#include "host/plot/figure.hpp"

namespace varclock {

inline constexpr double kPaperRingFactor = 1.65;

struct Detector {
  double distance = 0.27;
  // Of the pinhole's image, by a point source before it. A parallel beam has 1.
  double magnification = 1;
};

// Where the protons land, as rows (x, y) from the beam's axis. Those that turned back are left out.
std::vector<double> detector_hits(const BeamRecord& record, const Detector& detector);

// The largest closed contour at 20% of the mean flux inside the pinhole's image.
struct Ring {
  std::vector<double> x, y;
  double radius;      // mean
  double excess_rms;  // the root mean square of its distance beyond the image's edge
};

class DetectorImage {
 public:
  // Centred on the hits' centroid. `image_radius` is that of the pinhole's image with no field.
  DetectorImage(std::vector<double> hits, double image_radius);

  // None if no contour closes.
  const std::optional<Ring>& ring() const { return ring_; }
  // The azimuthal mean of the flux, over the mean inside the pinhole's image.
  Histogram profile() const;
  Panel image_panel(const std::string& title) const;
  Panel profile_panel() const;
  double image_radius() const { return image_radius_; }

 private:
  double centre_of(int pixel) const { return ((pixel + 0.5) / pixels_ * 2 - 1) * half_width_; }
  std::vector<int> region_from(int start, const std::function<bool(int)>& belongs) const;
  std::optional<Ring> find_ring() const;

  std::vector<double> radii_;  // sorted
  double image_radius_, half_width_ = 0, inside_flux_ = 0;
  int pixels_ = 0;
  std::vector<double> flux_;  // [y][x], over inside_flux_
  std::optional<Ring> ring_;
};

// The root-mean-square displacement of the Gaussian smearing that puts a disc's 20% contour at `ring_radius`.
// Where it is small beside the disc, it tends to 1.68 times the ring's distance from the edge.
double smearing_of_ring(double ring_radius, double image_radius);

}  // namespace varclock
