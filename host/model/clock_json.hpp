// A law with its units, as the configuration of either kind of model has it.
#pragma once

#include "host/formats/json.hpp"
#include "host/transport/law.hpp"

namespace varclock {

inline nlohmann::json json_of(const Clock& clock) {
  const LawSpec law = clock.law->spec();
  return {{"name", law.name},
          {"parameter", law.parameter ? nlohmann::json(*law.parameter) : nlohmann::json()},
          {"taus", law.taus},
          {"variances", law.variances},
          {"start", clock.start},
          {"end", clock.end},
          {"added_variance", clock.added_variance}};
}

inline Clock clock_from(const nlohmann::json& in) {
  LawSpec law{in.at("name"), {}, in.at("taus"), in.at("variances")};
  if (!in.at("parameter").is_null()) law.parameter = in.at("parameter").get<double>();
  return {make_law(law), in.at("start"), in.at("end"), in.at("added_variance")};
}

}  // namespace varclock
