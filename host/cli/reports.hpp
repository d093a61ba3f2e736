// The library's results as text.
#pragma once

#include "host/inference/inference.hpp"
#include "host/inference/validation.hpp"
#include "host/model/scheduled/draws.hpp"
#include "host/plasma/detector_image.hpp"

namespace varclock::cli {

inline constexpr const char* kMomentsHeading =
    "time,column,mean,variance,kurtosis,variance_law,kurtosis_law\n";

std::string moments_csv(const Model& model, std::span<const double> times, const MomentTable& moments,
                        double k0);

std::string validation_csv(const ValidationResult& result);
// Whether the model fits, and what to try.
std::string verdict_sentence(const ValidationResult& result, Spelling spelling = Spelling::kFlags);
// The same, with the figures behind it.
std::string verdict_json(const ValidationResult& result);

std::string estimates_json(std::span<const Estimate> estimates);

// With a random walk, also the paper's formulas: twice its D_v, and v^4 / (6 D_v).
std::string coefficients_csv(const TransportCoefficients& measured,
                             const std::optional<TransportCoefficients>& random_walk);
// The ring, and the spread of v_perp by the paper's conversion and by smearing_of_ring.
std::string ring_csv(const DetectorImage& image, const Detector& detector, double speed);

}  // namespace varclock::cli
