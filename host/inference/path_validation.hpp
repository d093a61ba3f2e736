// Observed tracks beside a path model's paths, and beside those of its Gaussian process.
#pragma once

#include "host/inference/path_test.hpp"
#include "host/tracks/path_statistics.hpp"
#include "kernels/backend.hpp"

namespace varclock {

struct PathModel;

// How far one set of paths is from the data.
struct PathDistances {
  std::vector<double> steps;  // Wasserstein-1 at each of the lags, in standard deviations, over the axes
  double exit_time = 0;       // the largest gap between the chances of having left the circle

  double wasserstein() const { return moments_of(steps).mean; }
};

struct PathSet {
  const char* name;
  TrackRuns some = {};                           // to draw
  std::vector<double> square_displacement = {};  // about its mean, summed over the axes; by lag from 1
  std::vector<std::vector<std::vector<double>>> displacements = {};  // [one of the lags][axis], sorted
  std::vector<double> speed_correlation = {}, survival = {};         // by lag from 1
  PathDistances distances = {};
  double log_density = NAN;  // of the data's steps, on average
  std::vector<Increments> increments =
      {};  // at each of the lags: the variance summed over the axes, and the mean flatness
};

struct PathValidation {
  enum Role { kData, kModel, kGaussian };

  int length = 0;           // the longest lag: the model's memory, or as much as the data show
  std::vector<Index> lags;  // 1, 4, 16 and so on, and the length
  double radius = 0;        // the data's rms displacement over a quarter of the length
  std::vector<PathSet> sets;
  PathDistances noise;                     // of the data: half the distance between two halves of them
  std::vector<Index> increment_lags = {};  // 1, 2, 4 and so on
  PathTest test = {};
};

// `count` paths are drawn, under the conditions that the tracks have.
PathValidation validate(const PathModel& model, Backend& backend, const TrackRuns& tracks, Index count,
                        std::uint64_t seed);

}  // namespace varclock
