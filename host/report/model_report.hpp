// A model's results as tables, sentences and figures.
#pragma once

#include "host/formats/result_table.hpp"
#include "host/inference/fit.hpp"

namespace varclock {

// Beside the baseline's variance and kurtosis.
ResultTable moments_table(const Surrogate& model, std::span<const Place> places, const MomentTable& moments,
                          bool is_by_row = false);
Figure moments_figure(const Surrogate& model, std::span<const Place> places, const MomentTable& moments);

ResultTable validation_table(const ValidationResult& result);
// Whether the model fits, and what to try.
std::string verdict_sentence(const ValidationResult& result, Spelling spelling = Spelling::kFlags);
// The same, with the figures behind it.
std::string verdict_json(const ValidationResult& result);
Figure validation_figure(const ValidationResult& result);

std::string estimates_json(std::span<const Estimate> estimates,
                           const std::optional<Posterior>& posterior = {});
// The corner plot of a posterior, or else the fit's maps, which it then needs.
Figure fit_figure(const FitResult& result);
Figure corner_figure(const FitResult& result, const Samples& draws);
std::string posterior_sentence(const Posterior& posterior);

}  // namespace varclock
