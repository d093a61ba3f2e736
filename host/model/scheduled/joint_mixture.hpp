// The fitted mixture whose score a network in several coordinates corrects.
//
// TrainingSettings::mixture holds for each part its weight, its mean, its axes as rows, and for each axis the
// shares and then the variances of its normals, the widest first.
#pragma once

#include "host/model/scheduled/model.hpp"

namespace varclock {

using math::kMaxMixtureParts;

struct MixtureChoice {
  std::optional<int> parts;  // or as many as held-out rows bear out
  bool has_tails;  // without, each part is one normal, which stays one under noise that differs between axes
  double least_variance;
  std::uint64_t seed;
};

// By expectation and maximisation, from one part by splitting.
std::vector<float> fit_mixture(Backend& backend, const Entrance& entrance, const MixtureChoice& choice);

// The least variance along an axis of a part that holds a twentieth of the rows or more.
double thinnest_axis(const TrainingSettings& settings);

bool mixture_is_valid(const TrainingSettings& settings);

// As a math::JointMixture.
std::vector<float> mixture_without_noise(const TrainingSettings& settings);
// A math::JointMixture for each level. Empty if the model has no mixture.
std::vector<float> joint_mixtures(const Model& model, std::span<const Level> levels);

}  // namespace varclock
