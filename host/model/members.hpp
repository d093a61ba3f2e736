// A model's own error, from members that each left out a fifth of its rows. If v is their variance, the
// model's is c v. What the members disagree about has two causes. The noise of the rows is mostly shared
// among them, so it asks for the jackknife's c = 4^2 / 5 = 3.2. The noise of training is each one's own, and
// asks for c = 1, or for a fifth of that where the model is their mean.
#pragma once

namespace varclock {

inline constexpr int kUsualMembers = 5, kMostMembers = 20;

// Fitted without any training, as polynomials are.
inline constexpr double kJackknifeFactor = 3.2;
// Trained networks have both causes, in about equal parts.
inline constexpr double kTrainedFactor = 2;
// The same, where the model is their mean.
inline constexpr double kAveragedFactor = kTrainedFactor / 5;

}  // namespace varclock
