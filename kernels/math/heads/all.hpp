// A new head is one file in this folder, and one entry here. Both back ends can then train it.
#pragma once

#include <variant>

#include "kernels/math/heads/anchor.hpp"
#include "kernels/math/heads/flow.hpp"
#include "kernels/math/heads/map.hpp"
#include "kernels/math/heads/step.hpp"

namespace varclock::math {

using AnyHead = std::variant<FlowHead, MapHead, AnchorHead, StepHead>;

}  // namespace varclock::math
