// The trained model's distribution at given times. Times and results are in the user's units.
#pragma once

#include "host/model/scheduled/model_flow.hpp"

namespace varclock {

// Gets each chunk of rows at each time. The same particle has the same row at all times.
using SampleSink = std::function<void(int time, Index first_row, std::span<const double> rows)>;

void stream_samples(const Model& model, Backend& backend, std::span<const double> times, Index count,
                    const FlowOptions& options, const SampleSink& sink);
std::vector<Samples> sample(const Model& model, Backend& backend, std::span<const double> times, Index count,
                            const FlowOptions& options = {});

// Entrance points with their kicks added directly. No network is involved: these are for checking one.
void stream_exact_draws(const Model& model, Backend& backend, std::span<const double> times, Index count,
                        const FlowOptions& options, const SampleSink& sink);
Samples exact_draws(const Model& model, Backend& backend, double time, Index count,
                    const FlowOptions& options = {});

using MomentTable = std::vector<std::vector<Moments>>;  // [time][column]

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
