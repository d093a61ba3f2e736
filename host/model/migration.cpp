#include "host/model/migration.hpp"

#include "host/formats/json.hpp"

namespace varclock {

namespace {

// Before version 10.
void migrate_paths(nlohmann::json& stored) {
  nlohmann::json& reading = stored.at("reading");
  reading["pixel_size"] = nlohmann::json::array({reading.at("pixel_size")});
  reading["time_step"] = reading.at("interval") == 1 ? 0.0 : reading.at("interval").get<double>();
  reading["pole"] = 0;
  stored["confinement"] = nlohmann::json::array();
}

// Before version 8.
void migrate_learned(nlohmann::json& stored, int version) {
  if (version < 4) {
    stored["network"].emplace("anchor_share", 0.0);
    stored["rows"].emplace("seen_radius", 0.0);
    stored["rows"].emplace("seen_places", 0);
    if (stored.contains("law")) stored["law"].emplace("start_variance", nlohmann::json::array());
  }
  stored["held_out"].erase("seen_runs");  // which nothing has used since version 4
}

}  // namespace

// Versions 2, 3, 5, 6, 7 and 9 only added kinds of model, and keys that a model may still be without.
std::string migrated(const std::string& config, const std::string& kind, int version) {
  if (version >= (kind == "paths" ? 10 : kind == "learned" ? 8 : 0)) return config;
  nlohmann::json stored = parse_json(config);
  kind == "paths" ? migrate_paths(stored) : migrate_learned(stored, version);
  return json_text(stored);
}

}  // namespace varclock
