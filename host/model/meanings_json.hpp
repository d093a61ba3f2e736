// Meanings in a model's configuration, for every kind of model.
#pragma once

#include "host/base/meaning.hpp"
#include "host/formats/json.hpp"

namespace varclock {

inline constexpr std::array<const char*, 3> kMeaningTypes = {"real", "label", "date"};

inline void add_meanings(const Meanings& meanings, nlohmann::json& config) {
  for (const Meaning& one : meanings.columns) {
    config["meanings"].push_back({{"name", one.name},
                                  {"unit", one.unit},
                                  {"type", kMeaningTypes[static_cast<int>(one.type)]},
                                  {"is_named", one.is_named}});
    if (one.only_value) config["meanings"].back()["only_value"] = *one.only_value;
  }
  if (!meanings.beam) return;
  nlohmann::json& beam =
      config["beam"] = {{"species", meanings.beam->species}, {"charge", meanings.beam->charge}};
  for (const auto& [column, record] : meanings.beam->records) {
    beam["records"][column] = {{"unit_si", record.unit_si}, {"symbol", record.symbol}};
    if (record.constant) beam["records"][column]["constant"] = *record.constant;
  }
}

inline Meanings meanings_from(const nlohmann::json& config) {
  Meanings meanings;
  for (const nlohmann::json& one : config.value("meanings", nlohmann::json::array())) {
    const auto type =
        std::ranges::find(kMeaningTypes, one.at("type").get<std::string>()) - kMeaningTypes.begin();
    if (type == std::ssize(kMeaningTypes)) throw InputError("a column's type is unknown");
    meanings.columns.push_back(
        {one.at("name"), one.at("unit"), static_cast<Meaning::Type>(type), one.at("is_named")});
    if (one.contains("only_value")) meanings.columns.back().only_value = one["only_value"].get<std::string>();
  }
  if (!config.contains("beam")) return meanings;
  const nlohmann::json& beam = config["beam"];
  meanings.beam = BeamSource{beam.at("species"), beam.at("charge")};
  for (const auto& [column, one] : beam.at("records").items()) {
    BeamSource::Record& record = meanings.beam->records[column] = {one.at("unit_si"), one.at("symbol")};
    if (one.contains("constant")) record.constant = one["constant"].get<double>();
  }
  return meanings;
}

}  // namespace varclock
