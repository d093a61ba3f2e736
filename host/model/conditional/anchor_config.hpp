// The part of a learned model's configuration that describes its conditions and its anchor.
#pragma once

#include "host/formats/json.hpp"
#include "host/model/conditional/anchor.hpp"

namespace varclock {

void require_consistent(bool holds, const char* part);

nlohmann::json json_of(std::span<const ConditionScale> scales);
std::vector<ConditionScale> scales_from(const nlohmann::json& in);

// These add to, and read, an object. The networks' weights are left empty.
void add_anchor(const Anchor& anchor, nlohmann::json& out);
Anchor anchor_from(const nlohmann::json& in, const Basis& basis, int dims);

}  // namespace varclock
