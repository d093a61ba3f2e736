// The paper's Figure 5: one model conditioned on sigma, sampled along four paths.
#pragma once

#include "host/model/scheduled/draws.hpp"
#include "host/plot/figure.hpp"

namespace varclock {

inline constexpr std::array kRollPaths = {"telegraph", "karras", "linear", "cosine"};
inline constexpr int kMostNeighbours = 50;

// Synthetic.
Samples swiss_roll(Index count, std::uint64_t seed);
Model train_swiss_roll(Backend& backend, Index steps, std::uint64_t seed);

// At the given fractions of the path, from 1 down to 0, after `steps` Heun steps in all.
std::vector<Samples> sample_along(const Model& model, Backend& backend, const std::string& path, int steps,
                                  std::span<const double> taus, Index count, std::uint64_t seed);

// [seed][k - 1]
struct RollScores {
  std::vector<std::vector<double>> precision, recall;

  void add(const Samples& real, const Samples& generated);
  // One line for each k: `prefix`, then k and the mean and deviation of both.
  std::string csv_rows(const std::string& prefix) const;
};

}  // namespace varclock
