#include "host/model/migration.hpp"

#include <cmath>

#include "host/formats/json.hpp"

namespace varclock {

namespace {

void migrate_paths(nlohmann::json& stored) {
  nlohmann::json& reading = stored.at("reading");
  reading["pixel_size"] = nlohmann::json::array({reading.at("pixel_size")});
  reading["time_step"] = reading.at("interval") == 1 ? 0.0 : reading.at("interval").get<double>();
  reading["pole"] = 0;
  stored["confinement"] = nlohmann::json::array();
}

// Each held-out run had parts, with the mean slope of its rows' log likelihood at their true conditions. The
// slope's square beyond its noise is the model's error, which is at least a quarter of that noise. Each part
// also had the Kolmogorov-Smirnov distance of its rows, less the 0.87 / sqrt(rows) of chance, whose square is
// 0.822 / rows.
void keep_measured_error(nlohmann::json& stored) {
  const nlohmann::json runs = stored.at("held_out").at("runs");
  const std::size_t count = stored.at("conditions").size();
  std::vector<double> scatter(count), chance(count);
  double misfit = 0;
  for (const nlohmann::json& run : runs) {
    const auto mean = [&](const char* key, std::size_t at) {
      double sum = 0;
      for (const nlohmann::json& part : run) sum += part.at(key).at(at).get<double>();
      return sum / static_cast<double>(std::max<std::size_t>(run.size(), 1));
    };
    const auto share = 1 / static_cast<double>(runs.size()),
               parts = static_cast<double>(std::max<std::size_t>(run.size(), 1));
    for (std::size_t c = 0; c < count; ++c) {
      const double information = std::max(mean("information", c * (count + 1)), 1e-12);
      scatter[c] += share * std::pow(mean("slope", c), 2) / information;
      chance[c] += share * mean("noise", c * (count + 1)) / parts / information;
    }
    for (const nlohmann::json& part : run) {
      const double rows = part.at("rows");
      misfit += share / parts *
                (std::pow(part.at("misfit").get<double>() + 0.87 / std::sqrt(rows), 2) / 0.822 - 1 / rows);
    }
  }
  for (std::size_t c = 0; c < count; ++c) scatter[c] = std::max(scatter[c] - chance[c], chance[c] / 4);
  if (!runs.empty())
    stored["stored_error"] = {
        {"of_row", scatter}, {"freedom", runs.size()}, {"of_place", std::max(misfit, 0.0)}};
  for (const char* key : {"runs", "fixed_in_runs"}) stored["held_out"].erase(key);
}

void migrate_learned(nlohmann::json& stored, int version) {
  keep_measured_error(stored);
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
  if (version >= 10 || (kind != "paths" && kind != "learned")) return config;
  nlohmann::json stored = parse_json(config);
  kind == "paths" ? migrate_paths(stored) : migrate_learned(stored, version);
  return json_text(stored);
}

}  // namespace varclock
