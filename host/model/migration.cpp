#include "host/model/migration.hpp"

#include "host/formats/json.hpp"

namespace varclock {

// Versions 2, 3, 5, 6, 7 and 9 only added kinds of model, and keys that a model may still be without.
std::string migrated(const std::string& config, const std::string& kind, int version) {
  if (kind != "learned" || version >= 8) return config;
  nlohmann::json stored = parse_json(config);
  if (version < 4) {
    stored["network"].emplace("anchor_share", 0.0);
    stored["rows"].emplace("seen_radius", 0.0);
    stored["rows"].emplace("seen_places", 0);
    if (stored.contains("law")) stored["law"].emplace("start_variance", nlohmann::json::array());
  }
  stored["held_out"].erase("seen_runs");  // which nothing has used since version 4
  return json_text(stored);
}

}  // namespace varclock
