// Tracks in XML. pugixml passes over a DOCTYPE and expands no entity, so a file cannot reach beyond itself.
#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/layouts/layouts.hpp"

#ifdef VARCLOCK_PUGIXML
#include <pugixml.hpp>
#endif

namespace varclock {

bool starts_as_xml(std::string_view start) {
  start.remove_prefix(std::min(start.size(), start.find_first_not_of(" \t\r\n")));
  return std::ranges::any_of(std::array{"<?xml", "<!", "<Tracks", "<TrackMate", "<root"},
                             [&](const char* tag) { return start.starts_with(tag); });
}

#ifdef VARCLOCK_PUGIXML
namespace {

class SpotTable {
 public:
  explicit SpotTable(const std::string& name) : table_{name, {}} {
    for (const char* column : {"particle", "frame", "x", "y", "z"})
      table_.columns.emplace_back().name = column;
  }

  // The attributes are those of the frame and of the three axes. Only the last may be absent.
  void add(double track, const pugi::xml_node& spot, const std::array<const char*, 4>& attributes) {
    table_.columns[0].values.push_back(track);
    for (int i = 0; i < 4; ++i) {
      const char* text = spot.attribute(attributes[i]).as_string(i == 3 ? "0" : "");
      const auto value = to_number(trim(text));
      if (!value)
        throw InputError("{}, at byte {}: the {} of a spot is '{}', not a number", table_.name,
                         spot.offset_debug(), attributes[i], excerpt(as_utf8(text)));
      table_.columns[1 + i].values.push_back(*value);
    }
    ++table_.rows;
  }

  Table finish() {
    if (table_.rows == 0)
      throw InputError("{} is XML, but holds no tracks of TrackMate or of the ISBI challenge", table_.name);
    table_.fill(0, std::move(table_.columns[0].values));
    return std::move(table_);
  }

 private:
  Table table_;
};

constexpr std::array kSessionAttributes{"FRAME", "POSITION_X", "POSITION_Y", "POSITION_Z"};

using Edge = std::array<pugi::xml_node, 2>;  // its spots, the earlier first

// A track that divides or merges becomes several, which share the spot where they meet, so each edge is one
// step.
void add_branches(std::vector<Edge> edges, double& next_track, SpotTable& spots) {
  const auto frame = [](const pugi::xml_node& spot) { return spot.attribute("FRAME").as_llong(); };
  for (Edge& edge : edges) std::ranges::sort(edge, {}, frame);
  std::ranges::stable_sort(edges, {}, [&](const Edge& edge) { return frame(edge[0]); });
  std::map<pugi::xml_node, double> ending_at;
  for (const auto& [from, to] : edges) {
    const auto continued = ending_at.extract(from);
    const double track = continued ? continued.mapped() : next_track++;
    if (!continued) spots.add(track, from, kSessionAttributes);
    spots.add(track, to, kSessionAttributes);
    ending_at.emplace(to, track);
  }
}

// A session lists all spots, and its tracks as edges between them. Only tracks that passed its filters count.
void add_session(const pugi::xml_node& model, const std::string& name, SpotTable& spots) {
  std::set<std::string> passed;
  for (const auto& track : model.child("FilteredTracks").children("TrackID"))
    passed.insert(track.attribute("TRACK_ID").value());
  std::map<std::string, pugi::xml_node> by_id;
  for (const auto& frame : model.child("AllSpots").children("SpotsInFrame")) {
    for (const auto& spot : frame.children("Spot")) by_id[spot.attribute("ID").value()] = spot;
  }
  std::set<pugi::xml_node> linked;
  const auto spot_at = [&](const pugi::xml_attribute& end) {
    const auto found = by_id.find(end.value());
    if (found == by_id.end())
      throw InputError("{}: an edge leads to the spot '{}', which it lacks", name,
                       excerpt(as_utf8(end.value())));
    return *linked.insert(found->second).first;
  };
  double next_track = 0;
  for (const auto& track : model.child("AllTracks").children("Track")) {
    if (!model.child("FilteredTracks").empty() && !passed.contains(track.attribute("TRACK_ID").value()))
      continue;
    std::vector<Edge> edges;
    for (const auto& edge : track.children("Edge"))
      edges.push_back({spot_at(edge.attribute("SPOT_SOURCE_ID")), spot_at(edge.attribute("SPOT_TARGET_ID"))});
    add_branches(std::move(edges), next_track, spots);
  }
  for (const auto& [id, spot] : by_id) {
    if (!linked.contains(spot)) spots.add(NAN, spot, kSessionAttributes);
  }
}

}  // namespace

Table read_track_xml(const Context& context, std::string text, const std::string& name) {
  pugi::xml_document document;
  const auto parsed =
      document.load_buffer_inplace(text.data(), text.size(), pugi::parse_minimal, pugi::encoding_utf8);
  if (!parsed)
    throw InputError("{} is damaged or cut short, at byte {}: {}", name, parsed.offset, parsed.description());
  const pugi::xml_node root = document.document_element();
  const pugi::xml_node contest = root.child("TrackContestISBI2012");
  SpotTable spots(name);
  add_session(root.child("Model"), name, spots);
  double track = 0;
  for (const auto& particle : (contest.empty() ? root : contest).children("particle")) {
    for (const auto& spot : particle.children("detection")) spots.add(track, spot, {"t", "x", "y", "z"});
    ++track;
  }
  if (const auto interval = to_number(root.attribute("frameInterval").value()); interval && *interval != 1)
    context.note(
        fmt::format("{0}: a frame takes {1:g} {2}; lags count frames unless you pass ⟦frame-interval={1:g}⟧",
                    name, *interval, excerpt(as_utf8(root.attribute("timeUnits").value()))));
  return spots.finish();
}
#else
Table read_track_xml(const Context& /*context*/, std::string /*text*/, const std::string& name) {
  throw missing_library(name, "XML", "pugixml", "libpugixml-dev");
}
#endif

}  // namespace varclock
