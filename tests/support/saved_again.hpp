// What "opens whole" means for a stored model of any version.
#pragma once

#include <nlohmann/json.hpp>

#include "host/model/envelope.hpp"
#include "host/model/surrogate.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {

struct StoredModel {
  explicit StoredModel(const fs::path& path) {
    std::ifstream stream = open_input(path);
    SafetensorsFile file(stream, path.string());
    metadata = file.metadata();
    file.each_stored_piece([&](std::string_view piece) { tensors += piece; });
  }

  Metadata metadata;
  std::string tensors;
};

// Saved again, it is of the newest version, and has every tensor's bytes and every value that it had.
inline void check_saved_again(const fs::path& original) {
  const TemporaryFolder folder;
  open_model(original)->save(folder / "again");
  StoredModel before(original), after(folder / "again");
  CHECK_EQ(after.metadata["format_version"], std::to_string(kModelFormatVersion));
  CHECK((after.tensors == before.tensors));
  for (const char* key : {"step", "kind"}) CHECK_EQ(after.metadata[key], before.metadata[key]);
  for (const nlohmann::json& change : nlohmann::json::diff(nlohmann::json::parse(before.metadata["config"]),
                                                           nlohmann::json::parse(after.metadata["config"])))
    CHECK_MESSAGE((change["op"] == "add" || change["path"] == "/held_out/seen_runs" ||
                   change["path"] == "/held_out/runs" || change["path"] == "/held_out/fixed_in_runs" ||
                   change["path"] == "/reading/pixel_size"),
                  change.dump());
  open_model(folder / "again")->save(folder / "third");
  CHECK((read_file(folder / "third") == read_file(folder / "again")));
}

}  // namespace varclock::test
