// The trained model's distribution at given times. Times and results are in the user's units.
#pragma once

#include "host/model/scheduled/model_flow.hpp"

namespace varclock {

void stream_samples(const Model& model, Backend& backend, std::span<const double> times, Index count,
                    const FlowOptions& options, const SampleSink& sink);
std::vector<Samples> sample(const Model& model, Backend& backend, std::span<const double> times, Index count,
                            const FlowOptions& options = {});

// Entrance points with their kicks added directly. No network is involved: these are for checking one.
void stream_exact_draws(const Model& model, Backend& backend, std::span<const double> times, Index count,
                        const FlowOptions& options, const SampleSink& sink);
Samples exact_draws(const Model& model, Backend& backend, double time, Index count,
                    const FlowOptions& options = {});

// Of exact_draws, for the same purpose. A particle keeps its random numbers at all times.
MomentTable direct_moments(const Model& model, Backend& backend, std::span<const double> times, Index count,
                           const FlowOptions& options = {});

// Of `count` particles, reduced on the back end.
MomentTable sampled_moments(const Model& model, Backend& backend, std::span<const double> times, Index count,
                            const FlowOptions& options = {});
// Carries a quadrature grid of the terminal distribution, so it has no sampling noise. One coordinate, and an
// ODE.
MomentTable quadrature_moments(const Model& model, Backend& backend, std::span<const double> times,
                               const FlowOptions& options = {});

}  // namespace varclock
