// The priors of --prior, some of which are files.
#pragma once

#include "host/inference/prior.hpp"
#include "host/services/model_options.hpp"

namespace varclock {

// By condition. Each must be among `free`.
std::map<int, Prior> priors_of(const Context& context, const Options& options, const Surrogate& model,
                               std::span<const std::string> texts, std::span<const int> free);

}  // namespace varclock
